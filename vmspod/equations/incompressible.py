"""The constraint div u = 0 on Taylor-Hood elements, and solves that respect it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.fem.saddle import SaddleSolver
from vmspod.fem.space import Space, add_up

# From a right side and the Dirichlet values, the velocity and the pressure at the vertices
FlowSolver = Callable[[Array, Array], tuple[Array, Array]]


@skfem.BilinearForm
def partial_derivative(u: DiscreteField, q: DiscreteField, w: FormExtraParams) -> Array:
    return u.grad[w.axis] * q


@lru_cache(maxsize=2)
def divergence_matrix(space: Space) -> tuple[Sparse, Array]:
    """B in q·(B u) = (div u, q) for linear q, and the integral of each vertex's q."""
    linear = Space(space.domain, 1)
    blocks = []
    for axis in range(space.dimension):
        pairs = zip(space.bases(order=2), linear.bases(order=2), strict=True)
        blocks.append(add_up(partial_derivative.assemble(u, q, axis=axis) for u, q in pairs))
    return sp.hstack(blocks, format="csr"), linear.mass @ np.ones(linear.size)


def flow_solver(
    space: Space, free: Indices, fixed: Indices, matrix: Sparse, enclosed: bool
) -> FlowSolver:
    """Solves matrix @ u - Bᵀp = b with B u = 0.

    In an enclosed flow p has mean zero. The little net inflow that interpolating the Dirichlet data
    leaves is then spread evenly, as a Lagrange multiplier for that mean would spread it.
    """
    divergence, volumes = divergence_matrix(space)
    equations = slice(1, None) if enclosed else slice(None)  # the first follows from the others
    rows = matrix.tocsr()[free]
    coupling = rows[:, fixed]
    inflow = -divergence[:, fixed]
    saddle = SaddleSolver(rows[:, free], divergence[equations][:, free])

    def solve(right_side: Array, boundary_values: Array) -> tuple[Array, Array]:
        sources = inflow @ boundary_values
        if enclosed:
            sources -= volumes * sources.sum() / volumes.sum()
        u = np.empty(space.size)
        p = np.zeros(len(volumes))
        u[fixed] = boundary_values
        u[free], p[equations] = saddle(
            right_side[free] - coupling @ boundary_values, sources[equations]
        )
        if enclosed:
            p -= volumes @ p / volumes.sum()
        return u, p

    return solve
