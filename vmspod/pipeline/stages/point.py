"""Run VMS-POD at one (eps, r, R, alpha_scale), and write its errors and coefficients over time."""

from pathlib import Path

import pandas as pd

from vmspod.cases.workspace import Workspace
from vmspod.common.errors import VmspodError
from vmspod.planning.job_kinds import Reduction
from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.solve import solve
from vmspod.reporting.tables import write_csv
from vmspod.study.grid import default_case


def run(jobs: Jobs, output: str, eps: str, r: str, R: str, alpha_scale: str) -> None:
    workspace, case = Workspace(jobs), default_case(jobs.plan.study, float(eps))
    model = workspace.project(Reduction(case), workspace.basis(case, int(r))).model
    solution = solve(model, CLOSURES["vms"], {"R": int(R), "alpha_scale": float(alpha_scale)})
    if solution.diverged:
        raise VmspodError(
            f"VMS-POD diverges at eps = {eps}, r = {r}, R = {R} and alpha_scale = {alpha_scale}, "
            f"so {output} is not written"
        )
    names = ("error", "error_dns", "error_projection", "error_bound")
    columns = {"t": model.clock.snapshot_times, "alpha": solution.values["alpha"]}
    columns |= {name: solution.errors.get(name) for name in names}
    columns |= {f"a{j}": a for j, a in enumerate(solution.coefficients.T, start=1)}
    write_csv(pd.DataFrame(columns), Path(output))
