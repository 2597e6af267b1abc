"""One sweep of a plan, in the form that tables and figures take."""

from dataclasses import replace

import pandas as pd

from vmspod.planning.plan import Plan
from vmspod.planning.series import varied
from vmspod.reporting.rates import AGAINST
from vmspod.reporting.sweep import Sweep
from vmspod.study import columns


def sweep_of(plan: Plan, runs: pd.DataFrame, name: str) -> Sweep:
    """The sweep `name`, from rows of runs.csv that hold its runs and their DNS."""
    rows = runs[runs["sweep"] == name]
    dns = runs[runs["sweep"].isna()].merge(rows[plan.case_keys].drop_duplicates())
    points = plan.sweeps[name]
    keys = varied(points)
    if not plan.study.has_equation:  # a point then has every r, unless it names one
        keys = ["r", *(key for key in keys if key in columns.POD_KEYS)]
    return Sweep(
        name=name,
        rows=rows,
        dns=dns,
        varied=keys,
        case_keys=plan.case_keys,
        parameters=list(plan.study.problem.parameters),
        statistics=columns.telling_statistics(plan.quantity_kinds),
        measures=columns.of_measures(plan.measures),
        first_settings=points[0].case.dns,
    )


def levels_of(sweep: Sweep, differences: pd.DataFrame, key: str) -> Sweep:
    """The same sweep with its rows of differences.csv for the grid key `key`, and no ROMs."""
    own = (differences["sweep"] == sweep.name) & (differences["against"] == AGAINST[key])
    keys = [name for name in sweep.varied if name in sweep.case_keys]
    if "snapshot_every" not in sweep.parameters:
        keys = [name for name in keys if name != "snapshot_every"]  # a series ignores it
    return replace(sweep, rows=differences[own].assign(model="dns", tuned=None), varied=keys)


def for_rates(sweep: Sweep) -> Sweep:
    """The sweep as the fit of a rate needs it, with no parameter in the column of a result."""
    names = columns.swapped_names(columns.OF_RATES, sweep.case_keys)
    return replace(
        sweep,
        rows=sweep.rows.rename(columns=names),
        dns=sweep.dns.rename(columns=names),
        varied=[names.get(key, key) for key in sweep.varied],
        case_keys=[names.get(key, key) for key in sweep.case_keys],
        parameters=[names.get(key, key) for key in sweep.parameters],
    )
