"""A rule whose jobs each write one store of the cache."""

from collections.abc import Callable

from snakemake.iocontainers import OutputFiles, Wildcards

from vmspod.run.rules import requests
from vmspod.run.rules.study import OpenStudy
from vmspod.study.jobs import Job
from vmspod.study.names import PATTERNS


class Stores:
    """The stores of one kind of job. `name` is their names' pattern, with wildcards."""

    def __init__(self, study: OpenStudy, kind: type[Job]) -> None:
        self._study = study
        self._kind = kind
        self.name = PATTERNS[kind.kind]
        self.path = str(study.plan.cache / kind.kind / f"{self.name}.zarr")
        self.log = study.log(f"{kind.kind}/{self.name}")
        self.command = self.command_of(kind.stage)
        self.resources = requests.for_job(study.plan, self.job)

    def job(self, wildcards: Wildcards) -> Job:
        """The job whose store has these wildcards."""
        return self._study.job(self._kind.stage, self.name.format_map(wildcards))

    def command_of(self, stage: str) -> Callable[[Wildcards, OutputFiles], list[str]]:
        """The command of a stage that is about one of the stores. Asking for it saves the job."""

        def command(wildcards: Wildcards, output: OutputFiles) -> list[str]:
            self._study.save(self.job(wildcards), stage)
            return self._study.command(stage)(wildcards, output)

        return command

    def input(self, name: str) -> Callable[[Wildcards], list[str]]:
        """An input function: those of a job's inputs that go by `name`, such as `basis`."""
        return lambda wildcards: self._study.stores(self.job(wildcards).inputs)[name]
