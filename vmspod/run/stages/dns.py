"""Solve one case, or import its snapshots."""

import logging

from vmspod.api.imported import ImportedRows, Origin, series_files
from vmspod.api.rows import attributes_of
from vmspod.api.simulation import copy_into, simulate_into
from vmspod.api.snapshots import Snapshots
from vmspod.study.jobs import DnsJob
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
        else:
            dns = plan.study.dns
            files = series_files(case.problem, dns, case.values, case.imported.digests)
            rows = ImportedRows(Origin(case.problem, dns, case.values, files), case)
            copy_into(store, Snapshots.of(case, rows))
