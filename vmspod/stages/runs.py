"""Run a batch of ROMs, and store a column for each of their results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import groupby

import numpy as np

from vmspod.progress import tracked
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.model import ReducedModel, Target
from vmspod.reduction.solve import Solution, solve
from vmspod.stages.common import new_store, options_of
from vmspod.storage.models import read_model, read_part
from vmspod.storage.store import Store
from vmspod.study.grid import Point
from vmspod.study.job_kinds import Batch, Reduction
from vmspod.study.jobs import Jobs

Row = dict[str, float]


def run(jobs: Jobs, batch: Batch) -> None:
    rows, probes = [], []
    if not jobs.plan.study.has_equation:
        rows = list(_projection_rows(jobs, batch))
    else:
        models = _stored_models(jobs, batch) if batch[0].reference else _new_models(jobs, batch)
        for index, model in enumerate(tracked(models, len(batch), "runs")):
            point = batch[index]
            solution = solve(
                model, CLOSURES[point.run.model], options_of(jobs, point), point.run.mean_term
            )
            rows.append({"point": index} | _row(jobs, point, model, solution))
            if model.probes:
                probes.append(model.probes.at(solution.coefficients).ravel())
    with new_store(jobs, batch, f"{len(rows)} runs") as store:
        names = list(dict.fromkeys(["point", *(name for row in rows for name in row)]))
        table = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=float)
        store.attributes["columns"] = names
        store.put("results", table.reshape(len(rows), len(names)), ["run", "column"])
        if probes:
            store.put("probes", np.concatenate(probes))


def _row(jobs: Jobs, point: Point, model: ReducedModel, solution: Solution) -> Row:
    closure, training = CLOSURES[point.run.model], jobs.plan.training(point.case)
    row = {name: float(errors.mean()) for name, errors in solution.errors.items()}
    if training.until is not None and point.case in training.cases and "error_dns" in row:
        seen = jobs.plan.seen_snapshots(point.case, training)
        parts = zip(
            ("training", "test"), np.split(solution.errors["error_dns"], [seen]), strict=True
        )
        row |= {f"error_dns_{name}": float(errors.mean()) for name, errors in parts if len(errors)}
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
    from vmspod.stages.workspace import Workspace  # only these batches need the mesh

    workspace = Workspace(jobs)
    basis = workspace.basis(batch[0].case, max(point.run.r for point in batch))
    for case, group in groupby(batch, lambda point: replace(point.case, eps=0.0)):
        points = list(group)
        wanted = reduce(Reduction.covering, (point.run for point in points), Reduction(case))
        values = sorted({point.case.eps for point in points})
        family = lru_cache(maxsize=1)(workspace.family(wanted, basis, values))
        yield from (family(point.case.eps).leading(point.run.r) for point in points)


def _projection_rows(jobs: Jobs, batch: Batch) -> Iterator[Row]:
    store = Store(jobs.path(jobs.reductions[batch[0].case, True]))
    target: Target = read_part(store, "dns")
    tails = store.read("tails")
    for index, point in enumerate(batch):
        for r in [point.run.r] if point.run.r else range(1, target.coordinates.shape[1] + 1):
            error = np.sqrt(target.leading(r).remainders).mean()
            yield {"point": index, "r": r, "error_projection": error, "tail": tails[r]}
