"""Solve one case, or import its snapshots."""

import logging
from time import perf_counter

from vmspod.cases.loading import check_unchanged
from vmspod.cases.workspace import Workspace, write_mesh
from vmspod.common.progress import tracked
from vmspod.fem.dns import Dns
from vmspod.pipeline.stages.common import new_store
from vmspod.planning.jobs import Jobs
from vmspod.storage.snapshots import SnapshotWriter
from vmspod.study.grid import Case

logger = logging.getLogger(__name__)


def run(jobs: Jobs, case: Case) -> None:
    plan, setup = jobs.plan, Workspace(jobs).setup
    space, times, settings = setup.space(case.refine), plan.snapshot_times(case), plan.study.dns
    for note in plan.facts.notes:
        logger.info("mesh: %s", note)
    summary = f"{plan.describe(case)}, {space.size} unknowns, {len(times)} snapshots"
    with new_store(jobs, case, summary, resumable=True) as store:
        snapshots = SnapshotWriter(store, len(times), space.size)
        if settings.snapshots is not None:
            snapshots.write((row for block in setup.imported_snapshots() for row in block), None)
            check_unchanged(plan, "dns.snapshots")
        else:
            if snapshots.start:
                logger.info("resuming from the checkpoint at step %d", snapshots.start.step)
            started = perf_counter()
            system = setup.system(case)
            form = system.supg if settings.stabilization == "supg" else system.galerkin
            dns = Dns(system, form, plan.clock(case), start=snapshots.start)
            assembly = perf_counter() - started
            snapshots.write(tracked(dns, len(times) - snapshots.done, "snapshots"), dns.checkpoint)
            store.attributes["seconds"] = assembly + snapshots.seconds
        store.put("time", times, ["time"])
        write_mesh(store, space)
