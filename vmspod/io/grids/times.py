"""The coordinate `time` of a dataset as numbers, and back.

Dates are counted in seconds. Monthly and yearly data are meant to be equally far apart, so their
months all have the calendar's mean length.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.io.grids.grid import TIME, Timing

if TYPE_CHECKING:
    import xarray as xr

_SECOND = np.timedelta64(1, "s")
_CYCLE = 4800  # months, after which every calendar repeats itself


def decoded(time: xr.Variable) -> xr.Variable:
    """Turn numbers with units such as `days since 2000-01-01` into dates, if they are defined."""
    import xarray as xr

    if " since " in str(time.attrs.get("units")):
        # Months have no one length, and stay numbers. xarray's warnings are on its choice of types.
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return xr.coders.CFDatetimeCoder(time_unit="us").decode(time, TIME).load()
    return time


def as_numbers(parts: Sequence[np.ndarray], zeros: Sequence[float]) -> tuple[Array, Timing]:
    """Join the times of some files, and say what they stand for.

    Dates count from the first, or from the nearest of any `zeros`, in seconds since 1970.
    """
    if len({part.dtype.kind in "iuf" for part in parts}) > 1:
        raise VmspodError("only some of its files have dates as their times")
    times = np.concatenate(parts)
    if times.dtype.kind in "iuf":
        return times.astype(float), {}
    if times.dtype.kind == "m":
        return times / _SECOND, {"is_duration": True}
    if times.dtype.kind == "M":
        if np.isnat(times).any():
            raise VmspodError("a time is missing")
        if not zeros:
            return _evened((times - times[0]) / _SECOND, {"zero": str(times[0])})
        dates = [np.datetime64(round(1e6 * zero), "us") for zero in zeros]
        zero = min(dates, key=lambda date: abs(date - times[0]))
        return (times - zero) / _SECOND, {"zero": str(zero)}
    calendars = {getattr(time, "calendar", None) for time in times}
    if len(calendars) > 1 or None in calendars:
        raise VmspodError(
            "its times must be numbers, or dates of one calendar. Convert text with "
            "`pandas.to_datetime`"
        )
    seconds = np.array([(time - times[0]).total_seconds() for time in times])
    return _evened(seconds, {"zero": times[0].isoformat(), "calendar": times[0].calendar})


def _evened(seconds: Array, timing: Timing) -> tuple[Array, Timing]:
    """Count dates in mean months, if each has the same place in its month and the gaps differ."""
    gaps = np.diff(seconds)
    if len(gaps) < 2 or gaps.min() < 28 * 86400 or not np.ptp(gaps):
        return seconds, timing
    mean = _mean_month(timing)
    months = np.round(seconds / mean)
    for share in (0.0, 0.5, 1.0):  # a fixed day, the middle, or the last day
        monthly = timing | {"in_month": share}
        if np.allclose(_after_months(months, monthly), seconds, rtol=0, atol=1):
            return mean * months, monthly
    return seconds, timing


def _mean_month(timing: Timing) -> float:
    return float(_after_months(np.array([_CYCLE]), timing)[0]) / _CYCLE


def _after_months(months: Array, timing: Timing) -> Array:
    """Return the true seconds from t = 0 to so many `months` later."""
    import cftime

    year, month = map(int, timing["zero"].split("-")[:2])
    calendar = timing.get("calendar", "proleptic_gregorian")
    knots = np.unique([0, *np.floor(months), *np.ceil(months)]).astype(int)

    def starts(counts: np.ndarray) -> Array:
        pairs = (divmod(month - 1 + count, 12) for count in counts.tolist())
        dates = [cftime.datetime(year + y, 1 + m, 1, calendar=calendar) for y, m in pairs]
        return np.array(cftime.date2num(dates, f"seconds since {year:04}-01-01", calendar), float)

    share = timing.get("in_month", 0.0)
    seconds = (1 - share) * starts(knots) + share * starts(knots + 1)
    return np.interp(months, knots, seconds - seconds[0])


def date_at(time: float, timing: Timing) -> str | None:
    """Write any date that `time` stands for, as in `2001-02-20` or `2001-02-20 06:00:00`."""
    if "zero" not in timing:
        return None
    date = as_given(np.array([time]), timing)[0]
    return str(date)[:19].replace("T", " ").removesuffix(" 00:00:00")


def as_given(times: Array, timing: Timing) -> np.ndarray:
    """Return `times` as the dates, the durations or the numbers that they stand for."""
    if "zero" not in timing and "is_duration" not in timing:
        return np.array(times)
    if "in_month" in timing:
        times = _after_months(np.round(times / _mean_month(timing), 9), timing)
    microseconds = np.round(1e6 * times).astype(np.int64)
    if "zero" not in timing:
        return microseconds.astype("m8[us]")
    if "calendar" not in timing:
        return np.datetime64(timing["zero"]) + microseconds.astype("m8[us]")
    import cftime

    units = f"microseconds since {timing['zero']}"
    return np.asarray(cftime.num2date(microseconds, units, timing["calendar"]))
