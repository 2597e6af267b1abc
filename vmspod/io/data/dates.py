"""A column of dates and times of day, as loggers and spreadsheets write them, in seconds."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.data.summer_time import DAY, HOUR, clock_changes
from vmspod.io.tables import Table

_STAMP = re.compile(
    r"""
    (?P<date>.*?) [\sT,_]*
    (?:
        (?: (?P<half_before> \b[AP]M | 上午 | 下午 | 午前 | 午後 | 오전 | 오후 ) \s* )?
        (?<![\d:]) (?P<hour>\d{1,2}) : (?P<minute>[0-5]\d) (?: : (?P<second>[0-6]\d(?:[.,]\d+)?) )?
        \s* (?P<half_after> [AP] \.?\s?M\.? | 上午 | 下午 | 午前 | 午後 | 오전 | 오후 )?
        \s* (?P<zone>
            Z | UTC | GMT | (?:UTC|GMT)? (?P<east>[+-]\d\d) (?: :? (?P<east_minutes>\d\d) )?
        )?
    )?
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_AFTERNOON = ("P", "下午", "午後", "오후")
# The start of a date such as 2024-03-01, 1-Mar-24, March 1, 2024 or 2024年3月1日
_DATE = re.compile(
    r"\d+([-/.])\s?\d+\1\s?\d+|\d+\W+[^\W\d]{3,}\W+\d+|[^\W\d]{3,}\W+\d+\W+\d+|\d+年"
)
# The formats to try, once a date's fields are separated by spaces. A date with points between its
# numbers never has the month first.
_ORDERS = ("%Y %m %d", "%Y %b %d", "%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y", "%d %B %Y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y")
_SHORT_YEAR_FIRST = ("%y %m %d", "%y %b %d")
_FAR_LONGER = 10  # times the span of another reading
_ADVICE = "write it as 2024-03-01 12:30:00"


@dataclass(frozen=True)
class Stamps:
    """What a column of dates and times says."""

    seconds: Array  # (rows,), from the first row
    clock_changes: Indices  # the rows before which summer time seems to begin or end
    was_misread: bool  # by release 0.1.0, which skipped a word for the afternoon


def is_date(cell: str) -> bool:
    """Whether a cell is meant as a date or a time of day, and not as a number."""
    return ":" in cell or _DATE.match(cell) is not None


def is_day(cell: str) -> bool:
    """Whether a cell is a date with no time of day."""
    return ":" not in cell and is_date(cell)


def read_stamps(table: Table, column: str) -> Stamps:
    """The dates and times in a column."""
    stamps = [_STAMP.fullmatch(cell) for cell in table.texts(column)]
    # Every cell matches, since the pattern takes any text for the date. `_days` checks that part.
    parsed = [stamp for stamp in stamps if stamp is not None]
    has_zone = bool(parsed[0]["zone"])
    for row, stamp in enumerate(parsed):
        if stamp["hour"] and bool(stamp["zone"]) != has_zone:
            raise VmspodError(f"{table.place(row, column)}: only some times have a time zone")
    _check_words(table, column, parsed)
    readings = _days(table, column, [stamp["date"] for stamp in parsed])
    clock = np.array([_time_of_day(stamp) for stamp in parsed])
    seconds = DAY * (readings[0] - readings[0, 0]) + (clock - clock[0])
    changes = np.empty(0, np.int64) if has_zone else clock_changes(seconds, readings, clock)
    shifts = {_hour(stamp) - int(stamp["hour"]) for stamp in parsed if stamp["half_before"]}
    return Stamps(seconds, changes, was_misread=len(shifts) > 1)


def _check_words(table: Table, column: str, stamps: list[re.Match[str]]) -> None:
    """Refuse words of other scripts beside a date, unless they cannot mean the half of the day.

    They cannot on a 24-hour clock, and they do not matter if all rows are in the same half.
    """
    hours = {int(stamp["hour"]) for stamp in stamps if stamp["hour"] and not _half(stamp)}
    if not hours or max(hours) > 12:
        return
    words = [re.sub(r"[\W\d_A-Za-z年月日년월일]", "", stamp["date"]) for stamp in stamps]
    if any(words) and (len(set(words)) > 1 or 12 in hours):
        row = next(row for row, word in enumerate(words) if word)
        raise VmspodError(
            f"{table.place(row, column)}: '{table.columns[column][row]}' has a word that may mean "
            f"the morning or the afternoon; {_ADVICE}, on a 24-hour clock"
        )


def _days(table: Table, column: str, dates: list[str]) -> Indices:
    """(readings, rows): the days' ordinals in each order of year, month and day that fits all.

    The readings agree on the days between the rows. With no dates, all ordinals are 0.
    """
    if not any(dates):
        return np.zeros((1, len(dates)), np.int64)
    orders = [*_ORDERS, *_SHORT_YEAR_FIRST]
    if not re.match(r"\d+\.", dates[0]):
        orders += _MONTH_FIRST
    for row, date in enumerate(dates):
        orders = [order for order in orders if _day_number(date, order) is not None]
        if not orders:
            has_more = re.search(r"\d:\d\d.*[^\W\d]", date)
            fault = "has an unknown word after its time" if has_more else "is no date"
            cell = table.columns[column][row]
            raise VmspodError(f"{table.place(row, column)}: '{cell}' {fault}; {_ADVICE}")
    days = np.array([[_day_number(date, order) for date in dates] for order in orders], np.int64)
    is_kept = np.all(np.diff(days) >= 0, axis=1)
    # 14.05.24 and 15.05.24 are a day apart in the usual order, and not a year in the rarer one.
    is_year_first = np.isin(orders, _SHORT_YEAR_FIRST)
    spans = np.ptp(days, axis=1)
    is_kept &= ~is_year_first | (spans <= _FAR_LONGER * spans.min())
    if not is_kept.any():
        return days[:1]  # which goes back in time, as the caller reports
    readings = days[is_kept]
    differing = np.flatnonzero(np.ptp(readings - readings[:, :1], axis=0))
    if len(differing):
        row = int(differing[0])
        other = "year" if is_year_first[is_kept].any() else "month"
        raise VmspodError(
            f"{table.place(row, column)}: '{dates[row]}' could have the day or the {other} first; "
            f"{_ADVICE}"
        )
    return readings


@cache
def _day_number(date: str, order: str) -> int | None:
    fields = " ".join(re.findall(r"\d+|[A-Za-z]+", date))
    try:
        return datetime.strptime(fields, order).toordinal()
    except ValueError:
        return None


def _half(stamp: re.Match[str]) -> str | None:
    """The word for the morning or the afternoon, if the stamp has one."""
    return stamp["half_before"] or stamp["half_after"]


def _hour(stamp: re.Match[str]) -> int:
    """The hour on a 24-hour clock."""
    hour = int(stamp["hour"])
    half = _half(stamp)
    if half is None:
        return hour
    return hour % 12 + (12 if half.upper().startswith(_AFTERNOON) else 0)


def _time_of_day(stamp: re.Match[str]) -> float:
    """The seconds since midnight, in UTC if the stamp has a zone."""
    if stamp["hour"] is None:
        return 0.0
    minutes = int(stamp["minute"])
    if stamp["east"]:
        offset = 60 * abs(int(stamp["east"])) + int(stamp["east_minutes"] or 0)
        minutes += offset if stamp["east"].startswith("-") else -offset
    return HOUR * _hour(stamp) + 60 * minutes + float((stamp["second"] or "0").replace(",", "."))
