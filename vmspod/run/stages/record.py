"""Note which plan the results folder belongs to, and clear away what earlier plans left there.

Users keep files of their own in the folder, so only what vmspod wrote is removed.
"""

import json

from vmspod.base.files import remove, write_text
from vmspod.base.listings import listed_files
from vmspod.base.releases import unlisted_field_files
from vmspod.report.outputs import Outputs
from vmspod.run.point_files import PointFiles
from vmspod.study.saved import save_plan
from vmspod.study.sharing import Sharing
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    """Remove all earlier results now, or a partial run would leave them among new ones."""
    schedule = workspace.schedule
    cache = workspace.cache
    outputs = Outputs(schedule.plan)
    folder = outputs.folder
    listing = folder / ".files.json"
    earlier = [
        *folder.glob(".plan-*.json"),
        outputs.fields_done,
        *listed_files(listing, folder),
        *listed_files(outputs.fields_listing, outputs.fields),
        *PointFiles(folder).all(),
    ]
    if listing.exists() and not outputs.fields_listing.exists():
        earlier += unlisted_field_files(outputs.fields)
    for path in earlier:
        if not path.is_dir():
            remove(path)

    current = [path.relative_to(folder).as_posix() for path in outputs.possible_files]
    write_text(outputs.fields_listing, json.dumps([]))
    write_text(listing, json.dumps(current))
    sharing = Sharing(schedule.plan)
    shared = dict.fromkeys(each for job in schedule.all for each in sharing.read_by(job))
    stores = [cache.names.name(job) for job in [*shared, *schedule.all]]
    stores += schedule.plan.findings.solver_runs
    write_text(folder / ".stores.json", json.dumps(stores))
    save_plan(schedule.plan, outputs.record)
