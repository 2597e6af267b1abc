"""Simplex meshes with named sets of facets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import skfem

from vmspod.common.arrays import Array, Indices

_SIDES = [("left", "right"), ("bottom", "top"), ("front", "back")]


@dataclass(frozen=True)
class Domain:
    """A scikit-fem mesh, and the facet numbers of each named part."""

    mesh: skfem.Mesh
    parts: dict[str, Indices]
    other_groups: dict[str, str] = field(default_factory=dict)  # what each is, for messages

    @property
    def dimension(self) -> int:
        return int(self.mesh.dim())

    @property
    def edges(self) -> Indices:
        """Vertex pairs (2, edges), in the order of their degree-2 unknowns."""
        return self.mesh.facets if self.dimension == 2 else self.mesh.edges

    def facet_midpoints(self, facets: Indices) -> Array:
        return self.mesh.p[:, self.mesh.facets[:, facets]].mean(axis=1)

    def refined(self) -> Domain:
        """Halve every edge. A part keeps the facets that lie within its old ones."""
        fine = self.mesh.refined()
        vertices = np.arange(self.mesh.nvertices)
        parents = np.hstack([[vertices, vertices], self.edges])
        corners = np.sort(parents[:, fine.facets].reshape(2 * self.dimension, -1).T, axis=1)
        distinct = np.diff(corners, axis=1, prepend=-1) > 0
        within = np.flatnonzero(distinct.sum(axis=1) == self.dimension)
        old_vertices = corners[within][distinct[within]].reshape(-1, self.dimension)
        old_facets = find_rows(old_vertices, self.mesh.facets.T)
        parts: dict[str, Indices] = {
            name: within[np.isin(old_facets, part)] for name, part in self.parts.items()
        }
        return Domain(fine, parts, self.other_groups)


def box(low: Sequence[float], high: Sequence[float], cells: Sequence[int]) -> Domain:
    """Equal cells on a rectangle or cuboid, with its sides as parts."""
    axes = [np.linspace(a, b, count + 1) for a, b, count in zip(low, high, cells, strict=True)]
    mesh = (skfem.MeshTri if len(axes) == 2 else skfem.MeshTet).init_tensor(*axes)
    boundary = mesh.boundary_facets()
    corners = mesh.p[:, mesh.facets[:, boundary]]
    parts = {
        name: boundary[(corners[k] == axis[end]).all(axis=0)]
        for k, axis in enumerate(axes)
        for name, end in zip(_SIDES[k], (0, -1), strict=True)
    }
    return Domain(mesh, parts)


def simplices(
    points: Array, cells: Indices, parts: Mapping[str, Indices], other_groups: dict[str, str]
) -> Domain:
    """A mesh from points (vertices, d), cells (cells, d + 1) and parts (facets, d)."""
    kind = skfem.MeshTri if points.shape[1] == 2 else skfem.MeshTet
    mesh = kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))
    facets = {name: find_rows(rows, mesh.facets.T) for name, rows in parts.items()}
    return Domain(mesh, facets, other_groups)


def find_rows(wanted: Indices, table: Indices) -> Indices:
    """The row of `table` with the same vertices as each row of `wanted`, or -1."""
    near = np.flatnonzero(np.isin(table, wanted).all(axis=1))
    rows = np.sort(np.vstack([table[near], wanted]), axis=1)
    labels = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    position = np.full(len(rows), -1)
    position[labels[: len(near)]] = near
    return position[labels[len(near) :]]
