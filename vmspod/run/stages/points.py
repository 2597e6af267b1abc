"""Write the errors and coefficients over time of each POD-G and VMS-POD point in one batch."""

import json
import logging

from vmspod.base.files import write_text
from vmspod.rom.sizes import modes_for
from vmspod.run.point_files import PointFiles
from vmspod.run.stages.point import write_history
from vmspod.run.stages.runs import trajectories
from vmspod.study.jobs import RunsJob
from vmspod.study.points import MODELS, file_name
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(job: RunsJob, workspace: Workspace) -> None:
    """A point that cannot run on its basis, or diverges, gets a warning in place of a file."""
    plan = workspace.plan
    files = PointFiles(plan.results)
    batch = workspace.cache.names.name(job)
    eigenvalues = workspace.eigenvalues(job.pod)
    names = {}
    possible = {}
    for index, point in enumerate(job.points):
        if point.run.model not in MODELS:
            continue
        name = file_name(plan.study, point)
        if workspace.can_run(point.run, job.pod):
            names[index] = name
            possible[index] = point
        else:
            logger.warning(
                "warning: %s is not written: it needs R < r ≤ the rank, and r is %d, the rank %d",
                name,
                modes_for(point.run.size, eigenvalues),
                len(eigenvalues),
            )
    write_text(files.begun(batch), json.dumps(list(names.values())))

    written = []
    if possible:
        for index, trajectory in trajectories(job, workspace, possible):
            if trajectory.solution.diverged:
                logger.warning("warning: %s is not written: the ROM diverges", names[index])
            else:
                write_history(trajectory, files.folder / names[index])
                written.append(names[index])
    write_text(files.done(batch), json.dumps(written))
