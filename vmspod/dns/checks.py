"""What can be found wrong with one case of an equation before it is solved.

`check_equation` raises for a case that cannot run, and returns warnings about one whose numbers
could mislead. `screening.py` finds which of many parameter values need this check.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import ceil

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.base.arrays import Array, apply, largest, thinned
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import component_names
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.coupled import Coupled
from vmspod.dns.equations.incompressible import Incompressible
from vmspod.dns.equations.transport import Transport
from vmspod.dns.pulses import check_pulses
from vmspod.dns.quadrature import is_refined
from vmspod.dns.quantities import on_mesh, weighted_test
from vmspod.fem.limits import LARGEST_SADDLE_LU, fits_saddle_solver
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.formulas.field import Field
from vmspod.formulas.piecewise import Piecewise
from vmspod.io.meshes.geometry import place
from vmspod.keys import schema

IMBALANCE = 1e-3  # the net inflow that quadrature can leave, relative to the boundary's speed
_DIVERGENCE = 1e-4  # the divergence that rounding in a file can leave, relative to the gradient
_MISMATCH = 1e-3  # of imported snapshots with a condition, relative to their spread
_OTHER_DATA = 0.1  # a mean mismatch with Dirichlet data, on that scale, beyond a solver's error
_JUMP = 1e-3  # of a formula across a periodic pair, relative to its largest value
_VELOCITY_TIMES = 4
_BOXES_PER_SIDE = (1, 2, 4, 8)
_FAR = 0.15  # the share of its flow that a box may gain or lose, beyond what coarse cells explain


def check_equation(
    system: Equation,
    clock: Clock,
    quantities: Mapping[str, schema.Quantity],
    imported: bool = False,
) -> list[str]:
    """Raise if `system` cannot run on `clock` or lacks one of `quantities`. Return any warnings.

    With `imported`, the snapshots come from another solver, so vmspod's own DNS need not fit.
    """
    whole = clock.with_skipped_steps()
    warnings = []
    for part in system.parts.values():
        if not len(part.free):
            raise VmspodError("problem.mesh: every unknown is on the Dirichlet boundary; refine it")
        if isinstance(part, Transport):
            _check_coefficients(part, whole.times)
            warnings += _velocity_warnings(part, whole)
        if isinstance(part, Incompressible):
            _check_flow(part, whole, imported, system.space.size)
            warnings += _exact_divergence_warnings(part, _some_times(whole, 3))
        if clock.is_steady:
            _check_level(part, system)
        _check_data(part, whole, load_times(clock, quantities))
        warnings += _periodicity_warnings(part, whole) + _formula_warnings(part)
        is_refined(part.space, part.data)  # which raises if a source cannot be integrated
    if isinstance(system, Transport) and not clock.is_steady:
        warnings += _reaction_warnings(system, whole)
    if isinstance(system, Coupled):
        _check_reactions(system, whole)
    check_time_step(system, whole)
    for name, entry in quantities.items():
        with about(f"output.quantities.{name}"):
            on_mesh(entry, system)
    return warnings


def _check_level(part: Equation, system: Equation) -> None:
    """Raise if any constant could be added to the steady state of one field."""
    (name,) = part.parts
    is_held = len(part.fixed) > 0
    if isinstance(part, Transport):
        sinks = [
            part.coefficients.reaction,
            *(wall.coefficient for wall in part.coefficients.robin),
        ]
        is_held |= not all(sink.is_zero for sink in sinks)
    if isinstance(system, Coupled):
        own = component_names({name: part.space.components})
        is_held |= any(not f.expression.symbols.isdisjoint(own) for f in system.forcing)
    if not is_held:
        raise VmspodError(
            f"{part.formulas.section}.boundary: nothing sets the level of {name}, so it has no "
            "unique steady state. Give a part Dirichlet or Robin data, or add a reaction"
        )


def _check_reactions(system: Coupled, clock: Clock) -> None:
    """Raise unless each forcing has a value at the initial state."""
    inside = system.reactions.points
    _check_finite(system.reactions.coefficients, [inside], clock.times[1:])
    if system.reactions.has_rest:
        values = system.reactions.rest.values(clock.time_of(1), system.initial_state)
        for k, point in np.argwhere(~np.isfinite(values))[:1]:
            f = system.reactions.rests[k]
            raise VmspodError(
                f"{f.label}: it is NaN or infinite for the initial values, at "
                f"{f.place(inside[:, point], clock.time_of(1))}. A field can dip below 0 between "
                "nodes, so write max(u, 0) under a root"
            )


def check_snapshots(system: Equation, snapshots: Array) -> list[str]:
    """Return warnings if imported `snapshots` (rows, unknowns) break a constraint of `system`."""
    warnings = []
    tied = system.ties.tied
    mismatches = np.abs(snapshots[:, tied] - apply(system.ties.weights, snapshots))
    if largest(mismatches) > _MISMATCH * _spread(system, snapshots) + 1e-6 * largest(snapshots):
        node = tied[mismatches.max(axis=0).argmax()] % system.space.node_count
        warnings.append(
            f"dns.snapshots: they miss the periodic or slip condition by {mismatches.max():.3g} at "
            f"{place(system.space.nodes.T[[node]])}, and so will the ROMs"
        )
    ratio = system.divergence_of(snapshots) if isinstance(system, Incompressible) else 0.0
    if ratio > _DIVERGENCE:
        warnings.append(
            "dns.snapshots: they are not divergence-free on this mesh (div u is up to "
            f"{ratio:.2g} of ∇u), so the pressure acts on their modes and the ROMs lack it"
        )
    return warnings


class DirichletMismatch:
    """How far imported snapshots are from the Dirichlet data, relative to their own spread."""

    def __init__(self, system: Equation) -> None:
        self._system = system
        space = system.space
        on_each = [space.facet_nodes(condition.facets) for condition in system.data.dirichlet]
        # Solvers differ at a node of two conditions, and linear data have no values on the edges.
        is_plain = np.bincount(np.concatenate([[0], *on_each])[1:], minlength=space.node_count) == 1
        is_plain[space.mesh.nvertices :] = False
        self._nodes = [nodes[is_plain[nodes]] for nodes in on_each]
        self._sums = np.zeros(space.node_count)
        self._count = 0
        self._largest = 0.0
        self._extremes: list[Array] = []

    def add(self, snapshots: Array, times: Array) -> None:
        """Take `snapshots` (rows, unknowns) at `times`."""
        system = self._system
        if not len(snapshots):
            return
        by_component = snapshots.reshape(len(times), system.space.components, -1)
        self._extremes += [by_component.min(axis=(0, 2)), by_component.max(axis=(0, 2))]
        mismatches = np.abs(snapshots[:, system.fixed] - system.dirichlet.values(times))
        np.add.at(self._sums, system.fixed % system.space.node_count, mismatches.sum(axis=0))
        self._count += len(times)
        self._largest = max(self._largest, largest(mismatches))

    def check(self, rounding: float, has_boundary_values: bool) -> list[str]:
        """Raise if the snapshots solve a problem with other data, and warn of a small mismatch.

        Snapshots from values in cells may lack those on the boundary, and get only the warning.
        """
        if not self._count:
            return []
        spread = np.ptp(self._extremes, axis=0).max()
        size = max(largest(np.array(self._extremes)), largest(self._system.initial_state))
        rounding = 2 * rounding + 1e-12 * size
        for condition, nodes in zip(self._system.data.dirichlet, self._nodes, strict=True):
            mean = self._sums[nodes].mean() / self._count if len(nodes) else 0.0
            if has_boundary_values and mean > _OTHER_DATA * spread + rounding:
                key = re.sub(r"\[\d\]$", "", condition.values[0].label)
                raise VmspodError(
                    f"dns.snapshots: they differ from the Dirichlet data of {key} by {mean:.3g} on "
                    f"average, while all their values span {spread:.3g}. So they solve another "
                    "problem: check that entry, and the values of its parameters"
                )
        if self._largest <= 1e-5 * spread + rounding:
            return []
        return [f"dns.snapshots: they differ from the Dirichlet data by up to {self._largest:.3g}"]


def _spread(system: Equation, snapshots: Array) -> float:
    """Return the largest range of a component of `snapshots`, which no offset changes."""
    by_component = snapshots.reshape(len(snapshots), system.space.components, -1)
    return float(np.ptp(by_component, axis=(0, 2)).max())


def load_times(clock: Clock, quantities: Mapping[str, schema.Quantity]) -> Array:
    """Return the times at which the forcing and the fluxes are read.

    No step needs them at the start, but a quantity that is read from the residual does.
    """
    from_residual = any(q.kind in ("flux", "force", "pressure") for q in quantities.values())
    return clock.with_skipped_steps().times[0 if from_residual and not clock.skipped else 1 :]


def _some_times(clock: Clock, count: int) -> Array:
    return clock.times_of(np.unique(np.linspace(0, clock.steps, count).round()))


def _check_data(system: Equation, clock: Clock, load_times: Array) -> None:
    """Evaluate each formula of the data where the solver will, so that a NaN is found now."""
    space = system.space
    data = system.data
    inside = [space.nodes[:, system.dirichlet.free_nodes]]
    if not all(field.is_zero for field in data.forcing):
        in_cells = [patch.points for patch in thinned(cell_patches(space), 12)]
        _check_finite(data.forcing, in_cells, load_times)
    _check_finite(data.exact or (), inside, clock.snapshot_times)
    for condition in data.dirichlet:
        nodes = space.nodes[:, space.facet_nodes(condition.facets)]
        _check_finite(condition.values, [nodes], clock.times)
    for condition in data.fluxes:
        _check_finite(condition.values, [FacetPatch(space, condition.facets).points], load_times)
    _check_finite(data.initial, [space.nodes] if system.is_vector else inside, np.zeros(1))


def check_time_step(system: Equation, clock: Clock) -> None:
    """Raise if the steps miss a pulse. An exact solution shows that error by itself."""
    if system.data.exact is not None:
        return
    for part in system.parts.values():
        data = part.data
        sources = [*data.forcing, *(field for flux in data.fluxes for field in flux.values)]
        check_pulses(sources, clock, is_source=True)
        check_pulses([field for condition in data.dirichlet for field in condition.values], clock)
        if isinstance(part, Transport):
            check_pulses(part.coefficients.fields, clock)
    if isinstance(system, Coupled):
        check_pulses(system.reactions.coefficients, clock)


def _check_coefficients(system: Transport, times: Array) -> None:
    """Try κ, b, g and H at quadrature points. Raise if one is not finite, or κ or H is negative."""
    coefficients = system.coefficients
    patches = cell_patches(system.space)
    in_cells = [patch.points for patch in thinned(patches, 12)]
    _check_finite([*coefficients.convection, coefficients.reaction], in_cells, times)
    for patch in patches:
        _check_not_negative(system.kappa, patch.points, times[:1])
    for wall in coefficients.robin:
        on_wall = [FacetPatch(system.space, wall.facets).points]
        for points, some_times in _trials(wall.coefficient, on_wall, times):
            _check_not_negative(wall.coefficient, points, some_times)


def _check_finite(fields: Sequence[Field], point_sets: Sequence[Array], times: Array) -> None:
    for field in fields:
        for points, some_times in _trials(field, point_sets, times):
            field(points, some_times)  # which raises at a value that is not finite


def _check_not_negative(field: Field, points: Array, times: Array) -> None:
    values = field(points, times)
    if values.min() >= -1e-14 * values.max():
        return
    n, i = np.unravel_index(values.argmin(), values.shape)
    place = field.place(points[:, i], times[n])
    raise VmspodError(f"{field.label}: it cannot be negative, but is {values.min():.3g} at {place}")


def _trials(
    field: Field, point_sets: Sequence[Array], times: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield where to try `field`: many points at a few times, and a few points at all times."""
    few_times = times[:1] if field.steady else np.array(thinned(list(times), 3))
    for points in point_sets:
        yield points, few_times
    if not field.steady:
        last = point_sets[-1]
        yield last[:, :: ceil(last.shape[1] / 8)], times[:: ceil(len(times) / 200_000)]


def _check_flow(system: Equation, clock: Clock, imported: bool, unknowns: int) -> None:
    """Check a flow that is solved together with its scalars, for so many `unknowns` in all."""
    space = system.space
    if not imported and not fits_saddle_solver(space.dimension, unknowns):
        raise VmspodError(
            f"problem.mesh: {unknowns:,} unknowns, beside p, are more than the limit of "
            f"{LARGEST_SADDLE_LU[space.dimension]:,} for navier_stokes in {space.dimension}D, "
            "which keeps a job within 2 GB"
        )
    if not system.eps:
        raise VmspodError("eps: navier_stokes needs a viscosity above 0")
    if not len(system.open_facets):
        _check_balance(system, _some_times(clock, 200))


def _check_balance(system: Equation, times: Array) -> None:
    """Raise if the Dirichlet data of an enclosed flow have a net inflow at one of `times`."""
    net = np.zeros(len(times))
    gross = np.zeros(len(times))
    boundary = system.space.mesh.boundary_facets()
    for condition in system.data.dirichlet:
        facets = np.intersect1d(condition.facets, boundary)
        if len(facets):
            patch = FacetPatch(system.space, facets)
            values = np.array([field(patch.points, times) for field in condition.values])
            outflow = np.einsum("ktp,kp->tp", values, patch.normals)
            net += [patch.integrate(row).sum() for row in outflow]
            gross += [patch.integrate(row).sum() for row in np.linalg.norm(values, axis=0)]
    worst = np.abs(net).argmax()
    if abs(net[worst]) > IMBALANCE * gross.max() + 1e-12 * system.speed():
        raise VmspodError(
            "problem.boundary: the domain is enclosed, so inflow and outflow must balance, but "
            f"the net inflow is {-net[worst]:.3g} at t = {times[worst]:g}. Leave a part "
            "without a condition to make it an outflow"
        )


def _exact_divergence_warnings(system: Equation, times: Array) -> list[str]:
    if system.data.exact is None:
        return []
    u = [field.expression for field in system.data.exact]
    centroids = system.space.domain.centroids
    divergence = largest(Field(system.formulas.divergence(u), "problem.exact")(centroids, times))
    slopes = [slope for component in u for slope in system.formulas.gradient(component)]
    size = max(largest(Field(slope, "problem.exact")(centroids, times)) for slope in slopes)
    if divergence <= 1e-8 * size:
        return []
    return [f"problem.exact: its divergence is up to {divergence:.3g}, so no DNS converges to it"]


def _periodicity_warnings(system: Equation, clock: Clock) -> list[str]:
    """Compare the initial and the exact solution on the two sides of each pair."""
    periodic = system.periodic
    if not len(periodic.facets):
        return []
    data = system.data
    formulas = system.formulas
    domain = system.space.domain
    here = domain.facet_midpoints(periodic.facets)
    there = domain.facet_midpoints(periodic.images[periodic.facets])
    times = _some_times(clock, 3)
    checked = {"initial": (data.initial, times[:1])} if formulas.problem.initial else {}
    if data.exact is not None:
        checked["exact"] = (data.exact, times)
    if formulas.problem.exact_pressure is not None:
        pressure = formulas.field(formulas.problem.exact_pressure, "exact_pressure")
        checked["exact_pressure"] = ((pressure,), times)

    warnings = []
    for key, (fields, when) in checked.items():
        jumps = np.vstack([np.abs(field(here, when) - field(there, when)) for field in fields])
        size = max(largest(field(domain.centroids, when)) for field in fields)
        if jumps.max() > _JUMP * size:
            worst = jumps.max(axis=0).argmax()
            warnings.append(
                f"{formulas.section}.{key}: it is not periodic. It differs by {jumps.max():.3g} "
                f"between {place(here.T[[worst]])} and {place(there.T[[worst]])}, which the DNS "
                "joins"
            )
    return warnings


def _formula_warnings(system: Equation) -> list[str]:
    """Warn of a boundary entry with no facets, and of an exact solution that is given in pieces."""
    section = system.formulas.section
    warnings = [
        f"{section}.{assigned.key}: it has no effect, since earlier entries take all of its facets"
        for assigned in system.formulas.boundary()
        if not len(assigned.facets) and (assigned.entry.part or assigned.entry.where)
    ]
    if system.data.exact is not None and system.formulas.problem.forcing is None:
        if isinstance(system, Transport) and system.kappa.is_piecewise:
            warnings.append(
                f"{section}.exact: it is differentiated piece by piece, so it solves the equation "
                "only if it is continuous, and eps κ ∂u/∂n is continuous where the pieces meet"
            )
        elif any(u.is_piecewise for u in system.data.exact):
            warnings.append(
                f"{section}.exact: it is differentiated piece by piece, so it solves the equation "
                "only if it is continuous, and has no kink in space"
            )
    return warnings


def _reaction_warnings(system: Transport, clock: Clock) -> list[str]:
    """Warn if g - div b / 2 is negative somewhere, which leaves no error bound."""
    if any(field.expression.sources() for field in system.coefficients.convection):
        return []  # the derivatives of data are noisy, so `_velocity_warnings` judges those
    lowest = system.lowest_net_reaction(clock.times[1:])
    if lowest is None or lowest >= 0:
        return []
    if not system.coefficients.steady:
        return [
            "problem.reaction: g - div b / 2 may be negative somewhere (by up to "
            f"{-lowest:.3g}), so error_bound stays empty"
        ]
    return [
        f"problem.reaction: g - div b / 2 < 0 somewhere (down to {lowest:.3g}), so the "
        "stability bound does not apply and error_bound stays empty"
    ]


def velocity_notes(system: Equation, clock: Clock) -> list[str]:
    """Say why a velocity from a file leaves a case with no error bound, if it does."""
    if clock.is_steady:
        return []
    if not isinstance(system, Transport) or not _fields_from_files(system.coefficients.convection):
        return []
    lowest = system.lowest_net_reaction(clock.times[1:])
    if lowest is None or lowest >= 0:
        return []
    return [
        "error_bound stays empty, since it needs g - div b / 2 ≥ 0 at every point. A velocity "
        "from a file seldom meets that exactly, and no other result needs it."
    ]


def _fields_from_files(velocity: Sequence[Field]) -> list[Piecewise]:
    """Return the fields and regions that the components of a velocity use."""
    sources = [source for field in velocity for source in field.expression.sources()]
    return [source for source in sources if isinstance(source, Piecewise)]


def _velocity_warnings(system: Transport, clock: Clock) -> list[str]:
    """Warn if a velocity that uses data is far from divergence-free.

    The derivatives of such a velocity say little: they are zero for cell data, and noise for point
    data. So the mesh is cut into a few boxes, and the net outflow of each, ∮ q b·n - ∫ b·∇q with q
    the sum of the hat functions in the box, is compared with the flow through it.
    """
    mesh = system.space.mesh
    velocity = system.coefficients.convection
    fields = _fields_from_files(velocity)
    if not fields:
        return []
    corners = [mesh.p.T[mesh.t.T]]
    corners += [field.overlay.data.vertices[field.overlay.data.cells] for field in fields]
    cell_sizes = np.max([np.median(np.ptp(some, axis=1), axis=0) for some in corners], axis=0)
    times = clock.times_of(np.unique(np.linspace(1, clock.steps, _VELOCITY_TIMES).round()))
    is_steady = all(field.steady for field in velocity)
    for time in times[:1] if is_steady else times:
        outflows, speeds = _nodal_integrals(mesh, velocity, time)
        found = _worst_box(mesh.p.T, outflows, speeds, cell_sizes)
        if found is not None:
            share, nodes = found
            when = "" if is_steady else f" at t = {time:g}"
            return [
                f"problem.convection: the velocity is far from divergence-free{when}. Between "
                f"{place(nodes.min(axis=0)[None])} and {place(nodes.max(axis=0)[None])}, the flow "
                f"{'gains' if share > 0 else 'loses'} {abs(share):.0%} of what passes through, so "
                "the amount of u is not conserved. Check the field, and the order of its components"
            ]
    return []


@skfem.LinearForm
def _across_boundary(q: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.b, w.n) * q


@skfem.LinearForm
def _along_gradient(q: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.b, grad(q))


def _nodal_integrals(
    mesh: skfem.Mesh, velocity: Sequence[Field], time: float
) -> tuple[Array, Array]:
    """Integrate q div b weakly (vertices), and q |b_k| (k, vertices), for each hat function q."""

    def at_points_of(basis: skfem.AbstractBasis) -> Array:
        points = np.asarray(basis.global_coordinates())
        return np.array([component.at(points, time) for component in velocity])

    cells = skfem.Basis(mesh, mesh.elem(), intorder=2)
    boundary = skfem.FacetBasis(mesh, mesh.elem(), intorder=2)
    b = at_points_of(cells)
    outflows = _across_boundary.assemble(boundary, b=at_points_of(boundary))
    outflows -= _along_gradient.assemble(cells, b=b)
    speeds = [weighted_test.assemble(cells, weight=np.abs(component)) for component in b]
    return outflows, np.array(speeds)


def _worst_box(
    vertices: Array, outflows: Array, speeds: Array, cell_sizes: Array
) -> tuple[float, Array] | None:
    """Find the box that gains or loses most, at the coarsest division that has a faulty one.

    Return the share of its flow that it gains, and its vertices.
    """
    for count in _BOXES_PER_SIDE:
        sides = np.ptp(vertices, axis=0) / count
        positions = np.minimum((vertices - vertices.min(axis=0)) // sides, count - 1).astype(int)
        boxes = np.unique(positions, axis=0, return_inverse=True)[1].ravel()
        through = np.bincount(boxes, (1 / sides) @ speeds)
        if not through.any():
            return None
        # A box that is nearly at rest, or nearly empty, is measured against a usual one.
        shares = np.bincount(boxes, outflows) / np.maximum(through, through.mean())
        worst = np.abs(shares).argmax()
        if abs(shares[worst]) > _FAR + np.max(cell_sizes / sides):
            return float(shares[worst]), vertices[boxes == worst]
    return None
