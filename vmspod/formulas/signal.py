"""A function of time that is linear between given values."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from vmspod.base.arrays import Array
from vmspod.formulas.expression import ZERO, Expression, Source, Values, leaf


class Signal(Source):
    """The `heights` at two or more increasing `times`. Beyond them, the nearest height holds."""

    symbols = frozenset({"t"})

    def __init__(self, times: Array, heights: Array) -> None:
        self.times = times
        self.heights = heights
        self.slopes = np.diff(heights) / np.diff(times)

    def values(self, symbols: Mapping[str, Values]) -> Values:
        return np.interp(symbols["t"], self.times, self.heights)

    def derivative(self, name: str) -> Expression:
        return self._slope

    def radius(self, centre: float, radius: float) -> float:
        if not self.is_linear_around(centre, radius):
            return np.inf
        return float(abs(self.slopes[self.piece(centre)]) * radius)

    def piece(self, time: Values) -> Values:
        """Return the linear piece at `time`. At a kink it is the earlier, as in a backward step."""
        return np.clip(np.searchsorted(self.times, time) - 1, 0, len(self.slopes) - 1)

    def is_linear_around(self, centre: float, radius: float) -> bool:
        """Return whether all times within `radius` of `centre` lie inside one piece."""
        piece = self.piece(centre)
        return bool(self.times[piece] < centre - radius and centre + radius < self.times[piece + 1])

    @cached_property
    def _slope(self) -> Expression:
        return leaf(_Slope(self))


class _Slope(Source):
    """The derivative of a signal, which is constant on each piece."""

    symbols = frozenset({"t"})

    def __init__(self, signal: Signal) -> None:
        self._signal = signal

    def values(self, symbols: Mapping[str, Values]) -> Values:
        return self._signal.slopes[self._signal.piece(symbols["t"])]

    def derivative(self, name: str) -> Expression:
        return ZERO

    def radius(self, centre: float, radius: float) -> float:
        return 0.0 if self._signal.is_linear_around(centre, radius) else np.inf
