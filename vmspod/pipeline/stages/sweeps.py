"""One sweep of a plan, in the form that tables and figures take."""

import pandas as pd

from vmspod.planning.plan import Plan
from vmspod.planning.series import varied
from vmspod.reporting.sweep import Sweep
from vmspod.study import columns


def sweep_of(plan: Plan, runs: pd.DataFrame, name: str) -> Sweep:
    """The sweep `name`, from rows of runs.csv that hold its runs and their DNS."""
    rows = runs[runs["sweep"] == name]
    dns = runs[runs["sweep"].isna()].merge(rows[plan.case_keys].drop_duplicates())
    points = plan.sweeps[name]
    return Sweep(
        name=name,
        rows=rows,
        dns=dns,
        varied=varied(points) if plan.study.has_equation else ["r"],
        case_keys=plan.case_keys,
        parameters=list(plan.study.problem.parameters),
        statistics=columns.telling_statistics(plan.quantity_kinds),
    )
