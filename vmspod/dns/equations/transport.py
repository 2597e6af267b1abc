"""The transport equation u_t - ∇·(eps κ ∇u) + b·∇u + g u = f, with or without SUPG."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from vmspod.base.arrays import Array, Sparse
from vmspod.dns.data import Condition, Data
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.coefficients import Coefficients, Robin
from vmspod.dns.equations.coercivity import coercivity, lowest_net_reaction
from vmspod.dns.equations.supg import Supg
from vmspod.dns.loads import Load
from vmspod.dns.system import CoerciveOperator, WeakForm
from vmspod.dns.terms import LinearTerm, LoadTerm, ScaledTerm, Term, UnsteadyTerm
from vmspod.fem.patches import CellPatch, cell_patches
from vmspod.fem.space import Space, add_up
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import ONE, Expression
from vmspod.formulas.field import Field


def variable_diffusion(patch: CellPatch, kappa: Field) -> Sparse:
    """Return the matrix of (κ∇u, ∇v) on one patch, from the gradients on the reference cell."""
    gradients = patch.shape_gradients
    weights = (kappa.at(patch.points) * patch.weights).reshape(-1, len(patch.cells))
    moments = np.einsum("ikq,jlq->ijklq", gradients, gradients) @ weights
    return patch.space.from_cells(np.einsum("ijklc,klc->ijc", moments, patch.metric), patch.cells)


class Transport(Equation):
    """(u_t, v) + eps (κ∇u, ∇v) + (b·∇u + g u, v) + <H u, v> = (f, v) + <q + H V, v>."""

    problem_keys = ("convection", "reaction", "diffusion", "robin")
    stabilizations = ("none", "supg")
    is_linear = True

    def read_coefficients(self) -> None:
        formulas = self.formulas
        problem = formulas.problem
        b = formulas.vector(problem.convection or len(formulas.axes) * ["0"], "convection")
        g = formulas.field(problem.reaction or "0", "reaction")
        self.kappa = formulas.steady(problem.diffusion or "1", "diffusion")
        self.diffusivity = replace(self.kappa, expression=self.eps * self.kappa.expression)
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
        self.coefficients = Coefficients(b, g, tuple(walls))

    def read_data(self, space: Space, load_points: int | None) -> Data:
        data = super().read_data(space, load_points)
        sinks = [(data.forcing[0], self.coefficients.reaction)]
        length = float(np.ptp(space.nodes, axis=1).max())
        for flux, wall in zip(self._robin_fluxes, self.coefficients.robin, strict=True):
            H = wall.coefficient
            sinks.append((flux.values[0], replace(H, expression=H.expression / length)))
        return replace(data, fluxes=(*data.fluxes, *self._robin_fluxes), sinks=tuple(sinks))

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
        return Supg(self.space, self.diffusivity, self.coefficients)

    @cached_property
    def _with_supg(self) -> WeakForm:
        """SUPG's mass matrix changes in time only with b, and its operator with b or g."""
        load = LoadTerm(Load(self.space, self.data, self.supg))
        mass = self.space.mass
        added: Term
        if not self.supg.steady:
            added = UnsteadyTerm(self.supg.matrices)
        else:
            more_mass, operator = self.supg.matrices()
            mass = mass + more_mass
            if self.coefficients.reaction.steady:
                added = LinearTerm(operator)
            else:
                added = UnsteadyTerm(lambda time: (None, self.supg.matrices(time)[1]))
        return WeakForm(mass, (*self._operator_terms, added, load))

    @cached_property
    def _diffusion(self) -> Sparse:
        """The matrix of eps (κ∇u, ∇v)."""
        if self.kappa.expression is ONE:
            return self.eps * self.space.stiffness
        patches = cell_patches(self.space)
        return self.eps * add_up(variable_diffusion(patch, self.kappa) for patch in patches)

    @cached_property
    def _parts(self) -> dict[Expression, Coefficients] | None:
        """The steady c_k by g_k, if the coefficients have the form Σ g_k(t) c_k(x)."""
        return self.coefficients.separated()

    @cached_property
    def _matrices(self) -> dict[Expression, Sparse]:
        """The matrix of each of those parts."""
        assert self._parts is not None
        return {g: part.matrix(self.space) for g, part in self._parts.items()}

    @cached_property
    def _operator_terms(self) -> list[Term]:
        """All terms but the load. Separated coefficients are assembled once, not at each step."""
        if self.coefficients.steady:
            return [LinearTerm(self._diffusion + self._matrices[ONE])]
        terms: list[Term] = [LinearTerm(self._diffusion)]
        if self.plain or self._parts is None:
            matrix_at = self.coefficients.assembler(self.space)
            return [*terms, UnsteadyTerm(lambda time: (None, matrix_at(time)))]
        for g, matrix in self._matrices.items():
            terms.append(ScaledTerm(matrix, partial(_in_time, g)))
        return terms

    @property
    def has_changing_matrices(self) -> bool:
        return not self.coefficients.steady

    def coercive_operator(self, times: Array) -> CoerciveOperator | None:
        if self._parts is None:
            return None
        factors = self._factors(times)
        decay = coercivity(self, [*self._parts.values()], [*self._matrices.values()], factors)
        if decay is None:
            return None
        if self.coefficients.steady:
            return CoerciveOperator((self.galerkin.operator,), None, decay)
        matrices = {ONE: self._diffusion}
        for g, matrix in self._matrices.items():
            matrices[g] = matrix + self._diffusion if g is ONE else matrix
        factors = np.column_stack([_in_time(g, times) for g in matrices])
        return CoerciveOperator(tuple(matrices.values()), factors, decay)

    def lowest_net_reaction(self, times: Array) -> float | None:
        """Return a lower bound on g - div b / 2 at `times`, if the coefficients are separated."""
        if self._parts is None:
            return None
        return lowest_net_reaction(self.space, [*self._parts.values()], self._factors(times))

    def _factors(self, times: Array) -> Array:
        """Return the g_k (times, k). Steady coefficients need only one time."""
        assert self._parts is not None
        if self.coefficients.steady:
            times = times[:1]
        return np.column_stack([_in_time(g, times) for g in self._parts])

    def speed(self) -> float:
        velocity = self.coefficients.velocity(self.space.domain.centroids)
        return float(np.linalg.norm(velocity, axis=0).max())


def _in_time(g: Expression, times: Array) -> Array:
    """Return the values of a formula in t alone."""
    return Field(g, "problem (a coefficient's factor in time)").in_time(times)
