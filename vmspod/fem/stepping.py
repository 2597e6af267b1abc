"""The plain time step: M (c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}) / dt + A u^{n+1} = F^{n+1}."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from vmspod.common.arrays import Array, Sparse
from vmspod.fem.history import History
from vmspod.fem.load_queue import LoadQueue
from vmspod.fem.problem import Clock
from vmspod.fem.solvers import solver
from vmspod.fem.system import System


@dataclass(frozen=True)
class Terms:
    """M/dt, A and F, with a row for each free unknown. The fixed unknowns are numbered last."""

    system: System
    clock: Clock
    mass: Sparse
    operator: Sparse
    loads: LoadQueue

    @property
    def free(self) -> int:
        return len(self.system.free)

    def boundary(self, steps: range) -> Array:
        return self.system.boundary_values(self.clock.dt * np.array(steps))


def plain_steps(terms: Terms, history: History) -> Iterator[History]:
    """One linear solve for each step, from where `history` ends."""
    clock, free = terms.clock, terms.free
    history = history.resampled(1, clock.steps)
    for (c0, c1, c2), steps in groupby(range(history.step + 1, clock.steps + 1), clock.weights):
        matrix = c0 * terms.mass + terms.operator
        solve, coupling = solver(matrix[:, :free], terms.system.space.dimension), matrix[:, free:]
        for n in steps:
            step = range(n, n + 1)
            past, (fixed,) = c1 * history[n - 1] + c2 * history[n - 2], terms.boundary(step)
            right_side = terms.loads.at_end_of(step) - terms.mass @ past - coupling @ fixed
            history.append(np.concatenate([solve(right_side), fixed]))
            yield history
        del solve  # before the next factors are made
