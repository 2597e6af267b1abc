"""Which error judges a run. The summary, the tables and the figures all ask here.

A ROM is judged on what its basis has not seen. With `pod.train.until`, that is the later times of
a training case, whose errors end in `_test`, and all times of any other case. It is judged by its
distance from the DNS at each time or by its statistics, as the column `judged_by` says.
"""

import numpy as np
import pandas as pd

from vmspod.keys.columns import DIFFERENCE, fields_in
from vmspod.rom.phase import has_lost_the_phase

TEST = "_test"
_DISTANCES = ("error", "error_dns", "error_bound")  # in the problem's units, the best one first
_OF_THE_PHASE = ["error_relative", "error_statistics", "energy_ratio", "statistics_floor"]
_WITH_A_TEST_COLUMN = ["error", "error_dns", "error_projection", *_OF_THE_PHASE]


def rival_keys(rows: pd.DataFrame, case_keys: list[str]) -> list[str]:
    """List the columns in which runs agree if they are ranked against each other."""
    return [*case_keys, *(["start_from"] if "start_from" in rows else []), "r"]


def judged_by(runs: pd.DataFrame, case_keys: list[str], judge_by: str) -> pd.Series:
    """Return the column `judged_by`, for `output.judge_by`. Only a ROM with a DNS has a value.

    Rivals are judged alike, so for `auto`, `runs` must have every run of each of their cases.
    """
    criteria = pd.Series(None, runs.index, object)
    roms = runs[~runs["model"].isin(["dns", "pod"]) & runs["error_projection"].notna()]
    criteria[roms.index] = "trajectory"
    if judge_by == "trajectory" or not _has(roms, "error_statistics"):
        return criteria
    roms = with_test_errors(roms)
    numbers = pd.DataFrame({name: roms[on_test_times(roms, name)] for name in _OF_THE_PHASE})
    numbers["statistics_halves"] = roms.get("statistics_halves", np.nan)
    groups = [roms[key] for key in rival_keys(roms, case_keys)]
    for _, rivals in numbers.groupby(groups, dropna=False):
        measured = rivals.dropna(subset="error_statistics").to_dict("records")
        if measured and (judge_by == "statistics" or has_lost_the_phase(measured)):
            criteria[rivals.index] = "statistics"
    return criteria


def has_failed(rows: pd.DataFrame) -> pd.Series:
    """Mark the ROMs among `rows` that diverged, or that found no steady state."""
    return rows["status"].isin(["diverged", "unstable"]) & (rows["model"] != "dns")


def by_statistics(rows: pd.DataFrame) -> pd.Series:
    """Mark the `rows` that are judged by their statistics."""
    return rows["judged_by"] == "statistics"


def with_test_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill each `_test` column for the cases that did not train, all of whose times are a test."""
    names = [name for name in _WITH_A_TEST_COLUMN if _has(rows, name + TEST)]
    endings = ["", *(f"_{field}" for field in fields_in(rows))]
    pairs = [(name + TEST + ending, name + ending) for name in names for ending in endings]
    return rows.assign(
        **{own: rows[own].fillna(rows[whole]) for own, whole in pairs if own in rows}
    )


def on_test_times(rows: pd.DataFrame, name: str) -> str:
    """Return the column that has the error `name` over the times that no basis has seen."""
    return name + TEST if _has(rows, name + TEST) else name


def error_column(rows: pd.DataFrame) -> str:
    """Return the one column that ranks `rows`, which come from `with_test_errors`.

    If some are judged by statistics, that is the one measure that is fair to all of them. Several
    fields have different units, so relative errors rank them, unless each has an exact solution.
    """
    if by_statistics(rows).any():
        return on_test_times(rows, "error_statistics")
    lacks_exact = not all(_has(rows, f"error_{field}") for field in fields_in(rows))
    if lacks_exact and _has(rows, "error_relative"):
        return on_test_times(rows, "error_relative")
    return distance_column(rows)


def distance_column(rows: pd.DataFrame) -> str:
    """Return the column that `output.tolerance` bounds: a distance in the problem's units."""
    return on_test_times(rows, _distance(rows))


def relative_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each of `rows` the one error that `output.relative_tolerance` bounds, in its column.

    Such an error is 1 for a constant field.
    """
    statistical = by_statistics(rows)
    chosen = {"error_relative": ~statistical, "error_statistics": statistical}
    columns = {on_test_times(rows, name): mask for name, mask in chosen.items() if name in rows}
    return pd.DataFrame({name: rows[name].where(mask) for name, mask in columns.items()})


def rate_column(rows: pd.DataFrame, key: str) -> str:
    """Return the column whose order in the grid key `key` is fitted.

    The theory bounds distances over all times, so it is never a `_test` column.
    """
    if DIFFERENCE in rows:
        return DIFFERENCE
    if key == "r" and _has(rows, "error_dns"):
        return "error_dns"  # more modes cannot lower the DNS's own error
    return _distance(rows)


def _distance(rows: pd.DataFrame) -> str:
    if set(rows["model"]) - {"dns"} == {"pod"}:  # there is no ROM, only a basis
        return "error_projection"
    return next((name for name in _DISTANCES if _has(rows, name)), "error_dns")


def _has(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and bool(rows[name].notna().any())
