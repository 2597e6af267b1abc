"""What a run leaves for each job that it starts, so that no job has to schedule the study again.

A store's name has only a digest of most of its job's arguments, so they travel in a small file.
A run writes each anew before its job starts, so it never reads one of another release or user.
"""

import pickle
from dataclasses import dataclass
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.base.files import replacing
from vmspod.study.jobs import Job
from vmspod.study.plan import Plan


@dataclass(frozen=True)
class SavedJob:
    """A job, and the little that it must know of the rest of its study."""

    job: Job
    label: str  # of its lines
    case_keys: list[str]  # as `Plan.case_keys`, which takes all points to find


def jobs_folder(plan: Plan) -> Path:
    """Where the jobs of all plans are saved."""
    return plan.cache / "plans" / "jobs"


def save_job(plan: Plan, stage: str, name: str, saved: SavedJob) -> None:
    """Save the job of `stage` that is about the store `name`."""
    with replacing(_path(plan, stage, name)) as draft:
        draft.write_bytes(pickle.dumps(saved))


def read_job(plan: Plan, stage: str, name: str) -> SavedJob:
    """What `save_job` saved."""
    path = _path(plan, stage, name)
    if not path.exists():
        raise VmspodError(f"{path}: this job is not of the last run; run the study again")
    saved: SavedJob = pickle.loads(path.read_bytes())
    return saved


def _path(plan: Plan, stage: str, name: str) -> Path:
    return jobs_folder(plan) / f"{plan.digest}.{stage}.{name}.pickle"
