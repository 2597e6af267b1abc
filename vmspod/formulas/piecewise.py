"""Data that are a polynomial of degree 0, 1 or 2 on each simplex of a mesh of their own.

`Overlay` finds where the points of the problem's mesh lie in that mesh.

Two meshes of a curved domain are different polygons, so a point just outside the data's cells takes
the nearest value. A point that is farther out than the boundary's bend explains is refused. Where
cell data jump, a point takes the mean of the sides that lie within the problem's mesh. Derivatives
are taken cell by cell, so those of cell data and regions are zero.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from vmspod.base.arrays import Array, Indices, slices
from vmspod.base.errors import VmspodError, about
from vmspod.formulas.expression import ZERO, Expression, Source, Values, leaf
from vmspod.formulas.field import COORDINATES
from vmspod.formulas.locator import Locator
from vmspod.io.meshes.geometry import CELL_SHARE, ROUNDING, facets_of, place, row_keys

_SHARPEST_BEND = 0.8  # radians, just above an octagon's; a sharper turn is a corner, not a curve
_CANDIDATES = 12  # the facets that are tried for each point, by their midpoints

_POINTS_AT_ONCE = 20_000
_REMEMBERED_POINTS = 4_000_000
_NEAR_A_FACET = 1e-3  # a barycentric coordinate below this may be a zero that was rounded
_ON_A_FACET = 1e-6  # the share of a cell's size that a point on its facet may be off
_STEP_INSIDE = 1e-2  # the share of the way to a centroid by which a point leaves a facet

_NO_WEIGHT = 1e-9  # a node whose shape function is smaller than this at a point is ignored there


class Outline:
    """Some `facets` on `vertices` that bound a mesh, for the points on them or just outside.

    Two meshes of one curved domain are different polygons. A facet of length h, at whose ends the
    boundary turns by the angle θ, lies within about h θ / 8 of the curve. Twice that is its slack.
    """

    def __init__(self, vertices: Array, facets: Indices) -> None:
        self._facets = facets
        self._corners = vertices[self._facets]
        self._tree = KDTree(self._corners.mean(axis=1))

    def nearest(self, points: Array) -> tuple[Indices, Array]:
        """Return the facet nearest to each of `points` (points, d), and the nearest point on it."""
        count = min(_CANDIDATES, len(self._facets))
        facets = self._tree.query(points, count)[1].reshape(-1, count)
        feet = _nearest_on(self._corners[facets], points[:, None])
        best = np.linalg.norm(feet - points[:, None], axis=-1).argmin(axis=1)
        rows = np.arange(len(points))
        return facets[rows, best], feet[rows, best]

    @cached_property
    def slack(self) -> Array:
        """(facets,): how far from each facet the curve that it stands for may lie."""
        count, dimension = self._facets.shape
        if dimension == 1:
            return np.zeros(count)
        edges = self._corners[:, 1:] - self._corners[:, :1]
        normals = np.linalg.svd(edges)[2][:, -1]
        rows = np.repeat(np.arange(count), dimension)
        incidence = sp.csr_matrix((np.ones(len(rows)), (rows, self._facets.ravel())))
        one, neighbour = (incidence @ incidence.T).nonzero()
        angles = np.arccos(np.minimum(np.abs(np.vecdot(normals[one], normals[neighbour])), 1))
        bends = np.zeros(count)
        np.maximum.at(bends, one, np.where(angles < _SHARPEST_BEND, angles, 0))
        return np.linalg.norm(edges, axis=2).max(axis=1) * bends / 4


def _boundary(mesh: Locator) -> tuple[Outline, Indices]:
    """Return the outline of the facets that belong to only one cell, and those cells."""
    facets = np.sort(facets_of(mesh.cells).reshape(-1, mesh.dimension), axis=1)
    _, first, counts = np.unique(row_keys(facets), return_index=True, return_counts=True)
    unshared = first[counts == 1]
    return Outline(mesh.vertices, facets[unshared]), unshared // mesh.cells.shape[1]


def _nearest_on(simplices: Array, points: Array) -> Array:
    """Find the point of each of `simplices` (..., corners, d) nearest to `points` (..., d).

    It is the projection on the simplex's plane if that falls inside, and else lies on a side.
    """
    corner_count = simplices.shape[-2]
    origin = simplices[..., 0, :]
    if corner_count == 1:
        return origin
    edges = simplices[..., 1:, :] - origin[..., None, :]
    weights = np.linalg.solve(edges @ edges.mT, edges @ (points - origin)[..., None])
    projection = origin + (weights * edges).sum(axis=-2)
    is_inside = (weights.min(axis=-2) >= 0) & (weights.sum(axis=-2) <= 1)

    sides = combinations(range(corner_count), corner_count - 1)
    feet = np.array([_nearest_on(simplices[..., list(side), :], points) for side in sides])
    best = np.linalg.norm(feet - points, axis=-1, keepdims=True).argmin(axis=0, keepdims=True)
    return np.where(is_inside, projection, np.take_along_axis(feet, best, axis=0)[0])


@dataclass(frozen=True)
class Location:
    """Places in the data's mesh. A point's value is the mean of those at its places."""

    points: Indices  # (places,): the number of the point that each belongs to
    cells: Indices  # (places,)
    barycentric: Array  # (places, d + 1)
    on_faces: tuple[Indices, Indices] | None = None  # the points on the overlay's faces, and those


class Overlay:
    """The mesh of some `data`, laid over the `domain` of the problem, which it must cover.

    `faces` (faces, d) are facets of the data's boundary that have values of their own.
    """

    def __init__(self, data: Locator, domain: Locator, faces: Indices | None = None) -> None:
        self.data = data
        self.domain = domain
        self._faces = None if faces is None else Outline(data.vertices, faces)
        self._remembered: dict[tuple[bytes, bool], Location] = {}

    def locate(self, points: Array, has_jumps: bool) -> Location:
        """Locate `points` (points, d) in the data's mesh. The latest answers are remembered.

        If the data have jumps, a point on one gets a place in each cell of the domain around it.
        So the boundary sees only the values inside, and regions still add up to 1 where they meet.
        """
        key = (hashlib.sha1(points.tobytes(), usedforsecurity=False).digest(), has_jumps)
        location = self._remembered.pop(key, None)
        if location is None:
            location = self._beside_facets(points) if has_jumps else self._located(points)
            if self._faces is not None:
                location = replace(location, on_faces=self._on_faces(self._faces, points))
            held = sum(len(other.cells) for other in self._remembered.values())
            while held > _REMEMBERED_POINTS:
                oldest = next(iter(self._remembered))
                held -= len(self._remembered.pop(oldest).cells)
        self._remembered[key] = location
        return location

    def _located(self, points: Array) -> Location:
        """Find one place for each point: its own, or else the nearest on the data's boundary."""
        cells = np.empty(len(points), int)
        places = points.copy()
        for some in slices(len(points), _POINTS_AT_ONCE):
            cells[some] = self.data.find(points[some])
            outside = some.start + np.flatnonzero(cells[some] < 0)
            if len(outside):
                cells[outside], places[outside] = self._across_the_gap(points[outside])
        return Location(np.arange(len(points)), cells, self.data.barycentric(places, cells))

    def _beside_facets(self, points: Array) -> Location:
        """Locate `points`, moving one on a facet a little into each domain cell around it."""
        plain = self._located(points)
        near = np.flatnonzero(plain.barycentric.min(axis=1) < _NEAR_A_FACET)
        if not len(near):
            return plain
        rows, sides = self.domain.touching(points[near])
        moved = near[rows]
        steps = _STEP_INSIDE * (self.domain.centroids[sides] - points[moved])
        beside = self._located(points[moved] + steps)
        kept = np.delete(plain.points, moved)
        return Location(
            np.concatenate([kept, moved]),
            np.concatenate([plain.cells[kept], beside.cells]),
            np.concatenate([plain.barycentric[kept], beside.barycentric]),
        )

    def _across_the_gap(self, points: Array) -> tuple[Indices, Array]:
        """Find the nearest cells and places of `points` that rounding or a curve puts outside."""
        outline, owners = self._data_boundary
        facets, feet = outline.nearest(points)
        cells = owners[facets]
        gaps = np.linalg.norm(feet - points, axis=1)
        excess = gaps - self._allowed_gaps(points, outline.slack[facets], cells)
        if excess.max() > 0:
            worst = excess.argmax()
            raise VmspodError(
                f"it does not cover the point {place(points[[worst]])}, which lies "
                f"{gaps[worst]:.3g} outside its cells. They span {_span(self.data)}, and the "
                f"problem's mesh spans {_span(self.domain)}"
            )
        return cells, feet

    def _on_faces(self, faces: Outline, points: Array) -> tuple[Indices, Indices]:
        """Find the `points` that lie on the domain's boundary where the data have `faces`.

        Return their numbers, and the face of each.
        """
        cells = self.domain.find(points)
        rows = np.flatnonzero(self.domain.barycentric(points, cells).min(axis=1) < _ON_A_FACET)
        if len(rows):
            outline, owners = self._domain_boundary
            facets, feet = outline.nearest(points[rows])
            gaps = np.linalg.norm(feet - points[rows], axis=1)
            rows = rows[gaps <= _ON_A_FACET * _sizes(self.domain, owners[facets])]
        if not len(rows):
            return rows, rows
        facets, feet = faces.nearest(points[rows])
        allowed = self._allowed_gaps(points[rows], faces.slack[facets], self.data.find(feet))
        is_near = np.linalg.norm(feet - points[rows], axis=1) <= allowed
        return rows[is_near], facets[is_near]

    def _allowed_gaps(self, points: Array, slack: Array, cells: Indices) -> Array:
        """Return how far `points` may be from facets of the data with this `slack` and `cells`."""
        outline, _ = self._domain_boundary
        largest = np.abs(self.data.vertices).max()
        rounding = np.minimum(ROUNDING * largest, CELL_SHARE * _sizes(self.data, cells))
        return rounding + np.maximum(slack, outline.slack[outline.nearest(points)[0]])

    @cached_property
    def _data_boundary(self) -> tuple[Outline, Indices]:
        return _boundary(self.data)

    @cached_property
    def _domain_boundary(self) -> tuple[Outline, Indices]:
        return _boundary(self.domain)


def _sizes(mesh: Locator, cells: Indices) -> Array:
    return np.ptp(mesh.vertices[mesh.cells[cells]], axis=1).max(axis=1)


def _span(mesh: Locator) -> str:
    used = mesh.vertices[np.unique(mesh.cells)]
    return " × ".join(f"[{axis.min():g}, {axis.max():g}]" for axis in used.T)


class Piecewise(Source):
    """A field on the data's mesh of `overlay`. `label` names it in messages.

    `on_cells` has a row for each cell, whose length gives the degree. At degree 0 it is one value,
    and at degree 1 the values at the vertices. At degree 2 these are followed by the values at the
    middles of the edges (0, 1), (0, 2), ..., in the order of `itertools.combinations`.
    `on_faces` has a value for each of the overlay's faces, which holds on the boundary itself.
    """

    def __init__(
        self, overlay: Overlay, on_cells: Array, label: str, on_faces: Array | None = None
    ) -> None:
        dimension = overlay.data.dimension
        self.overlay = overlay
        self.on_cells = on_cells
        self.on_faces = on_faces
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
        if self.on_faces is not None and location.on_faces is not None:
            rows, faces = location.on_faces
            values[rows] = self.on_faces[faces]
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
        """Evaluate Lagrange's basis (places, nodes of a cell) at the barycentric coordinates λ."""
        if self.degree == 0:
            return np.ones((len(barycentric), 1))
        if self.degree == 1:
            return barycentric
        of_edges = [4 * barycentric[:, i] * barycentric[:, j] for i, j in self._edges]
        return np.column_stack([barycentric * (2 * barycentric - 1), *of_edges])

    def _slopes(self, axis: int) -> Array:
        """Return the derivative along an axis, as the `on_cells` of a field of one degree less."""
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
