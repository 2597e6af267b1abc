"""The named inputs of the rules that write tables, figures and fields, and their captions."""

import json
import re
import sys
from collections.abc import Callable, Iterable

from snakemake.iocontainers import OutputFiles, Wildcards

from vmspod.api.case import Case
from vmspod.base.errors import VmspodError
from vmspod.report.captions import FrontPage, Preview
from vmspod.report.catalogue import Figure
from vmspod.run.rules.study import OpenStudy
from vmspod.run.saved_jobs import subject_of
from vmspod.study.jobs import DnsJob, Job, PodJob
from vmspod.study.points import EVERY_POINT, batches_for

Inputs = dict[str, list[str]]

_LONGEST_SUBJECT = 60  # in the name of a rule or a log


class Reports:
    """What the reporting rules of a study read."""

    def __init__(self, study: OpenStudy) -> None:
        self._study = study
        self._plan = study.plan
        self._schedule = study.schedule
        self._outputs = study.outputs

    def behind_runs(self, sweep: str | None = None) -> Inputs:
        """List the stores that the rows of `sweep`, or of all, need beside those of their runs."""
        inputs = self._study.stores(self._row_jobs(sweep))
        del inputs["runs"]
        return inputs

    def behind_table(self, sweep: str) -> Inputs:
        """List what a table of `sweep` reads beside the stores of its runs."""
        files = ["differences.csv"] if self._outputs.shows_differences(sweep) else []
        return self.behind_runs(sweep) | {"tables": [str(self._outputs.file(f)) for f in files]}

    def fields(self) -> Inputs:
        """List the stores that the shown fields are rebuilt from."""
        return self._study.stores(self._field_jobs(self._outputs.field_cases))

    def animations(self) -> Inputs:
        """List the stores that the animations are drawn from."""
        return self._behind_figures(list(self._outputs.animations.values()))

    def readings(self) -> Inputs:
        """List the stores that have, or lead to, values at the probes and quantities."""
        predicted = [batch for batch in self._schedule.batches if not batch.points[0].reference]
        shown = self._field_jobs(self._outputs.field_cases)
        return self._study.stores([*shown, *self._dns_jobs(self._plan.cases), *predicted])

    def points(self, target: str) -> Inputs:
        """List the stores behind the file `target` of points/, or end the run with a reason."""
        try:
            batches = batches_for(self._schedule, target)
        except VmspodError as error:
            sys.exit(f"error: {self._plan.source}: {error}")
        inputs = self._study.stores(job for batch in batches for job in batch.inputs)
        path = self._outputs.points / target
        if target == EVERY_POINT:
            names = json.loads(path.read_bytes()) if path.exists() else []
            some_were_deleted = not all(path.with_name(name).exists() for name in names)
            inputs["request"] = [self._study.request("points", due=some_were_deleted)]
        elif self._outputs.listing.is_users(path):
            sys.exit(f"error: {path} is not as vmspod wrote it; move it first")
        return inputs

    def inputs_of(self, figures: list[Figure]) -> Callable[[Wildcards], Inputs]:
        """Return an input function for the stores and tables that `figures` are drawn from."""
        return lambda wildcards: self._behind_figures(figures)

    def _behind_figures(self, figures: list[Figure]) -> Inputs:
        jobs = self._field_jobs(figure.case for figure in figures if figure.case)
        for sweep in dict.fromkeys(figure.sweep for figure in figures if not figure.case):
            jobs += self._row_jobs(sweep or None)  # a figure with no sweep is about all
        kinds = {figure.kind for figure in figures}
        if not kinds.isdisjoint({"quantities", "errors", "spectra"}):
            jobs += self._field_jobs(self._outputs.field_cases)
        if self._outputs.awaits_a_verdict and any(figure.case for figure in figures):
            jobs += self._row_jobs(None)
        tables = []
        if "probes" in kinds:
            tables.append(self._outputs.file("probes.csv"))
        if "levels" in kinds:
            tables.append(self._outputs.file("differences.csv"))
        if "comparison" in kinds:
            tables.append(self._outputs.overviews["comparison"][0])
        return self._study.stores(jobs) | {"tables": list(map(str, tables))}

    def drawing_rules(self) -> list[str]:
        """Name the rule of each group of figures, such as draw_table1 or draw_fields."""
        names: list[str] = []
        for group in self._outputs.figure_groups:
            # A rule's name reaches a scheduler's commands, so only plain letters stay in it.
            words = re.findall(r"[A-Za-z0-9]+", subject_of(group))
            name = f"draw_{'_'.join(words)[:_LONGEST_SUBJECT] or 'sweep'}"
            while name.lower() in map(str.lower, names):  # some file systems ignore case
                name += "_"
            names.append(name)
        return names

    def preview(self, wildcards: Wildcards, output: OutputFiles) -> Preview:
        """Give a caption its job's `output`. Snakemake does not track such a parameter."""
        return Preview(output)

    def front_page(self, wildcards: Wildcards, output: OutputFiles) -> FrontPage:
        """Give the report its first page, as a parameter that is not tracked either."""
        picture = self._outputs.files_of(self._outputs.main_figure)[0]
        return FrontPage(self._outputs.file("summary.md"), picture)

    def _row_jobs(self, sweep: str | None) -> list[Job]:
        plan = self._plan
        if sweep is None:
            points = plan.points
            jobs = [*self._dns_jobs(plan.cases), *map(PodJob.of, plan.bases)]
        else:
            points = plan.sweeps[sweep]
            jobs = self._dns_jobs(point.case for point in points if point.reference)
        for batch in self._schedule.batches_with(plan.with_rivals(points)):
            jobs += [batch, *batch.inputs, *self._dns_jobs(batch.pod.training.cases)]
            for tuning in batch.tunings:
                jobs += tuning.inputs
        jobs += self._schedule.validations_of(points)
        return jobs

    def _field_jobs(self, cases: Iterable[Case]) -> list[Job | None]:
        schedule = self._schedule
        jobs: list[Job | None] = []
        for case in cases:
            if case in self._plan.cases:
                jobs += self._dns_jobs([case])
            jobs += map(PodJob.of, self._outputs.bases_of(case))
            for point in self._outputs.field_cases[case]:
                jobs += [schedule.projection(point), schedule.fit(point), schedule.tuning(point)]
        return jobs

    def _dns_jobs(self, cases: Iterable[Case]) -> list[Job]:
        """List the DNS of each of `cases`, and the job that measures it if the study needs one."""
        cases = list(dict.fromkeys(cases))
        jobs: list[Job] = list(map(DnsJob, cases))
        if self._plan.measures_the_dns:
            jobs += map(self._schedule.measurement, cases)
        return jobs
