"""Note which plan the results folder belongs to, and clear away what earlier plans left there."""

import json
from pathlib import Path

from vmspod.storage.files import remove, write_text
from vmspod.study.jobs import Jobs
from vmspod.study.loading import save_plan
from vmspod.study.outputs import Outputs


def run(jobs: Jobs) -> None:
    outputs = Outputs(jobs.plan)
    folder, listing = outputs.folder, outputs.folder / ".files.json"
    current = [path.relative_to(folder).as_posix() for path in outputs.everything]
    # All go now, or a partial or failed run would leave old results among new ones.
    # Only what vmspod wrote is removed: users may keep their own files here.
    for name in {*_names(listing), "fields", "points"}:
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            remove(folder / name)
    for record in folder.glob(".plan-*.json"):
        remove(record)
    write_text(listing, json.dumps(current))
    stores = [jobs.name(job) for kind in jobs.kinds for job in jobs.of_kind(kind)]
    write_text(folder / ".stores.json", json.dumps(stores))
    save_plan(jobs.plan, outputs.record)


def _names(listing: Path) -> list[str]:
    try:
        return list(json.loads(listing.read_bytes()))
    except (OSError, ValueError):
        return []
