"""Write the table of one sweep."""

from vmspod.cases.cache import Cache
from vmspod.pipeline.stages.frames import runs_frame
from vmspod.pipeline.stages.sweeps import sweep_of
from vmspod.planning.outputs import Outputs
from vmspod.planning.schedule import Schedule
from vmspod.reporting.tables import write_table
from vmspod.reporting.tables.layouts import sweep_table


def run(schedule: Schedule, cache: Cache, name: str) -> None:
    plan = schedule.plan
    sweep = sweep_of(plan, runs_frame(schedule, cache, name), name)
    table = sweep_table(sweep)
    write_table(table.frame, [table], Outputs(plan).table(name))
