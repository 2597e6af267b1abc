"""A function of space that is a polynomial of degree 0, 1 or 2 on each simplex of a mesh."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.formulas.data.overlay import Overlay
from vmspod.formulas.expression import ZERO, Expression, Source, Values, leaf
from vmspod.formulas.field import COORDINATES
from vmspod.io.meshes.geometry import place

_NO_WEIGHT = 1e-9  # a node whose shape function is smaller than this at a point is ignored there


class Piecewise(Source):
    """A field on the data's mesh of `overlay`. `label` names it in messages.

    `on_cells` has a row for each cell, whose length gives the degree. At degree 0 it is one value,
    and at degree 1 the values at the vertices. At degree 2 these are followed by the values at the
    middles of the edges (0, 1), (0, 2), ..., in the order of `itertools.combinations`.
    """

    def __init__(self, overlay: Overlay, on_cells: Array, label: str) -> None:
        dimension = overlay.data.dimension
        self.overlay = overlay
        self.on_cells = on_cells
        self.label = label
        if on_cells.shape[1] == 1:
            self.degree = 0
        elif on_cells.shape[1] == dimension + 1:
            self.degree = 1
        else:
            self.degree = 2
        self._axes = COORDINATES[:dimension]
        self.symbols = frozenset(self._axes)
        self._edges = list(combinations(range(dimension + 1), 2))
        self._derivatives: dict[str, Expression] = {}

    def values(self, symbols: Mapping[str, Values]) -> Values:
        points = np.column_stack([symbols[axis] for axis in self._axes])
        with about(self.label):
            location = self.overlay.locate(points, has_jumps=self.degree == 0)
        shapes = self._shape_functions(location.barycentric)
        # A NaN at the far side of a cell must not spoil the values on this side.
        nodal = np.where(np.abs(shapes) > _NO_WEIGHT, self.on_cells[location.cells], 0.0)
        sums = np.bincount(location.points, np.vecdot(shapes, nodal), len(points))
        values = sums / np.bincount(location.points, minlength=len(points))
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad):
            raise VmspodError(f"{self.label}: it is NaN or infinite at {place(points[bad[:1]])}")
        return values

    def derivative(self, name: str) -> Expression:
        if self.degree == 0:
            return ZERO
        if name not in self._derivatives:
            on_cells = self._slopes(self._axes.index(name))
            self._derivatives[name] = leaf(Piecewise(self.overlay, on_cells, self.label))
        return self._derivatives[name]

    def _shape_functions(self, barycentric: Array) -> Array:
        """(places, nodes of a cell): Lagrange's basis, from the barycentric coordinates λ."""
        if self.degree == 0:
            return np.ones((len(barycentric), 1))
        if self.degree == 1:
            return barycentric
        of_edges = [4 * barycentric[:, i] * barycentric[:, j] for i, j in self._edges]
        return np.column_stack([barycentric * (2 * barycentric - 1), *of_edges])

    def _slopes(self, axis: int) -> Array:
        """The derivative along an axis, as the `on_cells` of a field of one degree less."""
        slopes = self.overlay.data.gradients[:, :, axis]  # of each λ
        nodal = self.on_cells - self.on_cells[:, :1]
        linear_part = np.vecdot(nodal[:, : slopes.shape[1]], slopes)[:, None]
        if self.degree == 1:
            return linear_part
        # The field is its linear interpolant, plus 4 λ_i λ_j times the bulge of each edge.
        at_vertices = np.repeat(linear_part, slopes.shape[1], axis=1)
        for column, (i, j) in enumerate(self._edges, slopes.shape[1]):
            bulge = nodal[:, column] - (nodal[:, i] + nodal[:, j]) / 2
            at_vertices[:, i] += 4 * bulge * slopes[:, j]
            at_vertices[:, j] += 4 * bulge * slopes[:, i]
        return at_vertices
