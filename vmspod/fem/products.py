"""Compiled sparse products and triangular solves, as quick on an irregular mesh as on a grid.

Rows of irregular length defeat the processor's branch prediction, so they are cut into chunks of
one length. Rows that wait for one another stall it, so a triangle's are ordered by levels.
"""

import numpy as np
from scipy.sparse.linalg import SuperLU

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.compiling import compiled

_WIDTH = 5  # entries in a chunk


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
        """target -= matrix @ vector."""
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
        """x ← (L D U)⁻¹ x, to a few digits."""
        self._lower.subtract(x, x)
        x *= self._inverse_pivots
        self._upper.subtract(x, x)


def _by_levels(triangle: Sparse, order: Indices) -> Chunks:
    """The rows of a strict triangle that is solved in `order`, in a quicker order that does too."""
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
