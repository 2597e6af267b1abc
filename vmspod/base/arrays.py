"""Array types. A set of finite element functions is a matrix with one function in each row."""

from collections.abc import Iterator
from math import ceil
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Sparse: TypeAlias = Any  # a scipy.sparse matrix; SciPy ships no type information

Item = TypeVar("Item")

_WIDEST_SLAB = 2**17  # unknowns


def slices(stop: int, length: int, start: int = 0) -> Iterator[slice]:
    """Consecutive slices of at most `length` items that cover range(start, stop)."""
    for first in range(start, stop, length):
        yield slice(first, min(first + length, stop))


def part_of(items: list[Item], part: int, parts: int) -> list[Item]:
    """Cut `items` into so many nearly equal `parts`, and return the one with the number `part`."""
    return items[part * len(items) // parts : (part + 1) * len(items) // parts]


def thinned(items: list[Item], most: int) -> list[Item]:
    """At most `most` items, evenly spread, with the first and the last."""
    if len(items) <= most:
        return items
    return [items[k] for k in np.linspace(0, len(items) - 1, most).round().astype(int)]


def block_rows(width: int) -> int:
    """How many functions of `width` values to hold at once: 64, or fewer to stay near 100 MB."""
    return max(4, min(64, 12_500_000 // max(width, 1)))


def slab_width(unknowns: int) -> int:
    """Return the width of the equal slabs into which so many `unknowns` are cut."""
    return ceil(unknowns / ceil(unknowns / _WIDEST_SLAB))


def largest(values: Array) -> float:
    """max |values|, found with no temporary array. It is 0 for no values, and NaN if any is NaN."""
    return float(max(values.max(initial=0), -values.min(initial=0)))


def apply(matrix: Sparse, rows: Array) -> Array:
    """The matrix (m, n) times each of `rows` (count, n), as an array (count, m).

    One row at a time is quicker than SciPy's product with many.
    """
    products = np.empty((len(rows), matrix.shape[0]))
    for product, row in zip(products, rows, strict=True):
        product[:] = matrix @ row
    return products


def dot_rows(first: Array, second: Array) -> Array:
    """The dot product of each row of `first` with the same row of `second`."""
    return np.vecdot(first, second)


def sandwich(tests: Array, matrix: Sparse, trials: Array) -> Array:
    """tests @ matrix @ trials.T, for two sets of functions (functions, unknowns)."""
    blocks = slices(len(trials), block_rows(trials.shape[1]))
    columns = [tests @ apply(matrix, trials[some]).T for some in blocks]
    return np.hstack([np.zeros((len(tests), 0)), *columns])


def add_product(target: Array, factor: float, weights: Array, rows: Array) -> None:
    """target += factor * weights @ rows, without a temporary of the size of `target`."""
    from scipy.linalg.blas import dgemm  # slow to import, and short jobs do not need it

    if not target.flags.c_contiguous:
        target += factor * weights @ rows  # BLAS would add to a copy
    elif target.size:
        dgemm(factor, rows.T, weights.T, beta=1.0, c=target.T, overwrite_c=True)
