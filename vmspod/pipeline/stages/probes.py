"""Write probes.csv: every DNS, the shown ROMs, and the runs that have no DNS."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from vmspod.cases.workspace import Workspace
from vmspod.common.arrays import Array, apply
from vmspod.pipeline.stages.frames import batch_results, without_equation_keys
from vmspod.planning.jobs import Jobs
from vmspod.planning.outputs import Outputs
from vmspod.reporting.tables import write_csv
from vmspod.storage.store import Store
from vmspod.study import columns
from vmspod.study.grid import Point, Run

# A run, its parameters, and its values (times, probes)
Series = tuple[Point, dict[str, float], Array]


def run(jobs: Jobs) -> None:
    plan = jobs.plan
    points = np.array(plan.study.output.probes)
    series = list(
        {(s[0].case, s[0].run): s for s in [*_on_the_mesh(jobs), *_stored(jobs)]}.values()
    )
    labels = pd.DataFrame([point.values | dict(values) for point, values, _ in series])
    first = ["model", "eps", "r", "R", "alpha"]
    more = [
        key for key in [*plan.case_keys, *columns.OPTIONS] if key in labels and key not in first
    ]
    if plan.names_mean_term:
        more.append("mean_term")
    labels = without_equation_keys(labels.reindex(columns=first + more), jobs)
    labels = labels.astype({name: "Int64" for name in columns.INTEGERS if name in labels})

    frame = labels.loc[labels.index.repeat([values.size for _, _, values in series])]
    times = np.concatenate([plan.snapshot_times(point.case) for point, _, _ in series])
    places = dict(zip("xyz", np.tile(points.T, len(times)), strict=False))
    values = np.concatenate([values.ravel() for _, _, values in series])
    frame = frame.assign(t=np.repeat(times, len(points)), **places, u=values)
    write_csv(frame[[*first, "t", *places, "u", *more]], Outputs(plan).probes)


def _on_the_mesh(jobs: Jobs) -> Iterator[Series]:
    workspace = Workspace(jobs)
    matrix_at = cache(workspace.setup.probes)  # locating a probe searches every cell
    for case in jobs.plan.cases:
        matrix = matrix_at(case.refine)
        values = [apply(matrix, block) for block in workspace.snapshots(case)]
        yield Point(case, Run("dns")), {}, np.vstack(values)
    for case, points in Outputs(jobs.plan).field_cases.items():
        matrix = matrix_at(case.refine)
        for point, rom in workspace.shown(case, points).items():
            yield point, rom.values, rom.seen_through(matrix)


def _stored(jobs: Jobs) -> Iterator[Series]:
    plan = jobs.plan
    for batch in (batch for batch in jobs.batches if not batch[0].reference):
        store = Store(jobs.path(batch))
        rows = [row for row in batch_results(store) if not row.get("above_rank")]
        points = [batch[int(row["point"])] for row in rows]
        if not points:
            continue
        ends = np.cumsum([len(plan.snapshot_times(point.case)) for point in points])
        values = np.split(store.read("probes").reshape(ends[-1], -1), ends[:-1])
        yield from zip(points, rows, values, strict=True)
