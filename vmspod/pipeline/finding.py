"""From the name of a store back to its job."""

import re
from functools import cached_property

from vmspod.planning.jobs import DnsJob, Job
from vmspod.planning.names import StoreNames
from vmspod.planning.schedule import Schedule
from vmspod.study.grid import Run, default_point


class JobFinder:
    """Finds the jobs of a schedule, and the DNS and POD of a single point at any eps."""

    def __init__(self, schedule: Schedule, names: StoreNames) -> None:
        self._schedule = schedule
        self._names = names

    def find(self, stage: str, name: str) -> Job:
        """The job of a stage whose store has this name. Raises KeyError if there is none."""
        eps = re.match(r"eps([^_]+)_", name)
        if (stage, name) not in self._jobs and eps is not None:
            point = default_point(self._schedule.plan.study, float(eps[1]), Run("dns"))
            for job in (DnsJob(point.case), self._schedule.pod(point)):
                self._jobs[job.stage, self._names.name(job)] = job
        return self._jobs[stage, name]

    @cached_property
    def _jobs(self) -> dict[tuple[str, str], Job]:
        return {(job.stage, self._names.name(job)): job for job in self._schedule.all}
