"""What all rules share: the study's jobs and files, and the command that runs a stage."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from snakemake.io import ancient
from snakemake.iocontainers import OutputFiles, Wildcards

from vmspod.base.errors import VmspodError
from vmspod.report.outputs import Outputs
from vmspod.run.finding import JobFinder
from vmspod.run.labels import Labels
from vmspod.run.saved_jobs import SavedJob, read_job, save_job
from vmspod.study.jobs import Job
from vmspod.study.names import StoreNames
from vmspod.study.plan import Plan
from vmspod.study.saved import plan_path
from vmspod.study.schedule import Schedule

# What a rule calls its inputs from each folder of the cache
INPUT_NAMES = {
    "dns": "dns",
    "pod": "basis",
    "reduced": "projection",
    "fits": "fit",
    "families": "family",
    "tuning": "tuning",
    "runs": "runs",
}


class OpenStudy:
    """A checked study, as the Snakefile sees it. `python` is the command that starts Python."""

    def __init__(self, plan: Plan, python: list[str], is_main_process: bool) -> None:
        self.plan = plan
        self.schedule = Schedule(plan)
        self.names = StoreNames(plan)
        self._finder = JobFinder(self.schedule, self.names)
        self.outputs = Outputs(plan)
        self._labels = Labels(self.schedule)
        self._saved: set[tuple[Job, str]] = set()
        self._python = python
        self._is_main_process = is_main_process
        self.record_request = self.request("record", due=not self.outputs.record.exists())

    def command(self, stage: str) -> Callable[[Wildcards, OutputFiles], list[str]]:
        """The command of a stage, as a rule's parameter.

        Snakemake does not track a parameter that takes `output`, so a new plan reruns nothing.
        """
        words = [*self._python, "-P", "-m", "vmspod.run", str(plan_path(self.plan)), stage]
        return lambda wildcards, output: words

    def job(self, stage: str, name: str) -> Job:
        """The job of a stage whose store has this name."""
        if not self._is_main_process:  # around a cluster's job, which its run has saved
            with suppress(VmspodError):
                job = read_job(self.plan, stage, name).job
                self._saved.add((job, stage))
                return job
        return self._finder.find(stage, name)

    def save(self, job: Job, stage: str) -> None:
        """Save a job for its process, once: Snakemake asks for a waiting job's command often."""
        if (job, stage) not in self._saved:
            saved = SavedJob(job, self._labels.of(job, stage), self.plan.case_keys)
            save_job(self.plan, stage, self.names.name(job), saved)
            self._saved.add((job, stage))

    def log(self, name: str) -> Path:
        """The path of a log. `name` may have folders and wildcards."""
        return self.plan.results / "logs" / f"{name}.log"

    def stores(self, jobs: Iterable[Job | None]) -> dict[str, list[str]]:
        """The stores of some jobs, under each of the INPUT_NAMES."""
        stores: dict[str, list[str]] = {name: [] for name in INPUT_NAMES.values()}
        for job in dict.fromkeys(jobs):
            if job is not None:
                stores[INPUT_NAMES[job.kind]].append(str(self.names.path(job)))
        return {name: list(dict.fromkeys(paths)) for name, paths in stores.items()}

    def wildcards(self, jobs: Iterable[Job], *names: str) -> dict[str, list[str]]:
        """For `expand(..., zip)`: each named wildcard's value in the store of each job."""
        rows = [self.names.wildcards(job) for job in jobs]
        return {name: [row[name] for row in rows] for name in names}

    def request(self, name: str, due: bool) -> str:
        """An input that counts as new just when its job is `due`.

        Snakemake does not remake a missing file between existing ones unless its input is new.
        Without such an input, tables that no record ties to this plan could pass for current ones.
        """
        request = plan_path(self.plan).with_suffix(f".{name}.request")
        if not due:
            request.touch()  # users may delete the plans
            return ancient(str(request))
        if self._is_main_process:
            request.write_text(str(time.time_ns()))  # Snakemake compares small files by content
        return str(request)

    def sweep_targets(self, taken: Iterable[str]) -> list[str]:
        """The sweeps whose names are words that no rule has `taken`."""
        words = [sweep for sweep in self.plan.sweeps if re.fullmatch(r"[^\W\d]\w*", sweep)]
        taken = set(taken)
        return [sweep for sweep in words if sweep not in taken]

    @property
    def any_sweep(self) -> str:
        """A regular expression for the names of the sweeps."""
        return f"(?:{'|'.join(map(re.escape, self.plan.sweeps))})"
