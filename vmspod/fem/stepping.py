"""The plain time step: M (c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}) / dt + A u^{n+1} = F^{n+1}."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from vmspod.arrays import Array, Indices, Sparse
from vmspod.fem.problem import Weights
from vmspod.fem.solvers import solver
from vmspod.fem.system import WeakForm

# The rows of a history: state n is row n % 2, and the rest serve the fast stepper's prediction.
HISTORY = 8


@dataclass(frozen=True)
class Step:
    """S = c_0 M/dt + A and M/dt, with a row for each free unknown. Fixed ones are numbered last."""

    matrix: Sparse
    mass: Sparse
    weights: Weights

    @classmethod
    def of(cls, form: WeakForm, weights: Weights, dt: float, order: Indices, free: int) -> Self:
        mass, operator = (matrix[order[:free]][:, order] for matrix in (form.mass, form.operator))
        return cls(weights[0] * mass / dt + operator, mass / dt, weights)

    @property
    def free(self) -> int:
        return int(self.matrix.shape[0])


class Stepper(Protocol):
    def advance(self, history: Array, step: int, loads: Array, boundary: Array) -> int:
        """Compute states step, step + 1, ..., one for each load. Return how many succeeded."""


class PlainStepper:
    """One linear solve for each step."""

    def __init__(self, step: Step, dimension: int) -> None:
        self._weights, self._mass, self._free = step.weights, step.mass, step.free
        self._coupling = step.matrix[:, step.free :]
        self._solve = solver(step.matrix[:, : step.free], dimension)

    def advance(self, history: Array, step: int, loads: Array, boundary: Array) -> int:
        _, c1, c2 = self._weights
        for n, (load, fixed) in enumerate(zip(loads, boundary, strict=True), start=step):
            past = c1 * history[(n - 1) % 2] + c2 * history[n % 2]
            right_side = load[: self._free] - self._mass @ past - self._coupling @ fixed
            history[n % 2] = np.concatenate([self._solve(right_side), fixed])
        return len(loads)
