"""Solve one case, or import its snapshots."""

import logging

from vmspod.api.rows import attributes_of
from vmspod.api.simulation import copy_into, simulate_into, write_times_and_mesh
from vmspod.study.jobs import DnsJob
from vmspod.study.parts import parts_read_by
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: DnsJob, workspace: Workspace) -> None:
    plan = workspace.plan
    case = workspace.case(plan.stored(job.case))
    for note in plan.findings.notes:
        logger.info("%s", note)
    kept = "steady" if case.is_steady else f"{case.clock.snapshots} snapshots"
    size = f"{case.space.size} unknowns, {kept}"
    with workspace.cache.create(job, f"{plan.describe(case)}, {size}", resumable=True) as store:
        store.attributes |= attributes_of(case)
        if case.imported is None:
            simulate_into(store, case)
        elif parts := [workspace.cache.open(part) for part in parts_read_by(plan, job)]:
            store.join("snapshots", parts)
            write_times_and_mesh(store, case)
        else:
            with workspace.imported(case) as snapshots:
                copy_into(store, snapshots)
