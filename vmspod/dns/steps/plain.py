"""The plain time step:

    M (c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}) / dt + A(t, w) u^{n+1} = F^{n+1}.

The convecting state w is extrapolated from the last states, or in an implicit step it is u^{n+1}.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.dns.clock import Clock
from vmspod.dns.loads import Panel, PanelSource
from vmspod.dns.steps.history import RecentStates
from vmspod.dns.system import System, WeakForm, total
from vmspod.fem.space import Space

_LOADS_AT_ONCE = 16

_REMEMBERED_ITERATIONS = 10

_TOLERANCE = 1e-11  # of an implicit step, relative to the largest value of u
_ROUNDING = 1e-15
_MOST_ITERATIONS = 200


class NoConvergence(Exception):
    """The iteration of an implicit step has not settled."""


class LoadQueue:
    """Computes the loads of some panels just ahead of the steps, and forgets earlier ones."""

    def __init__(self, panels: Iterator[Panel]) -> None:
        self._coming = panels
        self._panels: deque[Panel] = deque()
        self._loads: dict[tuple[int, int], Array] = {}  # by step and stride

    def longest_stride(self, steps: range) -> int:
        """Return the stride that samples each panel twice for each of its vectors, or else 1."""
        panels = self._covering(steps)
        return max(1, min(len(panel.weights) // (2 * len(panel.vectors)) for panel in panels))

    def at_end_of(self, steps: range, stride: int = 1) -> Array:
        """Return F at the last of `steps`. The next few loads at `stride` are computed with it."""
        step = steps[-1]
        panel = self._covering(steps)[-1]
        if (step, stride) not in self._loads:
            # The batches do not depend on where a run resumed, so neither does their rounding.
            strides_before, phase = divmod(step - panel.steps.start, stride)
            first = strides_before - strides_before % _LOADS_AT_ONCE
            rows = range(phase, len(panel.weights), stride)[first : first + _LOADS_AT_ONCE]
            keys = [(panel.steps.start + row, stride) for row in rows]
            self._loads.clear()  # to free their memory before the next are made
            self._loads = dict(zip(keys, panel.weights[rows] @ panel.vectors, strict=True))
        return self._loads[step, stride]

    def _covering(self, steps: range) -> list[Panel]:
        """Return the panels that hold `steps`."""
        panels = self._panels
        while True:
            while panels and panels[0].steps.stop <= steps.start:
                panels.popleft()
            if panels and panels[-1].steps.stop >= steps.stop:
                return [panel for panel in panels if panel.steps.start < steps.stop]
            panels.append(next(self._coming))


class Anderson:
    """Anderson's acceleration of one iteration x ← G(x).

    It mixes the last results G(x), with the weights that make the same mix of the changes G(x) - x
    smallest. It needs no derivative of G, and often converges where the iteration alone does not.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._scales: Array | None = None
        self._results: deque[Array] = deque(maxlen=_REMEMBERED_ITERATIONS)
        self._changes: deque[Array] = deque(maxlen=_REMEMBERED_ITERATIONS)

    def next_guess(self, result: Array, change: Array) -> Array:
        """Return the next x, from G(x) and G(x) - x. `change` may leave out some unknowns."""
        if self._scales is None:  # so that no field's units decide
            sizes = self._space.largest(result[: len(change)])
            self._scales = self._space.by_unknown(1 / np.where(sizes > 1e-100, sizes, 1.0))
        change = self._scales * change
        guess = result.copy()
        if self._results:
            differences = change - np.array(self._changes)
            # The normal equations are quicker, and poor weights only cost a further iteration.
            products = differences @ differences.T
            lengths = np.sqrt(products.diagonal()) + np.finfo(float).tiny
            cosines = products / lengths / lengths[:, None]
            weights = np.linalg.lstsq(cosines, differences @ change / lengths)[0] / lengths
            guess -= weights @ (result - np.array(self._results))
        self._results.append(result.copy())
        self._changes.append(change)
        return guess


class Affine(NamedTuple):
    """The function matrix @ u + vector."""

    matrix: Sparse
    vector: Array

    def __call__(self, u: Array) -> Array:
        return np.asarray(self.matrix @ u + self.vector)


@dataclass(frozen=True)
class Scheme:
    """A weak form of a system, on a clock. `panels` is where its loads come from."""

    system: System
    form: WeakForm
    clock: Clock
    panels: PanelSource

    @property
    def implicit(self) -> bool:
        """Whether a step is a nonlinear equation."""
        return self.clock.implicit and self.form.is_nonlinear

    def loads_after(self, step: int) -> LoadQueue:
        return LoadQueue(self.panels(self.form.load, self.clock, step + 1))

    def steady_matrix(self, step: int) -> Sparse:
        """Return c_0 M / dt and the steady terms: the same at all steps with one formula."""
        terms = [term for term in self.form.terms if not term.changes]
        mass = self.clock.weights(step)[0] / self.clock.dt * self.form.mass
        return total([mass, *(term.matrix(0.0, np.zeros(0)) for term in terms)])

    def changing(self, history: RecentStates, w: Array | None = None) -> Affine:
        """Return the rest of the left side, for the step after the last of `history`.

        By default, w is extrapolated. An implicit step gets the tangent at w of each stiff term.
        """
        n = history.step + 1
        time = self.clock.time_of(n)
        if w is None:
            w = self.clock.convecting(n, history[n - 1], history[n - 2])
        matrices = []
        vectors: list[Array] = [np.zeros(len(w))]
        for term in self.form.terms:
            if not term.changes:
                continue
            matrices.append(term.matrix(time, w))
            if (vector := term.vector(time, w)) is not None:
                vectors.append(vector)
            if (mass := term.mass(time)) is not None:
                matrices.append(self.clock.weights(n)[0] / self.clock.dt * mass)
            if self.implicit and (slope := term.stiff_derivative(w)) is not None:
                matrices.append(slope)
                vectors.append(-slope @ w)
        return Affine(total(matrices), total(vectors))

    def right_side(self, history: RecentStates, loads: LoadQueue) -> Array:
        """Return F - M (c_1 u^n + c_2 u^{n-1}) / dt, for the step after the last of `history`."""
        n = history.step + 1
        _, c1, c2 = self.clock.weights(n)
        past = (c1 * history[n - 1] + c2 * history[n - 2]) / self.clock.dt
        return loads.at_end_of(range(n, n + 1)) - self.form.mass_at(self.clock.time_of(n)) @ past

    def boundary_values(self, steps: range) -> Array:
        """Return the Dirichlet data (steps, fixed unknowns)."""
        return self.system.dirichlet.values(self.clock.times_of(np.array(steps)))


def plain_steps(scheme: Scheme, history: RecentStates) -> Iterator[RecentStates]:
    """Step from where `history` ends. A step that is not implicit is one linear solve."""
    clock = scheme.clock
    history = history.resampled(1, clock.steps)
    loads = scheme.loads_after(history.step)
    solve = None
    for n in range(history.step + 1, clock.steps + 1):
        right_side = scheme.right_side(history, loads)
        (boundary_values,) = scheme.boundary_values(range(n, n + 1))
        if scheme.implicit:
            history.append(implicit_step(scheme, history, right_side, boundary_values))
        elif scheme.form.changes:
            matrix, vector = scheme.changing(history)
            matrix = scheme.steady_matrix(n) + matrix
            history.append(scheme.system.solver(matrix)(right_side - vector, boundary_values))
        else:
            if solve is None or clock.weights(n) != clock.weights(n - 1):
                del solve  # to free its factors before the next are made
                solve = scheme.system.solver(scheme.steady_matrix(n))
            history.append(solve(right_side, boundary_values))
        yield history


def implicit_step(
    scheme: Scheme, history: RecentStates, right_side: Array, boundary_values: Array
) -> Array:
    """Find the state after `history` by Picard's iteration: solve for u, then set w to u."""
    n = history.step + 1
    steady = scheme.steady_matrix(n)
    w = scheme.clock.convecting(n, history[n - 1], history[n - 2])
    space = scheme.system.space
    anderson = Anderson(space)
    for _ in range(_MOST_ITERATIONS):
        changing = scheme.changing(history, w)
        if not np.isfinite(changing(w)).all():
            break
        solve = scheme.system.solver(steady + changing.matrix)
        u = solve(right_side - changing.vector, boundary_values)
        if not largest(u) < 1e100:
            break
        sizes = space.largest(u)
        is_settled = space.largest(u - w) <= _TOLERANCE * sizes
        if not is_settled.all():
            # In a fluid at rest under a force, u is rounding. It never settles, but has no effect.
            residual = scheme.changing(history, u)(u) - changing(u)
            forces = np.abs(right_side) + abs(steady) @ np.abs(u)
            is_settled |= space.largest(residual) <= _ROUNDING * space.largest(forces)
        if is_settled.all():
            return u
        w = anderson.next_guess(u, u - w)
    raise NoConvergence
