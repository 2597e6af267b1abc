"""Write the table of one sweep."""

from vmspod.keys.grid import Case
from vmspod.report.frames import dns_warnings, runs_frame, sweep_of
from vmspod.report.outputs import Outputs
from vmspod.report.tables import write_table
from vmspod.report.tables.layouts import sweep_table
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace


def run(workspace: Workspace, name: str) -> None:
    schedule = workspace.schedule
    cache = workspace.cache
    plan = schedule.plan
    sweep = sweep_of(plan, runs_frame(schedule, cache, name), name)
    table = sweep_table(sweep)
    warnings = dns_warnings(schedule, cache, _cases_behind(plan, name))
    remark = " ".join(f"{warning}." for warning in warnings)
    write_table(table.frame, [table], Outputs(plan).table(name), remark)


def _cases_behind(plan: Plan, name: str) -> list[Case]:
    """The cases whose DNS a sweep shows, is compared with, or learns from."""
    points = plan.sweeps[name]
    cases = [point.case for point in points if point.reference]
    trainings = dict.fromkeys(plan.training(p) for p in points if p.run.model != "dns")
    return list(dict.fromkeys(cases + [case for each in trainings for case in each.cases]))
