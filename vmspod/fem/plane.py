"""Where a field is drawn: along the line in 1D, on the mesh in 2D, and on a slice of it in 3D."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.space import Space

# A level plane cuts a tetrahedron in one triangle or two. Each row is such a triangle: how many
# vertices lie below the plane, and the edges that hold its corners. Vertex 0 is the lowest.
_CUTS = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # of a six-node triangle


@dataclass(frozen=True)
class Plane:
    """For a scalar u on the nodes, `sampling` @ u is u at `points` (2, points).

    `height` is the z of a slice.
    """

    points: Array
    triangles: Indices
    sampling: Sparse
    height: float | None = None


def line_of(space: Space) -> tuple[Array, Indices]:
    """The rising coordinates of a 1D space's nodes, and the nodes in that order."""
    order = np.argsort(space.nodes[0])
    return space.nodes[0, order], order


def plane_of(space: Space) -> Plane:
    """The triangles of a 2D or 3D space. A quadratic cell in 2D becomes four."""
    if space.dimension == 3:
        return _slice(space)
    cells = space.cells
    triangles = cells if space.degree == 1 else cells[:, _QUARTERS].reshape(-1, 3)
    return Plane(space.nodes, triangles, sp.identity(space.node_count, format="csr"))


def _slice(space: Space) -> Plane:
    """The cut at the middle in z, or through the nearest cell if the domain has a gap there."""
    heights = space.mesh.p[2, space.mesh.t].T
    level = (heights.min() + heights.max()) / 2
    if not ((heights.min(axis=1) <= level) & (level < heights.max(axis=1))).any():
        level = min(heights.mean(axis=1), key=lambda centre: abs(centre - level))
    sampling = space.sampling(*_cut_corners(heights, level))
    points = (sampling @ space.nodes[:2].T).T
    return Plane(points, np.arange(points.shape[1]).reshape(-1, 3), sampling, float(level))


def _cut_corners(heights: Array, level: float) -> tuple[Indices, Array]:
    """The corners of the triangles in which the plane z = level cuts the cells, three at a time.

    `heights` (cells, 4) is the z of each vertex. A corner is given by its cell, and by its four
    barycentric coordinates there.
    """
    lowest_first = np.argsort(heights, axis=1)
    below = (heights <= level).sum(axis=1)
    owners = []
    coordinates = []
    for count, edges in _CUTS:
        cells = np.flatnonzero(below == count)
        rows = np.arange(len(cells))
        barycentric = np.zeros((len(cells), 3, 4))
        for corner, edge in enumerate(edges):
            low, high = lowest_first[cells][:, edge].T
            share = (level - heights[cells, low]) / (heights[cells, high] - heights[cells, low])
            barycentric[rows, corner, low] = 1 - share
            barycentric[rows, corner, high] = share
        owners.append(np.repeat(cells, 3))
        coordinates.append(barycentric.reshape(-1, 4))
    return np.concatenate(owners), np.vstack(coordinates)
