"""Write ParaView files: the DNS, the shown ROMs and the modes."""

import numpy as np

from vmspod.reduction.mean_term import FULL
from vmspod.reporting.paraview import write_series
from vmspod.stages.workspace import Workspace
from vmspod.storage.files import remove, replacing
from vmspod.study.jobs import Jobs
from vmspod.study.outputs import Outputs


def run(jobs: Jobs) -> None:
    plan, workspace, outputs = jobs.plan, Workspace(jobs), Outputs(jobs.plan)
    for killed in outputs.folder.glob(".fields.*.partial"):
        remove(killed)
    with replacing(outputs.fields) as folder:
        folder.mkdir()
        written = set()
        for case, points in outputs.field_cases.items():
            space, times = workspace.setup.space(case.refine), plan.snapshot_times(case)
            keys = plan.label_keys
            label = "".join(f"_{key}{case.values[key]:.10g}" for key in keys)
            if case in plan.cases:
                write_series(folder / f"dns{label}.xdmf", space, times, workspace.snapshots(case))
            for point, rom in zip(points, workspace.shown(case, points), strict=True):
                options = "".join(f"_{name}{value}" for name, value in point.run.options)
                if point.run.mean_term != FULL:
                    options += f"_{point.run.mean_term}"
                name = f"{point.run.model}{label}_r{point.run.r}{options}.xdmf"
                write_series(folder / name, space, times, rom.blocks())
            if (training := plan.training(case)) not in written:
                written.add(training)
                store = workspace.open(training, space)
                numbers = np.arange(1.0, len(store.read("eigenvalues")) + 1)
                name = f"modes{label * (len(plan.trainings) > 1)}.xdmf"
                if len(numbers):
                    write_series(folder / name, space, numbers, store.blocks("modes"))
