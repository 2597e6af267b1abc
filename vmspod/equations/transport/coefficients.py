"""The coefficients of the lower-order terms, and the matrix that they make."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.fem.space import Space
from vmspod.fields.field import Field
from vmspod.fields.formulas.expression import ZERO, Expression
from vmspod.fields.formulas.separation import separated


@skfem.BilinearForm
def convection_and_reaction(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return (dot(w.b, grad(u)) + w.g * u) * v


@skfem.BilinearForm
def weighted_mass(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.weight * u * v


@dataclass(frozen=True)
class Robin:
    """eps κ ∂u/∂n = H (V - u) on some facets. The part H V is a flux among the data."""

    facets: Indices
    coefficient: Field  # H


@dataclass(frozen=True)
class Coefficients:
    """b, g and the Robin coefficients H, in (b·∇u + g u, v) + <H u, v>."""

    convection: tuple[Field, ...]
    reaction: Field
    robin: tuple[Robin, ...] = ()

    @property
    def fields(self) -> list[Field]:
        return [*self.convection, self.reaction, *(wall.coefficient for wall in self.robin)]

    @property
    def steady(self) -> bool:
        return all(field.steady for field in self.fields)

    def velocity(self, points: Array, time: float = 0.0) -> Array:
        """b at `points` (dimension, ...), in the same shape."""
        return np.array([component.at(points, time) for component in self.convection])

    def matrix(self, space: Space, time: float = 0.0) -> Sparse:
        """The matrix of these terms at one time."""
        matrix = space.assemble(
            convection_and_reaction,
            b=lambda x: self.velocity(x, time),
            g=lambda x: self.reaction.at(x, time),
        )
        for wall in self.robin:
            basis = space.facet_basis(wall.facets)
            weight = wall.coefficient.at(np.asarray(basis.global_coordinates()), time)
            matrix += weighted_mass.assemble(basis, weight=weight)
        return matrix

    def separated(self) -> dict[Expression, Coefficients] | None:
        """These coefficients as Σ_k g_k(t) · (steady ones), by g_k; None if they are not."""
        by_field = {}
        for field in self.fields:
            terms = separated(field.expression)
            if terms is None:
                return None
            by_field[field] = terms

        def part(g: Expression) -> Coefficients:
            return self._mapped(
                lambda field: replace(field, expression=by_field[field].get(g, ZERO))
            )

        return {g: part(g) for terms in by_field.values() for g in terms}

    def _mapped(self, change: Callable[[Field], Field]) -> Coefficients:
        robin = tuple(Robin(wall.facets, change(wall.coefficient)) for wall in self.robin)
        return Coefficients(tuple(map(change, self.convection)), change(self.reaction), robin)
