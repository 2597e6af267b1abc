"""Write the table of one sweep."""

from vmspod.pipeline.stages.frames import runs_frame
from vmspod.pipeline.stages.sweeps import sweep_of
from vmspod.planning.jobs import Jobs
from vmspod.planning.outputs import Outputs
from vmspod.reporting.tables import write_table
from vmspod.reporting.tables.layouts import sweep_table


def run(jobs: Jobs, index: str) -> None:
    name = list(jobs.plan.sweeps)[int(index)]
    sweep = sweep_of(jobs.plan, runs_frame(jobs, name), name)
    table = sweep_table(sweep)
    write_table(table.frame, [table], Outputs(jobs.plan).table(name))
