"""The scheme's solution from one solve in every s steps.

Short steps trace a smooth curve. So let p be the polynomial through a new state u^n and the six
known ones u^{n-s}, u^{n-2s}, ..., and ask that it obey the scheme's own equation at step n:

    M (c_0 p(n) + c_1 p(n - 1) + c_2 p(n - 2)) / dt + A p(n) = F^n.

The steps in between are read from p. With s = 1 this is the plain step. The polynomial before p
predicts u^n so well that one sweep mostly solves for it, and the miss of that prediction measures
the error. The stride s is as long as keeps the errors of all strides, added up, within TOLERANCE.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vmspod.common.arrays import Array, largest
from vmspod.fem.fast_pace import Pace
from vmspod.fem.fast_products import Chunks
from vmspod.fem.fast_solver import Sweeps
from vmspod.fem.history import DEGREE, History, lagrange
from vmspod.fem.problem import Weights
from vmspod.fem.stepping import Terms

TOLERANCE = 1e-8  # relative to the largest value of u
_SWEEPS_SHARE = 0.15  # of the tolerance; the rest is the polynomials'
_NOISE_GAIN = 2 ** (DEGREE + 1)  # the prediction's weights add up to this in size
_ROUNDING = 1e-15
_MAX_SWEEPS = 40

logger = logging.getLogger(__name__)


def fast_steps(terms: Terms, history: History, pace: Pace) -> Iterator[History]:
    """Stride from where `history` ends. Stop early where sweeps cannot solve even one step."""
    clock, equation = terms.clock, None
    while history.step < clock.steps and (stride := pace.stride):
        known = history.resampled(stride, clock.steps)
        steps = range(history.step + 1, known.step + stride + 1)
        if stride > (longest := terms.loads.longest_stride(steps)):
            pace.change(longest)
            continue
        weights = clock.weights(steps[-1])
        if not equation or (equation.stride, equation.weights) != (stride, weights):
            logger.debug("strides of %d from step %d", stride, history.step)
            equation = None  # before the next factors are made
            equation = _Equation(terms, stride, weights)
        if not (solved := equation.solve(known, steps)):
            logger.debug("the sweeps fail at step %d with a stride of %d", steps[-1], stride)
            pace.change(stride // 2)
        elif pace.error_per_step(solved.miss, stride) > 1:
            pace.change(pace.best(solved.miss, stride - 1))
        else:
            (history := known).append(solved.state)
            pace.record(solved.miss, longest, clock.steps - history.step)
            yield history


class _Solved(NamedTuple):
    state: Array
    miss: float  # in Pace's units


class _Equation:
    """The equation of a new state, for one stride and one difference formula."""

    def __init__(self, terms: Terms, stride: int, weights: Weights) -> None:
        self._terms, self.stride, self.weights = terms, stride, weights
        # c_0 p(n) + c_1 p(n - 1) + c_2 p(n - 2) = leading u^n + past · (the known states)
        self._leading, *past = np.dot(weights, [lagrange(-k, stride) for k in (0, 1, 2)])
        self._predictions = np.array([lagrange(k + 1, stride) for k in range(stride)])
        self._prediction_and_past = np.array([self._predictions[-1], [*past, 0.0]])
        matrix = self._leading * terms.mass + terms.operator
        self._sweeps = Sweeps.build(matrix, terms.system.space.dimension)
        self._mass = Chunks.of(terms.mass)

    def solve(self, known: History, steps: range) -> _Solved | None:
        """For the state at the last of `steps`. None if the sweeps fail."""
        terms, fixed = self._terms, slice(self._terms.free, None)
        u, past = known.combine(self._prediction_and_past)
        right_side = terms.loads.at_end_of(steps, self.stride).copy()
        self._mass.subtract(past, right_side)
        boundary = terms.boundary(steps)
        u[fixed] = boundary[-1]
        if (inner_miss := self._correct(u, right_side)) is None:
            return None
        # The Dirichlet data of the skipped steps count too, so that no pulse in them is missed.
        boundary_miss = largest(known.combine(self._predictions[-len(steps) :], fixed) - boundary)
        relative = max(inner_miss, boundary_miss) / (largest(u) or 1.0) - _NOISE_GAIN * _ROUNDING
        return _Solved(u, max(relative, 0) * terms.clock.steps / ((1 - _SWEEPS_SHARE) * TOLERANCE))

    def _correct(self, u: Array, right_side: Array) -> float | None:
        """Sweep u to the solution, and return the first change."""
        if not self._sweeps:
            return None
        rho, first = self._sweeps.contraction, self._sweeps(u, right_side)
        # Solving a stride wrongly by e is like erring by `leading` e at each of its steps.
        allowed = _SWEEPS_SHARE * TOLERANCE / self._terms.clock.steps / self._leading
        allowed, change = max(allowed, _ROUNDING) * largest(u), first
        for count in range(1, _MAX_SWEEPS):
            # The sweeps must also undo what the prediction magnifies, or their errors would grow.
            if rho / (1 - rho) * change <= allowed and rho**count * _NOISE_GAIN <= 1:
                return first
            change = self._sweeps(u, right_side)
        return None
