"""From a solver's copy to a store of all its times, so that the copy is no longer needed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vmspod.api.arguments import Values
from vmspod.api.imported import Origin
from vmspod.api.problem import Problem, mesh_of_snapshots
from vmspod.base.errors import VmspodError
from vmspod.base.writer import Writer
from vmspod.io.openfoam.layout import has_converged, planned_end, times_with
from vmspod.io.paths import with_values
from vmspod.io.readers.store import write_series
from vmspod.io.series.snapshots import Series, rows_of
from vmspod.keys.schema import Sections


def import_results(
    store: Writer, study: Sections, folder: Path, copy: Path, values: Values, keeps_cells: bool
) -> None:
    """Fill `store` from the copy, or raise if its run is incomplete.

    The study's other paths start in `folder`. Values on cells are averaged unless it `keeps_cells`.
    """
    path = with_values(copy.absolute(), str(study.dns.snapshots), values)
    mesh = study.problem.mesh or mesh_of_snapshots(str(path))
    problem = study.problem.model_copy(update={"mesh": mesh, "end_time": None})
    is_foam = path.suffix.lower() == ".foam"

    on_its_mesh = Problem.of(problem, study.output, folder)
    if keeps_cells:
        on_its_mesh = on_its_mesh.with_cells_of([path], study.dns.field_names)

    def opened(start: float) -> Origin:
        dns = study.dns.model_copy(update={"snapshots": str(path), "start_time": start})
        # The solver may have been told an eps without the parameters of its formula.
        origin = Origin(on_its_mesh, dns, problem.parameters | values)
        rows_of(origin.fields.values(), slice(0, 1))  # which raises if it cannot be read
        return origin

    try:
        origin = opened(0.0)
    except VmspodError:
        # The first time is the user's own file, which may have directives that only OpenFOAM reads.
        times = times_with(path.parent, study.dns.field_names) if is_foam else []
        if len(times) < 2 or study.dns.start_time <= times[0]:
            raise
        origin = opened(times[1])
    file = origin.series
    planned = planned_end(path) if is_foam else None
    # Opening the state of a steady problem has checked it already.
    is_converged = problem.steady or (
        is_foam and file.times is not None and has_converged(path, file.times[-1])
    )
    if not problem.steady:
        end = 0.0 if is_converged else planned or 0.0
        _check_end(file, study, max(end, study.problem.end_time or 0.0))
    store.attributes["reached_its_end"] = is_converged or planned is not None
    own_mesh = None if study.problem.mesh else on_its_mesh.geometry or on_its_mesh.mesh_file
    names: Sequence[str | None] = study.dns.field_names or [None]
    fields = dict(zip(names, origin.fields.values(), strict=True))
    degrees = {series.degree for series in fields.values()}
    cells = on_its_mesh.geometry
    nodes = {m: cells.anchors if cells else on_its_mesh.space(0, m, 1).nodes.T for m in degrees}
    write_series(store, fields, nodes, own_mesh)


def _check_end(file: Series, study: Sections, end: float) -> None:
    """Raise unless the snapshots reach `end`. Many scripts end with status 0 after a crash."""
    dns = study.dns
    times = file.times
    if times is None:
        if dns.dt is None:
            return
        times = dns.start_time + dns.dt * dns.snapshot_every * np.arange(file.count)
    last_gap = times[-1] - times[-2] if file.count > 1 else 0.0
    if end - times[-1] > 0.999 * last_gap:
        raise VmspodError(f"its snapshots end at t = {times[-1]:g}, and should reach {end:g}")
    if times[-1] < dns.start_time:
        raise VmspodError(f"its snapshots end at t = {times[-1]:g}, before dns.start_time")
