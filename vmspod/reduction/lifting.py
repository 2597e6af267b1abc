"""The part of a solution that carries its Dirichlet data.

The POD is taken of u - E d(t), where E extends the data d harmonically. The modes then vanish
on the Dirichlet boundary, and u_r = E d(t) + ū + Σ a_j φ_j meets the data at any r. For steady
data and centred snapshots this is the usual u_r = ū + Σ a_j φ_j, whatever E is.
"""

from dataclasses import dataclass

import numpy as np

from vmspod.common.arrays import Array, apply, block_rows, largest, slices
from vmspod.fem.problem import Clock
from vmspod.fem.solvers import definite_solver
from vmspod.fem.system import System
from vmspod.reduction.compression import TOLERANCE, compress


@dataclass(frozen=True)
class Offset:
    """A known function of time: amplitudes (steps + 1, k) @ shapes (k, unknowns)."""

    amplitudes: Array
    shapes: Array

    def at(self, steps: slice) -> Array:
        return self.amplitudes[steps] @ self.shapes

    def every(self, steps: int) -> "Offset":
        return Offset(self.amplitudes[::steps], self.shapes)

    def plus(self, steady: Array) -> "Offset":
        ones = np.ones((len(self.amplitudes), 1))
        return Offset(np.hstack([self.amplitudes, ones]), np.vstack([self.shapes, steady]))


def lifting(system: System, clock: Clock) -> Offset:
    """E d(t) at every step, with one solve for each independent shape of the data."""
    space, times = system.space, clock.times
    nothing = Offset(np.zeros((len(times), 0)), np.zeros((0, space.size)))
    if not len(system.fixed):
        return nothing
    # A first block from all times finds half as many shapes as the times in their order would.
    length = 4 * block_rows(4 * len(system.fixed))
    spread = times[:: -(-len(times) // length)]
    blocks = [spread, *(times[some] for some in slices(len(times), length // 4))]
    data = compress(map(system.boundary_values, blocks), scale=_solution_size(system, times))
    if not data.coefficients.size:
        return nothing
    return Offset(data.coefficients[len(spread) :], _extended(system, np.vstack(data.span)))


def data_move(system: System, clock: Clock) -> bool:
    """Whether a sample of the Dirichlet data changes in time, so that they may need many shapes."""
    data = system.boundary_values(clock.times[:: -(-clock.steps // 20)])
    return largest(data - data[0]) > TOLERANCE * _solution_size(system, clock.times)


def _solution_size(system: System, times: Array) -> float:
    """Data such as sin(π x) at x = 1 are rounding next to it, and need no lifting."""
    solution = system.problem.exact or system.problem.initial
    return largest(solution(system.space.nodes[:, system.free], times[:: -(-len(times) // 4)]))


def _extended(system: System, data: Array) -> Array:
    """The harmonic functions with the rows of `data` as their Dirichlet values."""
    space, free = system.space, system.free
    # The trace of mass keeps the matrix regular on a piece of mesh that has no Dirichlet data.
    trace = 1e-6 / np.ptp(space.nodes, axis=1).max() ** 2
    solve = definite_solver(
        (space.stiffness + trace * space.mass)[free][:, free], space.dimension, len(data)
    )
    coupling = space.stiffness[free][:, system.fixed]
    shapes = np.empty((len(data), space.size))
    shapes[:, system.fixed] = data
    for some in slices(len(data), 8):
        shapes[some, free] = solve(-apply(coupling, data[some]))
    return shapes
