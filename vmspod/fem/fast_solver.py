"""Compiled sweeps u ← u + (LU)⁻¹(b - S u), with incomplete factors LU of S.

With a small dt, S is close to the mass matrix and the factors are nearly exact. Each sweep shrinks
the error by a factor ρ that is measured beforehand, so a change c leaves about ρ/(1 - ρ) ‖c‖.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
import scipy.sparse as sp

from vmspod.arrays import Array, Sparse
from vmspod.fem.solvers import incomplete_lu

# In 2D, factors that make one sweep enough are still sparse. In 3D, more sweeps are cheaper.
_DROPS = {2: [1.5e-3], 3: [2e-2, 5e-3]}
_FILL = 4
_WORST_CONTRACTION = 0.3

Rows = tuple[Any, Any, Any]  # where each row starts, the columns and the values


class Sweeps:
    """For a matrix with extra columns, those of the fixed unknowns. Use `build`."""

    def __init__(self, matrix: Sparse, factors: Any) -> None:
        pivots = factors.U.diagonal()
        lower = sp.tril(factors.L, -1).astype(np.float32)
        upper = (sp.diags(1 / pivots) @ sp.triu(factors.U, 1)).astype(np.float32)
        self._operands = (_rows(matrix), _rows(lower), _rows(upper), 1 / pivots)
        self.contraction = self._measure(*matrix.shape)

    @classmethod
    def build(cls, matrix: Sparse, dimension: int) -> Sweeps | None:
        """None where the sweeps would not pay."""
        unmoved = np.arange(matrix.shape[0])
        for drop in _DROPS[dimension]:
            factors = incomplete_lu(matrix[:, : len(unmoved)], drop, _FILL)
            if not factors or (np.array([factors.perm_r, factors.perm_c]) != unmoved).any():
                continue
            if (sweeps := cls(matrix, factors)).contraction < _WORST_CONTRACTION:
                return sweeps
        return None

    def __call__(self, u: Array, right_side: Array) -> float:
        """Improve u by one sweep, and return its largest change."""
        return float(_sweep(*self._operands, right_side, u))

    def _measure(self, free: int, size: int) -> float:
        """The most that a sweep leaves of the error, along a power iteration."""
        error, ratios = np.zeros(size), []
        error[:free] = np.random.default_rng(0).standard_normal(free)
        with np.errstate(all="ignore"):
            for _ in range(8):
                error /= np.linalg.norm(error) or 1.0
                self(error, np.zeros(free))
                ratios.append(np.linalg.norm(error))
        return float(np.max(ratios))


def _rows(matrix: Sparse) -> Rows:
    """Unsigned indices spare Numba a test for negative ones at every entry."""
    matrix = matrix.tocsr().sorted_indices()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@numba.njit(cache=True, fastmath={"contract"})
def _sweep(
    matrix: Rows, lower: Rows, upper: Rows, inverse_pivots: Array, right_side: Array, u: Array
) -> float:
    """Return the largest change."""
    work, change = np.empty(len(right_side)), 0.0
    for i in range(len(work)):
        work[i] = _less_row(_less_row(right_side[i], matrix, i, u), lower, i, work)
    for j in range(len(work)):
        k = np.uint32(len(work) - 1 - j)
        work[k] = _less_row(work[k] * inverse_pivots[k], upper, k, work)
        u[k] += work[k]
        change = max(change, abs(work[k]))
    return change


@numba.njit(inline="always")
def _less_row(total: float, rows: Rows, i: Any, vector: Array) -> float:
    starts, columns, values = rows
    for k in range(starts[i], starts[i + 1]):
        total -= values[k] * vector[columns[k]]
    return total
