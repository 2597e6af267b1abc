"""Project one case on its basis, judge its DNS, and measure its error and quantities."""

from dataclasses import asdict, replace
from pathlib import Path

from vmspod.api.comparison import exact_errors, snapshot_columns
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import read_projection, write_projection
from vmspod.study.jobs import ProjectionJob
from vmspod.study.workspace import Workspace

# The arrays that describe the DNS
DNS_ERRORS = "errors"  # (snapshots)
DNS_QUANTITIES = "dns_quantities"  # (snapshots, quantities)


def run(job: ProjectionJob, workspace: Workspace) -> None:
    plan = workspace.plan
    r = 0
    if job.pod is not None:
        eigenvalues = workspace.eigenvalues(job.pod)
        r = min(modes_for(job.scope.size, eigenvalues), len(eigenvalues))
    larger = _larger_store(workspace.cache.names.path(job))
    with workspace.cache.create(job, f"{plan.describe(job.case)}, r = {r}") as store:
        if r and larger is not None:
            _cut(larger, r, store)
            return
        snapshots = None if job.dns is None else workspace.snapshots(job.case)
        errors = None
        outputs = []
        if job.pod is not None and r:
            projector = workspace.projector(job.pod, job.scope)
            projected = projector.project(workspace.discrete(job.case), snapshots)
            projection, errors = projector.compared(projected, snapshots, plan.measures)
            # Without its probes, the store outlasts a change of them.
            write_projection(store, replace(projection, probes=None))
            store.attributes["seconds"] = projected.seconds
            outputs = projected.outputs
        elif snapshots is not None:
            errors = exact_errors(snapshots)
        if snapshots is not None:
            store.attributes["measures"] = snapshot_columns(snapshots, errors, plan.measures)
            store.attributes["health"] = asdict(snapshots.health)
            if errors is not None:
                store.put(DNS_ERRORS, errors, ["time"])
            if plan.quantities:
                store.put(DNS_QUANTITIES, snapshots._quantities(outputs))


def _larger_store(path: Path) -> Store | None:
    """The same projection on more modes, if an earlier study left one."""
    stem, _, r = path.stem.rpartition("_r")
    for other in sorted(path.parent.glob(f"{stem}_r*.zarr")):
        if int(other.stem.rpartition("_r")[2]) > int(r):
            return Store(other)
    return None


def _cut(larger: Store, r: int, store: Writer) -> None:
    """Copy a larger projection, keeping its first r modes."""
    write_projection(store, read_projection(larger).leading(r))
    for name in {"seconds", "measures", "health"}.intersection(larger.attributes):
        store.attributes[name] = larger.attributes[name]
    for name in {DNS_ERRORS, DNS_QUANTITIES}.intersection(larger.names):
        store.put(name, larger.read(name))
