"""The numbers that sum up a run's quantities over time."""

from collections.abc import Mapping, Sequence

import numpy as np

from vmspod.api.problem import Problem
from vmspod.base.arrays import Array
from vmspod.base.weights import time_mean
from vmspod.keys.columns import SHEDDING_FREQUENCY
from vmspod.keys.derived import evaluated

_ROUNDING = 1e-9  # of a signal's size; a smaller swing is no oscillation
_DEAD_BAND = 0.25  # of the amplitude, which a swing must pass on both sides of the mean
_FEWEST_PERIODS = 2
_FEWEST_SAMPLES = 4  # in a period
_PERIOD_SCATTER = 0.1
_LAST_SHARE = 1 / 6  # of the times, over which an amplitude is taken


def statistics_of(
    problem: Problem, values: Mapping[str, float], times: Array, series: Array, aliased: bool
) -> dict[str, float]:
    """Sum up the quantities `series` (times, quantities) of `problem` at some `values`."""
    if problem.keys.steady:
        return dict(zip(problem.quantity_kinds, series[0].tolist(), strict=True))
    constants = problem.keys.with_eps(values)
    directions = {
        name: [evaluated(component, constants) for component in entry.direction or []]
        for name, entry in problem.output.quantities.items()
    }
    return quantity_statistics(problem.quantity_kinds, times, series, directions, aliased)


def quantity_statistics(
    kinds: Mapping[str, str],
    times: Array,
    values: Array,
    directions: Mapping[str, Sequence[float]] | None = None,
    aliased: bool = False,
) -> dict[str, float]:
    """Return the columns of runs.csv for `values` (times, quantities).

    `kinds` has each name's kind, and `directions` that of each force. Samples cannot show that
    they are too far apart, so the caller says if they are `aliased`. They then have no frequency.
    """
    numbers = {}
    forces = []
    all_times = times
    for name, series in zip(kinds, values.T, strict=True):
        times = all_times
        if starts_with_a_spike(kinds[name], times, series):
            times, series = times[1:], series[1:]
        numbers[f"{name}_mean"] = float(time_mean(series, times))
        numbers[f"{name}_min"] = series.min()
        numbers[f"{name}_max"] = series.max()
        numbers[f"{name}_final"] = series[-1]
        if kinds[name] == "force":
            forces.append(name)
            numbers[f"{name}_amplitude"] = amplitude(times, series)
            numbers[f"{name}_frequency"] = np.nan if aliased else frequency(times, series)
    if forces:
        vectors = {name: directions[name] if directions else [1.0] for name in forces}
        numbers[SHEDDING_FREQUENCY] = _shedding_frequency(numbers, vectors)
    return numbers


def starts_with_a_spike(kind: str, times: Array, series: Array) -> bool:
    """Return True if the value at t = 0 lies outside the later ones by more than their range.

    Where the initial state misses the Dirichlet data, its flux or force is infinite in truth, and
    grows without limit as the mesh is refined. It lasts no time, so it belongs in no statistic.
    """
    if kind not in ("flux", "force", "pressure") or times[0] != 0 or len(times) < 3:
        return False
    low, high = series[1:].min(), series[1:].max()
    return bool(max(low - series[0], series[0] - high) > high - low)


def _shedding_frequency(
    numbers: Mapping[str, float], directions: Mapping[str, Sequence[float]]
) -> float:
    """Return the frequency of a lift, or NaN if no force is one. Drag swings twice as fast.

    Of forces in different directions, the lift swings most. Forces in one direction may all be
    drags, so one of them counts only if it swings by more than its mean.
    """
    swings = {
        name: numbers[f"{name}_amplitude"] / (np.linalg.norm(direction) or 1.0)
        for name, direction in directions.items()
    }
    lift = max(swings, key=swings.__getitem__)
    has_rival = np.linalg.matrix_rank(np.array(list(directions.values()))) > 1
    if has_rival or numbers[f"{lift}_amplitude"] > abs(numbers[f"{lift}_mean"]):
        return numbers[f"{lift}_frequency"]
    return np.nan


def amplitude(times: Array, values: Array) -> float:
    """Return half the range of a signal in its last sixth, or its last period if that is longer."""
    if not np.isfinite(values).all():
        return np.nan
    later = slice(len(times) // 4, None)  # the spike of a start can hide the swings that follow
    period = max(_last_period(times, values), _last_period(times[later], values[later]))
    length = max(_LAST_SHARE * (times[-1] - times[0]), period)
    first = max(np.searchsorted(times, times[-1] - length, side="right") - 1, 0)
    return float(np.ptp(values[first:])) / 2


def _last_period(times: Array, values: Array) -> float:
    """Return the length of the last full swing about the mean, or twice a half swing, or 0."""
    centred = values - time_mean(values, times)
    band = _DEAD_BAND * float(np.ptp(values)) / 2
    rising = _rising_crossings(times, centred, band)
    crossings = sorted(rising + _rising_crossings(times, -centred, band))
    return 2 * float(np.diff(crossings[-3:]).mean()) if len(crossings) > 1 else 0.0


def frequency(times: Array, values: Array) -> float:
    """Return how often a signal rises through its mean, or NaN with no clear oscillation.

    A clear one has at least two whole periods, of four samples or more, that agree within 10%.
    """
    swing = float(np.ptp(values)) / 2
    if not swing > _ROUNDING * np.abs(values).max():
        return np.nan
    crossings = _rising_crossings(times, values - time_mean(values, times), _DEAD_BAND * swing)
    if len(crossings) <= _FEWEST_PERIODS:
        return np.nan
    period = np.polyfit(np.arange(len(crossings)), crossings, 1)[0]
    regular = np.abs(np.diff(crossings) - period).max() <= _PERIOD_SCATTER * period
    resolved = period >= _FEWEST_SAMPLES * np.diff(times).max()
    return float(1 / period) if regular and resolved else np.nan


def _rising_crossings(times: Array, values: Array, band: float) -> list[float]:
    """Interpolate the times at which `values` pass zero on their way from -band to band."""
    outside = np.flatnonzero(np.abs(values) > band)
    risen = outside[1:][np.diff(np.sign(values[outside])) > 0]
    negative = np.flatnonzero(values < 0)
    crossings = []
    for last_negative in negative[np.searchsorted(negative, risen) - 1]:
        step = slice(last_negative, last_negative + 2)
        crossings.append(float(np.interp(0.0, values[step], times[step])))
    return crossings
