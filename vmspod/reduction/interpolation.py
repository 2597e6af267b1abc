"""Adaptive sparse polynomial interpolation of named arrays, in several parameters at once.

The method is that of Chkifa, Cohen and Schwab (Found. Comput. Math. 14, 2014). Each multi-index
adds one point and one polynomial, a product of Newton polynomials on Leja points. Its coefficient
is the true value there less the interpolant so far, so every new point is a check too. Degrees rise
only where the coefficients matter: a function that is affine in a parameter costs three values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vmspod.common.arrays import Array, Indices, largest
from vmspod.common.errors import VmspodError

Arrays = dict[str, Array]
Index = tuple[int, ...]

TOLERANCE = 1e-8  # relative to the scale of each array
_MAX_DEGREE = 60
_CHECKS = 2
KEPT_VALUES = 60_000_000
_WIDE = 4  # a range whose ends differ by this factor may be better served by logarithms


class NoInterpolant(Exception):
    """The function cannot be interpolated at a cost that pays. The message says why."""


@dataclass(frozen=True)
class Axis:
    """The range of one parameter, which is mapped to [-1, 1] itself or through its logarithm."""

    name: str
    low: float
    high: float
    logarithmic: bool = False

    def to_unit(self, value: float) -> float:
        scale = np.log if self.logarithmic else float
        return float(
            2 * (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low)) - 1
        )

    def from_unit(self, unit: float) -> float:
        share = (unit + 1) / 2
        if self.logarithmic:
            return float(self.low ** (1 - share) * self.high**share)
        return float(self.low * (1 - share) + self.high * share)


@dataclass(frozen=True)
class Interpolant:
    """Σ_k coefficients[name][k] · (the polynomial of indices[k]), for each name.

    An array that does not vary has one coefficient. `errors` has the largest absolute error that
    was seen in each array.
    """

    axes: tuple[Axis, ...]
    indices: Indices  # (terms, axes)
    coefficients: Arrays  # each (terms or 1, ...)
    errors: dict[str, float]

    def covers(self, values: Mapping[str, float]) -> bool:
        """Whether each parameter lies within its range."""
        return all(axis.low <= values[axis.name] <= axis.high for axis in self.axes)

    def __call__(self, values: Mapping[str, float]) -> Arrays:
        units = [axis.to_unit(values[axis.name]) for axis in self.axes]
        weights = _polynomials(self.indices, units)
        return {
            name: terms[0] if len(terms) == 1 else np.tensordot(weights, terms, 1)
            for name, terms in self.coefficients.items()
        }


def fewest_values(axes: Sequence[Axis]) -> int:
    """What an interpolant takes at the least: of a function that is affine in each parameter."""
    return 1 + 2 * len(axes) + _CHECKS


def interpolate(
    function: Callable[[dict[str, float]], Arrays],
    axes: Sequence[Axis],
    least_scales: Callable[[Arrays], dict[str, float]],
    budget: int,
) -> Interpolant:
    """An interpolant from at most `budget` values of `function`, or else raise NoInterpolant.

    An array's scale is its largest entry, or what `least_scales` gives for it if that is more. The
    result has met the tolerance at its highest degrees, and at random points too.
    """
    samples = _Samples(function, least_scales, budget)
    axes = [_with_best_scale(samples, axes, k) for k in range(len(axes))]
    series = _Series(samples, axes)
    random = np.random.default_rng(0)
    growing = {series.indices[0]}
    while True:
        series.grow_from(growing)
        errors = [
            series.error_at(random.uniform(-1, 1, len(axes))) for _ in range(_CHECKS if axes else 0)
        ]
        if not any(samples.matters(error, 10 * TOLERANCE) for error in errors):
            return series.finished(errors)
        # A coefficient was small by chance, so go one degree further everywhere.
        growing = set(series.indices)


class _Samples:
    """The function's values, counted and checked, and the scale of each array."""

    def __init__(
        self,
        function: Callable[[dict[str, float]], Arrays],
        least_scales: Callable[[Arrays], dict[str, float]],
        budget: int,
    ) -> None:
        self._function = function
        self._least_scales = least_scales
        self._budget = budget
        self._kept: dict[tuple[float, ...], Arrays] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._scales: dict[str, float] = {}
        self.count = 0

    def at(self, axes: Sequence[Axis], units: Array | list[float], keep: bool = False) -> Arrays:
        values = {axis.name: axis.from_unit(unit) for axis, unit in zip(axes, units, strict=True)}
        key = tuple(values.values())
        arrays = self._kept.pop(key, None) or self._evaluate(values)
        if keep:
            self._kept[key] = arrays
        return arrays

    def matters(self, difference: Arrays, tolerance: float = TOLERANCE) -> bool:
        return any(
            not largest(difference[name]) <= tolerance * scale
            for name, scale in self._scales.items()
        )

    def _evaluate(self, values: dict[str, float]) -> Arrays:
        if self.count >= self._budget:
            raise NoInterpolant(
                f"{self._budget} projections did not reach a tolerance of {TOLERANCE:g}"
            )
        self.count += 1
        try:
            arrays = self._function(values)
        except VmspodError as error:  # between the values that were asked for
            raise NoInterpolant(f"it fails at {values}, where {error}") from None
        shapes = {name: array.shape for name, array in arrays.items()}
        if self._shapes and shapes != self._shapes:
            raise NoInterpolant("the reduced model has other terms at some values than at others")
        self._shapes = shapes
        least = self._least_scales(arrays)
        for name, array in arrays.items():
            self._scales[name] = max(self._scales.get(name, 0), least.get(name, 0), largest(array))
        return arrays


def _with_best_scale(samples: _Samples, axes: Sequence[Axis], k: int) -> Axis:
    """Axis k, with logarithms if its range is wide and the function is not quadratic along it."""
    axis = axes[k]
    if not 0 < _WIDE * axis.low < axis.high:
        return axis
    nodes = _leja_points()[:4]
    values = []
    for node in nodes:
        units = [node if j == k else nodes[0] for j in range(len(axes))]
        values.append(samples.at(axes, units, keep=True))
    cubic = np.linalg.inv(np.vander(nodes))[0]
    leading = {name: np.tensordot(cubic, [each[name] for each in values], 1) for name in values[0]}
    return replace(axis, logarithmic=samples.matters(leading))


class _Series:
    """An interpolant as it grows."""

    def __init__(self, samples: _Samples, axes: Sequence[Axis]) -> None:
        self._samples = samples
        self._axes = tuple(axes)
        self.indices: list[Index] = [(0,) * len(axes)]
        first = samples.at(axes, _leja_points()[list(self.indices[0])])
        self._terms: dict[str, dict[int, Array]] = {name: {0: first[name]} for name in first}

    def grow_from(self, growing: set[Index]) -> None:
        """Add each index whose lower neighbours all have coefficients that matter."""
        waiting = sorted(growing, key=sum)
        while waiting:
            index = waiting.pop(0)
            for higher in _neighbours(index, 1):
                if higher in self.indices or not growing.issuperset(_neighbours(higher, -1)):
                    continue
                if self._add(higher):
                    growing.add(higher)
                    waiting.append(higher)

    def error_at(self, units: Array | list[float]) -> Arrays:
        """The true arrays less the interpolated ones."""
        weights = _polynomials(np.array(self.indices), units)
        errors = {}
        for name, true in self._samples.at(self._axes, units).items():
            terms = self._terms[name].items()
            errors[name] = true - sum(weights[k] * term for k, term in terms if weights[k])
        return errors

    def finished(self, errors: list[Arrays]) -> Interpolant:
        coefficients: Arrays = {}
        for name in list(self._terms):
            terms = self._terms.pop(name)
            count = 1 if len(terms) == 1 else len(self.indices)
            coefficients[name] = np.zeros((count, *terms[0].shape))
            for k, term in terms.items():
                coefficients[name][k] = term
        seen = {
            name: max((largest(error[name]) for error in errors), default=0.0)
            for name in coefficients
        }
        return Interpolant(self._axes, np.array(self.indices, dtype=int), coefficients, seen)

    def _add(self, index: Index) -> bool:
        """Whether its coefficient matters."""
        if max(index) > _MAX_DEGREE:
            name = self._axes[int(np.argmax(index))].name
            raise NoInterpolant(f"the reduced model is not smooth enough in {name}")
        coefficient = self.error_at(_leja_points()[list(index)])
        for name, term in coefficient.items():
            if term.any():
                self._terms[name][len(self.indices)] = term
        self.indices.append(index)
        varying = sum(terms[0].size for terms in self._terms.values() if len(terms) > 1)
        if varying * len(self.indices) > KEPT_VALUES:
            raise NoInterpolant(f"its {len(self.indices)} terms would take too much memory")
        return self._samples.matters(coefficient)


def _neighbours(index: Index, change: int) -> list[Index]:
    """The indices that differ from `index` by `change` in one place."""
    changed = [(*index[:k], degree + change, *index[k + 1 :]) for k, degree in enumerate(index)]
    return [other for other in changed if min(other) >= 0]


@cache
def _leja_points() -> Array:
    """Points of [-1, 1], each as far as can be from the earlier ones, by the product of distances.

    The first is at no special place, where a factor such as sin(μ) could hide other parameters.
    """
    candidates = np.cos(np.linspace(0, np.pi, 4001))
    points = [0.1234]
    distances = np.ones_like(candidates)
    for _ in range(_MAX_DEGREE):
        distances *= np.abs(candidates - points[-1])
        points.append(candidates[distances.argmax()])
    return np.array(points)


@cache
def _newton_scales() -> Array:
    points = _leja_points()
    return np.array([np.prod(point - points[:k]) for k, point in enumerate(points)])


def _polynomials(indices: Indices, units: Array | list[float]) -> Array:
    """The polynomial of each index at one point. It is 1 at its own, and 0 at earlier ones."""
    values = np.ones(len(indices))
    for k, unit in enumerate(units):
        newton = np.cumprod([1.0, *(unit - _leja_points()[:-1])]) / _newton_scales()
        values *= newton[indices[:, k]]
    return values
