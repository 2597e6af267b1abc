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

import numpy as np

from vmspod.arrays import Array
from vmspod.fem.fast_products import Chunks
from vmspod.fem.fast_solver import Sweeps
from vmspod.fem.history import DEGREE, History, lagrange
from vmspod.fem.pace import Pace
from vmspod.fem.problem import Weights
from vmspod.fem.stepping import Scheme

TOLERANCE = 1e-8  # relative to the largest value of u
_SWEEPS_SHARE = 0.15  # of the tolerance; the rest is the polynomials'
_NOISE_GAIN = 2 ** (DEGREE + 1)  # of the prediction; sweeps that undo less are unstable
_ROUNDING = 1e-15
_MAX_SWEEPS = 40

logger = logging.getLogger(__name__)


def fast_steps(scheme: Scheme, history: History, pace: Pace) -> Iterator[History]:
    """Stride from where `history` ends. Stop early where sweeps cannot solve even one step."""
    clock, stride = scheme.clock, None
    while history.step < clock.steps:
        known = history.resampled(pace.stride, clock.steps)
        steps = range(history.step + 1, known.step + pace.stride + 1)
        if pace.stride > (longest := scheme.loads.longest_stride(steps)):
            pace.set_back(longest)
            continue
        if not stride or stride.formula != (pace.stride, clock.weights(steps[-1])):
            stride = None  # before the next factors are made
            stride = _Stride(scheme, pace.stride, clock.weights(steps[-1]))
            logger.debug("strides of %d from step %d", pace.stride, history.step)
        state, miss = stride.take(known, steps)
        if miss is None and pace.stride == 1:
            logger.debug("sweeps cannot solve step %d; solving directly from here", steps[-1])
            return
        if miss is None:
            pace.set_back(pace.stride // 2)
        elif pace.excess(miss, pace.stride) > 1:
            pace.set_back(pace.best(miss, pace.stride - 1))
        else:
            (history := known).append(state)
            pace.record(miss, longest, clock.steps - history.step)
            yield history


class _Stride:
    """The equation of a new state, for one stride and one difference formula."""

    def __init__(self, scheme: Scheme, length: int, weights: Weights) -> None:
        self._scheme, self._length, self.formula = scheme, length, (length, weights)
        # c_0 p(n) + c_1 p(n - 1) + c_2 p(n - 2) = leading u^n + past · (the known states)
        self._leading, *past = np.dot(weights, [lagrange(-k, length) for k in (0, 1, 2)])
        self._predictions = np.array([lagrange(k + 1, length) for k in range(length)])
        self._prediction_and_past = np.array([self._predictions[-1], [*past, 0.0]])
        matrix = self._leading * scheme.mass + scheme.operator
        self._sweeps = Sweeps.build(matrix, scheme.system.space.dimension)
        self._mass = Chunks.of(scheme.mass)

    def take(self, known: History, steps: range) -> tuple[Array, float | None]:
        """The state at the last of `steps`, and the miss as Pace counts it, unless sweeps fail."""
        scheme, fixed = self._scheme, slice(self._scheme.free, None)
        u, past = known.combine(self._prediction_and_past)
        right_side = scheme.loads.at_end_of(steps, self._length).copy()
        self._mass.subtract(past, right_side)
        boundary = scheme.boundary(steps)
        u[fixed] = boundary[-1]
        if not self._sweeps:
            return u, None

        change = miss = self._sweeps(u, right_side)
        size = max(u.max(), -u.min(), 1e-200)
        per_step = TOLERANCE * size / scheme.clock.steps
        # Solving one stride wrongly by e is like erring by `leading` e at each of its steps.
        wanted = min(_SWEEPS_SHARE * per_step / self._leading, miss / _NOISE_GAIN)
        remains = self._sweeps.contraction / (1 - self._sweeps.contraction)
        for _ in range(_MAX_SWEEPS):
            if remains * change <= max(wanted, _ROUNDING * size):
                break
            change = self._sweeps(u, right_side)
        else:
            return u, None

        # The Dirichlet data of the skipped steps count too, so that no pulse in them is missed.
        predicted = known.combine(self._predictions[-len(steps) :], fixed)
        miss = np.abs(predicted - boundary).max(initial=miss) - _NOISE_GAIN * _ROUNDING * size
        return u, max(miss, 0.0) / ((1 - _SWEEPS_SHARE) * per_step)
