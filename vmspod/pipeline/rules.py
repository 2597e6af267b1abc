"""What the Snakemake rules ask of a plan: files, commands and resources."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterable
from math import ceil
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger
from snakemake.workflow import Workflow

from vmspod.cases.loading import make_plan
from vmspod.common.errors import VmspodError
from vmspod.common.locations import EXAMPLES
from vmspod.common.process import find_room_for_caches, forgo_hdf5_locks
from vmspod.pipeline.finding import JobFinder
from vmspod.pipeline.launcher import conda, warm_process
from vmspod.pipeline.launcher.targets import suggest_on_unknown_targets
from vmspod.pipeline.launcher.terminal import print_summary, warn
from vmspod.planning import resources
from vmspod.planning.jobs import DnsJob, Job, Needs, PodJob, ProjectionJob
from vmspod.planning.names import StoreNames
from vmspod.planning.outputs import Figure, Outputs
from vmspod.planning.plan import Plan
from vmspod.planning.saved import plan_path, read_plan, save_plan
from vmspod.planning.schedule import Schedule, needs_of
from vmspod.reporting.front_page import FrontPage
from vmspod.reporting.preview import Preview
from vmspod.storage.folder_lock import claim
from vmspod.study.grid import Case, Run, Size, default_point
from vmspod.study.reading import merged, read_settings

_SMALL_JOB_MB = 800
_THREADED_VALUES = 1e8  # dense work on more snapshot values than this gains from threads


def _plan(config: dict[str, Any], files: list[Path], changes: dict[str, Any]) -> Plan:
    """Files are read again, since Snakemake's reader drops duplicate keys and their folder."""
    if "checksum" in config:  # `vmspod run` passes the plan that it checked
        return read_plan(files[0])
    if "study" in changes:
        files = [Path(changes.pop("study"))]
    elif not files and "problem" in changes and "name" in changes:
        return make_plan(changes, Path("config"))
    settings: dict[str, Any] = {}
    for file in (files := files or [EXAMPLES / "config.yaml"]):
        settings = merged(settings, read_settings(file))
    return make_plan(merged(settings, changes), files[0])


class Rules:
    """Made once, at the top of the Snakefile. Bad input ends the run there, with its message."""

    def __init__(self, workflow: Workflow, config: dict[str, Any]) -> None:
        self._workflow = workflow
        self._announces = "checksum" not in config  # else `vmspod run` does
        methods = workflow.deployment_settings.deployment_method
        self._uses_conda = any(method.name == "CONDA" for method in methods)
        forgo_hdf5_locks()
        find_room_for_caches()
        try:
            if workflow.modifier.is_main_snakefile():
                files = [Path(file) for file in workflow.config_settings.configfiles]
                self.plan = _plan(config, files, dict(workflow.config_settings.config))
            else:
                self.plan = _plan(config, [], dict(config))
            save_plan(self.plan, plan_path(self.plan))
            self.schedule = Schedule(self.plan)
            self.names = StoreNames(self.plan)
            self._finder = JobFinder(self.schedule, self.names)
            self.outputs = Outputs(self.plan)
            self.request = self._request_for_the_record()
            self._python = conda.python_command() if self._uses_conda else [sys.executable]
        except (VmspodError, OSError) as error:
            sys.exit(f"error: {error}")

        if any("<" in name for name in [self.plan.study.name, *self.plan.sweeps]):
            # Snakemake takes <word> in a path for a variable, and has no escape for it. Nor can a
            # variable stand for itself, since they are expanded until none is left.
            workflow.pathvars.apply = lambda path: path
        if workflow.is_main_process:  # and not the Snakemake that wraps a cluster's job
            logger.addFilter(self._begin_before_the_first_job)
            suggest_on_unknown_targets(workflow, self.outputs)
            if self._announces:
                warn(self.plan)

    def _request_for_the_record(self) -> str:
        """The input of the rule `record`, which counts as new just when the record is missing.

        Snakemake does not remake a missing file between existing ones unless its input is new.
        Without this input, tables that no record ties to this plan could pass for current ones.
        """
        request = plan_path(self.plan).with_suffix(".request")
        if self.outputs.record.exists():
            request.touch()  # users may delete the plans
            return ancient(str(request))
        if self._workflow.is_main_process:
            request.write_text(str(time.time_ns()))  # Snakemake compares small files by content
        return str(request)

    def _begin_before_the_first_job(self, record: logging.LogRecord) -> bool:
        """Lock the folder when Snakemake announces the jobs that it is about to run.

        `onstart` comes at the same moment, but is skipped in a module and under --no-hooks. When
        the Snakefile is read, it is too early to tell a run from a listing such as --dag.
        """
        workflow = self._workflow
        announces_jobs = getattr(record, "event", None) == "run_info"
        if announces_jobs and workflow.executor_plugin is not None and not workflow.dryrun:
            try:
                claim(Path())
            except VmspodError as error:
                sys.exit(f"error: {error}")
            if workflow.local_exec and not self._uses_conda:
                warm_process.start()
        return True

    def announce(self) -> None:
        if self._announces:
            print_summary(self.plan)

    def command(self, stage: str) -> Callable[..., list[str]]:
        """A parameter that takes `output` is not tracked, so a new plan reruns nothing."""
        words = [*self._python, "-P", "-m", "vmspod.pipeline", str(plan_path(self.plan)), stage]
        return lambda wildcards, output: words

    def preview(self, wildcards: Any, output: Any) -> Preview:
        """Takes `output`, so it is not tracked either."""
        return Preview(output)

    def front_page(self, wildcards: Any, output: Any) -> FrontPage:
        return FrontPage(self.outputs.summary, self.outputs.files_of(self.outputs.main_figure)[0])

    def log(self, name: str) -> str:
        return str(self.plan.results / "logs" / f"{name}.log")

    def pattern(self, kind: str) -> str:
        return str(self.plan.cache / kind / "{store}.zarr")

    def stores(self, jobs: Iterable[Job | None]) -> list[str]:
        return list(dict.fromkeys(str(self.names.path(job)) for job in jobs if job is not None))

    @property
    def dns_stores(self) -> list[str]:
        return self.stores(map(DnsJob, self.plan.cases))

    @property
    def pod_stores(self) -> list[str]:
        return self.stores(map(PodJob.of, self.plan.trainings))

    def inputs(self, stage: str) -> Callable[..., list[str]]:
        return lambda wildcards: self.stores(self._finder.find(stage, wildcards.store).inputs)

    def memory(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, attempt: (
            attempt * resources.memory_mb(self.plan, self._finder.find(stage, wildcards.store))
        )

    def minutes(self, stage: str) -> Callable[..., int]:
        return lambda wildcards, attempt: _minutes(
            resources.seconds(self.plan, self._finder.find(stage, wildcards.store)), attempt
        )

    @property
    def threads(self) -> int:
        case = self.plan.cases[0]
        values = max(self.plan.facts.unknowns.values()) * len(self.plan.snapshot_times(case))
        return 4 if values > _THREADED_VALUES else 1

    def report_memory(self, wildcards: Any, attempt: int) -> int:
        """For jobs that read only the rows of runs."""
        return attempt * (_SMALL_JOB_MB + len(self.plan.points) // 100)

    def field_memory(self, wildcards: Any, attempt: int) -> int:
        """For jobs that rebuild fields or hold all probe values."""
        plan = self.plan
        case = plan.all_cases[-1]
        size = Size(int(wildcards.get("r", 0))) | needs_of(point.run for point in plan.shown).size
        series = len(plan.cases) + len(plan.shown) + sum(not p.reference for p in plan.points)
        readings = len(plan.study.output.probes) + len(plan.quantities)
        rows = series * len(plan.snapshot_times(case)) * readings
        return attempt * (
            resources.memory_mb(plan, ProjectionJob(case, Needs(size), None, None)) + rows // 3000
        )

    def report_minutes(self, wildcards: Any, attempt: int) -> int:
        return _minutes(len(self.plan.points) * 1e-2, attempt)

    def field_minutes(self, wildcards: Any, attempt: int) -> int:
        return _minutes(
            4 * sum(resources.seconds(self.plan, PodJob.of(t)) for t in self.plan.trainings),
            attempt,
        )

    def row_inputs(self, sweep: str | None = None) -> list[str]:
        """The stores behind the rows of one sweep, or of all, and the record of the plan."""
        plan = self.plan
        points = plan.points if sweep is None else plan.sweeps[sweep]
        cases = plan.cases if sweep is None else [p.case for p in points if p.reference]
        needed = self._dns_jobs(cases)
        for batch in self.schedule.batches_with(points):
            needed += [batch, *batch.inputs, *batch.pod.dns]
            needed += [job for tuning in batch.tunings for job in tuning.inputs]
        if sweep is None:
            needed += map(PodJob.of, plan.trainings)
        return [str(self.outputs.record), *self.stores(needed)]

    def field_inputs(self, cases: Iterable[Case] | None = None) -> list[str]:
        schedule = self.schedule
        needed: list[Job | None] = []
        for case in self.outputs.field_cases if cases is None else cases:
            if case in self.plan.cases:
                needed.append(DnsJob(case))
            needed += map(PodJob.of, self.outputs.bases_of(case))
            for point in self.outputs.field_cases[case]:
                needed += [schedule.projection(point), schedule.fit(point), schedule.tuning(point)]
        return [str(self.outputs.record), *self.stores(needed)]

    def reading_inputs(self) -> list[str]:
        predicted = [batch for batch in self.schedule.batches if not batch.points[0].reference]
        return list(
            dict.fromkeys(
                self.field_inputs() + self.stores([*self._dns_jobs(self.plan.cases), *predicted])
            )
        )

    def _dns_jobs(self, cases: list[Case]) -> list[Job]:
        """The DNS of each case, and the job that measures it if there is anything to measure."""
        jobs: list[Job] = list(map(DnsJob, cases))
        if self.plan.study.problem.exact is not None or self.plan.quantities:
            jobs += map(self.schedule.measurement, cases)
        return jobs

    def figure_inputs(self, figures: list[Figure]) -> list[str]:
        if cases := [figure.case for figure in figures if figure.case]:
            return self.field_inputs(cases)
        tables = [str(self.outputs.probes) for figure in figures if figure.kind == "probes"]
        if any(figure.kind == "comparison" for figure in figures):
            tables.append(str(self.outputs.overviews["comparison"][0]))
        sweeps = dict.fromkeys(figure.sweep or None for figure in figures)
        return [
            *dict.fromkeys(path for sweep in sweeps for path in self.row_inputs(sweep)),
            *tables,
        ]

    def point_inputs(self, wildcards: Any) -> list[str]:
        if not int(wildcards.R) < int(wildcards.r) or not self.plan.study.has_equation:
            sys.exit(f"error: {self.plan.source}: a single point needs an equation, and R below r")
        point = default_point(self.plan.study, float(wildcards.eps), Run("dns"))
        if self.plan.study.dns.snapshots is not None and point.case not in self.plan.cases:
            sys.exit(f"error: {self.plan.source}: dns.snapshots: they belong to another eps")
        return [
            str(self.outputs.record),
            *self.stores([DnsJob(point.case), self.schedule.pod(point)]),
        ]

    def sweep_targets(self, taken: Iterable[str]) -> list[str]:
        """The sweeps whose names can be rule names."""
        names = set(taken)
        return [s for s in self.plan.sweeps if re.fullmatch(r"[^\W\d]\w*", s) and s not in names]


def _minutes(seconds: float, attempt: int) -> int:
    """Twice the estimate and ten minutes, but at first no more than a day: a DNS can resume."""
    return attempt * min(10 + ceil(seconds / 30), 24 * 60)
