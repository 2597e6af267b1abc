"""Fitted orders of convergence beside the theoretical ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from vmspod.arrays import Array
from vmspod.reporting.sweep import Sweep, error_column, groups
from vmspod.study.outputs import FEWEST_FOR_A_RATE
from vmspod.study.schema import Dns

# What the error is regressed on when a sweep varies each key.
AGAINST = {"refine": "h", "dt": "dt", "r": "tail", "R": "e3"}
_RESULTS = ["points", "slope", "slope_low", "slope_high", "theory"]


@dataclass(frozen=True)
class Fit:
    """log y = intercept + slope log x by least squares. `margin` is half the 95% interval."""

    x: Array
    y: Array
    slope: float
    intercept: float
    margin: float

    def line(self, x: Array) -> Array:
        return np.exp(self.intercept) * x**self.slope

    def band(self, x: Array) -> Array:
        """The factor by which the 95% confidence band lies above and below the line."""
        logs = np.log(self.x)
        return np.exp(self.margin * np.sqrt(logs.var() + (np.log(x) - logs.mean()) ** 2))


def fit(x: Array, y: Array) -> Fit | None:
    usable = (x > 0) & (y > 0) & np.isfinite(x * y)
    x, y = x[usable], y[usable]
    if len(set(x)) < 2:
        return None
    slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
    freedom, misses = len(x) - 2, np.log(y) - intercept - slope * np.log(x)
    margin = np.nan
    if freedom:
        margin = stdtrit(freedom, 0.975) * np.sqrt(
            misses @ misses / freedom / (len(x) * np.log(x).var())
        )
    return Fit(x, y, slope, intercept, margin)


def theoretical_order(key: str, dns: Dns) -> int:
    """The paper's estimate is linear in tail(r) and in e3."""
    return {"refine": dns.degree + 1, "dt": 2 if dns.scheme == "bdf2" else 1}.get(key, 1)


def measure(rows: pd.DataFrame, key: str) -> str:
    """More modes cannot lower the DNS's own error, so in r the distance from the DNS is fitted."""
    return "error_dns" if key == "r" and rows["error_dns"].notna().any() else error_column(rows)


def fit_rows(rows: pd.DataFrame, key: str, quantity: str) -> Fit | None:
    if len(rows) < FEWEST_FOR_A_RATE[key]:
        return None
    return fit(rows[AGAINST[key]].to_numpy(float), rows[quantity].to_numpy(float))


def rates_table(wanted: list[tuple[Sweep, str]], dns: Dns) -> pd.DataFrame:
    """A row for each series of points that differ in one key alone."""
    records = []
    for sweep, key in wanted:
        rows = sweep.with_numbers_for(key)
        quantity = measure(rows, key)
        for values, series in groups(rows, list(dict.fromkeys(["model", *sweep.others(key)]))):
            if found := fit_rows(series, key, quantity):
                interval = (found.slope - found.margin, found.slope + found.margin)
                results = (len(found.x), found.slope, *interval, theoretical_order(key, dns))
                labels = {"sweep": sweep.name, "quantity": quantity, "against": AGAINST[key]}
                records.append(labels | values | dict(zip(_RESULTS, results, strict=True)))
    keys = dict.fromkeys(
        ["sweep", "quantity", "against", *(k for record in records for k in record)]
    )
    names = [key for key in keys if key not in _RESULTS] + _RESULTS
    frame = pd.DataFrame(records, columns=names, dtype=object)
    return frame.astype(dict.fromkeys(_RESULTS[1:4], float) | {"points": int, "theory": int})
