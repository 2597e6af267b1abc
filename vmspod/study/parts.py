"""How a large import is split into jobs by times, and a large POD by slabs of unknowns."""

import os
from math import ceil

from vmspod.api.slabs import files_of_times, suits_slabs
from vmspod.base.arrays import slab_width
from vmspod.study.jobs import DnsJob, EigenvectorsJob, Job, ModesJob, PartJob, PodJob, TimesJob
from vmspod.study.plan import Plan

_MOST_PARTS = 500


def values_in_a_job() -> int:
    """Return how many values of snapshots one job takes. Tests lower this, to split small data."""
    return int(os.environ.get("VMSPOD_VALUES_IN_A_JOB") or 100_000_000)


def count_parts(plan: Plan, job: DnsJob | PodJob) -> int:
    """Return the number of jobs that share the work of `job`. It is 1 for small data."""
    if not plan.findings.values_in_a_job:
        return 1
    if isinstance(job, DnsJob):
        unknowns, snapshots = plan.unknowns(job.case), len(job.case.times)
        pieces = len(files_of_times(snapshots, unknowns))
    else:
        case = job.training.cases[0]
        unknowns, snapshots = plan.unknowns(case), sum(job.training.counts)
        is_split = suits_slabs(case, snapshots, unknowns)
        pieces = ceil(unknowns / slab_width(unknowns)) if is_split else 1
    return min(ceil(unknowns * snapshots / plan.findings.values_in_a_job), pieces, _MOST_PARTS)


def parts_read_by(plan: Plan, job: Job) -> list[PartJob]:
    """Return the parts whose stores `job` gathers or needs. Those of a small job are none."""
    if not isinstance(job, DnsJob | PodJob):
        return [other for other in job.inputs if isinstance(other, PartJob)]
    count = count_parts(plan, job)
    if count == 1:
        return []
    if isinstance(job, DnsJob):
        return [TimesJob(job, count, part) for part in range(count)]
    return [EigenvectorsJob(job, count), *(ModesJob(job, count, part) for part in range(count))]
