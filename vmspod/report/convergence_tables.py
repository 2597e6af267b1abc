"""Tables of convergence in h or dt, with the observed order beside each error."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from vmspod.keys.columns import DIFFERENCE, MEASURED_ERRORS, of_each_field
from vmspod.report.frames import levels_of
from vmspod.report.rates import AGAINST
from vmspod.report.sweep import Sweep, groups
from vmspod.report.tables.table import ORDER, Heading, Table

_STEPS = {"refine": "$h$", "dt": "the time step"}


def convergence_tables(sweep: Sweep, differences: pd.DataFrame | None) -> list[Table]:
    """Return a table for each of refine and dt in which `sweep` has series, if they hold all runs.

    With no exact solution, the rows `differences` of differences.csv stand in for the errors.
    """
    if differences is None and sweep.rows["error"].isna().all():
        return []
    varied = [key for key in _STEPS if key in sweep.varied]
    ways = [[key] for key in varied if any(len(rows) > 1 for rows in _series(sweep, [key]))]
    if not ways and len(varied) == 2:  # both may be refined together
        ways = [varied] if any(len(rows) > 1 for rows in _series(sweep, varied)) else []
    tables = []
    for keys in ways:
        if differences is None:
            measures = [name for name in MEASURED_ERRORS if not name.startswith("error_dns")]
            errors = ["error", *(name for name in measures if name in sweep.measures)]
            tables.append(_table(sweep, keys, errors))
        elif len(levels := levels_of(sweep, differences, keys[0]).rows):
            columns = [name for name in levels if name.startswith(DIFFERENCE) or name == "ratio"]
            rows = sweep.rows.merge(levels[sweep.case_keys + columns], "left", sweep.case_keys)
            tables.append(_table(replace(sweep, rows=rows), keys, [DIFFERENCE]))
    return tables


def _series_keys(sweep: Sweep, keys: list[str]) -> list[str]:
    """List the keys that are fixed in a series. `snapshot_every` may change along with dt."""
    others = sweep.others(*keys)
    without = [key for key in others if key != "snapshot_every"]
    return others if sweep.rows.duplicated([*without, *keys]).any() else without


def _series(sweep: Sweep, keys: list[str]) -> list[pd.DataFrame]:
    """List the sets of runs that differ in `keys` alone, each from coarse to fine."""
    steps = [AGAINST[key] for key in keys]
    return [
        rows.assign(**values).sort_values(steps, ascending=False).drop_duplicates(steps)
        for values, rows in groups(sweep.rows, _series_keys(sweep, keys))
    ]


def _table(sweep: Sweep, keys: list[str], errors: list[str]) -> Table:
    """Give each level of `keys` a row, with `errors` and their orders in the first of the keys."""
    headings: dict[str, Heading] = {}
    orders = {}  # the column of errors behind each column of orders
    for field, error in product(sweep.fields, errors):
        column = of_each_field(error, sweep.fields).get(field, error)
        if column in sweep.rows:
            group = {"the field": field} if column != error else ""
            orders[f"order of {column}"] = column
            headings |= {column: Heading(group, error), f"order of {column}": Heading(group, ORDER)}
    step = AGAINST[keys[0]]
    rows = pd.concat(
        series.assign(**{name: _orders(series, error, step) for name, error in orders.items()})
        for series in _series(sweep, keys)
    )
    blocks = _series_keys(sweep, keys)
    # These are chosen anew at each level, as an r from `energy` or a tuned value is.
    chosen = [key for key in sweep.rom_keys if key not in [*blocks, *sweep.constants]]
    levels = [*dict.fromkeys([keys[0], step, *keys[1:]])]
    status = ["status"] if (rows["status"] != "ok").any() else []
    frame = rows[[*blocks, *levels, *chosen, *headings, *sweep.readings, *status]]
    along = ", with the time step refined too" if keys[1:] else ""
    caption = (
        f"Each order in {_STEPS[keys[0]]} is observed between its row and the one above{along}."
    )
    frame = frame.dropna(axis=1, how="all").reset_index(drop=True)
    formats = dict.fromkeys(chosen, ".3g") | dict.fromkeys(orders, "z.2f")
    return Table(frame, levels, headings, sweep.constants, sweep.readings, blocks, caption, formats)


def _orders(series: pd.DataFrame, column: str, step: str) -> pd.Series:
    """Return log(e' / e) / log(h' / h), where the primes mark the row above."""
    errors = series[column].astype(float)
    errors = errors.where(np.isfinite(errors) & (errors > 0))
    orders = np.log(errors).diff() / np.log(series[step].astype(float)).diff()
    if column.startswith(DIFFERENCE):
        # An error C h^p gives differences C h^p (1 - ratio^-p), so the ratio must not change.
        return orders.where(np.isclose(series["ratio"], series["ratio"].shift(), rtol=1e-6))
    return orders
