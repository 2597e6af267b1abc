"""The diffusive flux through a part of the boundary, and the part's share of the residual."""

from dataclasses import dataclass

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.dns.equations.base import Discretization, Equation
from vmspod.dns.outputs import Output, reaction
from vmspod.fem.patches import FacetPatch
from vmspod.fem.space import Space
from vmspod.formulas.field import Field, Samples


@skfem.BilinearForm
def flux_by_gradient(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return -w.diffusivity * dot(grad(u), w.n) * v


@skfem.LinearForm
def weighted_test(v: DiscreteField, w: FormExtraParams) -> Array:
    return w.weight * v


@dataclass(frozen=True)
class ResidualShare:
    """What some walls take of the residual, which is a flux or a force at each node.

    The residual of a node belongs to all walls around it. Where two parts meet, each
    takes what the solution itself gives on its own facets, and a share of what is left.
    So a part has `of_nodes` times the residual, and for each of `corrections` the integral over
    its facets of the solution's own flux, times the function with its nodal weights.
    """

    of_nodes: Array
    corrections: list[tuple[Indices, Array]]

    @classmethod
    def of(cls, system: Equation, own: Indices) -> "ResidualShare":
        """The share of the facets `own`, which are all walls, or all periodic.

        A wall goes on across a periodic pair. For a periodic part, the pair is cut open.
        """
        is_cut = own[0] in system.periodic.facets
        held = np.concatenate([system.walls, system.periodic.facets]) if is_cut else system.walls

        def touching(facets: Indices) -> Array:
            on_nodes = _touching(system.space, facets)
            return on_nodes if is_cut else system.periodic.summed(on_nodes)

        others = np.setdiff1d(held, own)
        on_own = touching(own)
        is_own_node = on_own > 0
        shares = is_own_node.astype(float)
        if not len(others):
            return cls(shares, [])
        on_all = on_own + touching(others)
        shares[is_own_node] = on_own[is_own_node] / on_all[is_own_node]
        return cls(shares, [(own, is_own_node - shares), (others, -shares)])

    def by_gradient(self, space: Space, diffusivity: Field) -> Array:
        """The corrections for the flux -eps κ ∂u/∂n, as weights (nodes) on a scalar u."""
        weights = np.zeros(space.node_count)
        for facets, on_nodes in self.corrections:
            weights += on_nodes @ _by_gradient(space, diffusivity, facets)
        return weights

    def by_pressure(self, space: Space, direction: Array) -> Array:
        """The corrections for the force p n·direction, as weights (vertices) on a linear p."""
        weights = np.zeros(space.mesh.nvertices)
        for facets, on_nodes in self.corrections:
            basis = space.facet_basis(facets)
            normal = np.tensordot(direction, np.asarray(basis.normals), 1)
            normal[~np.isin(facets, space.mesh.boundary_facets())] = 0  # p acts on both sides
            weight = normal * np.asarray(basis.interpolate(on_nodes))
            weights += weighted_test.assemble(basis.with_element(space.mesh.elem()), weight=weight)
        return weights


def diffusive_flux(
    system: Equation, diffusivity: Field, facets: Indices, run: Discretization
) -> Output:
    """-∫ eps κ ∂u/∂n over `facets`: from the data where they give it, else from the residual."""
    space = system.space
    given = _given_flux(system, facets, run.clock.snapshot_times)
    periodic = np.intersect1d(facets, system.periodic.facets)
    # What leaves by a periodic facet enters by its image. The mean of the two keeps that exact.
    images = system.periodic.images[periodic]
    pieces = [
        (np.intersect1d(facets, system.dirichlet.facets), 1.0),
        (np.setdiff1d(periodic, images), 0.5),
        (np.setdiff1d(images, periodic), -0.5),
    ]
    shares = [(ResidualShare.of(system, own), factor) for own, factor in pieces if len(own)]
    if not shares:
        return Output(given, np.zeros(space.size))
    test = np.sum([-factor * share.of_nodes for share, factor in shares], axis=0)
    weights = [factor * share.by_gradient(space, diffusivity) for share, factor in shares]
    by_residual = reaction(system, run.form, run.clock, run.lifting, test)
    return by_residual + Output(given, np.sum(weights, axis=0))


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
