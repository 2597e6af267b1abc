"""Sweeps u ← u + (LU)⁻¹(b - S u), with incomplete factors LU of S.

With a small dt, S is close to the mass matrix and the factors are nearly exact. Each sweep shrinks
the error by a factor ρ that is measured beforehand, so a change c leaves about ρ/(1 - ρ) ‖c‖.
"""

from __future__ import annotations

import numpy as np

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.fem.products import Chunks, RoughFactors
from vmspod.fem.solvers import incomplete_lu

# In 2D, factors that make one sweep enough are still sparse. In 3D, more sweeps are cheaper.
_DROPS = {1: [1.5e-3], 2: [1.5e-3], 3: [2e-2, 5e-3]}
_FILL = 4
_WORST_CONTRACTION = 0.3


class Sweeps:
    """Sweeps for a matrix S (free, unknowns) whose last columns belong to the fixed unknowns.

    `factors` are incomplete ones of its square part, which `build` finds.
    """

    def __init__(self, matrix: Sparse, factors: RoughFactors) -> None:
        self._factors = factors
        self._matrix = Chunks(matrix)
        self.contraction = self._measure(*matrix.shape)

    @classmethod
    def build(cls, matrix: Sparse, dimension: int) -> Sweeps | None:
        """The sweeps for a matrix, or None if they would converge too slowly to pay."""
        for drop in _DROPS[dimension]:
            factors = _factors(matrix[:, : matrix.shape[0]], drop)
            if factors is None:
                continue
            sweeps = cls(matrix, factors)
            if sweeps.contraction < _WORST_CONTRACTION:
                return sweeps
        return None

    def __call__(self, u: Array, right_side: Array) -> float:
        """Improve u by one sweep, and return its largest change."""
        change = right_side.copy()
        self._matrix.subtract(u, change)
        self._factors.solve_in_place(change)
        u[: len(change)] += change
        return largest(change)

    def _measure(self, free: int, size: int) -> float:
        """The most that a sweep leaves of the error, along a power iteration."""
        ratios = []
        error = np.zeros(size)
        error[:free] = np.random.default_rng(0).standard_normal(free)
        with np.errstate(all="ignore"):
            for _ in range(8):
                error /= np.linalg.norm(error) or 1.0
                self(error, np.zeros(free))
                ratios.append(np.linalg.norm(error))
        return float(np.max(ratios))


def _factors(matrix: Sparse, drop: float) -> RoughFactors | None:
    """Incomplete factors, or None if they break down or need pivoting."""
    found = incomplete_lu(matrix, drop, _FILL)
    unmoved = np.arange(matrix.shape[0])
    if found is None or (np.array([found.perm_r, found.perm_c]) != unmoved).any():
        return None
    return RoughFactors(found)
