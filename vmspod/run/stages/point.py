"""Run VMS-POD at one (eps, r, R, alpha_scale), and write its errors and coefficients over time."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from vmspod.api.trajectory import Trajectory
from vmspod.base.errors import VmspodError
from vmspod.report.tables import write_csv
from vmspod.rom.measures import errors_over_time
from vmspod.rom.sizes import check_rank
from vmspod.study.cached_source import CachedSource
from vmspod.study.points import projection_for, single_point
from vmspod.study.workspace import Workspace

_ERRORS = ("error", "error_dns", "error_projection", "error_bound")


def run(workspace: Workspace, output: str, eps: str, r: str, R: str, alpha_scale: str) -> None:
    """The arguments are the path to write, and the wildcards in it."""
    plan = workspace.plan
    point = single_point(plan.study, float(eps), int(r))
    pod = workspace.schedule.pod(point)
    check_rank(point.run.size, workspace.eigenvalues(pod), plan.describe(point.case))
    job = projection_for(workspace.schedule, point)
    options = (("R", int(R)), ("alpha_scale", float(alpha_scale)))
    point = replace(point, run=replace(point.run, options=options))
    rom = workspace.rom(point, CachedSource(workspace, pod, job.case, job.scope, job), None, None)
    trajectory = rom._run(rom._projection(rom.values))
    if trajectory.solution.diverged:
        raise VmspodError(
            f"VMS-POD diverges at eps = {eps}, r = {r}, R = {R} and alpha_scale = {alpha_scale}, "
            f"so {output} is not written"
        )
    write_history(trajectory, Path(output))


def write_history(trajectory: Trajectory, path: Path) -> None:
    """A row for each snapshot time: t, alpha, the errors, and the coefficients a1, a2, ..."""
    errors = errors_over_time(trajectory.projection, trajectory.solution)
    columns = {"t": trajectory.times, "alpha": trajectory.solution.keys.get("alpha", 0.0)}
    columns |= {name: errors.get(name) for name in _ERRORS}
    columns |= {f"a{j}": a for j, a in enumerate(trajectory.coefficients.T, start=1)}
    write_csv(pd.DataFrame(columns), path)
