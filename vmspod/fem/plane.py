"""Where a field is drawn: along the line in 1D, on the mesh in 2D, and on a slice of it in 3D."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmspod.common.arrays import Array, Indices, Sparse
from vmspod.fem.space import Space

# With a tetrahedron's vertices sorted by height, the edges that a level plane cuts into
# triangles, by how many vertices lie below it.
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
    triangles: np.ndarray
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
    """Through the middle in z; where the domain has a gap there, through its nearest cell."""
    heights = space.mesh.p[2, space.mesh.t].T
    level = (heights.min() + heights.max()) / 2
    if not ((heights.min(axis=1) <= level) & (level < heights.max(axis=1))).any():
        level = min(heights.mean(axis=1), key=lambda centre: abs(centre - level))
    order, below = np.argsort(heights, axis=1), (heights <= level).sum(axis=1)
    owners, weights = [], []
    for count, edges in _CUTS:
        cells = np.flatnonzero(below == count)
        barycentric, rows = np.zeros((len(cells), 3, 4)), np.arange(len(cells))
        for corner, edge in enumerate(edges):
            low, high = order[cells][:, edge].T
            share = (level - heights[cells, low]) / (heights[cells, high] - heights[cells, low])
            barycentric[rows, corner, low], barycentric[rows, corner, high] = 1 - share, share
        owners.append(np.repeat(cells, 3))
        weights.append(barycentric.reshape(-1, 4))
    cells, local = np.concatenate(owners), np.vstack(weights)
    shapes, dofs = space.shape_values(local[:, 1:].T), space.dofs.element_dofs[:, cells]
    rows = np.broadcast_to(np.arange(len(cells)), dofs.shape).ravel()
    shape = (len(cells), space.node_count)
    sampling = sp.csr_matrix((shapes.ravel(), (rows, dofs.ravel())), shape)
    points = (sampling @ space.nodes[:2].T).T
    return Plane(points, np.arange(len(cells)).reshape(-1, 3), sampling, float(level))
