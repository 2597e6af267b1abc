"""The coordinate `time` of a dataset as numbers, and back. Dates are counted in seconds."""

from __future__ import annotations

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


def decoded(time: xr.Variable) -> xr.Variable:
    """Turn numbers with units such as `days since 2000-01-01` into dates, if they are defined."""
    import xarray as xr

    if " since " in str(time.attrs.get("units")):
        with suppress(ValueError, OverflowError):  # such as months, which have no one length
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
        dates = [np.datetime64(round(1e6 * zero), "us") for zero in zeros]
        zero = min(dates, key=lambda date: abs(date - times[0]), default=times[0])
        return (times - zero) / _SECOND, {"zero": str(zero)}
    calendars = {getattr(time, "calendar", None) for time in times}
    if len(calendars) > 1 or None in calendars:
        raise VmspodError(
            "its times must be numbers, or dates of one calendar. Convert text with "
            "`pandas.to_datetime`"
        )
    seconds = np.array([(time - times[0]).total_seconds() for time in times])
    return seconds, {"zero": times[0].isoformat(), "calendar": times[0].calendar}


def as_given(times: Array, timing: Timing) -> np.ndarray:
    """Return `times` as the dates, the durations or the numbers that they stand for."""
    if "zero" not in timing and "is_duration" not in timing:
        return np.array(times)
    microseconds = np.round(1e6 * times).astype(np.int64)
    if "zero" not in timing:
        return microseconds.astype("m8[us]")
    if "calendar" not in timing:
        return np.datetime64(timing["zero"]) + microseconds.astype("m8[us]")
    import cftime

    units = f"microseconds since {timing['zero']}"
    return np.asarray(cftime.num2date(microseconds, units, timing["calendar"]))
