"""What stages share that needs no mesh."""

from contextlib import AbstractContextManager
from typing import Any

from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures.base import Options
from vmspod.storage.keys import REVISION
from vmspod.storage.store import Store
from vmspod.storage.writer import Writer, writing
from vmspod.study.grid import Case, Point


def new_store(
    jobs: Jobs, job: Any, summary: str, resumable: bool = False
) -> AbstractContextManager[Writer]:
    attributes = {"kind": jobs.kind(job).name, "numerics": jobs.plan.numerics, "summary": summary}
    attributes |= {"revision": REVISION, "settings": jobs.settings(job)}
    return writing(jobs.path(job), attributes, resumable)


def rank_of(jobs: Jobs, case: Case) -> int:
    """The number of modes in the basis that `case` uses."""
    return len(Store(jobs.path(jobs.plan.training(case))).read("eigenvalues"))


def options_of(jobs: Jobs, point: Point) -> Options:
    """The run's options, with the values that tuning chose."""
    tuned = Store(jobs.path(jobs.search(point))).attributes["best"] if point.run.tuned else {}
    return dict(point.run.options) | tuned
