"""Draw one group of figures."""

from vmspod.report.figures.painter import draw
from vmspod.report.outputs import Outputs
from vmspod.study.workspace import Workspace


def run(workspace: Workspace, index: str) -> None:
    draw(workspace, Outputs(workspace.plan).figure_groups[int(index)])
