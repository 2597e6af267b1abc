"""Which error judges a run. The summary, the tables and the figures all ask here.

A ROM is judged on what its basis has not seen. With `pod.train.until`, that is the later times of
a training case, whose errors end in `_test`, and all times of any other case.
"""

import pandas as pd

from vmspod.keys.columns import DIFFERENCE

TEST = "_test"
_DISTANCES = ("error", "error_dns", "error_bound")  # in the problem's units, the best one first
_WITH_A_TEST_COLUMN = ["error", "error_dns", "error_relative", "error_projection"]
_WITH_A_TEST_COLUMN += ["error_statistics", "energy_ratio", "statistics_floor"]


def with_test_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill each `_test` column for the cases that did not train, all of whose times are a test."""
    names = [name for name in _WITH_A_TEST_COLUMN if _has(rows, name + TEST)]
    return rows.assign(**{name + TEST: rows[name + TEST].fillna(rows[name]) for name in names})


def on_test_times(rows: pd.DataFrame, name: str) -> str:
    """Return the column that has the error `name` over the times that no basis has seen."""
    return name + TEST if _has(rows, name + TEST) else name


def error_column(rows: pd.DataFrame, judge_by: str = "trajectory") -> str:
    """Return the column that ranks `rows`, which come from `with_test_errors`."""
    if _by_statistics(rows, judge_by):
        return on_test_times(rows, "error_statistics")
    return distance_column(rows)


def distance_column(rows: pd.DataFrame) -> str:
    """Return the column that `output.tolerance` bounds: a distance in the problem's units."""
    return on_test_times(rows, _distance(rows))


def relative_column(rows: pd.DataFrame, judge_by: str = "trajectory") -> str:
    """Return the column that `output.relative_tolerance` bounds. It is 1 for a constant field."""
    name = "error_statistics" if _by_statistics(rows, judge_by) else "error_relative"
    return on_test_times(rows, name)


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


def _by_statistics(rows: pd.DataFrame, judge_by: str) -> bool:
    return judge_by == "statistics" and _has(rows, "error_statistics")


def _has(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and bool(rows[name].notna().any())
