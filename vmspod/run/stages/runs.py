"""Run a batch of ROMs, and store a column for each of their results."""

from collections.abc import Iterator

import numpy as np

from vmspod.api.reduction import Reduction
from vmspod.api.results import rom_row
from vmspod.api.rom import Trajectory
from vmspod.base.errors import counted
from vmspod.base.progress import tracked
from vmspod.rom.measures import projection_columns
from vmspod.rom.models.base import Model, key_names
from vmspod.rom.models.faults import fault
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import read_projection
from vmspod.study.grid import Point
from vmspod.study.jobs import RunsJob
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

Row = dict[str, float]  # `point` is the number of its point in the batch


def run(job: RunsJob, workspace: Workspace) -> None:
    """Store a row for each point, unless its R is not below the r that `energy` gives."""
    plan = workspace.plan
    eigenvalues = workspace.eigenvalues(job.pod)
    rank = len(eigenvalues)
    rows: list[Row] = []
    roms = {}
    for index, point in enumerate(job.points):
        r = modes_for(point.run.size, eigenvalues)
        if r > rank:
            rows.append({"point": index, "r": r, "above_rank": True, "rank": rank})
        elif rank and not point.run.is_rom:
            rows += [{"point": index, **row} for row in _projection_rows(job, workspace, r)]
        elif rank and point.run.fits(r):
            roms[index] = point

    # Of each row that was solved, in order: its values (snapshots, probes or quantities)
    series: dict[str, list[np.ndarray]] = {"probes": [], "quantities": []}
    outgrown = []  # of runs with no DNS, and so no error to give them away: number and growth
    aliased = None
    if job.points[0].reference:
        aliased = workspace.cache.open(job.models).attributes["health"]["aliased"]
    for index, trajectory in trajectories(job, workspace, roms):
        seen = job.pod.training.seen(roms[index].case)
        row = rom_row(trajectory, plan.problem, plan.measures, seen, aliased)
        reduction = trajectory.rom.reduction
        assert isinstance(reduction, Reduction)
        row |= {"diverged": trajectory.solution.diverged, "seconds_projection": reduction.seconds}
        _check_names(row, trajectory.rom.closure.model, plan)
        rows.append({"point": index, **row})
        if trajectory.solution.has_outgrown and not roms[index].reference:
            outgrown.append((index, trajectory.solution.growth))
        for name, values in series.items():
            if getattr(trajectory.solution, name) is not None:
                values.append(getattr(trajectory.solution, name))

    names = list(dict.fromkeys(["point", *(name for row in rows for name in row)]))
    table = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=float)
    with workspace.cache.create(job, counted(len(table), "run")) as store:
        store.attributes["columns"] = names
        store.attributes["outgrown"] = outgrown
        store.put("results", table.reshape(len(table), len(names)), ["run", "column"])
        for name, values in series.items():
            if values:
                store.put(name, np.array(values))


def trajectories(
    job: RunsJob, workspace: Workspace, points: dict[int, Point]
) -> Iterator[tuple[int, Trajectory]]:
    """Solve some `points` of a batch, given by their numbers in it."""
    reduction = workspace.reduction(job.models)
    tunings = {tuning.run: tuning for tuning in job.tunings}
    for index, point in tracked(points.items(), len(points), "runs"):
        rom = workspace.rom(point, reduction, job.fit, tunings.get(point.run))
        yield index, rom.run(point.case.values)


def _check_names(row: Row, model: Model, plan: Plan) -> None:
    """Raise if a column of a plugin's model has the name of another plugin's key."""
    models = plan.study.models
    if model.name in models.of_plugins:
        taken = models.own_options - {*key_names(model)}
        for name in sorted(taken.intersection(row)):
            raise fault(model, "columns", f"returns '{name}', which runs.csv has already")


def _projection_rows(job: RunsJob, workspace: Workspace, r: int) -> Iterator[Row]:
    """Yield the projection error of a point with no model: at `r`, or at every r if that is 0."""
    projection = read_projection(workspace.cache.open(job.models))
    for size in [r] if r else range(1, projection.r + 1):
        yield {"r": size, **projection_columns(projection, size), "tail": projection.tails[size]}
