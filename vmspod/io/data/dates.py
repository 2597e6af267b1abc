"""A column of dates and times of day, as loggers and spreadsheets write them, in seconds.

pandas reads the dates in each order of year, month and day, since its own guess would silently
take 01/02/2024 for January. The column counts if all orders that fit it give the same times.

Dates with no time zone may span a change of summer time. `_clock_changes` finds one only where the
rows are evenly spaced.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vmspod.base.arrays import Array, Indices
from vmspod.io.tables import Table

_HOUR = 3600
_DAY = 24 * _HOUR
_ADVICE = "write it as 2024-03-01 12:30:00"

_STAMP = r"(?s)^(?P<date>.*?)T?(?:(?<![\d:])(?P<hour>\d\d?)(?P<rest>:\d\d.*))?$"
_MORNING = r"A\.?\s?M\b\.?|上午|午前|오전"
_AFTERNOON = r"P\.?\s?M\b\.?|下午|午後|오후"
_SEPARATORS = r"(?:\(.\)|[\W_年月日년월일Г])+"  # with a weekday's sign, and Г for the year

_ORDERS = ("%Y %m %d", "%Y %b %d", "%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y", "%d %B %Y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y")
_SHORT_YEAR_FIRST = ("%y %m %d", "%y %b %d")


@dataclass(frozen=True)
class Stamps:
    """The times in a column of dates."""

    seconds: Array  # (rows,), from the first row
    kind: str  # such as "dates with a time zone"
    firsts: tuple[float, ...]  # the seconds since 1970 that the first row may stand for
    clock_changes: Indices  # the rows before which summer time seems to begin or end


def read_stamps(table: Table, column: str) -> Stamps:
    """Read the dates and the times of day in `column`."""
    cells = pd.Series(table.texts(column)).str.upper()
    parts = cells.str.replace(f"{_MORNING}|{_AFTERNOON}", " ", regex=True).str.extract(_STAMP)
    dates, hours = parts["date"], parts["hour"].fillna("0").astype(int)
    hours = hours.mask(cells.str.contains(_MORNING), hours % 12)
    hours = hours.mask(cells.str.contains(_AFTERNOON), hours % 12 + 12)
    # All that follows the hour goes to pandas in ISO form. It would take GMT+02 for -02:00.
    to_iso = {r"\s+": "", ",": ".", "(UTC|GMT)$": "Z", "UTC|GMT": ""}
    rest = parts["rest"].fillna(":00")
    for spelling, iso in to_iso.items():
        rest = rest.str.replace(spelling, iso, regex=True)
    has_zone = rest.str.contains("[Z+-]").to_numpy()
    is_unlike = (has_zone != has_zone[0]) & parts["hour"].notna().to_numpy()
    table.refuse_first(is_unlike, column, "is unlike the first row: only some times have a zone")
    past_hour = pd.to_datetime("1970-01-01 00" + rest, format="ISO8601", utc=True, errors="coerce")
    table.refuse_first(past_hour.isna(), column, f"has no known time of day or zone; {_ADVICE}")
    clock = (_HOUR * hours + (past_hour - pd.Timestamp(0, tz="UTC")).dt.total_seconds()).to_numpy()

    days = _days(table, column, dates.str.replace(_SEPARATORS, " ", regex=True).str.strip())
    seconds = _DAY * (days[0] - days[0, 0]) + (clock - clock[0])
    is_local = dates.any() and not has_zone[0]
    changes = _clock_changes(seconds, days, clock) if is_local else np.empty(0, np.int64)
    kind = "dates" if dates.any() else "times of day"
    kind += " with a time zone" if has_zone[0] else " with no time zone"
    return Stamps(seconds, kind, tuple(np.unique(_DAY * days[:, 0] + clock[0]).tolist()), changes)


def _days(table: Table, column: str, dates: pd.Series) -> Indices:
    """Return (readings, rows): the days since 1970, in each order that fits all `dates`.

    The readings agree on the days between the rows. If there are no dates, all days are 0.
    """
    if not dates.any():
        return np.zeros((1, len(dates)), np.int64)
    has_points = re.match(r"\d+\.", table.columns[column][0])  # then the month is never first
    orders = [*_ORDERS, *_SHORT_YEAR_FIRST, *(() if has_points else _MONTH_FIRST)]
    rows, distinct = dates.factorize()
    read = [pd.to_datetime(distinct, format=order, errors="coerce") for order in orders]
    days = np.array(read, "datetime64[D]")[:, rows]
    has_failed = np.logical_or.accumulate(np.isnat(days), axis=1)
    table.refuse_first(has_failed.all(axis=0), column, f"is no date; {_ADVICE}")

    is_year_first = np.isin(orders, _SHORT_YEAR_FIRST)[~has_failed[:, -1]]
    readings = days[~has_failed[:, -1]].astype(np.int64)
    is_kept = np.all(np.diff(readings) >= 0, axis=1)
    # 14.05.24 and 15.05.24 are a day apart in the usual order, and not a year in the rarer one.
    spans = np.ptp(readings, axis=1)
    is_kept &= ~is_year_first | (spans <= 10 * spans.min())
    if not is_kept.any():
        return readings[:1]  # which goes back in time, as the caller reports
    readings = readings[is_kept]
    other = "year" if is_year_first[is_kept].any() else "month"
    differs = np.ptp(readings - readings[:, :1], axis=0) > 0
    table.refuse_first(differs, column, f"could have the day or the {other} first; {_ADVICE}")
    return readings


def _clock_changes(seconds: Array, days: Indices, clock: Array) -> Indices:
    """Find the rows that come an hour later or earlier than usual, when clocks may be changed.

    That is before 4:00 on a Friday, Saturday or Sunday in spring or autumn. `days` are as `_days`
    gives them, and `clock` has each row's seconds since midnight.
    """
    steps = np.diff(seconds)
    if not np.any(steps > 0):
        return np.empty(0, np.int64)
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    rows = []
    for row in np.flatnonzero(np.abs(np.abs(steps - usual) - _HOUR) <= min(usual / 2, 600)):
        first = days[:, row] + int(clock[row] > 4 * _HOUR)
        nights = np.concatenate(list(map(np.arange, first, days[:, row + 1] + 1)))
        dates = nights.astype("datetime64[D]").tolist()
        if any(date.month in (3, 4, 9, 10, 11) and date.weekday() >= 4 for date in dates):
            rows.append(row + 1)
    return np.array(rows, np.int64)
