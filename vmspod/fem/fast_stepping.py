"""Time steps by prediction and a compiled correction.

With a small dt the step's matrix S is close to the mass matrix, so incomplete factors LU are
nearly exact, and the last states nearly determine the next. Each sweep u ← u + (LU)⁻¹(b - S u)
shrinks the error by a factor ρ that is measured beforehand; after a correction c, what remains
is about ρ/(1 - ρ) ‖c‖. Sweeps go on until that is small enough, which mostly takes one.

The prediction is a sum of running averages, each of what the ones before it missed. Like
polynomial extrapolation it is exact for quintics, but it magnifies the solver's errors 8 times
and not 63, so that cheap factors keep it stable.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
import scipy.sparse as sp

from vmspod.arrays import Array, Sparse
from vmspod.fem.problem import Weights
from vmspod.fem.solvers import incomplete_lu
from vmspod.fem.stepping import Step

TOLERANCE = 1e-8  # the errors of all steps added up, relative to the largest value of u
_DROPS = (5e-2, 2e-2, 5e-3)  # ever denser factors are tried until ρ is good
_GOOD_CONTRACTION, _WORST_CONTRACTION = 0.11, 0.3
_MAX_SWEEPS = 40
_GAIN = 0.6  # the share of its miss that an average takes up

Rows = tuple[Any, Any, Any]  # where each row starts, the columns and the values
_compiled = numba.njit(cache=True, fastmath={"contract"})


class FastStepper:
    """Use `build`, which declines where the sweeps would not pay."""

    def __init__(self, operands: tuple[Any, ...]) -> None:
        self._operands = operands

    @classmethod
    def build(cls, step: Step, steps: int) -> FastStepper | None:
        square = step.matrix[:, : step.free]
        for drop in _DROPS:
            factors = incomplete_lu(square, drop)
            if (contraction := _contraction(square, factors)) < _GOOD_CONTRACTION:
                break
        if not contraction < _WORST_CONTRACTION:
            return None

        # Complex entries keep S and M/dt on one pattern and side by side in memory.
        both = _rows(step.matrix + 1j * step.mass)
        pivots = factors.U.diagonal()
        lower = _rows(sp.tril(factors.L, -1).astype(np.float32))
        upper = _rows((sp.diags(1 / pivots) @ sp.triu(factors.U, 1)).astype(np.float32))
        largest_correction = TOLERANCE / steps * (1 - contraction) / max(contraction, 1e-6)
        return cls((step.weights, both, lower, upper, 1 / pivots, largest_correction))

    def advance(self, history: Array, step: int, loads: Array, boundary: Array) -> int:
        return int(_advance(history, step, loads, boundary, *self._operands))


def _contraction(matrix: Sparse, factors: Any) -> float:
    """The most that a sweep leaves of the error, along a power iteration."""
    identity = np.arange(matrix.shape[0])
    if factors is None or (factors.perm_r != identity).any() or (factors.perm_c != identity).any():
        return np.inf
    error = np.random.default_rng(0).standard_normal(matrix.shape[0])
    ratios = []
    with np.errstate(all="ignore"):
        for _ in range(8):
            error /= np.linalg.norm(error) or 1.0
            error -= factors.solve(matrix @ error)
            ratios.append(np.linalg.norm(error))
    return float(np.max(ratios))


def _rows(matrix: Sparse) -> Rows:
    """Unsigned indices spare Numba a test for negative ones at every entry."""
    matrix = matrix.tocsr().sorted_indices()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@_compiled
def _advance(
    history: Array,
    step: int,
    loads: Array,
    boundary: Array,
    weights: Weights,
    both: Rows,
    lower: Rows,
    upper: Rows,
    inverse_pivots: Array,
    largest_correction: float,
) -> int:
    size, free = history.shape[1], len(inverse_pivots)
    u, past, correction = np.empty(size), np.empty(size), np.empty(free)
    for k in range(len(loads)):
        last, before = history[(step + k - 1) % 2], history[(step + k) % 2]
        _predict(history, last, before, weights, u, past)
        for i in range(size - free):  # a slice assignment takes seconds to compile
            u[free + i] = boundary[k, i]
        for _ in range(_MAX_SWEEPS):
            _residual(both, loads[k], u, past, correction)
            _forward(lower, correction)
            change, largest = _backward(upper, inverse_pivots, correction, u)
            if change <= largest_correction * largest:
                break
        else:
            return k
        for i in range(size):
            before[i] = u[i]
    return len(loads)


@_compiled
def _predict(
    history: Array, last: Array, before: Array, weights: Weights, u: Array, past: Array
) -> None:
    """Let the averages take up the last state, and set u to their sum."""
    for i in range(len(u)):
        miss, total = last[i], 0.0
        for j in range(2, 8):  # the six averages; with fixed bounds this loop is unrolled
            miss -= history[j, i]
            history[j, i] += _GAIN * miss
            total += history[j, i]
        u[i], past[i] = total, weights[1] * last[i] + weights[2] * before[i]


@_compiled
def _residual(both: Rows, load: Array, u: Array, past: Array, out: Array) -> None:
    """out = F - S u - M past/dt."""
    starts, columns, values = both
    for i in range(len(out)):
        present, earlier = 0.0, 0.0
        for k in range(starts[i], starts[i + 1]):
            present += values[k].real * u[columns[k]]
            earlier += values[k].imag * past[columns[k]]
        out[i] = load[i] - present - earlier


@_compiled
def _forward(lower: Rows, out: Array) -> None:
    """out ← L⁻¹ out."""
    starts, columns, values = lower
    for i in range(len(out)):
        total = out[i]
        for k in range(starts[i], starts[i + 1]):
            total -= values[k] * out[columns[k]]
        out[i] = total


@_compiled
def _backward(upper: Rows, inverse_pivots: Array, out: Array, u: Array) -> tuple[float, float]:
    """out ← U⁻¹ out, and u += out. Return the largest change and the largest value."""
    starts, columns, values = upper
    change, largest = 0.0, 0.0
    for j in range(len(out)):
        i = np.uint32(len(out) - 1 - j)
        total = out[i] * inverse_pivots[i]
        for k in range(starts[i], starts[i + 1]):
            total -= values[k] * out[columns[k]]
        out[i] = total
        u[i] += total
        change, largest = max(change, abs(total)), max(largest, abs(u[i]))
    return change, largest
