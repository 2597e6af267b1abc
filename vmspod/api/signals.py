"""Signals that are given in Python, as arrays or as files, and the clock that signals share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import real_array, sections
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.pulses import check_pulses
from vmspod.formulas.expression import leaf
from vmspod.formulas.field import Field
from vmspod.formulas.signal import Signal
from vmspod.io.data.signals import Calendar, SignalFile, read_signal


@dataclass(frozen=True)
class ArraySignal:
    """`values` at increasing `times`."""

    times: Array
    values: Array
    calendar: Calendar | None = None  # if the times were dates

    def check(self, start: float, end: float) -> list[str]:
        """Raise unless there are values from `start` to `end`. There is nothing to warn of."""
        rounding = 1e-9 * (end - start)
        if self.times[0] > start + rounding or self.times[-1] < end - rounding:
            raise VmspodError(
                f"the signal lasts from t = {self.times[0]:.10g} to {self.times[-1]:.10g}, but the "
                f"run from {start:g} to {end:g}"
            )
        return []


GivenSignal = ArraySignal | SignalFile


def signal_of_arrays(times: object, values: object) -> ArraySignal:
    signal = ArraySignal(
        real_array(times, "times").astype(float), real_array(values, "values").astype(float)
    )
    if signal.times.ndim != 1 or signal.times.shape != signal.values.shape or len(signal.times) < 2:
        raise VmspodError(
            "a signal needs two or more times and as many values, not the shapes "
            f"{signal.times.shape} and {signal.values.shape}"
        )
    if (np.diff(signal.times) <= 0).any():
        raise VmspodError("the times must increase")
    return signal


def given_signal(given: Any, columns: Mapping[str, str]) -> GivenSignal:
    """A signal from `(times, values)`, from the keys of a study's signal, or from a file's path.

    `columns` has the `column` and `time` keys of the signal that it replaces, as the defaults.
    """
    if isinstance(given, str | PathLike):
        given = {"file": given}
    if isinstance(given, Mapping):
        keys = {"data": {"signal": {**columns, **given}}}
        try:
            datum = (sections(problem=keys).problem.data or {})["signal"]
        except VmspodError:
            datum = None
        if datum is None or datum.column is None:
            raise VmspodError("give the keys file and column, and time if it is needed")
        return read_signal(Path(str(datum.file)), datum.column, datum.time)
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise VmspodError("expected (times, values), or the path of a CSV file")
    return signal_of_arrays(*given)


def on_one_clock(signals: Mapping[str, GivenSignal]) -> dict[str, GivenSignal]:
    """Shift the signals with dates, so that t = 0 is the first instant that all of them cover."""
    dated = {name: signal.calendar for name, signal in signals.items() if signal.calendar}
    if len({calendar.kind for calendar in dated.values()}) > 1:
        # Beside dates, times from 0:00:00 on are a stopwatch's.
        dated = {name: calendar for name, calendar in dated.items() if calendar.zeros != (0,)}
    if len({calendar.kind for calendar in dated.values()}) > 1:
        kinds = ", and ".join(f"{name} has {calendar.kind}" for name, calendar in dated.items())
        raise VmspodError(f"the signals need one clock, but {kinds}. Write their times alike")
    if len(dated) < 2:
        return dict(signals)

    def times_at(instant: float, name: str) -> list[float]:
        """List the signal's own t at `instant`, for each reading of its dates that covers it."""
        times = signals[name].times
        own = (round(instant - zero, 6) for zero in dated[name].zeros)
        return [t for t in own if round(times[0], 6) <= t < times[-1]]

    starts = {zero + signals[name].times[0] for name in dated for zero in dated[name].zeros}
    found = {start: [times_at(start, name) for name in dated] for start in starts}
    found = {start: times for start, times in found.items() if all(times)}
    shifts = {shift for times in found.values() for shift in product(*times)}
    if len(shifts) != 1:
        fault = "can be matched in more than one way" if shifts else "have no time in common"
        raise VmspodError(
            f"the dates of the signals {' and '.join(dated)} {fault}. Write them as 2024-03-01 "
            "12:30:00, or as numbers if each has a clock of its own"
        )
    shifted = dict(signals)
    for (name, calendar), shift in zip(dated.items(), shifts.pop(), strict=True):
        common = replace(calendar, zeros=tuple(sorted(map(float, found))))
        shifted[name] = replace(signals[name], times=signals[name].times - shift, calendar=common)
    return shifted


def check_resolved(inputs: Mapping[str, Signal], clock: Clock) -> None:
    """Raise if the steps of `clock` miss a pulse in the `inputs` of a problem with no equation."""
    for name, signal in inputs.items():
        try:
            check_pulses([Field(leaf(signal), name)], clock)
        except VmspodError:  # whose advice is on dt, which sets no step here
            raise VmspodError(
                f"dns.snapshot_every: steps of {clock.dt:g} miss pulses of the signal {name}. Take "
                "more steps between two snapshots, or average the signal over a step"
            ) from None


def as_source(signal: GivenSignal) -> Signal:
    """The signal as formulas use it. Its `check` refuses missing values within a run."""
    is_known = np.isfinite(signal.values)
    return Signal(signal.times[is_known], signal.values[is_known])
