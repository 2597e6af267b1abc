"""How a run replaces the results in results/NAME, and loses nothing if it fails.

The folder's record says which plan its results belong to. Snakemake deletes a job's outputs before
it starts the job, so a run first links the earlier results into a hidden folder. If the run fails,
they are put back. If it succeeds, the results that only an earlier plan had are removed.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.base.files import remove, replacing
from vmspod.base.inventory import add_users
from vmspod.base.listings import Listing, usual_name
from vmspod.report.outputs import Outputs
from vmspod.study.plan import Plan
from vmspod.study.reading import read_settings
from vmspod.study.schema import name_of

RECORDS = ".plan-*.json"
STORES = ".stores.json"  # those that the study uses, which `vmspod cache prune` keeps
_EARLIER = ".earlier"


def check_owner(plan: Plan) -> None:
    """Raise if the folder has the results of another study file that still has this name."""
    for record in plan.results.glob(RECORDS):
        is_another = False
        with suppress(OSError, ValueError, KeyError, VmspodError):  # as when it has been moved
            source = json.loads(record.read_bytes())["source"]
            other, own = plan.root / source, plan.root / plan.source
            if own.is_file() and not own.samefile(other):
                is_another = name_of(read_settings(other)) == plan.study.name
        if is_another:
            raise VmspodError(
                f"{plan.source}: name: {plan.results} has the results of {source}, which has the "
                "same name. Give one of the two another name, or remove that folder"
            )


@contextmanager
def replacing_results(outputs: Outputs) -> Iterator[None]:
    """Let the jobs inside this block write `outputs`. If the block raises, undo what they did."""
    folder = outputs.folder
    _keep_earlier_results(folder)
    for path in outputs.possible_files:
        usual = path.with_name(usual_name(path.name))
        if usual != path and outputs.listing.is_users(usual):
            warning = f"{usual} is not as vmspod wrote it, so it stays. The result is {path.name}"
            print(f"warning: {warning}", file=sys.stderr)
    outputs.listing.claim(outputs.possible_files)
    try:
        yield
    except BaseException:
        _restore_earlier_results(outputs)
        raise
    else:
        _remove_stale_results(outputs)
    finally:
        Listing(folder).seal()


def _keep_earlier_results(folder: Path) -> None:
    if (folder / _EARLIER).exists():  # the last run was killed, or has written no result
        return
    with replacing(folder / _EARLIER) as kept:
        kept.mkdir()
        for path in [*Listing(folder).files, *folder.glob(RECORDS), *folder.glob(STORES)]:
            link = kept / path.relative_to(folder)
            link.parent.mkdir(exist_ok=True)
            try:
                os.link(path, link)
            except OSError:  # some file systems have no links
                shutil.copy2(path, link)


def _restore_earlier_results(outputs: Outputs) -> None:
    """Put back what this run replaced. If its plan is a new one, also remove what it added."""
    folder = outputs.folder
    kept = folder / _EARLIER
    other_plans = [record for record in kept.glob(RECORDS) if record.name != outputs.record.name]
    for path in Listing(folder).claimed:
        earlier = kept / path.relative_to(folder)
        if earlier.exists():
            earlier.replace(path)
        elif other_plans:
            remove(path)
    for record in other_plans:
        for later in folder.glob(RECORDS):
            remove(later)
        record.replace(folder / record.name)
    for stores in kept.glob(STORES):
        add_users(folder, json.loads(stores.read_bytes()))
    remove(kept)


def _remove_stale_results(outputs: Outputs) -> None:
    """Remove the results of earlier plans, unless this plan has none to stand among them."""
    listing = Listing(outputs.folder)
    kept = outputs.folder / _EARLIER
    if not (kept / outputs.record.name).exists():
        recorded = outputs.record.stat().st_mtime if outputs.record.exists() else float("inf")
        stale = [path for path in listing.files if path.stat().st_mtime < recorded]
        if stale and stale == listing.files:  # as after the target `dns`
            return
        for path in stale:
            if not listing.is_users(path):
                remove(path)
    remove(kept)
