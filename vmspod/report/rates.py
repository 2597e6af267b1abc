"""Fitted orders of convergence, and whether each can be held against the theoretical one.

The theory is the estimate e ≤ C (h^(m+1) + dt^q + tail(r) + e3) of Iliescu and Wang (arXiv
1103.2729). A slope tests one of its terms only where that term dominates the error.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np
import pandas as pd
from scipy import stats

from vmspod.base.arrays import Array
from vmspod.keys.columns import DIFFERENCE, of_each_field
from vmspod.keys.schema import Dns
from vmspod.report.judging import rate_column
from vmspod.report.orders import FEWEST_FOR_A_RATE, LACKS_SUPG, OTHER_TERM, obstacle_to_tail
from vmspod.report.sweep import Sweep, groups
from vmspod.report.tables.table import Heading, Table

# What the error is regressed on when a sweep varies each key.
AGAINST = {"refine": "h", "dt": "dt", "r": "tail", "R": "e3"}
PLATEAU = "a plateau"
TOO_FEW_POINTS = "too few points"
UNEVEN_LEVELS = "uneven levels"
_RESULTS = {
    "points": int,
    "slope": float,
    "slope_low": float,
    "slope_high": float,
    "theory": "Int64",
    "caveat": object,
}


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
        """Return the factor by which the 95% confidence band lies above and below the line."""
        logs = np.log(self.x)
        return np.exp(self.margin * np.sqrt(logs.var() + (np.log(x) - logs.mean()) ** 2))


def fit(x: Array, y: Array) -> Fit | None:
    """Fit the positive pairs of `x` and `y`, both (points,). None if they are at one x."""
    usable = (x > 0) & (y > 0) & np.isfinite(x * y)
    x, y = x[usable], y[usable]
    if len(set(x)) < 2:
        return None
    regression = stats.linregress(np.log(x), np.log(y))
    margin = stats.t.ppf(0.975, len(x) - 2) * regression.stderr  # NaN for two points
    return Fit(x, y, regression.slope, regression.intercept, margin)


def theoretical_order(key: str, dns: Dns) -> int:
    """Return the exponent, in the estimate, of the term that the grid key `key` changes."""
    if key == "refine":
        return dns.degree + 1
    if key == "dt" and dns.scheme == "bdf2":
        return 2
    return 1


@dataclass(frozen=True)
class Rate:
    """The fit of one series. A `caveat` says why it is no test of the theory."""

    fit: Fit
    caveat: str | None


def rate_of(series: pd.DataFrame, key: str, quantity: str, dns: Dns) -> Rate | None:
    """Fit the column `quantity` over `series`: runs that differ in the grid key `key` alone."""
    if len(series) < FEWEST_FOR_A_RATE[key]:
        return None
    found = fit(series[AGAINST[key]].to_numpy(float), series[quantity].to_numpy(float))
    if found is None:
        return None
    caveat = _other_cause(series[series[quantity] > 0], key, quantity, dns)
    return Rate(found, caveat or _flaw(found, theoretical_order(key, dns)))


def _other_cause(series: pd.DataFrame, key: str, quantity: str, dns: Dns) -> str | None:
    """Return a caveat if the term that `key` changes may not dominate, whatever the slope."""
    run = series.iloc[0]
    if quantity == DIFFERENCE:
        # An error C h^p gives differences C h^p (1 - ratio^-p), so the ratio must not change.
        return None if np.allclose(series["ratio"], run["ratio"], rtol=1e-6) else UNEVEN_LEVELS
    if key in ("refine", "dt"):
        # The orders in h and dt are those of the DNS, so a ROM must stay close to its DNS.
        far_from_dns = (series["error_dns"] > series["error"] / 2).any()
        return OTHER_TERM if quantity != "error" or far_from_dns else None
    if key == "r":
        trained = (series["split"] == "training").all()
        obstacle = obstacle_to_tail(
            run["model"], run.get("mean_term", "full"), trained, dns.stabilization
        )
        if obstacle:
            return obstacle
        return None if quantity == "error_dns" else OTHER_TERM
    # What remains is R, whose term is e3.
    if dns.stabilization == "supg":
        return LACKS_SUPG
    if series["alpha"].nunique() > 1:  # α* and tuning balance e3 against the other terms in α
        return OTHER_TERM
    # This is the paper's own condition for its Table 2.
    e3_dominates = (series["e3"] > series["e1"] + series["e2"]).all()
    return None if e3_dominates and quantity != "error_bound" else OTHER_TERM


def _flaw(found: Fit, theory: int) -> str | None:
    """Return a caveat if the error levels off, or the interval is too wide to show that it falls.

    A steady slope below the theory's is no flaw, but a finding, as for a singular solution.
    """
    finest = np.argsort(found.x)[: max(2, ceil(len(found.x) / 3))]
    late = fit(found.x[finest], found.y[finest]) or found
    if late.slope < theory / 4 or late.slope < min(theory, found.slope) / 2:
        return PLATEAU
    if len(found.x) < 3 or found.margin >= found.slope:
        return TOO_FEW_POINTS
    return None


def rates_table(wanted: list[tuple[Sweep, str]]) -> pd.DataFrame:
    """Build the rows of rates.csv, for pairs of a sweep and a grid key that it varies."""
    records = [record for sweep, key in wanted for record in _records(sweep, key)]
    names = ["sweep", "quantity", "against"]
    for record in records:
        names += record.keys()
    keys = [name for name in dict.fromkeys(names) if name not in _RESULTS]
    return pd.DataFrame(records, columns=[*keys, *_RESULTS], dtype=object).astype(_RESULTS)


def _records(sweep: Sweep, key: str) -> Iterator[dict[str, object]]:
    """Yield a row of rates.csv for each series of the sweep's runs that differ in `key` alone."""
    rows = sweep.with_numbers_for(key)
    quantity = rate_column(rows, key)
    own_columns = [name for name in of_each_field(quantity, sweep.fields).values() if name in rows]
    all_series = groups(rows, list(dict.fromkeys(["model", *sweep.others(key)])))
    for (values, series), column in product(all_series, [quantity, *own_columns]):
        dns = sweep.settings_of(series)
        # A field's own errors stand in for the largest ones.
        ending = column.removeprefix(quantity)
        errors = [name for name in (quantity, "error", "error_dns") if name + ending in series]
        own = series.assign(**{name: series[name + ending] for name in errors})
        rate = rate_of(own, key, quantity, dns)
        if rate is None:
            continue
        yield {
            "sweep": sweep.name,
            "quantity": column,
            "against": AGAINST[key],
            **values,
            "points": len(rate.fit.x),
            "slope": rate.fit.slope,
            "slope_low": rate.fit.slope - rate.fit.margin,
            "slope_high": rate.fit.slope + rate.fit.margin,
            "theory": None if rate.caveat else theoretical_order(key, dns),
            "caveat": rate.caveat,
        }


def printed_rates(rates: pd.DataFrame) -> tuple[list[Table], str]:
    """Return a table of the `rates` that test the theory, and a remark on the others."""
    sound = rates[rates["caveat"].isna()].dropna(axis=1, how="all")
    # A key that only some sweeps vary has gaps, for which pandas would turn integers into floats.
    whole = [name for name in sound if pd.api.types.infer_dtype(sound[name]) == "integer"]
    sound = sound.astype(dict.fromkeys(whole, "Int64")).infer_objects()
    tables = []
    if len(sound):
        keys = [name for name in sound if name not in _RESULTS]
        interval = {name: Heading(r"95\% interval", name) for name in ("slope_low", "slope_high")}
        constants = {key: sound[key].iloc[0] for key in keys} if len(sound) == 1 else {}
        tables.append(Table(sound, keys, interval, constants))
    sentences = [] if tables else ["No fit of this study tests a theoretical order."]
    caveats = Counter(rates["caveat"].dropna())
    if caveats:
        reasons = ", ".join(f"{reason} ({count})" for reason, count in caveats.most_common())
        sentences.append(f"Left out here, and marked in rates.csv: {reasons}.")
    return tables, " ".join(sentences)
