"""One sweep of a plan, in the form that tables and figures take."""

import pandas as pd

from vmspod.planning.outputs import varied
from vmspod.planning.plan import Plan
from vmspod.reporting.sweep import Sweep


def sweep_of(plan: Plan, runs: pd.DataFrame, name: str) -> Sweep:
    """The sweep `name`, from rows of runs.csv that hold its runs and their DNS."""
    rows = runs[runs["sweep"] == name]
    dns = runs[runs["sweep"].isna()].merge(rows[plan.case_keys].drop_duplicates())
    keys = varied(plan.sweeps[name]) if plan.study.has_equation else ["r"]
    return Sweep(name, rows, dns, keys, plan.case_keys)
