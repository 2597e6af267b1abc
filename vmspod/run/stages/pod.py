"""Build one basis from the snapshots of its training cases."""

import logging
from time import perf_counter

from vmspod.api.basis import decomposed
from vmspod.study.jobs import PodJob
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: PodJob, workspace: Workspace) -> None:
    training = job.training
    cases = "; ".join(map(workspace.plan.describe, training.cases))
    snapshots = [workspace.snapshots(case) for case in training.cases]
    started = perf_counter()
    with workspace.cache.create(job, f"{training.pod.inner_product}, from {cases}") as store:
        spill = store.path / "workspace.partial"
        basis = decomposed(snapshots, training, spill)
        logger.info("the rank is %d", basis.rank)
        basis.write(store)
        store.attributes["seconds"] = perf_counter() - started
