"""The quantities of `output.quantities`: means, integrals, fluxes, forces and pressures.

Each becomes an `Output`, a function of one state that serves a DNS and its ROMs alike. Fluxes
through walls, forces and pressures are read from the residual, so that they balance exactly.

With n the outward normal, the kinds are:

    integral, mean    ∫ u over the part, and that divided by the part's size
    flux of a part    ∫ (b u - eps κ ∇u)·n. The diffusive share is the data on a flux or Robin
                      facet, and the residual on a Dirichlet or periodic one
    flux of a region  ∫ f - u_t - (g - div b) u, with the scheme's u_t
    force             ∫ (p n - eps ∂u/∂n)·d, for the direction d
    pressure          p at a point, or its mean

So for a DNS, with or without SUPG,

    d/dt ∫ u + the flux out of the domain = ∫ f - (g - div b) u

holds with the scheme's difference quotient. It holds to rounding where the quadrature is exact for
b. A ROM's flux is the same function of u_r. It is the DNS's at full rank, but does not balance
exactly below that.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.errors import VmspodError, about, suggestion
from vmspod.base.layout import MAIN, chosen, unknowns_of
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.burgers import Burgers
from vmspod.dns.equations.coefficients import divergence, weighted_mass
from vmspod.dns.equations.coupled import Carried, Coupled
from vmspod.dns.equations.incompressible import FlowSolver, divergence_matrix
from vmspod.dns.equations.reactions import RestTerm
from vmspod.dns.equations.transport import Transport
from vmspod.dns.outputs import Output, reaction
from vmspod.dns.quadrature import flux_patches, forcing_patches
from vmspod.dns.reduced import Offset
from vmspod.dns.system import WeakForm
from vmspod.fem.mesh import Domain
from vmspod.fem.patches import CellPatch, FacetPatch, cell_patches
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space
from vmspod.formulas.expression import ZERO, number
from vmspod.formulas.field import Field, Samples
from vmspod.io.meshes.cells import Cells
from vmspod.keys import schema
from vmspod.keys.derived import evaluated

_ALONG = 0.1  # the share of a velocity that may point through a part that it runs along


@dataclass(frozen=True)
class Quantity:
    """An entry of `output.quantities` on `facets` or `cells`, at a `point`, or with `shares`."""

    kind: str
    facets: Indices | None = None
    cells: Indices | None = None
    direction: Array | None = None
    point: Array | None = None
    of: str = MAIN
    shares: Array | None = None  # (nodes): what each counts for, where the values lie on cells


@dataclass(frozen=True)
class Discretization:
    """The run that a quantity of the field `of` is read from.

    A quantity is built from weights on that field's unknowns, which the methods put among all.
    """

    system: Equation
    form: WeakForm
    clock: Clock
    lifting: Offset  # of the Dirichlet data, at every step
    of: str = MAIN

    def output(
        self,
        weights: Array | Callable[[int], Array],
        constant: Array | None = None,
        squared: Sparse | None = None,
    ) -> Output:
        """Return constant + weights·u + u·(squared u)."""
        if squared is not None and isinstance(self.system, Coupled):
            squared = self.system.widened(self.of, squared)
        return Output(
            np.zeros(self.clock.snapshots) if constant is None else constant,
            (lambda n: self._widened(weights(n))) if callable(weights) else self._widened(weights),
            squared,
        )

    def residual(self, test: Array, **others: Array | None) -> Output:
        """Return the `reaction` with these test functions."""
        widened = {name: self._widened(v) for name, v in others.items() if v is not None}
        # The tests vanish in the equation of any field whose forcing has a rest.
        terms = tuple(term for term in self.form.terms if not isinstance(term, RestTerm))
        form = replace(self.form, terms=terms)
        return reaction(self.system, form, self.clock, self.lifting, self._widened(test), **widened)

    def _widened(self, own: Array) -> Array:
        whole = np.zeros(self.system.space.size)
        whole[self.system.space.unknowns_of(self.of)] = own
        return whole


def _has_no_residual(system: Equation, name: str) -> bool:
    """Return True if a field's forcing has a part that is no quadratic, as no `Output` can have."""
    if not isinstance(system, Coupled):
        return False
    own = unknowns_of(system.space.layout, name, 1)
    return not all(rest.is_zero for rest in system.reactions.rests[own])


def on_mesh(entry: schema.Quantity, whole: Equation) -> Quantity:
    """Find the facets, cells or point of `entry`. Raise if `whole` has no such quantity."""
    name = chosen(whole.space.layout, entry.of)
    system = whole.parts[name]
    if entry.kind not in system.quantity_kinds:
        raise VmspodError(f"{entry.kind}: only navier_stokes has this quantity, of its velocity")
    quantity = _located(entry, whole.space, system.formulas.constants)
    kind, facets = quantity.kind, quantity.facets
    if kind == "flux":
        if facets is not None and not np.isin(facets, system.space.mesh.boundary_facets()).all():
            raise VmspodError("this part lies inside the domain, so it has no outward direction")
        if _is_region(system.space, quantity) and not isinstance(whole, Transport):
            raise VmspodError("for this equation, a flux is through a boundary or out of `domain`")
    if kind in ("force", "pressure") and not system.has_pressure:
        raise VmspodError(
            f"{kind}: it needs the pressure of vmspod's own Taylor-Hood elements, "
            "which these snapshots are not on"
        )
    if kind in ("force", "pressure") and _has_no_residual(whole, name):
        raise VmspodError(
            f"{kind}: it needs a problem.forcing that is quadratic in the fields at most"
        )
    if quantity.point is not None:
        probe_matrix(system.space, quantity.point[None])  # which raises outside the mesh
    if kind == "force" and (facets is None or not np.isin(facets, system.walls).all()):
        raise VmspodError(
            "force: it acts on a part of the boundary that has Dirichlet data or slip"
        )
    return quantity


def mean_or_integral(
    entry: schema.Quantity, space: Space, constants: Mapping[str, float], snapshots: int
) -> Output:
    """Build `entry` for so many `snapshots` in `space`. These two kinds need no equation."""
    if not space.dimension:
        raise VmspodError("it needs a mesh, and the snapshots have none")
    return _mean_or_integral(_located(entry, space, constants), space, snapshots)


def _mean_or_integral(quantity: Quantity, space: Space, snapshots: int) -> Output:
    own = _integrals(space, quantity)
    if quantity.kind == "mean":
        own /= own.sum()
    if quantity.direction is not None:
        own = np.outer(quantity.direction, own).ravel()
    weights = np.zeros(space.size)
    weights[space.unknowns_of(quantity.of)] = own
    return Output(np.zeros(snapshots), weights)


def _located(entry: schema.Quantity, space: Space, constants: Mapping[str, float]) -> Quantity:
    """Look up the field and the part, region or point of `entry`, and evaluate its direction."""
    name = chosen(space.layout, entry.of)
    needs_direction = space.layout[name] > 1 and entry.kind not in ("flux", "pressure")
    direction = None
    if entry.direction is None and needs_direction:
        raise VmspodError(f"direction: the {entry.kind} of a vector needs one")
    if entry.direction is not None:
        if not needs_direction:
            raise VmspodError(
                "direction: it applies only to a force or a vector's mean or integral"
            )
        if len(entry.direction) != space.dimension:
            raise VmspodError(
                f"direction: a {space.dimension}D mesh needs {space.dimension} components"
            )
        with about("direction"):
            direction = np.array([evaluated(d, constants) for d in entry.direction])
    part = getattr(entry, entry.kind)
    if isinstance(part, list):
        if len(part) != space.dimension:
            raise VmspodError(
                f"{entry.kind}: a {space.dimension}D mesh needs {space.dimension} coordinates"
            )
        return Quantity(entry.kind, point=np.array(part), of=name)
    if space.geometry is not None:
        shares = _shares(part, space.geometry)
        return Quantity(entry.kind, direction=direction, of=name, shares=shares)
    return Quantity(entry.kind, *facets_or_cells(part, space.domain), direction, of=name)


def _shares(part: str, geometry: Cells) -> Array:
    """Return the area or the volume that each node of a solver's cells has in `part`."""
    if part in geometry.parts:
        return np.bincount(*geometry.parts[part], len(geometry.centres)).astype(float)
    if part == "domain":
        return geometry.weights
    raise _no_such_part(part, geometry.parts)


def _no_such_part(part: str, names: Iterable[str]) -> VmspodError:
    hint = suggestion(part, [*names, "domain"])
    return VmspodError(f"the mesh has no boundary part or region '{part}'. {hint}")


def facets_or_cells(part: str, domain: Domain) -> tuple[Indices | None, Indices | None]:
    """Find the facets of the boundary `part`, or else the cells of the region of that name."""
    if part in domain.parts:
        return domain.parts[part], None
    if part in domain.regions:
        return None, domain.regions[part]
    if part == "domain":
        return None, np.arange(domain.mesh.nelements)
    raise _no_such_part(part, [*domain.parts, *domain.regions])


def output_of(quantity: Quantity, run: Discretization) -> Output:
    """Build the function that gives `quantity` from a state of `run`."""
    run = replace(run, of=quantity.of)
    system = run.system.parts[quantity.of]
    space = system.space
    match quantity.kind:
        case "kinetic_energy":
            return run.output(np.zeros(space.size), squared=space.mass / 2)
        case "flux":
            return _flux(system, quantity, run)
        case "force":
            return _force(system, quantity, run)
        case "pressure":
            return _pressure(system, quantity, run)
    return _mean_or_integral(quantity, run.system.space, run.clock.snapshots)


def _flux(system: Equation, quantity: Quantity, run: Discretization) -> Output:
    """Build the outward flux through a part, or out of a region or the whole domain."""
    space = system.space
    facets = space.mesh.boundary_facets() if quantity.facets is None else quantity.facets
    if isinstance(system, Transport):
        is_closed = quantity.cells is not None and bool(system.coefficients.velocity_data)
        if (is_closed and run.system is system) or _is_region(space, quantity):
            return _flux_from_region(system, quantity, run)
        diffusive = _diffusive_flux(system, system.diffusivity, facets, run)
        flux = diffusive + _carried_flux(system, facets, run)
        return flux + _flux_with_the_flow(facets, run) if isinstance(system, Carried) else flux
    if isinstance(system, Burgers):  # which carries ∫ b·n u² / 2
        basis = space.facet_basis(facets)
        outflow = dot(system.b[:, None, None], np.asarray(basis.normals))
        squared = weighted_mass.assemble(basis, weight=outflow / 2)
        carried = run.output(np.zeros(space.size), squared=squared)
        return _diffusive_flux(system, Field(number(system.eps)), facets, run) + carried
    patch = FacetPatch(space, facets)  # a flow's flux is that of volume: ∫ u·n
    return run.output(np.concatenate([_tested(space, patch, n) for n in patch.normals]))


def _flux_with_the_flow(facets: Indices, run: Discretization) -> Output:
    """Build ∫ c u·n over `facets`, for a scalar c that the velocity u carries."""
    space = run.system.space
    basis = space.facet_basis(facets)
    blocks = [weighted_mass.assemble(basis, weight=normal) for normal in np.asarray(basis.normals)]
    entries = sp.hstack(blocks, format="coo")
    rows = space.unknowns_of(run.of).start + entries.row
    product = sp.csr_matrix((entries.data, (rows, entries.col)), (space.size, space.size))
    return Output(np.zeros(run.clock.snapshots), np.zeros(space.size), product)


def _carried_flux(system: Transport, facets: Indices, run: Discretization) -> Output:
    """Build ∫ (b·n + H) u over `facets`: the convective flux, and a Robin flux's part H u."""
    coefficients = system.coefficients
    times = run.clock.snapshot_times
    patch = FacetPatch(system.space, facets)
    on_cells = any(data.degree == 0 for data in coefficients.velocity_data)
    walls = []
    for wall in coefficients.robin:
        shared = np.intersect1d(facets, wall.facets)
        if len(shared):
            walls.append((FacetPatch(system.space, shared), wall.coefficient))

    def weights(n: int) -> Array:
        b = coefficients.velocity(patch.points, times[n])
        outflow = dot(b, patch.normals)
        # Values on cells are not those on the boundary. Where they run along it, it is a wall.
        if on_cells and patch.weights @ np.abs(outflow) < _ALONG * patch.weights @ np.linalg.norm(
            b, axis=0
        ):
            outflow[:] = 0
        robin = (_tested(system.space, wall, H.at(wall.points, times[n])) for wall, H in walls)
        return sum(robin, _tested(system.space, patch, outflow))

    return run.output(weights(0) if coefficients.steady else weights)


def _flux_from_region(system: Transport, region: Quantity, run: Discretization) -> Output:
    """Build the flux out of `region`, which by conservation is ∫ f - u_t - (g - div b) u."""
    coefficients = system.coefficients
    times = run.clock.snapshot_times
    patches = _patches(system.space, region)
    div_b = divergence(coefficients)
    if coefficients.velocity_data:  # its divergence is an error, which an offset of u would magnify
        div_b = Field(ZERO, div_b.label)
    growth = Field(div_b.expression - coefficients.reaction.expression, div_b.label)

    def weights(n: int) -> Array:
        by_patch = (
            _tested(system.space, patch, growth.at(patch.points, times[n])) for patch in patches
        )
        return sum(by_patch, np.zeros(system.space.size))

    produced = run.output(weights(0) if growth.steady else weights, _sources(system, region, times))
    # With a test function of zero, a reaction is its term in u_t alone: here, -∫ u_t.
    no_test = np.zeros(system.space.size)
    rate_weights = -_integrals(system.space, region)
    released = run.residual(no_test, rate_weights=rate_weights)
    return released + produced


def _sources(system: Equation, region: Quantity, times: Array) -> Array:
    """Integrate f over `region` at each of `times`, by the quadrature of the loads."""
    (forcing,) = system.data.forcing
    sources = np.zeros(len(times))
    for patch in forcing_patches(system.space, system.data, forcing, region.cells):
        weights = patch.weights
        samples = Samples(forcing, patch.points).each(times[:1] if forcing.steady else times)
        sources += [weights @ values for values in samples]
    return sources


def _diffusive_flux(
    system: Equation, diffusivity: Field, facets: Indices, run: Discretization
) -> Output:
    """Build -∫ eps κ ∂u/∂n over `facets`, from the flux data or else from the residual."""
    space = system.space
    given = _given_flux(system, facets, run.clock.snapshot_times)
    periodic = np.intersect1d(facets, system.periodic.facets)
    if _has_no_residual(run.system, run.of):
        held = np.union1d(periodic, np.intersect1d(facets, system.dirichlet.facets))
        ones = np.ones(space.size)
        return run.output(
            ones @ _by_gradient(space, diffusivity, held) if len(held) else 0 * ones, given
        )

    # What leaves by a periodic facet enters by its image. The mean of the two keeps that exact.
    images = system.periodic.images[periodic]
    pieces = [
        (np.intersect1d(facets, system.dirichlet.facets), 1.0),
        (np.setdiff1d(periodic, images), 0.5),
        (np.setdiff1d(images, periodic), -0.5),
    ]
    shares = [(ResidualShare.of(system, own), factor) for own, factor in pieces if len(own)]
    if not shares:
        return run.output(np.zeros(space.size), given)
    test = np.sum([-factor * share.of_nodes for share, factor in shares], axis=0)
    weights = [factor * share.by_gradient(space, diffusivity) for share, factor in shares]
    return run.residual(test) + run.output(np.sum(weights, axis=0), given)


def _given_flux(system: Equation, facets: Indices, times: Array) -> Array:
    """Return -∫ q over those of `facets` that have flux data, at each time."""
    given = np.zeros(len(times))
    for condition in system.data.fluxes:
        (q,) = condition.values
        for patch in flux_patches(system.space, system.data, q, condition.facets, facets):
            samples = Samples(q, patch.points).each(times)
            given -= [patch.integrate(values).sum() for values in samples]
    return given


def _force(system: Equation, quantity: Quantity, run: Discretization) -> Output:
    """Return the fluid's force on a part, along a direction d. It is ∫ (p n - eps ∂u/∂n)·d.

    That is minus the momentum residual, with a test function that is d on the part and 0 on
    the other walls' nodes. Where the part meets another, it takes only its share.
    """
    assert quantity.facets is not None and quantity.direction is not None
    space = system.space
    d = quantity.direction
    share = ResidualShare.of(system, quantity.facets)
    test = -np.kron(d, share.of_nodes)
    sliding = test.copy()  # the part of it that `reaction` does not make divergence-free
    sliding[system.fixed] = 0
    on_pressure = share.by_pressure(space, d) - divergence_matrix(space)[0] @ sliding
    pressure_test = None
    if on_pressure.any():
        pressure_test = FlowSolver(system, space.mass).with_divergence(on_pressure)
    force = run.residual(test, pressure_test=pressure_test)
    shear = np.kron(d, share.by_gradient(space, Field(number(system.eps))))
    return force + run.output(shear)


def _pressure(system: Equation, quantity: Quantity, run: Discretization) -> Output:
    """Build p at a point, or its mean over a part or a region. Either is c·p for weights c.

    The momentum residual is Bᵀp, so a test function with B v = c reads c·p from it.
    """
    space = system.space
    if quantity.point is not None:
        on_nodes = probe_matrix(space, quantity.point[None]).toarray().ravel()
    else:
        on_nodes = _integrals(system.space, quantity)
        on_nodes /= on_nodes.sum()
    # p is linear, so at the middle of an edge it is the mean of the two ends.
    on_vertices, on_edges = np.split(on_nodes, [system.multipliers])
    for ends in space.domain.edges:
        np.add.at(on_vertices, ends, on_edges / 2)
    test = FlowSolver(system, space.mass).with_divergence(on_vertices)
    no_test = np.zeros(space.size)
    return run.residual(no_test, pressure_test=test)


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
        """Return the share of the facets `own`, which are all walls, or all periodic.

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
        """Return the corrections for the flux -eps κ ∂u/∂n, as weights (nodes) on a scalar u."""
        weights = np.zeros(space.node_count)
        for facets, on_nodes in self.corrections:
            weights += on_nodes @ _by_gradient(space, diffusivity, facets)
        return weights

    def by_pressure(self, space: Space, direction: Array) -> Array:
        """Return the corrections for the force p n·direction, as weights on the vertices' p."""
        weights = np.zeros(space.mesh.nvertices)
        for facets, on_nodes in self.corrections:
            basis = space.facet_basis(facets)
            normal = np.tensordot(direction, np.asarray(basis.normals), 1)
            normal[~np.isin(facets, space.mesh.boundary_facets())] = 0  # p acts on both sides
            weight = normal * np.asarray(basis.interpolate(on_nodes))
            weights += weighted_test.assemble(basis.with_element(space.mesh.elem()), weight=weight)
        return weights


def _by_gradient(space: Space, diffusivity: Field, facets: Indices) -> Sparse:
    """Assemble -<eps κ ∂u/∂n, v> on `facets`, with κ from the cell that each bounds."""
    basis = space.facet_basis(facets)
    in_cells = diffusivity.at(space.domain.centroids[:, basis.tind])
    on_boundary = np.isin(facets, space.mesh.boundary_facets())  # the others have no outward side
    return flux_by_gradient.assemble(basis, diffusivity=np.where(on_boundary, in_cells, 0)[:, None])


def _touching(space: Space, facets: Indices) -> Array:
    """Integrate φ² over `facets`, for each node's shape function φ."""
    basis = space.facet_basis(facets)
    squares = np.array([(np.asarray(v) ** 2 * basis.dx).sum(axis=1) for (v,) in basis.basis])
    return np.bincount(basis.element_dofs.ravel(), squares.ravel(), space.node_count).astype(float)


def _is_region(space: Space, quantity: Quantity) -> bool:
    """Return True if `quantity` is on some cells, but not on all."""
    return quantity.cells is not None and len(quantity.cells) < space.mesh.nelements


def _patches(space: Space, quantity: Quantity) -> Sequence[CellPatch | FacetPatch]:
    """Return the quadrature on the facets or cells of `quantity`."""
    if quantity.facets is not None:
        return [FacetPatch(space, quantity.facets)]
    return cell_patches(space, cells=quantity.cells)


def _integrals(space: Space, quantity: Quantity) -> Array:
    """Integrate each node's shape function over the facets or cells of `quantity`."""
    if quantity.shares is not None:
        return quantity.shares.copy()
    integrals = np.zeros(space.node_count)
    for patch in _patches(space, quantity):
        integrals[patch.nodes] += patch.integrate(np.ones(patch.points.shape[1]))
    return integrals


def _tested(space: Space, patch: CellPatch | FacetPatch, values: Array) -> Array:
    """Integrate each node's shape function times `values`, which are at the patch's points."""
    integrals = np.zeros(space.node_count)
    integrals[patch.nodes] = patch.integrate(values)
    return integrals
