"""The coefficients of the lower-order terms, and the matrix that they make."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.advection import advection_by_cell
from vmspod.fem.patches import CellPatch, cell_patches
from vmspod.fem.space import Space, add_up
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import ONE, ZERO, Expression
from vmspod.formulas.field import COORDINATES, Field
from vmspod.formulas.piecewise import Piecewise
from vmspod.formulas.separation import separated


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

    @property
    def is_zero(self) -> bool:
        return all(field.is_zero for field in self.fields)

    @property
    def velocity_data(self) -> list[Piecewise]:
        """The fields from files or arrays that b uses. A region's indicator is none."""
        sources = [source for field in self.convection for source in field.expression.sources()]
        fields = [source for source in sources if isinstance(source, Piecewise)]
        return [data for data in fields if not np.isin(data.on_cells, (0, 1)).all()]

    def velocity(self, points: Array, time: float = 0.0) -> Array:
        """Return b at `points` (dimension, ...), in the same shape."""
        return np.array([component.at(points, time) for component in self.convection])

    def assembler(self, space: Space) -> Callable[[float], Sparse]:
        """Return a function that gives the matrix of these terms at one time."""
        patches = cell_patches(space)
        walls = [(space.facet_basis(wall.facets), wall.coefficient) for wall in self.robin]

        def matrix(time: float) -> Sparse:
            pieces = [self._in_cells(patch, time) for patch in patches]
            for basis, H in walls:
                weight = H.at(np.asarray(basis.global_coordinates()), time)
                pieces.append(weighted_mass.assemble(basis, weight=weight))
            return add_up(pieces)

        return matrix

    def matrix(self, space: Space) -> Sparse:
        """Return the matrix of steady coefficients."""
        if self.is_zero:
            return sp.csr_matrix((space.node_count, space.node_count))
        return self.assembler(space)(0.0)

    def _in_cells(self, patch: CellPatch, time: float) -> Sparse:
        """Return the matrix of (b·∇u + g u, v) on one patch."""
        x = patch.points
        by_cell = advection_by_cell(patch, self.velocity(x, time), self.reaction.at(x, time))
        return patch.space.from_cells(by_cell, patch.cells)

    def separated(self) -> dict[Expression, Coefficients] | None:
        """Write these coefficients as Σ_k g_k(t) c_k(x). Return c_k by g_k, or else None."""
        if self.steady:
            return {ONE: self}
        by_field = {}
        for field in self.fields:
            terms = separated(field.expression)
            if terms is None:
                return None
            by_field[field] = terms

        def part_of(g: Expression) -> Coefficients:
            return self._mapped(
                lambda field: replace(field, expression=by_field[field].get(g, ZERO))
            )

        parts = {g: part_of(g) for terms in by_field.values() for g in terms}
        nonzero = {g: part for g, part in parts.items() if not part.is_zero}
        return nonzero or {ONE: part_of(ONE)}

    def _mapped(self, change: Callable[[Field], Field]) -> Coefficients:
        robin = tuple(Robin(wall.facets, change(wall.coefficient)) for wall in self.robin)
        return Coefficients(tuple(map(change, self.convection)), change(self.reaction), robin)


def divergence(coefficients: Coefficients) -> Field:
    """Return div b."""
    pairs = zip(coefficients.convection, COORDINATES, strict=False)
    first, *others = [derivative(component.expression, x) for component, x in pairs]
    return Field(sum(others, first), f"{coefficients.convection[0].label} (its divergence)")
