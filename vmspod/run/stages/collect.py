"""Write the files that span all sweeps."""

import os
from importlib.metadata import version

from vmspod.report.overviews import write_overviews
from vmspod.run.launcher.conda import SNAKEMAKE_VERSION
from vmspod.study.workspace import Workspace


def run(workspace: Workspace) -> None:
    write_overviews(workspace, os.environ.get(SNAKEMAKE_VERSION) or version("snakemake"))
