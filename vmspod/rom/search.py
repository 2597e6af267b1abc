"""Finding the low points of a costly function on a grid, and along a line."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from vmspod.base.arrays import Array, slices

Index = tuple[int, ...]

LEADERS = 3  # the best points, around which a search goes on
_COARSE_INTERVALS = 8  # at most, along each axis of the first grid


def search_grid(
    errors_at: Callable[[Sequence[Index]], Array], shape: Sequence[int], whole: bool, group: int = 1
) -> Array:
    """The errors on the `whole` grid, or else on a coarse one and ever closer around its leaders.

    `errors_at` is given up to `group` points at a time. A point that was not tried has NaN.
    """
    errors = np.full(shape, np.nan)
    strides = np.ones(len(shape), dtype=int)
    if not whole:
        strides = 2 ** np.ceil(np.log2(np.maximum(np.divide(shape, _COARSE_INTERVALS), 1)))
        strides = strides.astype(int)
    axes = [sorted({*range(0, n, stride), n - 1}) for n, stride in zip(shape, strides, strict=True)]
    wanted = list(product(*axes))
    while wanted or strides.max() > 1:
        for some in slices(len(wanted), group):
            for index, error in zip(wanted[some], errors_at(wanted[some]), strict=True):
                errors[index] = error
        if not wanted:
            strides = np.maximum(strides // 2, 1)
        near = [
            point for index in ranked(errors)[:LEADERS] for point in _around(index, strides, shape)
        ]
        wanted = [index for index in dict.fromkeys(near) if np.isnan(errors[index])]
    return errors


def ranked(errors: Array) -> list[Index]:
    """The points that were tried, from the lowest error to the highest."""
    order = np.argsort(errors, axis=None, kind="stable")[: (~np.isnan(errors)).sum()]
    return [tuple(map(int, np.unravel_index(flat, errors.shape))) for flat in order]


def _around(index: Index, strides: Array, shape: Sequence[int]) -> list[Index]:
    moves = np.array(list(product((-1, 0, 1), repeat=len(index))))
    points = np.clip(index + moves * strides, 0, np.subtract(shape, 1))
    return [tuple(point) for point in points.tolist()]


def search_line(
    error: Callable[[float], float], value: float, candidates: Array, tolerance: float
) -> tuple[float, float]:
    """Vary a value on a log scale, as far as the candidates next to it.

    The result is the lowest error, which is infinite if there is no such line, and its value.
    """
    positive = candidates[candidates > 0]
    if value == 0 or len(positive) < 2:
        return np.inf, value
    spacing = np.diff(np.log(positive)).max()
    centre = np.log(value)
    line = minimize_scalar(
        lambda log_value: min(error(np.exp(log_value)), 1e300),
        bounds=(centre - spacing, min(centre + spacing, np.log(positive[-1]))),
        options={"xatol": tolerance},
    )
    return float(line.fun), float(np.exp(line.x))
