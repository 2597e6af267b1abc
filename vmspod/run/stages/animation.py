"""Write the animations."""

from vmspod.report.figures.shown import write_animations
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    write_animations(workspace)
