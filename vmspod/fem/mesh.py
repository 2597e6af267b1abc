"""Simplex meshes with named sets of facets and of cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import skfem

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.geometry import positions_in, row_keys


class _Tetrahedra(skfem.MeshTet1):
    """A mesh that finds scikit-fem's facets and edges, in its order, by sorting integers."""

    @staticmethod
    def build_entities(
        t: Indices, indices: list[list[int]], sort: bool = True
    ) -> tuple[Indices, Indices]:
        corners = np.hstack([t[some] for some in indices])
        ascending = np.sort(corners, axis=0)
        keys = row_keys(ascending.T.astype(np.int64))
        _, first, entity = np.unique(keys, return_index=True, return_inverse=True)
        entity = entity.astype(np.int32)
        return (ascending if sort else corners).take(first, axis=1), entity.reshape(
            len(indices), -1
        )


_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri, 3: _Tetrahedra}
_SIDES = [("left", "right"), ("bottom", "top"), ("front", "back")]


@dataclass(frozen=True)
class Domain:
    """A scikit-fem mesh, with the facet numbers of each part and the cells of each region."""

    mesh: skfem.Mesh
    parts: dict[str, Indices]
    other_groups: dict[str, str] = field(default_factory=dict)  # what each is, for messages
    regions: dict[str, Indices] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return int(self.mesh.dim())

    @property
    def edges(self) -> Indices:
        """Vertex pairs (2, edges), in the order of their degree-2 unknowns."""
        if self.dimension == 1:
            return self.mesh.t
        return self.mesh.facets if self.dimension == 2 else self.mesh.edges

    @cached_property
    def centroids(self) -> Array:
        """The middle of each cell (dimension, cells)."""
        return self.mesh.p[:, self.mesh.t].mean(axis=1)

    def facet_midpoints(self, facets: Indices) -> Array:
        """Return the middle of each facet (dimension, facets)."""
        return self.mesh.p[:, self.mesh.facets[:, facets]].mean(axis=1)

    def rounding(self, facets: Indices) -> float:
        """Return how far off the vertices of `facets` may be, in a file that has six digits."""
        cells = self.mesh.p[:, self.mesh.t[:, self.mesh.f2t[0, facets]]]
        shortest = np.linalg.norm(cells - np.roll(cells, 1, axis=1), axis=0).min()
        return float(min(2e-5 * np.abs(cells).max(), shortest / 20))

    def refined(self) -> Domain:
        """Halve every edge. A part or region keeps the facets or cells within its old ones."""
        fine = self.mesh.refined()
        within, old_facets = self._parents(fine.facets, self.mesh.facets)
        parts = {name: within[np.isin(old_facets, part)] for name, part in self.parts.items()}
        regions = {}
        if self.regions:
            within, old_cells = self._parents(fine.t, self.mesh.t)
            for name, cells in self.regions.items():
                regions[name] = within[np.isin(old_cells, cells)]
        return Domain(fine, parts, self.other_groups, regions)

    def _parents(self, fine: Indices, coarse: Indices) -> tuple[Indices, Indices]:
        """Find the `fine` simplices that lie in a `coarse` one of their dimension, and in which.

        Both arguments are (corners, simplices). Replace each new vertex by the two ends of the edge
        that it halves: a fine simplex lies in a coarse one if that gives exactly its corners.
        """
        count = len(coarse)
        vertices = np.arange(self.mesh.nvertices)
        ends = np.hstack([[vertices, vertices], self.edges])
        corners = np.sort(ends[:, fine].reshape(2 * count, -1).T, axis=1)
        distinct = np.diff(corners, axis=1, prepend=-1) > 0
        within = np.flatnonzero(distinct.sum(axis=1) == count)
        old_vertices = corners[within][distinct[within]].reshape(-1, count)
        return within, find_rows(old_vertices, coarse.T)


def box(low: Sequence[float], high: Sequence[float], cells: Sequence[int]) -> Domain:
    """Make equal cells on an interval, rectangle or cuboid, with its sides as parts."""
    axes = [np.linspace(a, b, count + 1) for a, b, count in zip(low, high, cells, strict=True)]
    mesh = _MESHES[len(axes)].init_tensor(*axes)
    boundary = mesh.boundary_facets()
    corners = mesh.p[:, mesh.facets[:, boundary]]
    parts = {}
    for k, axis in enumerate(axes):
        for name, end in zip(_SIDES[k], (axis[0], axis[-1]), strict=True):
            parts[name] = boundary[(corners[k] == end).all(axis=0)]
    return Domain(mesh, parts)


def simplices(
    points: Array, cells: Indices, parts: Mapping[str, Indices], other_groups: dict[str, str]
) -> Domain:
    """Make a domain from points (vertices, d), cells (cells, d + 1) and parts (facets, d)."""
    mesh = _MESHES[points.shape[1]](np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))
    facets = {name: find_rows(rows, mesh.facets.T) for name, rows in parts.items()}
    return Domain(mesh, facets, other_groups)


def of_scikit_fem(mesh: skfem.Mesh) -> Domain:
    """Copy a user's own mesh. Its named boundaries become parts, and its subdomains regions."""
    if type(mesh) not in (skfem.MeshTet1, *_MESHES.values()):
        raise VmspodError(
            f"it is a {type(mesh).__name__}, and vmspod takes straight lines, triangles or "
            "tetrahedra; `to_meshtri` and `to_meshtet` split other cells"
        )
    if len(np.unique(mesh.t)) < mesh.p.shape[1]:
        raise VmspodError("some of its points are in no cell; call its `remove_unused_nodes`")
    parts = {name: mesh.facets[:, facets].T for name, facets in (mesh.boundaries or {}).items()}
    regions = {name: np.array(cells) for name, cells in (mesh.subdomains or {}).items()}
    return replace(simplices(mesh.p.T.copy(), mesh.t.T.copy(), parts, {}), regions=regions)


def find_rows(wanted: Indices, table: Indices) -> Indices:
    """Find the row of `table` with the same vertices as each row of `wanted`, or -1."""
    near = np.flatnonzero(np.isin(table, wanted).all(axis=1))
    return np.append(near, -1)[positions_in(wanted, table[near])]
