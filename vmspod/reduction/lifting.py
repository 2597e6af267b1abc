"""The part of a solution that carries its Dirichlet data.

The POD is taken of u - E d(t), where E extends the data d harmonically. The modes then vanish
on the Dirichlet boundary, and u_r = E d(t) + ū + Σ a_j φ_j meets the data at any r. For steady
data and centred snapshots this is the usual u_r = ū + Σ a_j φ_j, whatever E is.
"""

from dataclasses import dataclass

import numpy as np

from vmspod.arrays import Array, block_rows, slices
from vmspod.fem.problem import Clock
from vmspod.fem.solvers import solver
from vmspod.fem.system import System
from vmspod.reduction.compression import compress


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
    # Data such as sin(π x) at x = 1 are rounding next to the solution, and need no lifting.
    solution = system.problem.exact or system.problem.initial
    some_times = times[:: -(-len(times) // 4)]
    scale = np.abs(solution(space.nodes[:, system.free], some_times)).max()
    blocks = slices(len(times), block_rows(len(system.fixed)))
    data = compress((system.boundary_values(times[some]) for some in blocks), scale=scale)
    if not data.coefficients.size:
        return nothing

    stiffness = space.stiffness[system.free]
    # The trace of mass keeps the matrix regular on a piece of mesh that has no Dirichlet data.
    mass = space.mass[system.free][:, system.free] * 1e-6 / np.ptp(space.nodes, axis=1).max() ** 2
    solve = solver(stiffness[:, system.free] + mass, space.dimension)
    coupling = stiffness[:, system.fixed]
    shapes = np.empty((data.coefficients.shape[1], space.size))
    for shape, values in zip(shapes, np.vstack(data.span), strict=True):
        shape[system.fixed], shape[system.free] = values, solve(-(coupling @ values))
    return Offset(data.coefficients, shapes)
