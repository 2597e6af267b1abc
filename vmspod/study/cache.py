"""The stores of a plan's jobs: opening and creating them, and the projections in them."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace

from vmspod.base.digests import REVISION
from vmspod.base.store import Store
from vmspod.base.writer import Writer, writing
from vmspod.rom.projection import Projection, arrays_of, numbers_of, projection_of
from vmspod.study.jobs import Job
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan


class Cache:
    """Where each job's store is."""

    def __init__(self, plan: Plan) -> None:
        self.names = StoreNames(plan)
        self._numerics = plan.numerics

    def open(self, job: Job) -> Store:
        """The finished store of a job."""
        return Store(self.names.path(job))

    def create(
        self, job: Job, summary: str, resumable: bool = False
    ) -> AbstractContextManager[Writer]:
        """A writer for the store of a job, which gets its name when the block ends."""
        attributes = {
            "kind": job.kind,
            "numerics": self._numerics,
            "revision": REVISION,
            "summary": summary,
            "settings": self.names.settings(job),
        }
        return writing(self.names.path(job), attributes, resumable)


def write_projection(writer: Writer, projection: Projection) -> None:
    """Put a projection in a store, beside whatever else it holds."""
    arrays = arrays_of(projection)
    writer.attributes["model"] = numbers_of(projection) | {"arrays": list(arrays)}
    for name, values in arrays.items():
        writer.put(name, values)


def read_projection(store: Store, values: Mapping[str, float] | None = None) -> Projection:
    """What `write_projection` put in a store, as the projection at some `values`."""
    numbers = store.attributes["model"]
    projection = projection_of({name: store.read(name) for name in numbers["arrays"]}, numbers)
    return replace(projection, values=values or {})
