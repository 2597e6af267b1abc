"""Steps whose matrix S changes, solved with the factors of an earlier step's matrix S_0.

The iteration is u ← u + S_0⁻¹(b - S u). With short steps S_0 stays near S for many of them, and the
last states predict the next so well that a few iterations do. If their changes shrink by a factor
ρ, a change c leaves an error of about ρ/(1 - ρ) ‖c‖.

That alone can deceive: where S_0 is far larger than S, as after a coefficient has switched off, c
is tiny whatever the error is. So the residual that c leaves, which is (S_0 - S) c, must be small
too. It is a source for one step, and changes u by at most about dt M⁻¹ times itself.

In an implicit step S depends on u. The same iteration then solves the nonlinear equation, with S
taken at the latest u. It contracts more slowly, so it is accelerated.

A step that fails either test gets factors of its own.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.dns.steps.history import RecentStates
from vmspod.dns.steps.plain import Affine, Anderson, Scheme, implicit_step
from vmspod.fem.space import Space

TOLERANCE = 1e-10  # of each step, relative to the size of u
_RESIDUAL_TOLERANCE = 10 * TOLERANCE  # its estimate leaves out all damping
_LEAST_SIZE = 0.01  # of u's largest value; rounding allows no smaller tolerance
_WORST_CONTRACTION = 0.5
_MOST_ITERATIONS = 15
_MOST_IMPLICIT_ITERATIONS = 60
_FACTORIZATION = 70  # what new factors cost, in iterations
_REMEMBERED_STATES = 16
_FITTED_UNKNOWNS = 600

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Step:
    """steady @ u + changing(u) = right_side, with u = boundary_values on the fixed unknowns.

    `changing` has the extrapolated w. An implicit step has `changing_at(u)` in its place.
    """

    steady: Sparse
    changing: Affine
    right_side: Array
    boundary_values: Array
    changing_at: Callable[[Array], Affine]


def recycled_steps(scheme: Scheme, history: RecentStates) -> Iterator[RecentStates]:
    """Step from where `history` ends. Stop early if a linear step's own factors cannot solve it."""
    clock = scheme.clock
    system = scheme.system
    loads = scheme.loads_after(history.step)
    # A solution here is u, followed by the multipliers of any constraint.
    predictor = _Predictor(np.append(history[history.step], np.zeros(system.multipliers)))
    factors = None
    for n in range(history.step + 1, clock.steps + 1):
        if factors is None or clock.weights(n) != clock.weights(n - 1):
            steady = scheme.steady_matrix(n)
            factors = None
        (boundary_values,) = scheme.boundary_values(range(n, n + 1))
        step = _Step(
            steady,
            scheme.changing(history),
            scheme.right_side(history, loads),
            boundary_values,
            partial(scheme.changing, history),
        )

        if not np.isfinite(step.changing.vector).all():
            return  # a reaction has no value at the extrapolated state
        solution = None
        if factors is not None and not factors.worn_out:
            solution = factors.iterate(step, predictor.next_state())
        if solution is None:
            logger.debug("new factors at step %d", n)
            del factors  # to free their memory before the next are made
            factors = _ImplicitFactors(scheme, step) if scheme.implicit else _Factors(scheme, step)
            solution = factors.iterate(step, predictor.next_state())
        if solution is None:
            logger.debug("the iteration fails at step %d", n)
            if not scheme.implicit:
                return
            # Plain implicit steps cost too much for one hard step to hand over all the others.
            factors = None
            u = implicit_step(scheme, history, step.right_side, boundary_values)
            solution = np.append(u, np.zeros(system.multipliers))
        history.append(solution[: system.space.size])
        predictor.append(solution)
        yield history


class _Predictor:
    """Linear prediction: the recurrence that best gives the last state is applied once more.

    A wake's harmonics obey such a recurrence. There it errs 200 times less than a polynomial.
    """

    def __init__(self, state: Array) -> None:
        self._states = np.tile(state, (_REMEMBERED_STATES, 1))  # a ring
        self._count = 0
        self._sample = slice(None, None, max(1, len(state) // _FITTED_UNKNOWNS))

    def append(self, state: Array) -> None:
        self._count += 1
        self._states[self._count % _REMEMBERED_STATES] = state

    def next_state(self) -> Array:
        newest_first = (self._count - np.arange(_REMEMBERED_STATES)) % _REMEMBERED_STATES
        sample = self._states[newest_first, self._sample]
        weights = np.zeros(_REMEMBERED_STATES)
        weights[newest_first[:-1]] = np.linalg.lstsq(sample[1:].T, sample[0], rcond=1e-14)[0]
        return weights @ self._states


class _Factors:
    """The factors of one step's matrix, and how well they have served the steps since."""

    def __init__(self, scheme: Scheme, step: _Step) -> None:
        self._system = scheme.system
        self._correct = scheme.system.corrector(step.steady + step.changing.matrix)
        self._changing = step.changing.matrix
        self._inertia = scheme.system.ties.folded(scheme.form.mass).diagonal()[scheme.system.free]
        self._inertia /= scheme.clock.dt
        self._steps = 0
        self._cost = _FACTORIZATION
        self._last_cost = 0

    @property
    def worn_out(self) -> bool:
        """Whether new factors would pay.

        They do once a step costs more than the mean of the steps so far, counting the cost of
        making the present factors.
        """
        return self._last_cost > 0.5 + self._cost / self._steps

    def iterate(self, step: _Step, guess: Array) -> Array | None:
        """Improve `guess` in place until it solves the step, and return it.

        The result is None if the iteration is too slow.
        """
        u, multipliers = np.split(guess, [self._system.space.size])
        self._system.impose(u, step.boundary_values)
        rho = _WORST_CONTRACTION  # until two changes have shown it
        last_change = None
        for count in range(1, _MOST_ITERATIONS + 1):
            residual = step.right_side - step.steady @ u - step.changing(u)
            correction = self._correct(residual, u, multipliers)
            sizes = _sizes(self._system.space, u)
            change = largest(correction / sizes)
            if last_change is not None:
                rho = change / last_change
            if not rho <= _WORST_CONTRACTION:
                return None
            if rho / (1 - rho) * change <= TOLERANCE:
                left = self._changing @ correction - step.changing.matrix @ correction
                if self._is_negligible(left / sizes):
                    self._record(count)
                    return guess
            last_change = change
        return None

    def _record(self, iterations: int) -> None:
        self._steps += 1
        self._cost += iterations
        self._last_cost = iterations

    def _is_negligible(self, residual: Array) -> bool:
        """Return True if a relative `residual` hardly moves u, by the diagonal of M/dt."""
        return largest(self._system.on_free(residual) / self._inertia) <= _RESIDUAL_TOLERANCE


class _ImplicitFactors(_Factors):
    """The same for implicit steps."""

    def iterate(self, step: _Step, guess: Array) -> Array | None:
        """Solve `step` from `guess`. Return None if the iteration is too slow."""
        system = self._system
        anderson = Anderson(system.space)
        for count in range(1, _MOST_IMPLICIT_ITERATIONS + 1):
            u, multipliers = np.split(guess, [system.space.size])
            system.impose(u, step.boundary_values)
            changing_terms = step.changing_at(u)(u)
            residual = step.right_side - step.steady @ u - changing_terms
            correction = self._correct(residual, u, multipliers)
            if not largest(correction) < 1e100:
                return None
            sizes = _sizes(system.space, u)
            if largest(correction / sizes) <= TOLERANCE:
                left = self._changing @ correction + changing_terms - step.changing_at(u)(u)
                if self._is_negligible(left / sizes):
                    self._record(count)
                    return guess
            guess = anderson.next_guess(guess, correction)
        return None


def _sizes(space: Space, u: Array) -> Array:
    """Return the spread of each unknown's field, within limits, so no offset hides an error."""
    spreads = [np.ptp(u[space.unknowns_of(name)]) for name in space.layout]
    peaks = space.largest(u)
    return space.by_unknown(np.clip(spreads, _LEAST_SIZE * peaks, peaks) + 1e-200)
