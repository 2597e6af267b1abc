"""Write ParaView files: the DNS, the shown ROMs and the modes."""

import json
from pathlib import Path

import numpy as np

from vmspod.cases.workspace import Workspace
from vmspod.planning.jobs import Jobs
from vmspod.planning.outputs import Outputs
from vmspod.reduction.mean_term import FULL
from vmspod.reporting.paraview import write_series
from vmspod.storage.files import remove, write_text


def run(jobs: Jobs) -> None:
    """Write all series aside, then move them in among whatever users keep in the folder."""
    outputs = Outputs(jobs.plan)
    draft = outputs.fields / ".partial"
    remove(draft)
    draft.mkdir(parents=True)
    try:
        _write_all_series(jobs, draft)
        # An XDMF file moves after its data, so that it never names a file that is missing.
        files = [*sorted(draft.glob("*.h5")), *sorted(draft.glob("*.xdmf"))]
        write_text(outputs.fields_listing, json.dumps([file.name for file in files]))
        for file in files:
            file.replace(outputs.fields / file.name)
    finally:
        remove(draft)
    write_text(outputs.fields_done, "")


def _write_all_series(jobs: Jobs, folder: Path) -> None:
    plan = jobs.plan
    workspace = Workspace(jobs)
    written_bases = set()
    for case, points in Outputs(plan).field_cases.items():
        space = workspace.setup.space(case.refine)
        times = plan.snapshot_times(case)
        label = "".join(f"_{key}{case.values[key]:.10g}" for key in plan.label_keys)
        if case in plan.cases:
            write_series(folder / f"dns{label}.xdmf", space, times, workspace.snapshots(case))

        for point, rom in workspace.shown(case, points).items():
            options = "".join(f"_{name}{value}" for name, value in point.run.options)
            if point.run.mean_term != FULL:
                options += f"_{point.run.mean_term}"
            name = f"{point.run.model}{label}_r{point.run.r}{options}.xdmf"
            write_series(folder / name, space, times, rom.blocks())

        training = plan.training(case)
        if training not in written_bases:
            written_bases.add(training)
            store = workspace.open(training, space)
            numbers = np.arange(1.0, len(store.read("eigenvalues")) + 1)
            name = f"modes{label}.xdmf" if len(plan.trainings) > 1 else "modes.xdmf"
            if len(numbers):
                write_series(folder / name, space, numbers, store.blocks("modes"))
