"""What all rules share: the study's jobs and files, their resources, and a stage's command."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from snakemake.io import ancient
from snakemake.iocontainers import OutputFiles, Wildcards

from vmspod.base.errors import VmspodError
from vmspod.report.outputs import Outputs
from vmspod.run.saved_jobs import Labels, SavedJob, read_job, save_job
from vmspod.study import resources
from vmspod.study.jobs import Job, PartJob
from vmspod.study.loading import plan_path
from vmspod.study.names import PATTERNS, StoreNames
from vmspod.study.parts import parts_read_by
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule

# What a rule calls its inputs from each folder of the cache
INPUT_NAMES = {
    "dns": "dns",
    "pod": "basis",
    "parts": "parts",
    "reduced": "projection",
    "fits": "fit",
    "families": "family",
    "tuning": "tuning",
    "validation": "validation",
    "runs": "runs",
}


class OpenStudy:
    """A checked study, as the Snakefile sees it. `python` is the command that starts Python."""

    def __init__(self, plan: Plan, python: list[str], is_main_process: bool) -> None:
        self.plan = plan
        self.schedule = Schedule(plan)
        self.names = StoreNames(plan)
        self._known: dict[tuple[str, str], Job] = {}  # by the stage and the name of the store
        self.outputs = Outputs(plan)
        self._labels = Labels(self.schedule)
        self._saved: set[Job] = set()
        self._python = python
        self._is_main_process = is_main_process
        self.record_request = self.request("record", due=not self.outputs.record.exists())

    @cached_property
    def resources(self) -> dict[str, Callable[[Wildcards, int], int]]:
        """The memory and minutes that a job asks of a scheduler. Each attempt asks for more."""
        megabytes, minutes = resources.memory_mb(self.plan), resources.minutes(self.plan)
        return {
            "mem_mb": lambda wildcards, attempt: attempt * megabytes,
            "runtime": lambda wildcards, attempt: attempt * minutes,
        }

    @cached_property
    def slab_resources(self) -> dict[str, Callable[[Wildcards, int], int]]:
        """The same for the parts of a POD, which hold no mesh."""
        megabytes = resources.slab_memory_mb(self.plan)
        return self.resources | {"mem_mb": lambda wildcards, attempt: attempt * megabytes}

    def command(self, stage: str) -> Callable[[Wildcards, OutputFiles], list[str]]:
        """Return the command of `stage`, as a rule's parameter.

        Snakemake does not track a parameter that takes `output`, so a new plan reruns nothing.
        """
        words = [*self._python, "-P", "-m", "vmspod.run", str(plan_path(self.plan)), stage]
        return lambda wildcards, output: words

    def job(self, stage: str, name: str) -> Job:
        """Find the job of `stage` whose store has this `name`."""
        if not self._is_main_process:  # around a cluster's job, which its run has saved
            with suppress(VmspodError):
                job = read_job(self.plan, stage, name).job
                self._saved.add(job)
                return job
        if (stage, name) not in self._known:
            self.stores(self.schedule.all)
        return self._known[stage, name]

    def save(self, job: Job) -> None:
        """Save a job for its process, once: Snakemake asks for a waiting job's command often."""
        if job not in self._saved:
            saved = SavedJob(job, self._labels.of(job), self.plan.case_keys)
            save_job(self.plan, job.stage, self.names.name(job), saved)
            self._saved.add(job)

    def log(self, name: str) -> Path:
        """Return the path of a log. `name` may have folders and wildcards."""
        return self.plan.results / "logs" / f"{name}.log"

    def stores(self, jobs: Iterable[Job | None]) -> dict[str, list[str]]:
        """Return the stores of `jobs` under each of the INPUT_NAMES, and remember whose they are.

        Snakemake may next ask for the job of such a store, which a single point has in no sweep.
        """
        stores: dict[str, list[str]] = {name: [] for name in INPUT_NAMES.values()}
        for job in dict.fromkeys(jobs):
            if job is not None:
                self._known[job.stage, self.names.name(job)] = job
                stores[INPUT_NAMES[job.kind]].append(str(self.names.path(job)))
        return {name: list(dict.fromkeys(paths)) for name, paths in stores.items()}

    def wildcards(self, jobs: Iterable[Job], *names: str) -> dict[str, list[str]]:
        """Give the wildcards `names` of the store of each of `jobs`, for `expand(..., zip)`."""
        rows = [self.names.wildcards(job) for job in jobs]
        return {name: [row[name] for row in rows] for name in names}

    def request(self, name: str, due: bool) -> str:
        """Return an input file that Snakemake takes for new exactly when its job is `due`.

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
        """List the sweeps that can name a rule: those whose name is one word, and not `taken`."""
        words = [sweep for sweep in self.plan.sweeps if re.fullmatch(r"[^\W\d]\w*", sweep)]
        taken = set(taken)
        return [sweep for sweep in words if sweep not in taken]

    @cached_property
    def table_names(self) -> dict[str, str]:
        """The name of each table, by the stem of its files, which is usually the same."""
        return {self.outputs.table(name)[0].stem: name for name in self.outputs.sweep_tables}

    def sweep_of_table(self, stem: str) -> str:
        return self.outputs.sweep_tables[self.table_names[stem]].sweep

    @property
    def any_table(self) -> str:
        """A regular expression for the stems of the sweeps' tables."""
        return f"(?:{'|'.join(map(re.escape, self.table_names))})"


class Stores:
    """The stores of one kind of job. `name` is their names' pattern, with wildcards."""

    def __init__(self, study: OpenStudy, kind: type[Job]) -> None:
        self._study = study
        self._kind = kind
        self.name = PATTERNS[kind.kind]
        if issubclass(kind, PartJob):  # each step has a rule of its own
            self.name = self.name.replace("{step}", kind.step)
        self.path = str(study.plan.cache / kind.kind / f"{self.name}.zarr")
        self.log = study.log(f"{kind.kind}/{self.name}")

    def job(self, wildcards: Wildcards) -> Job:
        """Find the job whose store has these `wildcards`."""
        return self._study.job(self._kind.stage, self.name.format_map(wildcards))

    def command(self, wildcards: Wildcards, output: OutputFiles) -> list[str]:
        """Save the job whose store has these `wildcards`, and return its command."""
        self._study.save(self.job(wildcards))
        return self._study.command(self._kind.stage)(wildcards, output)

    def input(self, name: str) -> Callable[[Wildcards], list[str]]:
        """Return an input function for those of a job's inputs that go by `name`, like `basis`."""
        return lambda wildcards: self._study.stores(self.job(wildcards).inputs)[name]

    def parts(self, wildcards: Wildcards) -> list[str]:
        """List the parts that the job with these `wildcards` reads. A small job has none."""
        return self._study.stores(parts_read_by(self._study.plan, self.job(wildcards)))["parts"]
