"""The distances between the DNS solutions of successive meshes or time steps."""

from collections.abc import Iterator
from itertools import chain, compress, pairwise

import numpy as np
import pandas as pd
import scipy.sparse as sp

from vmspod.api.case import Case
from vmspod.base.arrays import Array, Sparse
from vmspod.base.weights import time_mean
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space
from vmspod.keys import columns
from vmspod.report.orders import level_series
from vmspod.report.outputs import Outputs
from vmspod.report.rates import AGAINST
from vmspod.study.workspace import Workspace


def successive_differences(workspace: Workspace, levels: list[Case]) -> list[dict[str, float]]:
    """For each level but the finest, give the columns of its mean L² distance from the next.

    The times are the snapshot times that all `levels` have. If they share none after the start,
    the distances are NaN.
    """
    shared = dict(zip(levels, _shared_snapshots(levels), strict=True))
    if not (levels[0].is_steady or shared[levels[0]][1:].any()):
        return [{columns.DIFFERENCE: np.nan} for _ in levels[1:]]

    def snapshots(case: Case) -> Iterator[Array]:
        return compress(chain.from_iterable(workspace.snapshots(case).blocks()), shared[case])

    differences = []
    for coarse, fine in pairwise(levels):
        space = workspace.case(fine).space
        transfer = _prolongation(workspace.case(coarse).space, space)
        pairs = zip(snapshots(coarse), snapshots(fine), strict=True)
        gaps = (transfer @ u_coarse - u_fine for u_coarse, u_fine in pairs)
        distances = np.array([_norms(space, gap) for gap in gaps])
        means = [float(time_mean(own, fine.times[shared[fine]])) for own in distances.T]
        by_field = columns.of_each_field(columns.DIFFERENCE, space.layout).values()
        differences.append(
            {columns.DIFFERENCE: max(means), **dict(zip(by_field, means, strict=False))}
        )
    return differences


def _norms(space: Space, u: Array) -> list[float]:
    """Return the L² norm of each field of the state `u`."""
    products = u * (space.mass @ u)
    return [np.sqrt(products[space.unknowns_of(name)].sum()) for name in space.layout]


def _shared_snapshots(levels: list[Case]) -> list[np.ndarray]:
    """For each level, which of its snapshots lie at a time that every level has."""
    times = [case.times for case in levels]
    margin = 1e-6 * min(case.dt for case in levels)

    def is_among(own: Array, others: Array) -> np.ndarray:
        return np.searchsorted(others, own - margin) < np.searchsorted(others, own + margin)

    return [np.all([is_among(own, others) for others in times], axis=0) for own in times]


def _prolongation(coarse: Space, fine: Space) -> Sparse:
    """P such that P @ u is the coarse function u at the fine nodes. Nested meshes lose nothing."""
    if coarse is fine:
        return sp.identity(fine.size, format="csr")
    return coarse.for_each_component(probe_matrix(coarse, fine.nodes.T))


def differences_frame(workspace: Workspace) -> pd.DataFrame:
    """A row for each level but the finest. `ratio` is its h or dt over that of the next."""
    plan = workspace.plan
    h = plan.findings.h
    rows = []
    for sweep, key in Outputs(plan).levels:
        for levels in level_series(plan, sweep, key):
            differences = successive_differences(workspace, levels)
            for (case, finer), difference in zip(pairwise(levels), differences, strict=True):
                ratio = h[case.refine] / h[finer.refine] if key == "refine" else case.dt / finer.dt
                row = {"sweep": sweep, "against": AGAINST[key]}
                keys = {name: case.grid_keys[name] for name in plan.case_keys}
                results = {"h": h[case.refine], "ratio": ratio, **difference}
                rows.append({**row, **keys, **results})
    return pd.DataFrame(rows)
