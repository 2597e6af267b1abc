"""Build one basis from the snapshots of its training cases."""

import logging
from time import perf_counter

from vmspod.api.pod import decomposed
from vmspod.run.stages.parts import gather_basis
from vmspod.study.jobs import PodJob
from vmspod.study.parts import count_parts
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: PodJob, workspace: Workspace) -> None:
    training = job.training
    cases = "; ".join(map(workspace.plan.describe, training.cases))
    snapshots = [workspace.snapshots(case) for case in training.cases]
    started = perf_counter()
    with workspace.cache.create(job, f"{training.pod.inner_product}, from {cases}") as store:
        if count_parts(workspace.plan, job) > 1:
            basis, of_parts = gather_basis(job, workspace, store)
        else:
            basis, of_parts = decomposed(snapshots, training, store.path / "workspace.partial"), 0.0
            basis.write(store)
        logger.info("the rank is %d", basis.rank)
        store.attributes["seconds"] = of_parts + perf_counter() - started
