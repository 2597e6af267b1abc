"""Reduced models at many values of eps from a few projections."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from math import floor, log10
from typing import Any

import numpy as np

from vmspod.common.arrays import Array
from vmspod.common.chebyshev import interpolation_weights, lobatto_points
from vmspod.reduction.model import ReducedModel

Family = Callable[[float], ReducedModel]

TOLERANCE = 1e-9  # relative to the largest entry of each array
_DEGREE = 18


def quadratic_family(project: Family, largest: float) -> Family:
    """For problems that are affine in eps. Every array is then at most quadratic in it."""
    nodes = np.array([0.0, largest / 2, largest])
    models = [project(eps) for eps in nodes]
    return lambda eps: _combine(models, interpolation_weights(nodes, np.array([eps]))[0])


def interpolated_family(project: Family, values: list[float]) -> Family:
    """Chebyshev interpolation in log eps, on each decade that holds enough of `values`.

    The interpolant is checked against true projections; if it misses them, each eps is projected.
    Ask for the values in increasing order: only one decade is kept.
    """
    decades: dict[int, list[float]] = {}
    for eps in values:
        if eps > 0:
            decades.setdefault(floor(log10(eps)), []).append(log10(eps))
    current: dict[int, Family] = {}

    def model_at(eps: float) -> ReducedModel:
        if eps == 0 or len(logs := decades[decade := floor(log10(eps))]) <= _DEGREE + 3:
            return project(eps)
        if decade not in current:
            current.clear()
            current[decade] = _interpolant(project, min(logs), max(logs))
        return current[decade](eps)

    return model_at


def _interpolant(project: Family, low: float, high: float) -> Family:
    nodes = lobatto_points(low, high, _DEGREE)
    models = [project(10**node) for node in nodes]
    if len({model.residual is None for model in models}) > 1:
        return project

    def interpolate(eps: float) -> ReducedModel:
        return _combine(models, interpolation_weights(nodes, np.array([log10(eps)]))[0])

    checks = [10 ** ((nodes[k] + nodes[k + 1]) / 2) for k in (_DEGREE // 4, 3 * _DEGREE // 4)]
    miss = max(_mismatch(interpolate(eps), project(eps)) for eps in checks)
    if not miss <= TOLERANCE:
        return project
    return lambda eps: _with_margin(interpolate(eps), 100 * miss)


def _with_margin(model: ReducedModel, margin: float) -> ReducedModel:
    """Raise the residual by more than interpolation can have lowered it."""
    if (residual := model.residual) is None:
        return model
    gram = residual.gram + margin * np.abs(residual.gram).max() * np.eye(len(residual.gram))
    square = residual.square + margin * residual.square.max()
    return replace(model, residual=replace(residual, gram=gram, square=square))


def _combine(parts: list[Any], weights: Array) -> Any:
    """Σ_k weights[k] parts[k], array by array."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        total = first.copy()  # differences keep what does not depend on eps exact
        for weight, part in zip(weights[1:], parts[1:], strict=True):
            total += weight * (part - first)
        return total
    if is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in fields(first)]
        return replace(
            first, **{n: _combine([getattr(p, n) for p in parts], weights) for n in names}
        )
    return first


def _mismatch(found: Any, true: Any) -> float:
    if isinstance(true, np.ndarray):
        return float(np.abs(found - true).max(initial=0) / (np.abs(true).max(initial=0) or 1.0))
    if is_dataclass(true) and is_dataclass(found):
        return max(_mismatch(getattr(found, f.name), getattr(true, f.name)) for f in fields(true))
    return 0.0 if found == true else np.inf
