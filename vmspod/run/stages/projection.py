"""Project one case on its basis, judge its DNS, and measure its error and quantities."""

from dataclasses import asdict, replace
from math import isnan
from pathlib import Path

from vmspod.api.results import dns_row, exact_errors
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import (
    DNS_ERRORS,
    DNS_PROBES,
    DNS_QUANTITIES,
    read_projection,
    write_projection,
)
from vmspod.study.jobs import ProjectionJob
from vmspod.study.workspace import Workspace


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
            reduction = workspace.reduction(job, is_stored=False)
            projected = reduction.project(reduction.case, snapshots)
            projection, errors = reduction.compared(projected, snapshots, plan.measures)
            if not plan.kept_probes:  # then the store outlasts a change of them
                projection = replace(projection, probes=None)
            write_projection(store, projection)
            store.attributes["seconds"] = projected.seconds
            outputs = projected.outputs
        if snapshots is not None and errors is None:
            errors = exact_errors(snapshots)
        if snapshots is not None:
            snapshots.check_wiggles()  # of a DNS that the cache had
            quantities = snapshots.quantity_values(outputs) if plan.quantities else None
            row = dns_row(snapshots, plan.measures, errors, quantities)
            store.attributes["row"] = {name: x for name, x in row.items() if not isnan(x)}
            store.attributes["health"] = asdict(snapshots.health)
            store.attributes["warnings"] = snapshots.warnings
            if plan.kept_probes and snapshots.probe_values is not None:
                store.put(DNS_PROBES, snapshots.probe_values)
            if errors is not None:
                store.put(DNS_ERRORS, errors, ["field", "time"][-errors.ndim :])
            if quantities is not None:
                store.put(DNS_QUANTITIES, quantities)


def _larger_store(path: Path) -> Store | None:
    """Find the same projection on more modes, if an earlier study left one."""
    stem, _, r = path.stem.rpartition("_r")
    for other in sorted(path.parent.glob(f"{stem}_r*.zarr")):
        if int(other.stem.rpartition("_r")[2]) > int(r):
            return Store(other)
    return None


def _cut(larger: Store, r: int, store: Writer) -> None:
    """Copy a larger projection, keeping its first r modes."""
    write_projection(store, read_projection(larger).leading(r))
    for name in {"seconds", "row", "health", "warnings"}.intersection(larger.attributes):
        store.attributes[name] = larger.attributes[name]
    for name in {DNS_ERRORS, DNS_QUANTITIES, DNS_PROBES}.intersection(larger.names):
        store.put(name, larger.read(name))
