"""Run a batch of ROMs, and store a column for each of their results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import groupby
from time import perf_counter

import numpy as np

from vmspod.common.progress import tracked
from vmspod.pipeline.stages.common import new_store, options_of, rank_of
from vmspod.planning.job_kinds import Batch, Reduction
from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.model import ReducedModel, Target
from vmspod.reduction.solve import Solution, solve
from vmspod.storage.models import read_model, read_part
from vmspod.storage.store import Store
from vmspod.study.grid import Point

Row = dict[str, float]


def run(jobs: Jobs, batch: Batch) -> None:
    rows, probes = [], []
    rank = rank_of(jobs, batch[0].case)
    possible = {index: point for index, point in enumerate(batch) if point.run.r <= rank}
    points = tuple(possible.values())
    if rank and not jobs.plan.study.has_equation:
        rows = list(_projection_rows(jobs, possible))
    elif rank and points:
        models = _stored_models(jobs, points) if batch[0].reference else _new_models(jobs, points)
        timed = _Timed(tracked(models, len(points), "runs"))
        for index, model in zip(possible, timed, strict=True):
            point = batch[index]
            solution = solve(
                model, CLOSURES[point.run.model], options_of(jobs, point), point.run.mean_term
            )
            rows.append({"point": index} | _row(jobs, point, model, solution))
            if model.probes:
                probes.append(model.probes.at(solution.coefficients).ravel())
        if batch[0].reference:
            seconds = Store(jobs.path(jobs.reductions[batch[0].case, True])).attributes["seconds"]
        else:
            seconds = timed.seconds / len({point.case for point in points})
        rows = [row | {"seconds_projection": seconds} for row in rows]
    for index in range(len(batch)):
        if index not in possible:
            rows.append({"point": index, "above_rank": True, "rank": rank})
    with new_store(jobs, batch, f"{len(rows)} runs") as store:
        names = list(dict.fromkeys(["point", *(name for row in rows for name in row)]))
        table = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=float)
        store.attributes["columns"] = names
        store.put("results", table.reshape(len(rows), len(names)), ["run", "column"])
        if probes:
            store.put("probes", np.concatenate(probes))


class _Timed:
    """Passes on some models, and adds up the time spent waiting for them."""

    def __init__(self, models: Iterator[ReducedModel]) -> None:
        self._models = models
        self.seconds = 0.0

    def __iter__(self) -> Iterator[ReducedModel]:
        started = perf_counter()
        for model in self._models:
            self.seconds += perf_counter() - started
            yield model
            started = perf_counter()


def _row(jobs: Jobs, point: Point, model: ReducedModel, solution: Solution) -> Row:
    closure, training = CLOSURES[point.run.model], jobs.plan.training(point.case)
    row = {name: float(errors.mean()) for name, errors in solution.errors.items()}
    if training.until is not None and point.case in training.cases and "error_dns" in row:
        seen = jobs.plan.seen_snapshots(point.case, training)
        row["error_dns_training"] = float(solution.errors["error_dns"][:seen].mean())
        for name in ("error", "error_dns", "error_relative"):
            if name in row and len(solution.errors[name]) > seen:
                row[f"{name}_test"] = float(solution.errors[name][seen:].mean())
    if closure.columns:
        row |= closure.columns(model, **solution.values)
    row |= {
        "seconds": solution.seconds,
        "tail": model.tails[model.r],
        "diverged": solution.diverged,
    }
    return row | solution.values


def _stored_models(jobs: Jobs, batch: Batch) -> Iterator[ReducedModel]:
    whole = read_model(Store(jobs.path(jobs.reductions[batch[0].case, True])))
    leading = lru_cache(maxsize=1)(whole.leading)
    return (leading(point.run.r) for point in batch)


def _new_models(jobs: Jobs, batch: Batch) -> Iterator[ReducedModel]:
    from vmspod.cases.workspace import Workspace  # only these batches need the mesh

    workspace = Workspace(jobs)
    basis = workspace.basis(batch[0].case, max(point.run.r for point in batch))
    for case, group in groupby(batch, lambda point: replace(point.case, eps=0.0)):
        points = list(group)
        wanted = reduce(Reduction.covering, (point.run for point in points), Reduction(case))
        values = sorted({point.case.eps for point in points})
        family = lru_cache(maxsize=1)(workspace.family(wanted, basis, values))
        yield from (family(point.case.eps).leading(point.run.r) for point in points)


def _projection_rows(jobs: Jobs, points: dict[int, Point]) -> Iterator[Row]:
    store = Store(jobs.path(jobs.reductions[jobs.plan.cases[0], True]))
    target: Target = read_part(store, "dns")
    tails = store.read("tails")
    for index, point in points.items():
        for r in [point.run.r] if point.run.r else range(1, target.coordinates.shape[1] + 1):
            error = np.sqrt(target.leading(r).remainders).mean()
            yield {"point": index, "r": r, "error_projection": error, "tail": tails[r]}
