"""The data of one initial-boundary value problem, and its time grid."""

from dataclasses import dataclass

import numpy as np

from vmspod.common.arrays import Array, Indices
from vmspod.fields.field import Field

# dt u_t ≈ c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}
EULER = (1.0, -1.0, 0.0)
BDF2 = (1.5, -2.0, 0.5)
Weights = tuple[float, float, float]


@dataclass(frozen=True)
class Condition:
    """Dirichlet or flux data on some facets."""

    facets: Indices
    data: Field


@dataclass(frozen=True)
class Problem:
    """u_t - eps Δu + b·∇u + g u = f. A facet with no condition has zero flux."""

    eps: float
    convection: tuple[Field, ...]
    reaction: Field
    forcing: Field
    initial: Field
    dirichlet: tuple[Condition, ...]
    fluxes: tuple[Condition, ...] = ()
    exact: Field | None = None
    load_points: int | None = None  # in each cell, if the usual quadrature is too coarse for f

    def velocity(self, points: Array) -> Array:
        """b at `points` (dimension, ...), in the same shape."""
        return np.array([component.at(points) for component in self.convection])


@dataclass(frozen=True)
class Clock:
    """`steps` steps of length dt from `start`, and a snapshot at step 0 and after `every` steps."""

    dt: float
    steps: int
    every: int = 1
    scheme: str = "euler"
    start: float = 0.0

    def times_of(self, steps: Array | Indices) -> Array:
        return self.start + self.dt * steps

    @property
    def times(self) -> Array:
        return self.times_of(np.arange(self.steps + 1))

    @property
    def snapshot_times(self) -> Array:
        return self.times[:: self.every]

    def weights(self, step: int) -> Weights:
        """The difference formula that arrives at `step`. BDF2 starts with one Euler step."""
        return BDF2 if self.scheme == "bdf2" and step > 1 else EULER

    def rates(self, states: Array) -> Array:
        """The scheme's u_t at steps 1, 2, ..., from the states at steps 0, 1, ..."""
        rates = np.diff(states, axis=0)
        c0, c1, c2 = self.weights(2)
        rates[1:] = c0 * states[2:] + c1 * states[1:-1] + c2 * states[:-2]
        return rates / self.dt
