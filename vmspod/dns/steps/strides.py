"""The scheme's solution from one solve in every s steps, for a form with steady matrices.

Short steps trace a smooth curve. So let p be the polynomial through a new state u^n and the six
known ones u^{n-s}, u^{n-2s}, ..., and ask that it obey the scheme's own equation at step n:

    M (c_0 p(n) + c_1 p(n - 1) + c_2 p(n - 2)) / dt + A p(n) = F^n.

The steps in between are read from p. With s = 1 this is the plain step. The polynomial before p
predicts u^n so well that one sweep mostly solves for it, and the error of that prediction measures
the stride's. The stride s is as long as keeps the errors of all strides, added up, within
TOLERANCE.

A sweep is u ← u + (LU)⁻¹(b - S u), with incomplete factors LU of the equation's matrix S.
With a small dt, S is close to the mass matrix and the factors are nearly exact. Each sweep shrinks
the error by a factor ρ that is measured beforehand, so a change c leaves about ρ/(1 - ρ) ‖c‖.

The result is the scheme's at the given dt, with its error in time. A stride with too large an error
is taken again, shorter. That also catches the growth of fast waves, for which long strides are
unstable. The estimate is no proof, since it assumes that the scheme does not magnify errors. No
stride skips a step whose load is not interpolated, or one just after a kink of a signal.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.dns.clock import Weights
from vmspod.dns.loads import Panel
from vmspod.dns.steps.history import DEGREE, RecentStates, lagrange
from vmspod.dns.steps.interpolated_loads import rough_steps
from vmspod.dns.steps.pace import Pace
from vmspod.dns.steps.plain import LoadQueue, Scheme
from vmspod.fem.kernels import Chunks, RoughFactors
from vmspod.fem.solvers import banded_order, incomplete_lu

TOLERANCE = 1e-8  # relative to the largest value of u
_SWEEPS_SHARE = 0.15  # of the tolerance; the rest is the polynomials'
_NOISE_GAIN = 2 ** (DEGREE + 1)  # the prediction's weights add up to this in size
_ROUNDING = 1e-15
_MAX_SWEEPS = 40

logger = logging.getLogger(__name__)

# In 2D, factors that make one sweep enough are still sparse. In 3D, more sweeps are cheaper.
_DROPS = {0: [1.5e-3], 1: [1.5e-3], 2: [1.5e-3], 3: [2e-2, 5e-3]}
_FILL = 4
_WORST_CONTRACTION = 0.3


def strided_steps(scheme: Scheme, history: RecentStates, pace: Pace) -> Iterator[RecentStates]:
    """Stride from where `history` ends. Stop early where sweeps cannot solve even one step."""
    clock = scheme.clock
    banded = _Banded(scheme, history.step)
    history = history.renumbered(banded.order)
    equation = None
    while history.step < clock.steps and pace.stride:
        stride = pace.stride
        known = history.resampled(stride, clock.steps)
        steps = range(history.step + 1, known.step + stride + 1)
        longest = banded.longest_stride(steps)
        if stride > longest:
            pace.change(longest)
            continue
        weights = clock.weights(steps[-1])
        if equation is None or (equation.stride, equation.weights) != (stride, weights):
            logger.debug("strides of %d from step %d", stride, history.step)
            del equation  # to free its factors before the next are made
            equation = _Equation(banded, stride, weights)
        solved = equation.solve(known, steps)
        if solved is None:
            logger.debug("the sweeps fail at step %d with a stride of %d", steps[-1], stride)
            pace.change(stride // 2)
        elif pace.error_per_step(solved.prediction_error, stride) > 1:
            pace.change(pace.best(solved.prediction_error, stride - 1))
        else:
            history = known
            history.append(solved.state)
            pace.record(solved.prediction_error, longest, clock.steps - history.step)
            yield history


class _Banded:
    """M/dt, A and F on the free unknowns.

    These come first, in a narrow band. Then come the tied unknowns, and last the fixed.
    """

    def __init__(self, scheme: Scheme, last_step: int) -> None:
        self.scheme = scheme
        system = scheme.system
        form = scheme.form
        self._ties = ties = system.ties
        mass = ties.folded(form.mass)
        self.free = system.free[banded_order(mass[system.free][:, system.free])]
        self.order = np.concatenate([self.free, ties.tied, system.fixed])
        self._position = np.argsort(self.order)
        self.tied = slice(len(self.free), len(self.free) + len(ties.tied))
        self.tie_weights = ties.weights[:, self.order]
        self.mass = mass[self.free][:, self.order] / scheme.clock.dt
        self.operator = ties.folded(form.operator)[self.free][:, self.order]
        panels = scheme.panels(form.load, scheme.clock, last_step + 1)
        self.loads = LoadQueue(map(self._renumbered, panels))
        self._is_rough = rough_steps(form.load, scheme.clock)

    def scales(self, u: Array) -> Array | None:
        """Return the factors that make each of several fields of u as large as the largest."""
        space = self.scheme.system.space
        if not space.has_several_fields:
            return None
        sizes = space.largest(u.take(self._position)) + 1e-100
        return space.by_unknown(sizes.max() / sizes).take(self.order)

    def longest_stride(self, steps: range) -> int:
        """Return the longest stride that misses nothing in the loads of `steps`."""
        if self._is_rough[steps.start : steps.stop].any():
            return 1
        return self.loads.longest_stride(steps)

    def _renumbered(self, panel: Panel) -> Panel:
        """Return the panel on the free unknowns. It is made in place, since it can take 100 MB."""
        for vector in panel.vectors:
            vector[: len(self.free)] = self._ties.gathered(vector).take(self.free)
        return replace(panel, vectors=panel.vectors[:, : len(self.free)])


class _Solved(NamedTuple):
    state: Array
    prediction_error: float  # in Pace's units


class _Equation:
    """The equation of a new state, for one stride and one difference formula."""

    def __init__(self, banded: _Banded, stride: int, weights: Weights) -> None:
        self.stride = stride
        self.weights = weights
        self._scheme = banded.scheme
        self._loads = banded.loads
        self._scales_of = banded.scales
        self._tied = banded.tied
        self._tie_weights = banded.tie_weights
        self._fixed = slice(banded.tied.stop, None)
        # c_0 p(n) + c_1 p(n - 1) + c_2 p(n - 2) = leading u^n + past · (the known states)
        self._leading, *past = np.dot(weights, [lagrange(-k, stride) for k in (0, 1, 2)])
        self._predictions = np.array([lagrange(k + 1, stride) for k in range(stride)])
        self._prediction_and_past = np.array([self._predictions[-1], [*past, 0.0]])
        matrix = self._leading * banded.mass + banded.operator
        self._sweeps = Sweeps.build(matrix, banded.scheme.system.space.dimension)
        self._mass = Chunks(banded.mass)

    def solve(self, known: RecentStates, steps: range) -> _Solved | None:
        """Return the state at the last of `steps`, or None if the sweeps fail."""
        u, past = known.combine(self._prediction_and_past)
        right_side = self._loads.at_end_of(steps, self.stride).copy()
        self._mass.subtract(past, right_side)
        boundary = self._scheme.boundary_values(steps)
        u[self._fixed] = boundary[-1]
        inner_error = self._correct(u, right_side)
        if inner_error is None:
            return None
        u[self._tied] = self._tie_weights @ u
        # The Dirichlet data of the skipped steps count too, so that no pulse in them is missed.
        predicted = known.combine(self._predictions[-len(steps) :], self._fixed)
        scales = self._scales_of(u)
        missed = predicted - boundary
        error = max(
            inner_error, largest(missed if scales is None else missed * scales[self._fixed])
        )
        relative = max(error / (largest(u) or 1.0) - _NOISE_GAIN * _ROUNDING, 0)
        # Each step of the run may add an equal part of the polynomials' share of the tolerance.
        return _Solved(u, relative * self._scheme.clock.steps / ((1 - _SWEEPS_SHARE) * TOLERANCE))

    def _correct(self, u: Array, right_side: Array) -> float | None:
        """Sweep u to the solution. Return the first sweep's change, or None if they fail."""
        if self._sweeps is None:
            return None
        rho = self._sweeps.contraction
        first = self._sweeps(u, right_side, self._scales_of)
        change = first
        # Solving a stride wrongly by e is like erring by `leading` e at each of its steps.
        share = _SWEEPS_SHARE * TOLERANCE / self._scheme.clock.steps / self._leading
        allowed = max(share, _ROUNDING) * largest(u)
        for count in range(1, _MAX_SWEEPS):
            # The sweeps must also undo what the prediction magnifies, or their errors would grow.
            if rho / (1 - rho) * change <= allowed and rho**count * _NOISE_GAIN <= 1:
                return first
            change = self._sweeps(u, right_side, self._scales_of)
        return None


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
        """Return the sweeps for a matrix, or None if they would converge too slowly to pay."""
        for drop in _DROPS[dimension]:
            factors = _factors(matrix[:, : matrix.shape[0]], drop)
            if factors is None:
                continue
            sweeps = cls(matrix, factors)
            if sweeps.contraction < _WORST_CONTRACTION:
                return sweeps
        return None

    def __call__(
        self, u: Array, right_side: Array, scales_of: Callable[[Array], Array | None] | None = None
    ) -> float:
        """Improve u by one sweep, and return its largest change, times any scales of the new u."""
        change = right_side.copy()
        self._matrix.subtract(u, change)
        self._factors.solve_in_place(change)
        u[: len(change)] += change
        scales = scales_of(u) if scales_of else None
        return largest(change if scales is None else change * scales[: len(change)])

    def _measure(self, free: int, size: int) -> float:
        """Return the most that a sweep leaves of the error, along a power iteration."""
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
    """Find incomplete factors, or None if they break down or need pivoting."""
    found = incomplete_lu(matrix, drop, _FILL)
    unmoved = np.arange(matrix.shape[0])
    if found is None or (np.array([found.perm_r, found.perm_c]) != unmoved).any():
        return None
    return RoughFactors(found)
