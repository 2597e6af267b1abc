"""Write the files for ParaView."""

from vmspod.report.field_files import write_fields
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    write_fields(workspace)
