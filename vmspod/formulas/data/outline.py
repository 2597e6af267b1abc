"""The boundary of a mesh, for points that lie just outside it.

Two meshes of one curved domain are different polygons. A facet of length h, at whose ends the
boundary turns by the angle θ, lies within about h θ / 8 of the curve. Twice that is its slack.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.geometry import facets_of
from vmspod.io.meshes.rows import row_keys

_SHARPEST_BEND = 0.8  # radians, just above an octagon's; a sharper turn is a corner, not a curve
_CANDIDATES = 12  # the facets that are tried for each point, by their midpoints


class Outline:
    """The facets that belong to only one of the simplices `cells` on `vertices`."""

    def __init__(self, vertices: Array, cells: Indices) -> None:
        facets = np.sort(facets_of(cells).reshape(-1, vertices.shape[1]), axis=1)
        _, first, counts = np.unique(row_keys(facets), return_index=True, return_counts=True)
        unshared = first[counts == 1]
        self.cells: Indices = unshared // cells.shape[1]  # the cell of each facet
        self._facets = facets[unshared]
        self._corners = vertices[self._facets]
        self._tree = KDTree(self._corners.mean(axis=1))

    def nearest(self, points: Array) -> tuple[Indices, Array]:
        """The facet nearest to each of `points` (points, d), and the nearest point on it."""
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


def _nearest_on(simplices: Array, points: Array) -> Array:
    """The point of each of `simplices` (..., corners, d) that is nearest to `points` (..., d).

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
