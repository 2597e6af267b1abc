"""Rough solves with SuperLU's factors, for an iteration that corrects them.

A solve's time is that of reading the factors. In single precision and with short indices they are
half the size, and a compiled loop takes a third of the time of SuperLU's own solve.
"""

import numpy as np
from scipy.sparse.linalg import SuperLU

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.common.compiling import compiled


class RoughFactors:
    """A matrix's LU factors in single precision.

    They are SuperLU's factors of its transpose, which must be in single precision. SuperLU stores
    those by columns, which are the rows that a solve reads.
    """

    def __init__(self, of_transpose: SuperLU) -> None:
        self._rows = np.argsort(of_transpose.perm_c)
        self._columns = of_transpose.perm_r
        self._lower = _compact(of_transpose.U)
        self._upper = _compact(of_transpose.L)

    def solve(self, right_side: Array) -> Array:
        """x in matrix @ x = right_side, to a few digits."""
        x = right_side.take(self._rows)
        _substitute(*self._lower, x, True)
        _substitute(*self._upper, x, False)
        return x.take(self._columns)


def _compact(triangle: Sparse) -> tuple[Indices, Indices, Array, Array]:
    """The first four arguments of `_substitute`.

    The indices are unsigned, so that Numba need not check them for negative values.
    """
    index_type = np.uint16 if triangle.shape[0] <= 2**16 else np.uint32
    return (
        triangle.indptr.astype(np.uint32),
        triangle.indices.view(np.uint32).astype(index_type, copy=False),
        triangle.data,
        triangle.diagonal().astype(float),
    )


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _substitute(
    starts: Indices, columns: Indices, values: Array, diagonal: Array, x: Array, forward: bool
) -> None:
    """x ← T⁻¹ x, row by row."""
    for count in range(len(x)):
        i = count if forward else len(x) - 1 - count
        rest = x[i]
        x[i] = 0.0  # so that the diagonal adds nothing below
        for k in range(starts[i], starts[i + 1]):
            rest -= values[k] * x[columns[k]]
        x[i] = rest / diagonal[i]
