"""A rule whose jobs each write one store of the cache."""

from collections.abc import Callable

from snakemake.iocontainers import Wildcards

from vmspod.pipeline.rules import requests
from vmspod.pipeline.rules.study import OpenStudy
from vmspod.planning.jobs import Job


class Stores:
    """The stores of one kind of job. `name` is their names' pattern, with wildcards."""

    def __init__(self, study: OpenStudy, kind: type[Job], name: str) -> None:
        self._study = study
        self._kind = kind
        self.name = name
        self.path = str(study.plan.cache / kind.kind / f"{name}.zarr")
        self.log = study.log(f"{kind.kind}/{name}")
        self.command = study.command(kind.stage)
        self.resources = requests.for_job(study.plan, self.job)

    def job(self, wildcards: Wildcards) -> Job:
        """The job whose store has these wildcards."""
        return self._study.finder.find(self._kind.stage, self.name.format_map(wildcards))

    def input(self, name: str) -> Callable[[Wildcards], list[str]]:
        """An input function: those of a job's inputs that go by `name`, such as `basis`."""
        return lambda wildcards: self._study.stores(self.job(wildcards).inputs)[name]
