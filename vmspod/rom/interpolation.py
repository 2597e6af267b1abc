"""Adaptive sparse polynomial interpolation of named arrays, in several parameters at once.

The method is that of Chkifa, Cohen and Schwab (Found. Comput. Math. 14, 2014). Each multi-index
adds one point and one polynomial, a product of Newton polynomials on Leja points. Its coefficient
is the true value there less the interpolant so far, so every new point is a check too. Degrees rise
only where the coefficients matter: a function that is affine in a parameter costs three values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from vmspod.base.arrays import Array, Indices, largest
from vmspod.base.errors import VmspodError

Arrays = dict[str, Array]

Index = tuple[int, ...]
# What errors in each array are relative to: a number, or an array that broadcasts to its shape
Scales = Mapping[str, float | Array]

TOLERANCE = 1e-8  # for the coefficients of the highest degrees
CHECKED_TOLERANCE = 1e-7  # for the errors at the points that check the result
KEPT_VALUES = 60_000_000
_ROUNDING = 1e-15  # a coefficient this small is not kept
_MAX_DEGREE = 60
_RANDOM_CHECKS = 2
_MOST_CORNERS = 16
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

    def __str__(self) -> str:
        return f"{self.name} from {self.low:.10g} to {self.high:.10g}"

    def to_unit(self, value: float) -> float:
        if self.logarithmic:
            return 2 * math.log(value / self.low) / math.log(self.high / self.low) - 1
        return 2 * (value - self.low) / (self.high - self.low) - 1

    def from_unit(self, unit: float) -> float:
        share = (unit + 1) / 2
        if self.logarithmic:
            return float(self.low ** (1 - share) * self.high**share)
        return float(self.low * (1 - share) + self.high * share)


@dataclass(frozen=True)
class Interpolant:
    """Σ_k coefficients[name][k] · (the polynomial of indices[rows[name][k]]), for each name.

    `errors` has the largest absolute error that was seen in each array.
    """

    axes: tuple[Axis, ...]
    nodes: Array  # of the Newton polynomials
    indices: Indices  # (polynomials, axes): the degree along each axis
    rows: dict[str, Indices]  # the polynomials that each array needs; the first is the constant 1
    coefficients: Arrays  # each (its rows, ...)
    errors: dict[str, float]

    def __call__(self, values: Mapping[str, float]) -> Arrays:
        units = [axis.to_unit(values[axis.name]) for axis in self.axes]
        weights = polynomials(self.nodes, self.indices, units)
        arrays = {}
        for name, terms in self.coefficients.items():
            if len(terms) == 1:
                arrays[name] = terms[0]
            else:
                entries = weights[self.rows[name]] @ terms.reshape(len(terms), -1)
                arrays[name] = entries.reshape(terms.shape[1:])
        return arrays

    def attributes(self) -> dict[str, Any]:
        """Return all but the coefficients, in a form that JSON can hold."""
        return {
            "axes": [asdict(axis) for axis in self.axes],
            "nodes": self.nodes.tolist(),
            "indices": self.indices.tolist(),
            "rows": {name: rows.tolist() for name, rows in self.rows.items()},
            "errors": self.errors,
        }

    @classmethod
    def restore(cls, attributes: Mapping[str, Any], read: Callable[[str], Array]) -> Interpolant:
        """Rebuild an interpolant from its `attributes`. `read` gives the coefficients of a name."""
        return cls(
            axes=tuple(Axis(**axis) for axis in attributes["axes"]),
            nodes=np.array(attributes["nodes"]),
            indices=np.array(attributes["indices"], dtype=int),
            rows={name: np.array(rows) for name, rows in attributes["rows"].items()},
            coefficients={name: read(name) for name in attributes["rows"]},
            errors=attributes["errors"],
        )


def polynomials(nodes: Array, indices: Indices, units: list[float]) -> Array:
    """Evaluate the polynomial of each index at the point `units` of [-1, 1]^axes.

    It is the product over the axes of N_d(x) = Π_{j<d} (x - x_j)/(x_d - x_j), for the degree d
    along each. So it is 1 at its own node, and 0 at earlier ones.
    """
    earlier = np.tri(len(nodes), k=-1, dtype=bool)
    at_own_node = np.prod(nodes[:, None] - nodes, axis=1, where=earlier)
    values = np.ones(len(indices))
    for k, unit in enumerate(units):
        newton = np.cumprod(np.append(1.0, unit - nodes[:-1])) / at_own_node
        values *= newton[indices[:, k]]
    return values


def fewest_values(axes: Sequence[Axis]) -> int:
    """Count the values that an affine function takes, which is the least that any can take."""
    return 1 + 2 * len(axes) + len(_checks(len(axes)))


def interpolate(
    function: Callable[[dict[str, float]], Arrays],
    axes: Sequence[Axis],
    scales: Callable[[Arrays], Scales],
    budget: int,
) -> Interpolant:
    """Build an interpolant from at most `budget` values of `function`, or raise NoInterpolant.

    Errors are relative to the most that `scales` gives for any value of the function. An array
    with an infinite scale is interpolated too, but never raises the degree.
    """
    samples = _Samples(function, scales, budget)
    axes = [_with_best_scale(samples, axes, k) for k in range(len(axes))]
    series = _Series(samples, axes)
    growing = {series.indices[0]}
    while True:
        series.grow_from(growing)
        errors = [series.error_at(units, keep=True) for units in _checks(len(axes))]
        if not any(samples.exceeds(error, CHECKED_TOLERANCE) for error in errors):
            return series.finished(errors)
        # A coefficient was small by chance, so go one degree further everywhere.
        growing = set(series.indices)


def _checks(dimension: int) -> list[Array]:
    """List random points, and the corners, where a sparse interpolant errs most."""
    random = np.random.default_rng(0)
    inside = list(random.uniform(-1, 1, (_RANDOM_CHECKS, dimension))) if dimension else []
    if dimension < 2:
        return inside  # two Leja points lie next to the ends of a single range
    # Bit k of a corner's number says at which end of axis k it lies.
    numbers = random.choice(2**dimension, min(2**dimension, _MOST_CORNERS), replace=False)
    ends = _leja_points()[1:3]
    return inside + [ends[(number >> np.arange(dimension)) % 2] for number in numbers]


class _Samples:
    """The function's values, counted and checked, and the scale of each array."""

    def __init__(
        self,
        function: Callable[[dict[str, float]], Arrays],
        scales: Callable[[Arrays], Scales],
        budget: int,
    ) -> None:
        self._function = function
        self._scales_of = scales
        self._budget = budget
        self._kept: dict[tuple[float, ...], Arrays] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self.scales: Arrays = {}
        self.count = 0

    def at(self, axes: Sequence[Axis], units: Array | list[float], keep: bool = False) -> Arrays:
        """Evaluate the function at `units` in [-1, 1]^axes. With `keep`, cache the result."""
        values = {axis.name: axis.from_unit(unit) for axis, unit in zip(axes, units, strict=True)}
        key = tuple(values.values())
        arrays = self._kept.get(key) or self._evaluate(values)
        if keep:
            self._kept[key] = arrays
        return arrays

    def exceeds(self, differences: Arrays, tolerance: float) -> bool:
        """Return whether an entry of `differences` is above `tolerance` times its scale."""
        return any(
            (np.abs(difference) > tolerance * self.scales[name]).any()
            for name, difference in differences.items()
        )

    def _evaluate(self, values: dict[str, float]) -> Arrays:
        if self.count >= self._budget:
            raise NoInterpolant(f"{self._budget} values did not reach a tolerance of {TOLERANCE:g}")
        self.count += 1
        place = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
        try:
            arrays = self._function(values)
        except VmspodError as error:  # between the values that were asked for
            raise NoInterpolant(f"it fails at {place}, where {error}") from None
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise NoInterpolant(f"it is not finite at {place}")
        shapes = {name: array.shape for name, array in arrays.items()}
        if self._shapes and shapes != self._shapes:
            raise NoInterpolant(f"it has other terms at {place} than elsewhere")
        self._shapes = shapes
        for name, scale in self._scales_of(arrays).items():
            self.scales[name] = np.maximum(self.scales.get(name, 0.0), scale)
        return arrays


def _with_best_scale(samples: _Samples, axes: Sequence[Axis], k: int) -> Axis:
    """Return axis k, logarithmic if it is wide and the function is not quadratic along it."""
    axis = axes[k]
    if not 0 < _WIDE * axis.low < axis.high:
        return axis
    nodes = _leja_points()[:4]
    values = []
    for node in nodes:
        units = [node if j == k else nodes[0] for j in range(len(axes))]
        values.append(samples.at(axes, units, keep=True))
    cubic = np.linalg.inv(np.vander(nodes))[0]  # the weights that give the coefficient of x³
    leading = {name: np.tensordot(cubic, [each[name] for each in values], 1) for name in values[0]}
    return replace(axis, logarithmic=samples.exceeds(leading, TOLERANCE))


class _Series:
    """An interpolant as it grows."""

    def __init__(self, samples: _Samples, axes: Sequence[Axis]) -> None:
        self._samples = samples
        self._axes = tuple(axes)
        self.indices: list[Index] = [(0,) * len(axes)]
        first = samples.at(axes, _leja_points()[list(self.indices[0])])
        self._known = set(self.indices)
        self._table = np.array(self.indices, dtype=int)
        # The coefficients of each array, and their places in `indices`
        self._terms = {name: [first[name]] for name in first}
        self._rows = {name: np.zeros(1, dtype=int) for name in first}

    def grow_from(self, growing: set[Index]) -> None:
        """Add each index whose lower neighbours all have coefficients that matter."""
        waiting = sorted(growing, key=sum)
        while waiting:
            index = waiting.pop(0)
            for higher in _neighbours(index, 1):
                if higher in self._known or not growing.issuperset(_neighbours(higher, -1)):
                    continue
                if self._add(higher):
                    growing.add(higher)
                    waiting.append(higher)

    def error_at(self, units: Array, keep: bool = False) -> Arrays:
        """Return the true arrays less the interpolated ones, at `units`."""
        weights = polynomials(_leja_points(), self._table, list(units))
        errors = {}
        for name, true in self._samples.at(self._axes, units, keep).items():
            own, terms = weights[self._rows[name]], self._terms[name]
            errors[name] = error = np.array(true, dtype=float, order="C")
            for k in np.flatnonzero(own).tolist() if error.size else ():
                daxpy(terms[k].ravel(), error.ravel(), a=-own[k])
        return errors

    def finished(self, errors: list[Arrays]) -> Interpolant:
        """Move the coefficients into an interpolant, whose `errors` at the checks are given."""
        indices, rows = self._table, self._rows
        coefficients = {name: np.array(self._terms.pop(name)) for name in rows}
        seen = {name: max((largest(error[name]) for error in errors), default=0.0) for name in rows}
        nodes = _leja_points()[: indices.max(initial=0) + 1]
        return Interpolant(self._axes, nodes, indices, rows, coefficients, seen)

    def _add(self, index: Index) -> bool:
        """Add the term of an index, and return whether its coefficient is above the tolerance."""
        if max(index) > _MAX_DEGREE:
            name = self._axes[int(np.argmax(index))].name
            raise NoInterpolant(f"it is not smooth enough in {name}")
        coefficient = self.error_at(_leja_points()[list(index)])
        for name, term in coefficient.items():
            unjudged = np.isinf(self._samples.scales[name]).any()
            if unjudged or self._samples.exceeds({name: term}, _ROUNDING):
                self._terms[name].append(term)
                self._rows[name] = np.append(self._rows[name], len(self.indices))
        self.indices.append(index)
        self._known.add(index)
        self._table = np.vstack([self._table, index])
        if sum(terms[0].size * (len(terms) - 1) for terms in self._terms.values()) > KEPT_VALUES:
            raise NoInterpolant(f"its {len(self.indices)} terms would take too much memory")
        return self._samples.exceeds(coefficient, TOLERANCE)


def _neighbours(index: Index, change: int) -> list[Index]:
    """List the indices that differ from `index` by `change` in one place."""
    changed = [(*index[:k], degree + change, *index[k + 1 :]) for k, degree in enumerate(index)]
    return [other for other in changed if min(other) >= 0]


@cache
def _leja_points() -> Array:
    """Return points of (-1, 1), each with the largest product of distances from the earlier ones.

    None is at an end or in the middle, where a parameter is often 0 and takes a term away with it.
    The first is at no special place, where a factor such as sin(μ) could hide other parameters.
    """
    count = 600
    candidates = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    points = [0.1234]
    distances = np.ones_like(candidates)
    for _ in range(_MAX_DEGREE):
        distances *= np.abs(candidates - points[-1])
        points.append(candidates[distances.argmax()])
    return np.array(points)
