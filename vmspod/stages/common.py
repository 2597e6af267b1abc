"""What stages share that needs no mesh."""

from contextlib import AbstractContextManager
from typing import Any

from vmspod.reduction.closures.base import Options
from vmspod.storage.store import Store
from vmspod.storage.writer import Writer, writing
from vmspod.study.grid import Point
from vmspod.study.jobs import Jobs


def new_store(
    jobs: Jobs, job: Any, summary: str, resumable: bool = False
) -> AbstractContextManager[Writer]:
    attributes = {"kind": jobs.kind(job).name, "numerics": jobs.plan.numerics, "summary": summary}
    return writing(jobs.path(job), attributes | {"settings": jobs.settings(job)}, resumable)


def options_of(jobs: Jobs, point: Point) -> Options:
    """The run's options, with the values that tuning chose."""
    tuned = Store(jobs.path(jobs.search(point))).attributes["best"] if point.run.tuned else {}
    return dict(point.run.options) | tuned
