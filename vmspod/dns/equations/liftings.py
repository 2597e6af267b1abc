"""Extensions of a velocity's Dirichlet data where the Taylor-Hood solver cannot give one.

Each takes `boundary_values` (rows, fixed), and returns functions (rows, unknowns).
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from vmspod.base.arrays import Array, apply
from vmspod.base.errors import VmspodError
from vmspod.dns.equations.incompressible import divergence_matrix
from vmspod.dns.systems.system import System
from vmspod.fem.solvers import unpivoted_solver

_STABILIZATION = 0.05
_TOLERANCE = 1e-11
_REGULARIZATION = 1e-8  # which fixes the level of the pressure in an enclosed flow


def stabilized_stokes_flows(system: System, boundary_values: Array) -> Array:
    """Stokes flows on linear elements, with (div u, q) + δ h² (∇p, ∇q) = 0 as the constraint."""
    space = system.space
    divergence, volumes = divergence_matrix(space)
    stiffness = system.ties.folded(space.stiffness)[system.free]
    constraint = system.ties.on_trials(divergence)

    # h² varies, so it weighs each edge of the Laplacian. Constant pressures then cost nothing.
    count = space.node_count
    edges = abs(sp.coo_matrix(space.stiffness[:count, :count]))
    h = volumes ** (1 / space.dimension)
    edges.data *= _STABILIZATION * h[edges.row] * h[edges.col]
    on_pressure = sp.diags(edges @ np.ones(count) + _REGULARIZATION * volumes) - edges

    on_free = constraint[:, system.free]
    matrix = sp.bmat([[stiffness[:, system.free], -on_free.T], [-on_free, -on_pressure]], "csr")
    coupling = sp.vstack([-stiffness[:, system.fixed], constraint[:, system.fixed]])
    # The matrix is quasi-definite, so it needs no pivoting, as if it were definite.
    solve = unpivoted_solver(matrix)
    flows = np.zeros((len(boundary_values), space.size))
    flows[:, system.free] = solve(apply(coupling, boundary_values))[:, : len(system.free)]
    system.impose(flows, boundary_values)
    return flows


def harmonic_flows(system: System, boundary_values: Array) -> Array:
    """Each component harmonic by itself. This scales to any mesh, but is not divergence-free."""
    space = system.space
    count = space.node_count
    free = system.dirichlet.free_nodes
    flows = np.zeros((len(boundary_values), space.size))
    flows[:, system.fixed] = boundary_values
    laplacian = space.stiffness[free][:, :count]
    on_free = laplacian[:, free]
    jacobi = sp.diags(1 / on_free.diagonal())
    for component in flows.reshape(-1, count):
        guess = np.full(len(free), np.delete(component, free).mean())  # exact for constant data
        right_side = -(laplacian @ component)
        component[free], failed = cg(on_free, right_side, guess, rtol=_TOLERANCE, M=jacobi)
        if failed:
            raise VmspodError("problem.mesh: the Dirichlet data cannot be extended on it")
    system.impose(flows, boundary_values)
    return flows
