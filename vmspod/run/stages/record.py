"""Tie the results folder to the plan, and list the plan's stores."""

import json

from vmspod.base.files import remove, write_text
from vmspod.report.outputs import Outputs
from vmspod.run.results_folder import RECORDS, STORES
from vmspod.study.loading import save_plan
from vmspod.study.sharing import Sharing
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    plan = workspace.plan
    jobs = workspace.schedule.all
    sharing = Sharing(plan)
    shared = dict.fromkeys(each for job in jobs for each in sharing.read_by(job))
    stores = [workspace.cache.names.name(job) for job in [*shared, *jobs]]
    write_text(plan.results / STORES, json.dumps([*stores, *plan.findings.solver_runs]))
    for record in plan.results.glob(RECORDS):
        remove(record)
    save_plan(plan, Outputs(plan).record)
