"""Write the ParaView files of the target `fields`: the shown runs, their statistics, the modes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vmspod.api.history import History
from vmspod.api.training import Training
from vmspod.base.arrays import Array
from vmspod.base.files import remove, write_text
from vmspod.base.store import Store
from vmspod.plot.paraview import write_series
from vmspod.report.outputs import Outputs
from vmspod.rom.mean_term import FULL
from vmspod.study.grid import Value
from vmspod.study.jobs import PodJob
from vmspod.study.plan import spelt
from vmspod.study.workspace import Workspace


def write_fields(workspace: Workspace) -> None:
    """Write all series aside, then move them in among whatever users keep in the folder."""
    outputs = Outputs(workspace.plan)
    draft = outputs.fields / ".partial"
    remove(draft)
    draft.mkdir(parents=True)
    try:
        _write_all_series(workspace, draft)
        # An XDMF file moves after its data, so that it never names a file that is missing.
        files = [*sorted(draft.glob("*.h5")), *sorted(draft.glob("*.xdmf"))]
        outputs.listing.claim([outputs.fields_done, *(outputs.fields / f.name for f in files)])
        for file in files:
            file.replace(outputs.fields / file.name)
    finally:
        remove(draft)
    write_text(outputs.fields_done, "")


def _write_all_series(workspace: Workspace, folder: Path) -> None:
    plan = workspace.plan
    outputs = Outputs(plan)

    def path_of(name: str) -> Path:
        return folder / outputs.listing.free_paths(outputs.fields / name, "xdmf", "h5")[0].name

    written_bases: set[Training] = set()
    for case, points in outputs.field_cases.items():
        label = _label(case.grid_keys, plan.label_keys)
        runs: dict[str, History] = {}
        if case in plan.cases:
            runs[f"dns{label}"] = workspace.snapshots(case)

        for point, rom in workspace.shown(points).items():
            options = "".join(f"_{name}{value}" for name, value in point.run.options)
            options += _label(vars(point.pod), plan.pod_keys)
            if point.run.mean_term != FULL:
                options += f"_{point.run.mean_term}"
            if point.run.start_from == "dns":
                options += "_from_dns"
            runs[f"{point.run.model}{label}_r{rom.rom.r}{options}"] = rom
        for name, run in runs.items():
            run.save(path_of(name))
            if not plan.is_steady:
                run.save_statistics(path_of(f"statistics_{name}"), outputs.tests_after(case))

        for training in set(outputs.bases_of(case)) - written_bases:
            written_bases.add(training)
            store = workspace.cache.open(PodJob.of(training))
            numbers = np.arange(1.0, len(store.read("eigenvalues")) + 1)
            name = "modes"
            if len(plan.trainings) > 1:
                name += label + _label(vars(training.pod), plan.pod_keys)
            if len(numbers):
                space = workspace.case(case).space
                modes = {field: _modes(store, space.unknowns_of(field)) for field in space.layout}
                write_series(path_of(name), space, numbers, modes)


def _modes(store: Store, unknowns: slice) -> Iterator[Array]:
    for block in store.blocks("modes"):
        yield from block[:, unknowns]


def _label(values: dict[str, Value], keys: list[str]) -> str:
    return "".join(f"_{key}{spelt(values[key], 10)}" for key in keys)
