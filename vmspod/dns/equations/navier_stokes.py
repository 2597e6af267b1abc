"""The Navier-Stokes equations u_t - eps Δu + u·∇u + ∇p = f, div u = 0."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse, largest
from vmspod.dns.equations.incompressible import (
    Incompressible,
    grad_div_matrix,
)
from vmspod.dns.loads import Load
from vmspod.dns.system import WeakForm
from vmspod.dns.terms import LinearTerm, LoadTerm, QuadraticTerm
from vmspod.fem.advection import Advection, LinearConvection
from vmspod.fem.space import Space
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import Expression


class NavierStokes(Incompressible):
    """(u_t, v) + eps (∇u, ∇v) + N(u, u) - (p, div v) = (f, v) + <q, v>, and (div u, q) = 0.

    `grad_div` adds γ (div u, div v) on the left.
    """

    problem_keys = ("exact_pressure",)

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
        """Return the matrix of N(w, u) = (w·∇u + u div w / 2, v), for a velocity w (unknowns).

        This is Temam's form. With v = u only the outflow of energy is left, even if div w ≠ 0.
        """
        if self.space.degree == 1:
            return self._linear_convection(w)
        advection = self.advection
        return advection.matrix(advection.values(w), np.trace(advection.gradients(w)) / 2)

    def by_convecting(self, u: Array) -> Sparse:
        """Return the matrix of w ↦ N(w, u), with the blocks (w_j ∂_j u_k + u_k ∂_j w_j / 2, v)."""
        scalar = self._scalar_advection
        axes = np.eye(self.space.dimension)[:, :, None]
        return sp.bmat(
            [
                [
                    scalar.matrix(axis * u_k / 2, slope)
                    for axis, slope in zip(axes, slopes, strict=True)
                ]
                for u_k, slopes in zip(scalar.values(u), scalar.gradients(u), strict=True)
            ],
            format="csr",
        )

    @cached_property
    def _scalar_advection(self) -> Advection:
        return Advection(Space(self.space.domain, self.space.degree))

    @cached_property
    def _linear_convection(self) -> LinearConvection:
        return LinearConvection(self.space)

    @cached_property
    def galerkin(self) -> WeakForm:
        space = self.space
        operator = self.eps * space.stiffness
        if self.grad_div:
            operator += self.grad_div * grad_div_matrix(space)
        load = LoadTerm(Load(space, self.data))
        convection = QuadraticTerm(self.convection, self.by_convecting, key="convection")
        return WeakForm(space.mass, (LinearTerm(operator), convection, load))

    def speed(self) -> float:
        start = np.zeros(1)
        return max(
            largest(self.dirichlet.values(start)),
            largest(self.space.interpolate(self.data.initial, start)),
        )
