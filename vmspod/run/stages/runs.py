"""Run a batch of ROMs, and store a column for each of their results."""

from collections.abc import Iterator

import numpy as np

from vmspod.api.columns import hides_its_frequency, predicted_columns, run_columns
from vmspod.api.trajectory import Trajectory
from vmspod.base.progress import tracked
from vmspod.keys.columns import statistics
from vmspod.keys.grid import Point
from vmspod.rom.models.base import Model, key_names
from vmspod.rom.models.faults import fault
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import read_projection
from vmspod.study.cached_source import CachedSource
from vmspod.study.jobs import RunsJob
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

Row = dict[str, float]  # `point` is the number of its point in the batch


def run(job: RunsJob, workspace: Workspace) -> None:
    """A point whose R is not below the r that `energy` gives has no row."""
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
    has_forces = "force" in plan.quantity_kinds.values()
    for index, trajectory in trajectories(job, workspace, roms):
        case = roms[index].case
        training = job.pod.training
        is_split = training.until is not None and case in training.cases
        seen = plan.seen_snapshots(case, training) if is_split else None
        row = _row(trajectory, plan.measures, seen)
        if has_forces and not roms[index].reference and not trajectory.solution.diverged:
            row["aliased"] = hides_its_frequency(trajectory)
        _check_names(row, trajectory.rom._model, plan)
        rows.append({"point": index, **row})
        if trajectory.solution.has_outgrown and not roms[index].reference:
            outgrown.append((index, trajectory.solution.growth))
        for name, values in series.items():
            if getattr(trajectory.solution, name) is not None:
                values.append(getattr(trajectory.solution, name))

    names = list(dict.fromkeys(["point", *(name for row in rows for name in row)]))
    table = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=float)
    with workspace.cache.create(job, f"{len(table)} runs") as store:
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
    source = CachedSource(workspace, job.pod, job.models.case, job.models.scope, job.models)
    source.open_interpolants()
    tunings = {tuning.run: tuning for tuning in job.tunings}
    for index, point in tracked(points.items(), len(points), "runs"):
        rom = workspace.rom(point, source, job.fit, tunings.get(point.run))
        yield index, rom._run(rom._projection(rom.values))


def _row(trajectory: Trajectory, measures: list[str], seen: int | None) -> Row:
    rom = trajectory.rom
    solution = trajectory.solution
    projection = rom._projection(rom.values)
    row = run_columns(trajectory, measures, seen, projection, solution)
    if projection.as_predicted is not None:
        row |= predicted_columns(rom._run(projection.as_predicted))
    return row | {"diverged": solution.diverged, "seconds_projection": rom._source.seconds}


def _check_names(row: Row, model: Model, plan: Plan) -> None:
    """Raise if a column of a plugin's model has a name that the study gives to another."""
    models = plan.study.models
    if model.name in models.of_plugins:
        taken = {*models.own_options, *statistics(plan.quantity_kinds)} - {*key_names(model)}
        for name in sorted(taken.intersection(row)):
            raise fault(model, "columns", f"returns '{name}', which runs.csv has already")


def _projection_rows(job: RunsJob, workspace: Workspace, r: int) -> Iterator[Row]:
    """A point with no model has only a projection error. One with no size has it for every r."""
    projection = read_projection(workspace.cache.open(job.models))
    assert projection.reference.dns is not None
    for size in [r] if r else range(1, projection.r + 1):
        error = np.sqrt(projection.reference.dns.leading(size).remainders).mean()
        yield {"r": size, "error_projection": error, "tail": projection.tails[size]}
