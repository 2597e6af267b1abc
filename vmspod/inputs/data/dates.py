"""A column of dates and times of day, as loggers and spreadsheets write them, in seconds."""

import re
from datetime import datetime
from functools import cache

import numpy as np

from vmspod.common.arrays import Array
from vmspod.common.errors import VmspodError
from vmspod.inputs.tables import Table

_STAMP = re.compile(
    r"""
    (?P<date>.*?) [\sT,_]*
    (?:
        (?<![\d:]) (?P<hour>\d{1,2}) : (?P<minute>[0-5]\d) (?: : (?P<second>[0-6]\d(?:[.,]\d+)?) )?
        \s* (?: (?P<half>[AP]) \.?M\.? )?
        \s* (?P<zone>
            Z | UTC | GMT | (?:UTC|GMT)? (?P<east>[+-]\d\d) (?: :? (?P<east_minutes>\d\d) )?
        )?
    )?
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
# The start of a date such as 2024-03-01, 1-Mar-24, March 1, 2024 or 2024年3月1日
_DATE = re.compile(
    r"\d+([-/.])\s?\d+\1\s?\d+|\d+\W+[^\W\d]{3,}\W+\d+|[^\W\d]{3,}\W+\d+\W+\d+|\d+年"
)
# The formats to try, once a date's fields are separated by spaces. A date with points between its
# numbers never has the month first.
_ORDERS = ("%Y %m %d", "%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y", "%d %B %Y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y")
_DAY = 86_400
_ADVICE = "write it as 2024-03-01 12:30:00"


def is_date(cell: str) -> bool:
    """Whether a cell is meant as a date or a time of day, and not as a number."""
    return ":" in cell or _DATE.match(cell) is not None


def seconds_from_first(table: Table, column: str) -> Array:
    """(rows,): the seconds from the first row's date and time to each row's."""
    stamps = [_STAMP.fullmatch(cell) for cell in table.texts(column)]
    # Every cell matches, since the pattern takes any text for the date. `_days` checks that part.
    parsed = [stamp for stamp in stamps if stamp is not None]
    for row, stamp in enumerate(parsed):
        if stamp["hour"] and bool(stamp["zone"]) != bool(parsed[0]["zone"]):
            raise VmspodError(f"{table.place(row, column)}: only some times have a time zone")
    days = _days(table, column, [stamp["date"] for stamp in parsed])
    clock = np.array([_time_of_day(stamp) for stamp in parsed])
    return _DAY * days + (clock - clock[0])


def _days(table: Table, column: str, dates: list[str]) -> Array:
    """The days since the first date, in the one order of day and month that fits all dates."""
    if not any(dates):
        return np.zeros(len(dates))
    orders = list(_ORDERS)
    if not re.match(r"\d+\.", dates[0]):
        orders += _MONTH_FIRST
    for row, date in enumerate(dates):
        orders = [order for order in orders if _day_number(date, order) is not None]
        if not orders:
            cell = table.columns[column][row]
            raise VmspodError(f"{table.place(row, column)}: '{cell}' is no date; {_ADVICE}")
    numbers = np.array([[_day_number(date, order) for date in dates] for order in orders], float)
    days = numbers - numbers[:, :1]
    # Each row of `days` is one reading of all dates. Those that never go back in time must agree.
    in_order = days[np.all(np.diff(days) >= 0, axis=1)]
    readings = in_order if len(in_order) else days[:1]
    differing = np.flatnonzero(np.ptp(readings, axis=0))
    if len(differing):
        row = int(differing[0])
        raise VmspodError(
            f"{table.place(row, column)}: '{dates[row]}' could have the day or the month first; "
            f"{_ADVICE}"
        )
    return readings[0]


@cache
def _day_number(date: str, order: str) -> int | None:
    fields = " ".join(re.findall(r"\d+|[A-Za-z]+", date))
    try:
        return datetime.strptime(fields, order).toordinal()
    except ValueError:
        return None


def _time_of_day(stamp: re.Match[str]) -> float:
    """The seconds since midnight, in UTC if the stamp has a zone."""
    if stamp["hour"] is None:
        return 0.0
    hour = int(stamp["hour"])
    if stamp["half"]:
        hour %= 12
        if stamp["half"].upper() == "P":
            hour += 12
    minutes = 60 * hour + int(stamp["minute"])
    if stamp["east"]:
        offset = 60 * abs(int(stamp["east"])) + int(stamp["east_minutes"] or 0)
        minutes += offset if stamp["east"].startswith("-") else -offset
    return 60 * minutes + float((stamp["second"] or "0").replace(",", "."))
