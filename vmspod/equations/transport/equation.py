"""The transport equation u_t - ∇·(eps κ ∇u) + b·∇u + g u = f: its keys, forms and fluxes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.common.arrays import Array, Indices, Sparse, thinned
from vmspod.common.errors import VmspodError
from vmspod.equations.base import Discretization, Equation, Quantity
from vmspod.equations.fluxes import diffusive_flux
from vmspod.equations.transport.coefficients import Coefficients, Robin
from vmspod.equations.transport.coercivity import coercivity, divergence, lowest_net_reaction
from vmspod.equations.transport.supg import Supg
from vmspod.fem.patches import FacetPatch, cell_patches
from vmspod.fem.space import Space
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative
from vmspod.fields.formulas.expression import ONE, Expression
from vmspod.systems.clock import Clock
from vmspod.systems.data import Condition, Data
from vmspod.systems.loads import Load
from vmspod.systems.outputs import Output
from vmspod.systems.reactions import reaction
from vmspod.systems.system import WeakForm
from vmspod.systems.terms import LinearTerm, LoadTerm, ScaledTerm, Term, UnsteadyTerm


@skfem.BilinearForm
def variable_diffusion(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.kappa * dot(grad(u), grad(v))


class Transport(Equation):
    """(u_t, v) + eps (κ∇u, ∇v) + (b·∇u + g u, v) + <H u, v> = (f, v) + <q + H V, v>."""

    models = ("galerkin", "vms", "supg", "filter", "fitted")
    problem_keys = ("convection", "reaction", "diffusion", "robin")
    stabilizations = ("none", "supg")
    is_linear = True

    def read_coefficients(self) -> None:
        formulas = self.formulas
        problem = formulas.problem
        self.kappa = formulas.steady(problem.diffusion or "1", "diffusion")
        walls = []
        self._robin_fluxes = []
        for assigned in formulas.boundary():
            robin = assigned.entry.robin
            if robin is not None and len(assigned.facets):
                H = formulas.field(robin.coefficient, f"{assigned.key}.robin.coefficient")
                V = formulas.field(robin.value, f"{assigned.key}.robin.value")
                walls.append(Robin(assigned.facets, H))
                flux = Field(H.expression * V.expression, V.label)
                self._robin_fluxes.append(Condition(assigned.facets, (flux,)))
        self.coefficients = Coefficients(
            formulas.vector(problem.convection or len(formulas.axes) * ["0"], "convection"),
            formulas.field(problem.reaction or "0", "reaction"),
            tuple(walls),
        )

    def read_data(self, space: Space, load_points: int | None) -> Data:
        data = super().read_data(space, load_points)
        return replace(data, fluxes=(*data.fluxes, *self._robin_fluxes))

    def left_side(self, u: Sequence[Expression]) -> list[Expression]:
        formulas = self.formulas
        b = [component.expression for component in self.coefficients.convection]
        g = self.coefficients.reaction.expression
        diffusion = formulas.divergence(
            [self.kappa.expression * slope for slope in formulas.gradient(u[0])]
        )
        return [derivative(u[0], "t") + g * u[0] + formulas.along(b, u[0]) - self.eps * diffusion]

    @cached_property
    def galerkin(self) -> WeakForm:
        return WeakForm(
            self.space.mass, (*self._operator_terms, LoadTerm(Load(self.space, self.data)))
        )

    def form(self, stabilization: str) -> WeakForm:
        return self._with_supg if stabilization == "supg" else self.galerkin

    @cached_property
    def supg(self) -> Supg:
        diffusivity = replace(self.kappa, expression=self.eps * self.kappa.expression)
        return Supg(self.space, diffusivity, self.coefficients)

    @cached_property
    def _with_supg(self) -> WeakForm:
        load = LoadTerm(Load(self.space, self.data, drift=self.supg))
        if not (self.supg.steady and self.coefficients.reaction.steady):
            return WeakForm(
                self.space.mass, (*self._operator_terms, UnsteadyTerm(self.supg.matrices), load)
            )
        mass, operator = self.supg.matrices()
        return WeakForm(self.space.mass + mass, (*self._operator_terms, LinearTerm(operator), load))

    @cached_property
    def _lower_order(self) -> Sparse:
        """The matrix of steady coefficients."""
        return self.coefficients.matrix(self.space)

    @cached_property
    def _operator_terms(self) -> list[Term]:
        space = self.space
        stiffness = space.stiffness
        if self.kappa.expression is not ONE:
            stiffness = space.assemble(variable_diffusion, kappa=self.kappa.at)
        if self.coefficients.steady:
            return [LinearTerm(self.eps * stiffness + self._lower_order)]

        terms: list[Term] = [LinearTerm(self.eps * stiffness)]
        # Coefficients of the form Σ g_k(t) c_k(x) are assembled once for each k, not at each step.
        separated = None if self.plain else self.coefficients.separated()
        if separated is None:
            return [
                *terms,
                UnsteadyTerm(lambda time: (None, self.coefficients.matrix(space, time))),
            ]
        for g, part in separated.items():
            factor = Field(g, "problem (a coefficient's factor in time)")
            terms.append(ScaledTerm(part.matrix(space), partial(_in_time, factor)))
        return terms

    @property
    def has_changing_matrices(self) -> bool:
        return not self.coefficients.steady

    def coercivity(self) -> float | None:
        if not self.coefficients.steady:
            return None
        return coercivity(self, self.coefficients, self._lower_order)

    def speed(self) -> float:
        velocity = self.coefficients.velocity(self.space.domain.centroids)
        return float(np.linalg.norm(velocity, axis=0).max())

    def check(self, clock: Clock) -> list[str]:
        times = np.array(thinned(list(clock.times[1:]), 5))
        for patch in thinned(cell_patches(self.space), 12):
            points = patch.points
            for field in (*self.coefficients.convection, self.coefficients.reaction):
                field(points, times)
            _check_not_negative(self.kappa, points, times)
        for wall in self.coefficients.robin:
            _check_not_negative(
                wall.coefficient, self.space.domain.facet_midpoints(wall.facets), times
            )
        if any(field.expression.sources() for field in self.coefficients.convection):
            return []  # the derivatives of data are noisy, so their divergence is judged weakly
        lowest = (
            lowest_net_reaction(self.space, self.coefficients) if self.coefficients.steady else 0
        )
        if lowest >= 0:
            return []
        return [
            f"problem.reaction: g - div b / 2 < 0 somewhere (down to {lowest:.3g}), so the "
            "stability bound does not apply and error_bound stays empty"
        ]

    def output(self, quantity: Quantity, run: Discretization) -> Output:
        if quantity.kind != "flux":
            return super().output(quantity, run)
        if self.is_region(quantity):
            return self._flux_from_region(quantity, run)
        facets = self.outer_facets(quantity)
        return diffusive_flux(self, facets, run) + self._flux_in_proportion_to_u(facets, run.clock)

    def _flux_in_proportion_to_u(self, facets: Indices, clock: Clock) -> Output:
        """∫ (b·n + H) u: the convective flux, and the part of a Robin flux that is not data."""
        times = clock.snapshot_times
        patch = FacetPatch(self.space, facets)
        walls = [
            (FacetPatch(self.space, shared), wall.coefficient)
            for wall in self.coefficients.robin
            if len(shared := np.intersect1d(facets, wall.facets))
        ]

        def weights(n: int) -> Array:
            outflow = dot(self.coefficients.velocity(patch.points, times[n]), patch.normals)
            robin = (self.tested(wall, H.at(wall.points, times[n])) for wall, H in walls)
            return sum(robin, self.tested(patch, outflow))

        return Output(np.zeros(len(times)), weights(0) if self.coefficients.steady else weights)

    def _flux_from_region(self, quantity: Quantity, run: Discretization) -> Output:
        """By conservation, it is ∫ f - u_t - (g - div b) u over the region."""
        times = run.clock.snapshot_times
        patch = self.patch(quantity)
        points = patch.points
        div_b = divergence(self.coefficients)
        growth = Field(div_b.expression - self.coefficients.reaction.expression, div_b.label)

        def weights(n: int) -> Array:
            return self.tested(patch, growth.at(points, times[n]))

        sources = np.array(
            [patch.integrate(self.data.forcing[0].at(points, t)).sum() for t in times]
        )
        untested = np.zeros(self.space.size)
        stored = reaction(
            self, run.form, run.clock, run.lifting, untested, -self.integrals(quantity)
        )
        return stored + Output(sources, weights(0) if growth.steady else weights)


def _in_time(field: Field, times: Array) -> Array:
    """The values of a field that depends on t alone."""
    return field(np.zeros((0, 1)), times)[:, 0]


def _check_not_negative(field: Field, points: Array, times: Array) -> None:
    values = field(points, times).min(axis=0)
    if values.min() < 0:
        pairs = zip(COORDINATES, points[:, values.argmin()], strict=False)
        place = ", ".join(f"{x} = {value:g}" for x, value in pairs)
        raise VmspodError(
            f"{field.label}: it cannot be negative, but is {values.min():.3g} at {place}"
        )
