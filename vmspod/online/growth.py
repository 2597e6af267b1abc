"""Interpolants that are built as the solves show which parameters vary."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from vmspod.online.source import Values
from vmspod.planning.schedule import MOST_PROJECTIONS
from vmspod.reduction.family import Family
from vmspod.reduction.interpolant import Axis
from vmspod.reduction.interpolation import NoInterpolant, fewest_values
from vmspod.reduction.model import ReducedModel

_FIRST_BUDGET = 50
_KEPT_FAMILIES = 3


def serves(axes: Iterable[Axis], values: Values, fixed: Values) -> bool:
    """Whether each value lies on its axis or, if it has none, is the one in `fixed`."""
    ranges = {name: (value, value) for name, value in fixed.items()}
    ranges |= {axis.name: (axis.low, axis.high) for axis in axes}
    return all(low <= values[name] <= high for name, (low, high) in ranges.items())


class GrowingModels:
    """The reduced model at any values, for the price of one projection or of none.

    The first call projects. The second builds an interpolant in the parameters that have changed,
    and so does any later call that no interpolant covers. If an attempt fails, calls project until
    they have used half of its budget of projections. The next attempt gets four times that budget.
    """

    def __init__(self, project: Callable[[Values], ReducedModel]) -> None:
        self._project = project
        self._families: list[tuple[Values, Family]] = []
        self._last: tuple[Values, ReducedModel] | None = None
        self._seen: dict[str, tuple[float, float]] = {}  # the least and the greatest of each
        self._budget = _FIRST_BUDGET
        self._projections_due = 1.0  # before the next attempt

    def at(self, values: Values) -> ReducedModel:
        """The model at `values`, which have eps and every parameter."""
        if self._last is not None and self._last[0] == values:
            return self._last[1]
        for fixed, family in self._families:
            if serves(family.interpolant.axes, values, fixed):
                return family.at(values)

        for name, value in values.items():
            low, high = self._seen.get(name, (value, value))
            self._seen[name] = (min(low, value), max(high, value))
        if self._projections_due <= 0:
            new = self._new_family(values)
            if new is not None:
                return new.at(values)
        self._last = (values, self._project(values))
        self._projections_due -= 1
        return self._last[1]

    def _new_family(self, values: Values) -> Family | None:
        """Try wide ranges, which suit only polynomials of a low degree, and then narrow ones."""
        varied = {name: ends for name, ends in self._seen.items() if ends[0] < ends[1]}
        wide = [_wide(name, *ends) for name, ends in varied.items()]
        narrow = [_narrow(name, *ends) for name, ends in varied.items()]
        wide_budget = fewest_values(wide) + 3 ** (len(wide) + 1) // 2
        for axes, budget in [(wide, wide_budget), (narrow, self._budget)]:
            with suppress(NoInterpolant):
                family = Family.build(
                    lambda some: self._project(values | some), axes, min(budget, MOST_PROJECTIONS)
                )
                self._families = [(values, family), *self._families][:_KEPT_FAMILIES]
                return family
        self._projections_due = self._budget / 2
        self._budget *= 4
        return None


def _wide(name: str, low: float, high: float) -> Axis:
    """From zero to far beyond the values. Studies vary eps over decades."""
    factor = 100 if name == "eps" else 10
    return Axis(name, factor * min(low, 0.0), factor * max(high, 0.0))


def _narrow(name: str, low: float, high: float) -> Axis:
    """From half to twice the values. A parameter that has kept its sign keeps it."""
    return Axis(name, min(low / 2, 2 * low), max(high / 2, 2 * high))
