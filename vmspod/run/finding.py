"""From the name of a store back to its job."""

import re
from functools import cached_property

from vmspod.study.jobs import Job
from vmspod.study.names import StoreNames
from vmspod.study.points import projection_for, single_point
from vmspod.study.schedule import Schedule

# The DNS, POD or projection of one case. Only the last has an r.
_ONE_CASE = re.compile(r"eps(?P<eps>[^_]+)_[0-9a-f]+(_r(?P<r>\d+))?")


class JobFinder:
    """Finds the jobs of a schedule, and those of a single point at any eps and r."""

    def __init__(self, schedule: Schedule, names: StoreNames) -> None:
        self._schedule = schedule
        self._names = names

    def find(self, stage: str, name: str) -> Job:
        """The job of a stage whose store has this name. Raises KeyError if there is none."""
        parts = _ONE_CASE.fullmatch(name)
        if (stage, name) not in self._jobs and parts is not None:
            study = self._schedule.plan.study
            point = single_point(study, float(parts["eps"]), int(parts["r"] or 1))
            for job in with_inputs([projection_for(self._schedule, point)]):
                self._jobs[job.stage, self._names.name(job)] = job
        return self._jobs[stage, name]

    @cached_property
    def _jobs(self) -> dict[tuple[str, str], Job]:
        return {(job.stage, self._names.name(job)): job for job in self._schedule.all}


def with_inputs(jobs: list[Job]) -> set[Job]:
    """Some jobs, and all that they depend on."""
    found: set[Job] = set()
    waiting = list(jobs)
    while waiting:
        job = waiting.pop()
        if job not in found:
            found.add(job)
            waiting += job.inputs
    return found
