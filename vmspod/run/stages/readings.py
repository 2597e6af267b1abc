"""Write the values at the probes, the quantities, and the profiles."""

from vmspod.report.readings import write_readings
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    write_readings(workspace)
