"""The diffusive flux of a scalar equation through a part of the boundary."""

import numpy as np

from vmspod.common.arrays import Array, Indices
from vmspod.equations.base import Discretization, Equation
from vmspod.fem.patches import FacetPatch
from vmspod.fem.space import Space
from vmspod.systems.outputs import Output
from vmspod.systems.reactions import reaction


def diffusive_flux(system: Equation, facets: Indices, run: Discretization) -> Output:
    """-∫ eps κ ∂u/∂n over `facets`: from the data where they give it, else from the residual."""
    times = run.clock.snapshot_times
    given = np.zeros(len(times))
    for condition in system.data.fluxes:
        shared = np.intersect1d(facets, condition.facets)
        if len(shared):
            patch = FacetPatch(system.space, shared, system.data.load_points)
            samples = condition.values[0](patch.points, times)
            given -= [patch.integrate(values).sum() for values in samples]
    flux = Output(given, np.zeros(system.space.size))
    held = np.intersect1d(facets, system.dirichlet.facets)
    if not len(held):
        return flux
    shares = _touching(system.space, held) / np.maximum(
        _touching(system.space, system.dirichlet.facets), 1e-300
    )
    return reaction(system, run.form, run.clock, run.lifting, -shares) + flux


def _touching(space: Space, facets: Indices) -> Array:
    """∫ φ² over some facets for each node. By it, two parts share a node's reaction."""
    basis = space.facet_basis(facets)
    squares = np.array([(np.asarray(v) ** 2 * basis.dx).sum(axis=1) for (v,) in basis.basis])
    return np.bincount(basis.element_dofs.ravel(), squares.ravel(), space.node_count).astype(float)
