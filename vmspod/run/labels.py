"""What a job is called in its lines on the terminal and in its log: its sweeps and its case."""

from functools import cached_property

from vmspod.report.catalogue import Figure
from vmspod.run.finding import with_inputs
from vmspod.study.jobs import DnsJob, FitJob, Job, PodJob, TuningJob
from vmspod.study.names import only_case
from vmspod.study.schedule import Schedule

_MOST_SWEEPS = 3


class Labels:
    """The labels of the jobs of a schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def of(self, job: Job, stage: str) -> str:
        """For example `table1, table4: projection, eps = 0.0001`."""
        case = only_case(job)
        if case is not None:
            label = f"{stage}, {self._schedule.plan.describe(case)}"
        elif isinstance(job, PodJob | FitJob | TuningJob):
            label = f"{stage}, the training cases"
        else:
            label = f"{stage}, the cases with no DNS"
        sweeps = [sweep for sweep, jobs in self._jobs_by_sweep.items() if job in jobs]
        return f"{_listed(sweeps)}: {label}" if sweeps else label

    @cached_property
    def _jobs_by_sweep(self) -> dict[str, set[Job]]:
        return {sweep: _jobs_of(self._schedule, sweep) for sweep in self._schedule.plan.sweeps}


def subject_of(figures: list[Figure]) -> str:
    """What a group of figures shows: some sweeps, the fields, their statistics, or the study."""
    if figures[0].kind == "mean":
        return "statistics"
    if figures[0].on_request:
        return figures[0].name
    if figures[0].case is not None:
        return "fields"
    sweeps = list(dict.fromkeys(figure.sweep for figure in figures if figure.sweep))
    return _listed(sweeps) or "overview"


def _jobs_of(schedule: Schedule, sweep: str) -> set[Job]:
    points = schedule.plan.sweeps[sweep]
    jobs: list[Job] = list(schedule.batches_with(points))
    for case in {point.case for point in points if point.reference}:
        jobs.append(DnsJob(case))
        if schedule.measurement(case).pod is None:
            jobs.append(schedule.measurement(case))
    return with_inputs(jobs)


def _listed(sweeps: list[str]) -> str:
    if len(sweeps) <= _MOST_SWEEPS:
        return ", ".join(sweeps)
    return f"{sweeps[0]} and {len(sweeps) - 1} more"
