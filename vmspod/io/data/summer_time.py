"""Signs that a record in local time runs through the start or the end of summer time."""

from datetime import date

import numpy as np

from vmspod.base.arrays import Array, Indices

HOUR = 3600
DAY = 24 * HOUR

# Clocks are changed in these months, in the small hours of a Friday, a Saturday or a Sunday.
_MONTHS = (3, 4, 9, 10, 11)
_FRIDAY = 4
_LATEST = 4 * HOUR
_JITTER = 600  # seconds by which a step may miss the usual one


def clock_changes(seconds: Array, days: Indices, clock: Array) -> Indices:
    """The rows that come an hour later or earlier than usual, across a night of changing clocks.

    `days` (readings, rows) are the ordinals that the dates may have, and `clock` (rows,) the
    seconds since midnight.
    """
    steps = np.diff(seconds)
    if not np.any(steps > 0):
        return np.empty(0, np.int64)
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    is_an_hour_off = np.abs(np.abs(steps - usual) - HOUR) <= min(usual / 2, _JITTER)
    rows = [
        row
        for row in 1 + np.flatnonzero(is_an_hour_off)
        if any(_spans_change(reading[row - 1], clock[row - 1], reading[row]) for reading in days)
    ]
    return np.array(rows, np.int64)


def _spans_change(first_day: int, first_clock: float, last_day: int) -> bool:
    """Whether clocks may be changed between a time on the first day and the last day."""
    if not first_day:  # the record has no dates
        return False
    first_night = first_day + int(first_clock > _LATEST)
    nights = map(date.fromordinal, range(first_night, last_day + 1))
    return any(night.month in _MONTHS and night.weekday() >= _FRIDAY for night in nights)
