"""Newton's method for a steady state R(u) = 0 of M u' + R(u) = 0, from a guess that may be poor.

A step from w solves (σ M + R'(w)) (u - w) = -R(w). With σ = 0 that is Newton's step, and with a
larger σ it follows the motion in time for about 1/σ (Kelley and Keyes, SIAM J. Numer. Anal. 35,
1998). What the tangent misses of R(u) would change u once more. The step is taken only if that
second change is well below the first, and their ratio sets the next σ. It needs no norm of R, so
the units of the equations play no part (Deuflhard, Newton Methods for Nonlinear Problems, 2004).

Of several steady states, this finds one near the guess, which need not be stable.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array

TOLERANCE = 1e-10  # of the last change, relative to the size of u

_MOST_STEPS = 150
_TRUSTED = 0.7  # the largest ratio of the two changes in a step that is taken
_AIM = 0.3
_NEAR = 1e-3  # a relative change below which Newton's own steps take over
_FIRST_SHIFT = 1e-4  # of the quickest rate
_ROUNDING = 1e-7  # a relative change below this that stops shrinking is rounding


class Step(NamedTuple):
    """A new state, with the sizes of its change and of the second one, relative to its own."""

    state: Array
    change: float
    second_change: float


class Found(NamedTuple):
    state: Array
    has_converged: bool


def steady_state(step: Callable[[Array, float], Step], guess: Array, rate: float) -> Found:
    """Iterate `step(w, σ)` from `guess`. `rate` is about the largest eigenvalue of M⁻¹R'.

    A step may have NaN, where its matrix is singular or R has no value.
    """
    w, shift, last_change = guess, 0.0, np.inf
    last_shift = _FIRST_SHIFT * (rate or 1.0)
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            u, change, second = step(w, shift)
        if not shift and (second <= TOLERANCE or last_change / 2 <= change <= _ROUNDING):
            return Found(u, True)
        if not second <= _TRUSTED * change:
            shift = 5 * shift or last_shift
            continue
        w, last_change = u, change
        last_shift = shift or last_shift
        ratio = second / change if change else 0.0
        shift *= 0.0 if change < _NEAR and ratio < _AIM / 3 else np.clip(ratio / _AIM, 0.1, 1.0)
    return Found(w, False)
