"""Compiled sparse products and triangular solves, for iterations that correct rough factors.

Rows of irregular length defeat the processor's branch prediction, so `Chunks` cuts them to one
length. Rows that wait for one another stall it, so an incomplete factor's are ordered by levels.

In complete factors, neighbouring rows have nearly the same columns. So `BandedFactors` stores four
rows with one list of columns, and each value of x that is fetched serves all four.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.compiling import compiled

_WIDTH = 5  # entries in a chunk

_HEIGHT = 4  # of a band. `_substitute` is written out for it.


class Chunks:
    """The rows of a sparse matrix, in `order`, each padded with zeros to whole chunks."""

    def __init__(self, matrix: Sparse, order: Indices | None = None) -> None:
        rows = np.arange(matrix.shape[0]) if order is None else order
        matrix = matrix.tocsr()[rows]
        lengths = np.diff(matrix.indptr)
        counts = (lengths + _WIDTH - 1) // _WIDTH
        gaps = np.repeat(matrix.indptr[1:], counts * _WIDTH - lengths)
        # The indices are unsigned, so that Numba need not check them for negative values.
        self._rows = np.repeat(rows, counts).astype(np.uint32)
        self._columns = np.insert(matrix.indices, gaps, 0).astype(np.uint32)
        self._values = np.insert(matrix.data, gaps, 0)

    def subtract(self, vector: Array, target: Array) -> None:
        """Subtract matrix @ vector from `target`, in place."""
        _subtract(self._rows, self._columns, self._values, vector, target)


class RoughFactors:
    """Incomplete factors as L D U in single precision, for an iteration that corrects their solves.

    A solve's time is that of reading the factors, and these are half the size of SuperLU's own.
    The permutations are left to the caller.
    """

    def __init__(self, factors: SuperLU) -> None:
        lower, upper = factors.L, factors.U
        inverse_pivots = 1 / upper.diagonal()
        upper.data *= inverse_pivots[upper.indices]
        self._inverse_pivots = inverse_pivots.astype(float)
        for triangle in (lower, upper):
            triangle.setdiag(0)  # of ones, which a substitution does not read
        forward = np.arange(factors.shape[0])
        self._lower = _by_levels(lower, forward)
        self._upper = _by_levels(upper, forward[::-1].copy())

    def solve_in_place(self, x: Array) -> None:
        """Replace x with (L D U)⁻¹ x, to a few digits."""
        self._lower.subtract(x, x)
        x *= self._inverse_pivots
        self._upper.subtract(x, x)


def _by_levels(triangle: Sparse, order: Indices) -> Chunks:
    """Order by levels the rows of a strict `triangle` that can be solved in `order`."""
    triangle = triangle.astype(np.float32).tocsr()
    triangle.eliminate_zeros()
    levels = np.zeros_like(order)
    _find_levels(triangle.indptr, triangle.indices, order, levels)
    return Chunks(triangle, np.argsort(levels, kind="stable"))


@compiled(fastmath={"contract", "reassoc"})
def _subtract(rows: Indices, columns: Indices, values: Array, vector: Array, target: Array) -> None:
    for n in range(len(rows)):
        total = 0.0
        for j in range(_WIDTH):
            total += values[_WIDTH * n + j] * vector[columns[_WIDTH * n + j]]
        target[rows[n]] -= total


@compiled()
def _find_levels(starts: Indices, columns: Indices, order: Indices, levels: Indices) -> None:
    """Fill in `levels`: each row lies one level above the highest row whose result it needs."""
    for i in order:
        for k in range(starts[i], starts[i + 1]):
            levels[i] = max(levels[i], levels[columns[k]] + 1)


class BandedFactors:
    """The factors of a matrix, from SuperLU's of its transpose, whose columns are then rows."""

    def __init__(self, of_transpose: SuperLU) -> None:
        lower, upper = of_transpose.L, of_transpose.U
        self._inverse_pivots = 1 / upper.diagonal()
        upper.data *= self._inverse_pivots[upper.indices]
        self._lower = _Triangle(upper.T)
        # In reverse order, the upper triangle is a lower one.
        rows = lower.T
        last = rows.shape[0] - 1
        parts = (rows.data[::-1], last - rows.indices[::-1], rows.nnz - rows.indptr[::-1])
        self._upper = _Triangle(sp.csr_matrix(parts, rows.shape))
        self._rows = np.argsort(of_transpose.perm_c)
        self._columns = last - of_transpose.perm_r

    def __call__(self, right_side: Array) -> Array:
        """Return the solution, to a few digits."""
        halfway = self._lower.solve(right_side.take(self._rows)) * self._inverse_pivots
        return self._upper.solve(halfway[::-1]).take(self._columns)


class _Triangle:
    """A lower triangle with ones on its diagonal."""

    def __init__(self, matrix: Sparse) -> None:
        size = matrix.shape[0] + -matrix.shape[0] % _HEIGHT
        matrix.resize(size, size)
        bands = matrix.tobsr((_HEIGHT, 1))
        band_of = np.repeat(np.arange(size // _HEIGHT, dtype=np.int32), np.diff(bands.indptr))
        values = bands.data[:, :, 0]
        # The rows of a band depend on each other by the square at its end, which is kept apart.
        inside = np.flatnonzero(bands.indices // _HEIGHT == band_of)
        self._squares = np.zeros((size // _HEIGHT, _HEIGHT, _HEIGHT), np.float32)
        self._squares[band_of[inside], :, bands.indices[inside] % _HEIGHT] = values[inside]
        values[inside] = 0
        self._values = np.ascontiguousarray(values.T)
        # The indices are unsigned, so that Numba need not check them for negative values.
        self._starts = bands.indptr.astype(np.uint32)
        self._columns = bands.indices.astype(np.uint32)

    def solve(self, right_side: Array) -> Array:
        x = np.zeros(_HEIGHT * len(self._squares))
        x[: len(right_side)] = right_side
        _substitute(self._starts, self._columns, self._values, self._squares, x)
        return x[: len(right_side)]


@compiled(fastmath={"contract", "reassoc"})
def _substitute(starts: Indices, columns: Indices, A: Array, squares: Array, x: Array) -> None:
    for band in range(len(squares)):
        sum0 = sum1 = sum2 = sum3 = 0.0
        for k in range(starts[band], starts[band + 1]):
            known = x[columns[k]]
            sum0 += A[0, k] * known
            sum1 += A[1, k] * known
            sum2 += A[2, k] * known
            sum3 += A[3, k] * known
        square = squares[band]
        i = 4 * band
        x[i] -= sum0
        x[i + 1] -= sum1 + square[1, 0] * x[i]
        x[i + 2] -= sum2 + square[2, 0] * x[i] + square[2, 1] * x[i + 1]
        x[i + 3] -= sum3 + square[3, 0] * x[i] + square[3, 1] * x[i + 1] + square[3, 2] * x[i + 2]
