"""Burgers' equation u_t - eps Δu + u b·∇u = f, with a constant vector b."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.base.errors import VmspodError
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import Load
from vmspod.dns.system import WeakForm
from vmspod.dns.terms import LinearTerm, LoadTerm, QuadraticTerm
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import Expression, number


class Burgers(Equation):
    """(u_t, v) + eps (∇u, ∇v) + N(u, u) = (f, v) + <q, v>."""

    problem_keys = ("convection",)

    def read_coefficients(self) -> None:
        formulas = self.formulas
        b = formulas.vector(formulas.problem.convection or len(formulas.axes) * ["1"], "convection")
        for component in b:
            if component.expression.symbols:
                raise VmspodError(f"{component.label}: for burgers, it must be a constant")
        self.b = np.array([component.expression.value for component in b])

    def left_side(self, u: Sequence[Expression]) -> list[Expression]:
        formulas = self.formulas
        convection = u[0] * formulas.along([number(value) for value in self.b], u[0])
        laplacian = formulas.divergence(formulas.gradient(u[0]))
        return [derivative(u[0], "t") + convection - self.eps * laplacian]

    def convection(self, w: Array) -> Sparse:
        """Return the matrix of N(w, u) = (2 w b·∇u + u b·∇w, v) / 3, for a function w (unknowns).

        With v = u only a boundary term is left, so this form conserves energy for any w.
        """
        advection = self.advection
        beta = 2 / 3 * self.b[:, None] * advection.values(w)
        gamma = np.tensordot(self.b / 3, advection.gradients(w)[0], 1)
        return advection.matrix(beta, gamma)

    def by_convecting(self, u: Array) -> Sparse:
        """Return the matrix of w ↦ N(w, u)."""
        advection = self.advection
        gamma = np.tensordot(2 / 3 * self.b, advection.gradients(u)[0], 1)
        return advection.matrix(self.b[:, None] / 3 * advection.values(u), gamma)

    @cached_property
    def galerkin(self) -> WeakForm:
        space = self.space
        diffusion = LinearTerm(self.eps * space.stiffness)
        load = LoadTerm(Load(space, self.data))
        convection = QuadraticTerm(self.convection, self.by_convecting, key=tuple(self.b))
        return WeakForm(space.mass, (diffusion, convection, load))

    def speed(self) -> float:
        return largest(self.initial_state) * float(np.linalg.norm(self.b))
