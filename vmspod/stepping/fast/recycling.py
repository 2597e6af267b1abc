"""Steps whose matrix S changes, solved with the factors of an earlier step's matrix S_0.

The iteration u ← S_0⁻¹(b - (S - S_0) u) starts from the polynomial through the last states. With
short steps both S - S_0 and the error of that start are small, so a few iterations do. If their
changes shrink by a factor ρ, a change c leaves an error of about ρ/(1 - ρ) ‖c‖.
"""

import logging
from collections.abc import Iterator

from vmspod.common.arrays import Array, Sparse, largest
from vmspod.stepping.history import History
from vmspod.stepping.plain import Scheme
from vmspod.systems.system import System

TOLERANCE = 1e-11  # of each step, relative to the largest value of u
_WORST_CONTRACTION = 0.5
_MOST_ITERATIONS = 12
_FACTORIZATION = 40  # what new factors cost, in iterations

logger = logging.getLogger(__name__)


def recycled_steps(scheme: Scheme, history: History) -> Iterator[History]:
    """All steps from where `history` ends."""
    loads = scheme.loads_after(history.step)
    factors = None
    for n in range(history.step + 1, scheme.clock.steps + 1):
        matrix = scheme.matrix(history)
        right_side = scheme.right_side(history, loads)
        (boundary_values,) = scheme.boundary_values(range(n, n + 1))
        state = None
        if factors is not None and not factors.worn_out:
            state = factors.iterate(matrix, right_side, boundary_values, history.at(n))
        if state is None:
            logger.debug("new factors at step %d", n)
            del factors  # before the next are made
            factors = _OldFactors(scheme.system, matrix)
            state = factors.solve(right_side, boundary_values)
        history.append(state)
        yield history


class _OldFactors:
    """The factors of one step's matrix, and how well they have served the steps since."""

    def __init__(self, system: System, matrix: Sparse) -> None:
        self._matrix = matrix
        self.solve = system.solver(matrix)
        self._steps = 1
        self._cost = _FACTORIZATION
        self._last_cost = 0

    @property
    def worn_out(self) -> bool:
        """New factors pay once a step costs more than the mean so far, with these ones' making."""
        return self._last_cost > 1 + self._cost / self._steps

    def iterate(
        self, matrix: Sparse, right_side: Array, boundary_values: Array, u: Array
    ) -> Array | None:
        """The solution of a step, from the guess u. None if the iteration is too slow."""
        rho = _WORST_CONTRACTION  # until two changes have shown it
        last_change = None
        for count in range(1, _MOST_ITERATIONS + 1):
            improved = self.solve(right_side - matrix @ u + self._matrix @ u, boundary_values)
            change = largest(improved - u)
            u = improved
            if last_change is not None:
                rho = change / last_change
            if not rho <= _WORST_CONTRACTION:
                return None
            if rho / (1 - rho) * change <= TOLERANCE * largest(u):
                self._steps += 1
                self._cost += count
                self._last_cost = count
                return u
            last_change = change
        return None
