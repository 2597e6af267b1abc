"""Complete LU factors in single precision, for an iteration that corrects their solves.

Neighbouring rows of such factors have nearly the same columns. So four rows are stored as a band
with one list of columns, and each value of x that is fetched serves all four.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.compiling import compiled

_HEIGHT = 4  # of a band. `_substitute` is written out for it.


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
        """The solution, to a few digits."""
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
