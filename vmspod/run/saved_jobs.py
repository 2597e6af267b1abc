"""The job and the label that a run saves for each process, so that none schedules the study again.

A store's name has only a digest of most of its job's arguments, so they travel in a small file.
A run writes each anew before its job starts, so it never reads one of another release or user.
"""

import pickle
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.base.files import replacing
from vmspod.report.catalogue import Figure
from vmspod.study.jobs import DnsJob, FitJob, Job, PartJob, PodJob, TuningJob, ValidationJob
from vmspod.study.names import only_case
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule

_MOST_SWEEPS = 3


@dataclass(frozen=True)
class SavedJob:
    """A job, and what its process needs to know about the rest of the study."""

    job: Job
    label: str  # that begins its lines on the terminal and in its log
    case_keys: list[str]  # as `Plan.case_keys`, which takes all points to find


def jobs_folder(plan: Plan) -> Path:
    """Return the folder in which the jobs of all plans are saved."""
    return plan.cache / "plans" / "jobs"


def save_job(plan: Plan, stage: str, name: str, saved: SavedJob) -> None:
    """Save the job of `stage` that is about the store `name`."""
    with replacing(_path(plan, stage, name)) as draft:
        draft.write_bytes(pickle.dumps(saved))


def read_job(plan: Plan, stage: str, name: str) -> SavedJob:
    """Read what `save_job` saved."""
    path = _path(plan, stage, name)
    if not path.exists():
        raise VmspodError(f"{path}: this job is not of the last run; run the study again")
    saved: SavedJob = pickle.loads(path.read_bytes())
    return saved


def _path(plan: Plan, stage: str, name: str) -> Path:
    return jobs_folder(plan) / f"{plan.digest}.{stage}.{name}.pickle"


class Labels:
    """The labels of the jobs of a schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def of(self, job: Job) -> str:
        """Label `job` by its sweeps and its case, as in `table1: projection, eps = 0.0001`."""
        if isinstance(job, PartJob):
            return f"{self.of(job.whole)}, {job.title}"
        case = only_case(job)
        if case is not None:
            label = f"{job.stage}, {self._schedule.plan.describe(case)}"
        elif isinstance(job, PodJob | FitJob | TuningJob | ValidationJob):
            label = f"{job.stage}, the training cases"
        else:
            label = f"{job.stage}, the cases with no DNS"
        sweeps = [sweep for sweep, jobs in self._jobs_by_sweep.items() if job in jobs]
        return f"{_listed(sweeps)}: {label}" if sweeps else label

    @cached_property
    def _jobs_by_sweep(self) -> dict[str, set[Job]]:
        return {sweep: _jobs_of(self._schedule, sweep) for sweep in self._schedule.plan.sweeps}


def subject_of(figures: list[Figure]) -> str:
    """Name what `figures` show: some sweeps, the fields, their statistics, or the study."""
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
    jobs: list[Job] = [*schedule.batches_with(points), *schedule.validations_of(points)]
    for case in {point.case for point in points if point.reference}:
        jobs.append(DnsJob(case))
        if schedule.measurement(case).pod is None:
            jobs.append(schedule.measurement(case))
    return _with_inputs(jobs)


def _listed(sweeps: list[str]) -> str:
    if len(sweeps) <= _MOST_SWEEPS:
        return ", ".join(sweeps)
    return f"{sweeps[0]} and {len(sweeps) - 1} more"


def _with_inputs(jobs: list[Job]) -> set[Job]:
    """Collect `jobs`, and all jobs that they depend on."""
    found: set[Job] = set()
    waiting = list(jobs)
    while waiting:
        job = waiting.pop()
        if job not in found:
            found.add(job)
            waiting += job.inputs
    return found
