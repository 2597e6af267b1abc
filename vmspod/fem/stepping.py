"""The plain time step: M (c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}) / dt + A u^{n+1} = F^{n+1}."""

from typing import Protocol

import numpy as np

from vmspod.arrays import Array, Indices
from vmspod.fem.problem import Weights
from vmspod.fem.solvers import solver
from vmspod.fem.system import System, WeakForm

# The rows of a history: state n is row n % 2, and the rest serve the fast stepper's prediction.
HISTORY = 8


class Stepper(Protocol):
    """Steps with fixed weights. It numbers the unknowns by `order`: free ones, then fixed ones."""

    order: Indices

    def advance(self, history: Array, step: int, loads: Array, boundary: Array) -> int:
        """Compute states step, step + 1, ..., one for each load. Return how many succeeded."""


class PlainStepper:
    """One linear solve for each step."""

    def __init__(self, system: System, form: WeakForm, weights: Weights, dt: float) -> None:
        self.order = np.concatenate([system.free, system.fixed])
        self._weights, self._free = weights, len(system.free)
        self._mass = form.mass[system.free][:, self.order] / dt
        matrix = (weights[0] * form.mass / dt + form.operator)[system.free]
        self._coupling = matrix[:, system.fixed]
        self._solve = solver(matrix[:, system.free], system.space.dimension)

    def advance(self, history: Array, step: int, loads: Array, boundary: Array) -> int:
        _, c1, c2 = self._weights
        for n, (load, fixed) in enumerate(zip(loads, boundary, strict=True), start=step):
            past = c1 * history[(n - 1) % 2] + c2 * history[n % 2]
            right_side = load[: self._free] - self._mass @ past - self._coupling @ fixed
            history[n % 2] = np.concatenate([self._solve(right_side), fixed])
        return len(loads)
