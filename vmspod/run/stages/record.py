"""Note which plan the results folder belongs to, and clear away what earlier plans left there.

Users keep files of their own in the folder, so only what vmspod wrote is removed.
"""

import json

from vmspod.base.files import remove, write_text
from vmspod.base.listings import add_files, listed_files
from vmspod.report.outputs import Outputs
from vmspod.study.loading import save_plan
from vmspod.study.points import EVERY_POINT
from vmspod.study.sharing import Sharing
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    """Remove all earlier results now, or a partial run would leave them among new ones."""
    schedule = workspace.schedule
    cache = workspace.cache
    outputs = Outputs(schedule.plan)
    folder = outputs.folder
    earlier = [
        *folder.glob(".plan-*.json"),
        outputs.fields_done,
        outputs.points / EVERY_POINT,
        *listed_files(outputs.listing, folder),
        *listed_files(outputs.fields_listing, outputs.fields),
        outputs.listing,
        outputs.fields_listing,
    ]
    for path in earlier:
        if not path.is_dir():
            remove(path)

    add_files(outputs.listing, outputs.possible_files)
    sharing = Sharing(schedule.plan)
    shared = dict.fromkeys(each for job in schedule.all for each in sharing.read_by(job))
    stores = [cache.names.name(job) for job in [*shared, *schedule.all]]
    stores += schedule.plan.findings.solver_runs
    write_text(folder / ".stores.json", json.dumps(stores))
    save_plan(schedule.plan, outputs.record)
