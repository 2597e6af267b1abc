"""The numbers that sum up a run's quantities over time."""

from collections.abc import Mapping

import numpy as np

from vmspod.common.arrays import Array
from vmspod.study.columns import SHEDDING_FREQUENCY

_ROUNDING = 1e-9  # of a signal's size; a smaller swing is no oscillation
_DEAD_BAND = 0.25  # of the amplitude, which a swing must pass on both sides of the mean
_FEWEST_PERIODS = 2
_FEWEST_SAMPLES = 4  # in a period
_PERIOD_SCATTER = 0.1


def quantity_statistics(kinds: Mapping[str, str], times: Array, values: Array) -> dict[str, float]:
    """The columns of runs.csv for `values` (times, quantities). `kinds` has each name's kind."""
    numbers = {}
    forces = []
    for name, series in zip(kinds, values.T, strict=True):
        numbers[f"{name}_mean"] = series.mean()
        numbers[f"{name}_min"] = series.min()
        numbers[f"{name}_max"] = series.max()
        numbers[f"{name}_final"] = series[-1]
        if kinds[name] == "force":
            forces.append(name)
            numbers[f"{name}_amplitude"] = np.ptp(series) / 2
            numbers[f"{name}_frequency"] = frequency(times, series)
    if forces:
        # If this one has no frequency, no other stands in: drag swings twice as fast as lift.
        strongest = max(forces, key=lambda name: numbers[f"{name}_amplitude"])
        numbers[SHEDDING_FREQUENCY] = numbers[f"{strongest}_frequency"]
    return numbers


def frequency(times: Array, values: Array) -> float:
    """How often a signal rises through its mean, or NaN if it has no clear oscillation.

    A clear one has at least two whole periods, of four samples or more, that agree within 10%.
    """
    amplitude = float(np.ptp(values)) / 2
    if not amplitude > _ROUNDING * np.abs(values).max():
        return np.nan
    crossings = _rising_crossings(times, values - values.mean(), _DEAD_BAND * amplitude)
    if len(crossings) <= _FEWEST_PERIODS:
        return np.nan
    period = np.polyfit(np.arange(len(crossings)), crossings, 1)[0]
    regular = np.abs(np.diff(crossings) - period).max() <= _PERIOD_SCATTER * period
    resolved = period >= _FEWEST_SAMPLES * np.diff(times).max()
    return float(1 / period) if regular and resolved else np.nan


def _rising_crossings(times: Array, values: Array, band: float) -> list[float]:
    """The interpolated times at which `values` pass zero on their way from -band to band."""
    outside = np.flatnonzero(np.abs(values) > band)
    risen = outside[1:][np.diff(np.sign(values[outside])) > 0]
    negative = np.flatnonzero(values < 0)
    crossings = []
    for last_negative in negative[np.searchsorted(negative, risen) - 1]:
        step = slice(last_negative, last_negative + 2)
        crossings.append(float(np.interp(0.0, values[step], times[step])))
    return crossings
