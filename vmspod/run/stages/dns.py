"""Solve one case, or import its snapshots."""

import logging

from vmspod.api.simulation import copy_into, simulate_into
from vmspod.study.cases import imported_snapshots
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import check_unchanged
from vmspod.study.training_runs import stored_clock
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: DnsJob, workspace: Workspace) -> None:
    plan = workspace.plan
    discrete = workspace.discrete(job.case)
    if stored_clock(plan, job.case) != discrete.clock:  # it was cached, and has been deleted since
        discrete = discrete.changed(clock=stored_clock(plan, job.case))
    for note in plan.findings.notes:
        logger.info("mesh: %s", note)
    for note in plan.findings.data_notes:
        logger.info("data: %s", note)
    size = f"{discrete.space.size} unknowns, {len(discrete.times)} snapshots"
    with workspace.cache.create(job, f"{plan.describe(job.case)}, {size}", resumable=True) as store:
        if discrete.imported:
            copy_into(store, imported_snapshots(discrete))
            check_unchanged(plan, plan.series_key(job.case))
        else:
            simulate_into(store, discrete)
