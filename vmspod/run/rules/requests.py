"""The memory and time that jobs ask of a scheduler. Each attempt asks for more."""

from collections.abc import Callable
from math import ceil

from snakemake.iocontainers import Wildcards

from vmspod.study import resources
from vmspod.study.jobs import Job, PodJob, ProjectionJob, Scope
from vmspod.study.plan import Plan
from vmspod.study.schedule import scope_of

# The `resources` of a rule: functions of the wildcards and the number of the attempt
Requests = dict[str, Callable[[Wildcards, int], int]]

_SMALL_JOB_MB = 800
_POINTS_PER_MB = 100
_READINGS_PER_MB = 3000
_SECONDS_PER_ROW = 1e-2
_THREADED_VALUES = 1e8  # dense work on more snapshot values than this gains from threads


def for_job(plan: Plan, job_of: Callable[[Wildcards], Job]) -> Requests:
    """For a numerical job, which is found from the wildcards."""
    return _growing(
        lambda wildcards: resources.memory_mb(plan, job_of(wildcards)),
        lambda wildcards: resources.seconds(plan, job_of(wildcards)),
    )


def for_rows(plan: Plan) -> Requests:
    """For a job that reads only the rows of runs."""
    return _growing(
        lambda wildcards: _SMALL_JOB_MB + len(plan.points) // _POINTS_PER_MB,
        lambda wildcards: len(plan.points) * _SECONDS_PER_ROW,
    )


def for_fields(plan: Plan) -> Requests:
    """For a job that rebuilds fields, or holds all values at the probes."""
    return _growing(lambda wildcards: _field_mb(plan), lambda wildcards: _field_seconds(plan))


def dense_threads(plan: Plan) -> int:
    """The threads of the POD and the projection."""
    snapshots = len(plan.snapshot_times(plan.cases[0]))
    values = max(plan.findings.unknowns.values()) * snapshots
    return 4 if values > _THREADED_VALUES else 1


def _growing(
    megabytes: Callable[[Wildcards], int], seconds: Callable[[Wildcards], float]
) -> Requests:
    def memory(wildcards: Wildcards, attempt: int) -> int:
        return attempt * megabytes(wildcards)

    def minutes(wildcards: Wildcards, attempt: int) -> int:
        """Twice the estimate and ten minutes, but at first at most a day: a DNS can resume."""
        return attempt * min(10 + ceil(2 * seconds(wildcards) / 60), 24 * 60)

    return {"mem_mb": memory, "runtime": minutes}


def _field_mb(plan: Plan) -> int:
    """What a projection of the largest case on the shown modes takes, and the readings."""
    case = plan.all_cases[-1]
    size = scope_of((point.run for point in plan.shown), plan.study.models).size
    projection = ProjectionJob(case, Scope(size), None, None)
    predicted = [point for point in plan.points if not point.reference]
    series = len(plan.cases) + len(plan.shown) + len(predicted)
    columns = len(plan.study.output.probes) + len(plan.quantities)
    readings = series * len(plan.snapshot_times(case)) * columns
    return resources.memory_mb(plan, projection) + readings // _READINGS_PER_MB


def _field_seconds(plan: Plan) -> float:
    """A few passes over the snapshots of each basis."""
    return 4 * sum(resources.seconds(plan, PodJob.of(training)) for training in plan.trainings)
