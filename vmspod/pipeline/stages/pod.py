"""Build one basis from the snapshots of its training cases."""

import logging
from collections.abc import Iterator
from time import perf_counter

from vmspod.cases.workspace import Workspace, write_mesh
from vmspod.common.arrays import Array, slices
from vmspod.pipeline.stages.common import new_store
from vmspod.planning.jobs import Jobs
from vmspod.planning.resources import POD_WORKSPACE_MB
from vmspod.reduction.lifting import lifting
from vmspod.reduction.noise import lifting_noise, significant_rank
from vmspod.reduction.pod import decompose, inner_product
from vmspod.storage.spill import SpillingList
from vmspod.storage.writer import shard_rows
from vmspod.study.grid import Training

logger = logging.getLogger(__name__)


def run(jobs: Jobs, training: Training) -> None:
    plan, workspace, settings = jobs.plan, Workspace(jobs), jobs.plan.study.pod
    space = workspace.setup.space(training.cases[0].refine)
    times = [plan.snapshot_times(c)[: plan.seen_snapshots(c, training)] for c in training.cases]
    summary = f"{settings.inner_product}, from " + "; ".join(map(plan.describe, training.cases))
    share = 0.5 if plan.facts.moving_dirichlet else 1.0  # the lifting needs room too
    started = perf_counter()
    with new_store(jobs, training, summary) as store:
        pod = decompose(
            _homogeneous_snapshots(workspace, training),
            inner_product(space, settings.inner_product),
            settings.center,
            times if settings.difference_quotients else (),
            SpillingList(store.path / "workspace.partial", share * POD_WORKSPACE_MB * 1e6),
        )
        lifted = [lifting_noise(workspace.setup.system(c), plan.clock(c)) for c in training.cases]
        rank = significant_rank(pod.eigenvalues, pod.modes, plan.noise(training), max(lifted))
        logger.info("the rank is %d", rank)
        shard = shard_rows(max(rank, 1), space.size)
        modes = store.create("modes", (rank, space.size), ["mode", "node"], shard)
        for rows in slices(rank, shard):
            modes[rows] = pod.modes(rows)
        store.put("eigenvalues", pod.eigenvalues[:rank], ["mode"])
        store.put("mean", pod.mean, ["node"])
        write_mesh(store, space)
        store.attributes["seconds"] = perf_counter() - started


def _homogeneous_snapshots(workspace: Workspace, training: Training) -> Iterator[Array]:
    """The snapshots less the lifting of their Dirichlet data."""
    for case in training.cases:
        system, clock = workspace.setup.system(case), workspace.plan.clock(case)
        offset, done = lifting(system, clock).every(clock.every), 0
        for block in workspace.snapshots(case, workspace.plan.seen_snapshots(case, training)):
            if len(offset.shapes):
                block -= offset.at(slice(done, done + len(block)))
            block[:, system.fixed] = 0
            done += len(block)
            yield block
