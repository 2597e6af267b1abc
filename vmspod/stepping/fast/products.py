"""Compiled sparse products and triangular solves, as quick on an irregular mesh as on a grid.

Rows of irregular length defeat the processor's branch prediction, so they are cut into chunks of
one length. Rows that wait for one another stall it, so a triangular matrix is ordered by levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.common.compiling import compiled

_WIDTH = 5


class Chunks(NamedTuple):
    """A sparse matrix in which chunk n has _WIDTH entries of row rows[n].

    The indices are unsigned, so that Numba need not check them for negative values.
    """

    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: Sparse, order: Indices | None = None) -> Chunks:
        """The rows of `matrix`, in `order`, each padded with zeros to whole chunks."""
        rows = np.arange(matrix.shape[0]) if order is None else order
        matrix = matrix.tocsr()[rows]
        lengths = np.diff(matrix.indptr)
        counts = (lengths + _WIDTH - 1) // _WIDTH
        gaps = np.repeat(matrix.indptr[1:], counts * _WIDTH - lengths)
        return cls(
            np.repeat(rows, counts).astype(np.uint32),
            np.insert(matrix.indices, gaps, 0).astype(np.uint32),
            np.insert(matrix.data, gaps, 0),
        )

    @classmethod
    def triangular(cls, matrix: Sparse, lower: bool) -> Chunks:
        """The chunks whose `subtract(x, x)` replaces x by T⁻¹x, in single precision.

        `matrix` is T, which is triangular and has a unit diagonal.
        """
        matrix = matrix.astype(np.float32).tocsr()
        rows = np.arange(matrix.shape[0])
        matrix.setdiag(0)
        matrix.eliminate_zeros()
        levels = np.zeros_like(rows)
        _find_levels(matrix.indptr, matrix.indices, rows if lower else rows[::-1].copy(), levels)
        return cls.of(matrix, np.argsort(levels, kind="stable"))

    def subtract(self, vector: Array, target: Array) -> None:
        """target -= matrix @ vector."""
        _subtract(*self, vector, target)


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
