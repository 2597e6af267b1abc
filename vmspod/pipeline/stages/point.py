"""Run VMS-POD at one (eps, r, R, alpha_scale), and write its errors and coefficients over time."""

from pathlib import Path

import pandas as pd

from vmspod.cases.cache import Cache
from vmspod.cases.projector import Projector
from vmspod.cases.stored import Stored, setup_of
from vmspod.common.errors import VmspodError
from vmspod.planning.jobs import DnsJob, Needs
from vmspod.planning.schedule import Schedule
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.solve import solve
from vmspod.reporting.tables import write_csv
from vmspod.study.grid import Run, Size, default_point


def run(
    schedule: Schedule, cache: Cache, output: str, eps: str, r: str, R: str, alpha_scale: str
) -> None:
    plan = schedule.plan
    point = default_point(plan.study, float(eps), Run("vms", Size(int(r))))
    setup = setup_of(plan)
    projector = Projector(
        plan, setup, Stored(setup, cache), schedule.pod(point), Needs(point.run.size)
    )
    projector.check_rank(point.case)
    dns = DnsJob(point.case)
    model, _ = projector.compared(projector.project(point.case, dns), dns)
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
