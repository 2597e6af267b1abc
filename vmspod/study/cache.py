"""The stores of a plan's jobs: opening and creating them, and the projections in them."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan
from pathlib import Path
from time import perf_counter
from typing import Any

from vmspod.api.arguments import Values
from vmspod.api.reduction import Stored
from vmspod.base.digests import NUMERICS, REVISION
from vmspod.base.store import Store
from vmspod.base.writer import Writer, writing
from vmspod.rom.family import Family
from vmspod.rom.projection import Projection, arrays_of, numbers_of, projection_of
from vmspod.study.grid import Run
from vmspod.study.jobs import FamilyJob, Job, ProjectionJob, ValidationJob
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan

# The arrays of a projection's store that describe the DNS
DNS_ERRORS = "errors"  # (snapshots), or (fields, snapshots)
DNS_QUANTITIES = "dns_quantities"  # (snapshots, quantities)
DNS_PROBES = "dns_probes"  # (snapshots, probes times components)


class Cache:
    """Where each job's store is."""

    def __init__(self, plan: Plan) -> None:
        self.names = StoreNames(plan)

    def open(self, job: Job) -> Store:
        """Open the finished store of `job`."""
        return Store(self.names.path(job))

    def create(
        self, job: Job, summary: str, resumable: bool = False
    ) -> AbstractContextManager[Writer]:
        """Return a writer for the store of `job`, which gets its name when the block ends."""
        attributes = {
            "kind": job.kind,
            "numerics": NUMERICS,
            "revision": REVISION,
            "summary": summary,
            "settings": self.names.settings(job),
        }
        return writing(self.names.path(job), attributes, resumable)

    def validation(self, job: ValidationJob) -> dict[Run, dict[str, float]]:
        """Read the errors of each run of `job`, by their columns. A run may have none."""
        store = self.open(job)
        names = store.attributes["columns"]
        rows = store.read("errors").tolist() if names else [[]] * len(job.runs)
        return {
            run: {name: x for name, x in zip(names, row, strict=True) if not isnan(x)}
            for run, row in zip(job.runs, rows, strict=True)
        }

    def projections(self, job: ProjectionJob | FamilyJob) -> Stored:
        """Return the function that reads a projection from the store of `job`, if that has it."""
        path = self.names.path(job)
        if isinstance(job, ProjectionJob):
            return _StoredProjection(path, job.case.values)
        ranges = {name: (value, value) for name, value in job.case.values.items()}
        return StoredFamily(path, ranges | {a.name: (a.low, a.high) for a in job.axes})


@dataclass(frozen=True)
class _StoredProjection:
    path: Path
    values: Values

    def __call__(self, values: Values) -> tuple[Projection, float] | None:
        if values != self.values:
            return None
        store = Store(self.path)
        return read_projection(store), store.attributes["seconds"]


@dataclass(frozen=True)
class StoredFamily:
    """The interpolant in a store, if it has one, for the values within `ranges`."""

    path: Path
    ranges: Mapping[str, tuple[float, float]]
    with_exact: bool = True  # whether the exact solution is wanted as a target

    def __getstate__(self) -> dict[str, Any]:
        return {name: member for name, member in vars(self).items() if name != "family"}

    @cached_property
    def family(self) -> Family | None:
        store = Store(self.path)
        if "family" not in store.attributes:
            return None
        family = Family.restore(store.attributes["family"], store.read)
        return family if self.with_exact else family.without("exact")

    def __call__(self, values: Values) -> tuple[Projection, float] | None:
        is_covered = all(low <= values[name] <= high for name, (low, high) in self.ranges.items())
        if not is_covered or self.family is None:
            return None
        began = perf_counter()
        return self.family.at(values), perf_counter() - began


def write_projection(writer: Writer, projection: Projection) -> None:
    """Put a projection in a store, beside whatever else it holds."""
    arrays = arrays_of(projection)
    writer.attributes["model"] = numbers_of(projection) | {"arrays": list(arrays)}
    for name, values in arrays.items():
        writer.put(name, values)


def read_projection(store: Store, values: Mapping[str, float] | None = None) -> Projection:
    """Read what `write_projection` put in a store, as the projection at some `values`."""
    numbers = store.attributes["model"]
    projection = projection_of({name: store.read(name) for name in numbers["arrays"]}, numbers)
    return replace(projection, values=values or {})
