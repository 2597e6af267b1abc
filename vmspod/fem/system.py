"""The equation in space: M u' + A u = F(t) on the free unknowns, and u = d(t) on the fixed ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from skfem.helpers import dot, grad

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.fem import supg
from vmspod.fem.loads import Load
from vmspod.fem.problem import Problem
from vmspod.fem.space import Space
from vmspod.fields.field import Samples


@dataclass(frozen=True)
class WeakForm:
    """M, A and F, over all unknowns."""

    mass: Sparse
    operator: Sparse
    load: Load


class System:
    """A problem on a space."""

    def __init__(self, space: Space, problem: Problem) -> None:
        self.space, self.problem = space, problem
        # An unknown that two conditions share belongs to the first.
        self._fixed_by_condition: list[Indices] = []
        taken = np.zeros(space.size, dtype=bool)
        for condition in problem.dirichlet:
            dofs = space.facet_dofs(condition.facets)
            self._fixed_by_condition.append(dofs[~taken[dofs]])
            taken[dofs] = True
        self.fixed: Indices = np.concatenate([np.zeros(0, dtype=int), *self._fixed_by_condition])
        self.free: Indices = np.flatnonzero(~taken)

    @cached_property
    def transport(self) -> Sparse:
        """(b·∇u + g u, v)."""
        return self.space.assemble(
            lambda u, v, w: (dot(w.b, grad(u)) + w.g * u) * v,
            b=self.problem.velocity,
            g=self.problem.reaction.at,
        )

    @cached_property
    def galerkin(self) -> WeakForm:
        operator = self.problem.eps * self.space.stiffness + self.transport
        return WeakForm(self.space.mass, operator, Load(self.space, self.problem))

    @cached_property
    def supg(self) -> WeakForm:
        mass, operator = supg.matrices(self.space, self.problem)
        load = Load(self.space, self.problem, supg.tau(self.space, self.problem))
        return WeakForm(self.galerkin.mass + mass, self.galerkin.operator + operator, load)

    def boundary_values(self, times: Array) -> Array:
        """d (times, fixed unknowns)."""
        return np.hstack([np.zeros((len(times), 0)), *(data(times) for data in self._dirichlet)])

    @cached_property
    def _dirichlet(self) -> list[Samples]:
        pairs = zip(self.problem.dirichlet, self._fixed_by_condition, strict=True)
        return [Samples(condition.data, self.space.nodes[:, dofs]) for condition, dofs in pairs]

    @cached_property
    def initial_state(self) -> Array:
        """The nodal interpolant. Where initial and Dirichlet data disagree, the latter hold."""
        state = np.empty(self.space.size)
        state[self.free] = self.problem.initial.at(self.space.nodes[:, self.free])
        state[self.fixed] = self.boundary_values(np.zeros(1))[0]
        return state
