"""The Navier-Stokes equations u_t - eps Δu + u·∇u + ∇p = f, div u = 0, on Taylor-Hood elements.

All that is solved for lies among the discretely divergence-free fields: the initial state, each
step, the lifting, and so the modes. The pressure is then no part of the state, nor of any ROM.

Imported snapshots may be linear, or too large for the saddle point solver. Their ROMs need no
solve on the mesh but that of the lifting, which has a substitute.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, largest, thinned
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Discretization, Equation, Quantity
from vmspod.dns.equations.fluxes import ResidualShare
from vmspod.dns.equations.incompressible import (
    FlowSolver,
    divergence_matrix,
    grad_div_matrix,
    harmonic_flows,
    pressure_ties,
    stabilized_stokes_flows,
)
from vmspod.dns.loads import Load
from vmspod.dns.outputs import Output, reaction
from vmspod.dns.system import BoundaryValueSolver, Corrector, WeakForm
from vmspod.dns.terms import LinearTerm, LoadTerm, QuadraticTerm
from vmspod.fem.advection import Advection, LinearConvection, divergence_moments
from vmspod.fem.limits import LARGEST_SADDLE_LU
from vmspod.fem.patches import FacetPatch
from vmspod.fem.probes import probe_matrix
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import Expression, number
from vmspod.formulas.field import Field

_IMBALANCE = 1e-3  # the net inflow that quadrature can leave, relative to the boundary's speed
_DIVERGENCE = 1e-4  # the divergence that rounding in a file can leave, relative to the gradient


class NavierStokes(Equation):
    """(u_t, v) + eps (∇u, ∇v) + N(u, u) - (p, div v) = (f, v) + <q, v>, and (div u, q) = 0.

    `grad_div` adds γ (div u, div v) on the left.
    """

    problem_keys = ("exact_pressure",)
    quantity_kinds = ("mean", "integral", "flux", "force", "pressure")
    degrees = (2,)
    dimensions = (2, 3)
    is_vector = True

    def left_side(self, u: Sequence[Expression]) -> list[Expression]:
        formulas = self.formulas
        pressure = formulas.field(formulas.problem.exact_pressure or "0", "exact_pressure")
        forcing = []
        for component, slope in zip(u, formulas.gradient(pressure.expression), strict=True):
            laplacian = formulas.divergence(formulas.gradient(component))
            inertia = derivative(component, "t") + formulas.along(u, component)
            forcing.append(inertia + slope - self.eps * laplacian)
        return forcing

    def convection(self, w: Array) -> Sparse:
        """The matrix of N(w, u) = (w·∇u + u div w / 2, v), for a velocity w (unknowns).

        This is Temam's form. With v = u only the outflow of energy is left, even if div w ≠ 0.
        """
        if self.space.degree == 1:
            return self._linear_convection(w)
        advection = self._advection
        return advection.matrix(advection.values(w), np.trace(advection.gradients(w)) / 2)

    @cached_property
    def _linear_convection(self) -> LinearConvection:
        return LinearConvection(self.space)

    @cached_property
    def _advection(self) -> Advection:
        return Advection(self.space)

    @cached_property
    def galerkin(self) -> WeakForm:
        space = self.space
        operator = self.eps * space.stiffness
        if self.grad_div:
            operator += self.grad_div * grad_div_matrix(space)
        load = LoadTerm(Load(space, self.data))
        return WeakForm(space.mass, (LinearTerm(operator), QuadraticTerm(self.convection), load))

    @property
    def has_pressure(self) -> bool:
        """Whether the elements are Taylor-Hood's, and few enough for `solver`."""
        return self.space.degree == 2 and self._fits_the_solver

    @property
    def _fits_the_solver(self) -> bool:
        return self.space.size <= LARGEST_SADDLE_LU[self.space.dimension]

    def solver(self, matrix: Sparse) -> BoundaryValueSolver:
        solve = self._flow_solver(matrix)
        return lambda right_side, boundary_values: solve(right_side, boundary_values)[0]

    @property
    def multipliers(self) -> int:
        return int(self.space.mesh.nvertices)

    def corrector(self, matrix: Sparse) -> Corrector:
        return FlowSolver(self, matrix, rough=True).correct

    def _flow_solver(self, matrix: Sparse) -> Callable[[Array, Array], tuple[Array, Array]]:
        """A function that gives u and p, from a right side and the Dirichlet values."""
        flow = FlowSolver(self, matrix)

        def solve(right_side: Array, boundary_values: Array) -> tuple[Array, Array]:
            u = np.zeros(self.space.size)
            u[self.fixed] = boundary_values
            p = np.zeros(self.multipliers)
            flow.correct(right_side - matrix @ u, u, p)
            return u, p

        return solve

    @cached_property
    def _acceleration_solver(self) -> Callable[[Array, Array], tuple[Array, Array]]:
        return self._flow_solver(self.space.mass)

    @cached_property
    def initial_state(self) -> Array:
        """The L² projection of the nodal interpolant on the admissible fields.

        These are discretely divergence-free, and meet the Dirichlet data.
        """
        start = np.zeros(1)
        (interpolant,) = self.space.interpolate(self.data.initial, start)
        (boundary_values,) = self.dirichlet.values(start)
        if not self.has_pressure:
            self.impose(interpolant, boundary_values)
            return interpolant
        project = self.solver(self.space.mass)
        return project(self.space.mass @ interpolant, boundary_values)

    def extend(self, boundary_values: Array) -> Array:
        """Stokes flows (rows, unknowns) that have `boundary_values` (rows, fixed)."""
        if not self._fits_the_solver:
            return harmonic_flows(self, boundary_values)
        if not self.has_pressure:
            return stabilized_stokes_flows(self, boundary_values)
        solve = self.solver(self.space.stiffness)
        return np.array([solve(np.zeros(self.space.size), row) for row in boundary_values])

    def pressure(self, time: float, u: Array, convecting: Array, boundary_rates: Array) -> Array:
        """p at the vertices, for a state u and the rate of its Dirichlet data.

        It is the pressure that keeps u' divergence-free, and so a DNS's own.
        """
        form = self.galerkin
        forces = form.load(np.array([time]))[0] - form.operator_at(time, convecting) @ u
        return self._acceleration_solver(forces, boundary_rates)[1]

    def speed(self) -> float:
        start = np.zeros(1)
        return max(
            largest(self.dirichlet.values(start)),
            largest(self.space.interpolate(self.data.initial, start)),
        )

    def check_size(self) -> None:
        space = self.space
        limit = LARGEST_SADDLE_LU[space.dimension]
        if space.size > limit:
            raise VmspodError(
                f"problem.mesh: {space.size:,} velocity unknowns are more than the limit of "
                f"{limit:,} for navier_stokes in {space.dimension}D, which keeps a job within 2 GB"
            )

    def check(self, clock: Clock) -> list[str]:
        if not self.eps:
            raise VmspodError("eps: navier_stokes needs a viscosity above 0")
        if not len(self.open_facets):
            self._check_balance(np.array(thinned(list(clock.times), 200)))
        warnings = super().check(clock)
        if self.data.exact is not None:
            warnings += self._exact_divergence_warnings(np.array(thinned(list(clock.times), 3)))
        return warnings

    def divergence_of(self, functions: Array) -> float:
        """How far some functions (rows, unknowns) are from discretely divergence-free.

        It is the largest ratio of the L² norm of the linear part of div u to that of ∇u.
        """
        if self.space.degree == 1:
            each = [divergence_moments(self.space, u) for u in functions]
            moments, (volumes, *_), gradients = map(np.array, zip(*each, strict=True))
        else:
            matrix, volumes = divergence_matrix(self.space)
            moments = apply(matrix, functions)
            gradients = np.vecdot(functions, apply(self.space.stiffness, functions))
        ties = pressure_ties(self.periodic)
        tests = np.setdiff1d(np.arange(len(volumes)), ties.tied)
        moments = ties.gathered(moments)[:, tests]
        divergences = moments**2 @ (1 / ties.gathered(volumes)[tests])
        return float(np.sqrt(divergences.max() / (gradients.max() or 1.0)))

    def check_snapshots(self, snapshots: Array) -> list[str]:
        ratio = self.divergence_of(snapshots)
        warnings = super().check_snapshots(snapshots)
        if ratio > _DIVERGENCE:
            warnings.append(
                "dns.snapshots: they are not divergence-free on this mesh (div u is up to "
                f"{ratio:.2g} of ∇u), so the pressure acts on their modes and the ROMs lack it"
            )
        return warnings

    def _check_balance(self, times: Array) -> None:
        """Raise if the Dirichlet data of an enclosed flow have a net inflow at one of `times`."""
        net = np.zeros(len(times))
        gross = np.zeros(len(times))
        boundary = self.space.mesh.boundary_facets()
        for condition in self.data.dirichlet:
            facets = np.intersect1d(condition.facets, boundary)
            if len(facets):
                patch = FacetPatch(self.space, facets)
                values = np.array([field(patch.points, times) for field in condition.values])
                outflow = np.einsum("ktp,kp->tp", values, patch.normals)
                net += [patch.integrate(row).sum() for row in outflow]
                gross += [patch.integrate(row).sum() for row in np.linalg.norm(values, axis=0)]
        worst = np.abs(net).argmax()
        if abs(net[worst]) > _IMBALANCE * gross.max() + 1e-12 * self.speed():
            raise VmspodError(
                "problem.boundary: the domain is enclosed, so inflow and outflow must balance, but "
                f"the net inflow is {-net[worst]:.3g} at t = {times[worst]:g}. Leave a part "
                "without a condition to make it an outflow"
            )

    def _exact_divergence_warnings(self, times: Array) -> list[str]:
        assert self.data.exact is not None
        u = [field.expression for field in self.data.exact]
        centroids = self.space.domain.centroids
        divergence = largest(Field(self.formulas.divergence(u), "problem.exact")(centroids, times))
        slopes = [slope for component in u for slope in self.formulas.gradient(component)]
        size = max(largest(Field(slope, "problem.exact")(centroids, times)) for slope in slopes)
        if divergence <= 1e-8 * size:
            return []
        return [
            f"problem.exact: its divergence is up to {divergence:.3g}, so no DNS converges to it"
        ]

    def check_quantity(self, quantity: Quantity) -> None:
        super().check_quantity(quantity)
        if quantity.kind in ("force", "pressure") and not self.has_pressure:
            raise VmspodError(
                f"{quantity.kind}: it needs the pressure of vmspod's own Taylor-Hood elements, "
                "which these snapshots are not on"
            )
        if quantity.point is not None:
            probe_matrix(self.space, quantity.point[None])  # which raises outside the mesh
        if quantity.kind != "force":
            return
        if quantity.facets is None or not np.isin(quantity.facets, self.walls).all():
            raise VmspodError(
                "force: it acts on a part of the boundary that has Dirichlet data or slip"
            )

    def output(self, quantity: Quantity, run: Discretization) -> Output:
        no_constant = np.zeros(len(run.clock.snapshot_times))
        if quantity.kind == "kinetic_energy":
            return Output(no_constant, np.zeros(self.space.size), squared=self.space.mass / 2)
        if quantity.kind == "flux":  # of volume: ∫ u·n
            patch = FacetPatch(self.space, self.outer_facets(quantity))
            weights = np.concatenate([self.tested(patch, n) for n in patch.normals])
            return Output(no_constant, weights)
        if quantity.kind == "force":
            return self._force(quantity, run)
        if quantity.kind == "pressure":
            return self._pressure(quantity, run)
        return super().output(quantity, run)

    def _pressure(self, quantity: Quantity, run: Discretization) -> Output:
        """p at a point, or its mean over a part or a region. Either is c·p for some weights c.

        The momentum residual is Bᵀp, so a test function with B v = c reads c·p from it.
        """
        space = self.space
        if quantity.point is not None:
            on_nodes = probe_matrix(space, quantity.point[None]).toarray().ravel()
        else:
            on_nodes = self.integrals(quantity)
            on_nodes /= on_nodes.sum()
        # p is linear, so at the middle of an edge it is the mean of the two ends.
        on_vertices, on_edges = np.split(on_nodes, [self.multipliers])
        for ends in space.domain.edges:
            np.add.at(on_vertices, ends, on_edges / 2)
        test = FlowSolver(self, space.mass).with_divergence(on_vertices)
        no_test = np.zeros(space.size)
        return reaction(self, run.form, run.clock, run.lifting, no_test, pressure_test=test)

    def _force(self, quantity: Quantity, run: Discretization) -> Output:
        """The fluid's force on a part, along a direction d. It is ∫ (p n - eps ∂u/∂n)·d.

        That is minus the momentum residual, with a test function that is d on the part and 0 on
        the other walls' nodes. Where the part meets another, it takes only its share.
        """
        assert quantity.facets is not None and quantity.direction is not None
        space = self.space
        d = quantity.direction
        share = ResidualShare.of(self, quantity.facets)
        test = -np.kron(d, share.of_nodes)
        sliding = test.copy()  # the part of it that `reaction` does not make divergence-free
        sliding[self.fixed] = 0
        on_pressure = share.by_pressure(space, d) - divergence_matrix(space)[0] @ sliding
        pressure_test = None
        if on_pressure.any():
            pressure_test = FlowSolver(self, space.mass).with_divergence(on_pressure)
        force = reaction(self, run.form, run.clock, run.lifting, test, pressure_test=pressure_test)
        shear = np.kron(d, share.by_gradient(space, Field(number(self.eps))))
        return force + Output(np.zeros(len(force.constant)), shear)
