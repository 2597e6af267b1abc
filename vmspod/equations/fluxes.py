"""The diffusive flux of a scalar equation through a part of the boundary."""

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.equations.base import Discretization, Equation
from vmspod.fem.patches import FacetPatch
from vmspod.fem.space import Space
from vmspod.fields.field import Field, Samples
from vmspod.systems.outputs import Output
from vmspod.systems.reactions import reaction


@skfem.BilinearForm
def flux_by_gradient(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return -w.diffusivity * dot(grad(u), w.n) * v


def diffusive_flux(
    system: Equation, diffusivity: Field, facets: Indices, run: Discretization
) -> Output:
    """-∫ eps κ ∂u/∂n over `facets`: from the data where they give it, else from the residual.

    The residual of a node belongs to all Dirichlet facets around it. Where two parts meet, each
    takes the flux that the gradient gives on its own facets, and a share of what is left.
    """
    space = system.space
    given = _given_flux(system, facets, run.clock.snapshot_times)
    own = np.intersect1d(facets, system.dirichlet.facets)
    if not len(own):
        return Output(given, np.zeros(space.size))
    others = np.setdiff1d(system.dirichlet.facets, own)

    on_own = _touching(space, own)
    is_own_node = on_own > 0
    shares = is_own_node.astype(float)  # of each node's residual
    by_gradient = np.zeros(space.size)
    if len(others):
        on_all = on_own + _touching(space, others)
        shares[is_own_node] = on_own[is_own_node] / on_all[is_own_node]
        by_gradient += (is_own_node - shares) @ _by_gradient(space, diffusivity, own)
        by_gradient -= shares @ _by_gradient(space, diffusivity, others)
    return reaction(system, run.form, run.clock, run.lifting, -shares) + Output(given, by_gradient)


def _given_flux(system: Equation, facets: Indices, times: Array) -> Array:
    """-∫ q over those of `facets` that have flux data, at each time."""
    given = np.zeros(len(times))
    for condition in system.data.fluxes:
        shared = np.intersect1d(facets, condition.facets)
        if len(shared):
            patch = FacetPatch(system.space, shared, system.data.load_points)
            samples = Samples(condition.values[0], patch.points).each(times)
            given -= [patch.integrate(values).sum() for values in samples]
    return given


def _by_gradient(space: Space, diffusivity: Field, facets: Indices) -> Sparse:
    """The matrix of -<eps κ ∂u/∂n, v> on some facets, with κ from the cell that each bounds."""
    basis = space.facet_basis(facets)
    in_cells = diffusivity.at(space.domain.centroids[:, basis.tind])
    on_boundary = np.isin(facets, space.mesh.boundary_facets())  # the others have no outward side
    return flux_by_gradient.assemble(basis, diffusivity=np.where(on_boundary, in_cells, 0)[:, None])


def _touching(space: Space, facets: Indices) -> Array:
    """∫ φ² over some facets, for each node's shape function φ. Shares are in proportion to it."""
    basis = space.facet_basis(facets)
    squares = np.array([(np.asarray(v) ** 2 * basis.dx).sum(axis=1) for (v,) in basis.basis])
    return np.bincount(basis.element_dofs.ravel(), squares.ravel(), space.node_count).astype(float)
