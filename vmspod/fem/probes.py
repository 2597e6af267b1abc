"""Values of finite element functions at given points."""

import numpy as np
import scipy.sparse as sp

from vmspod.common.arrays import Array, Sparse
from vmspod.common.errors import VmspodError
from vmspod.fem.space import Space


def probe_matrix(space: Space, points: Array) -> Sparse:
    """P (points, nodes) such that P @ u is u at `points` (points, dimension).

    scikit-fem's own search can miss a point on the boundary, so every cell is tried.
    """
    matrix = sp.lil_matrix((len(points), space.node_count))
    for row, point in enumerate(points):
        local = np.einsum("ijc,jc->ic", space.mapping.invA, point[:, None] - space.mapping.b)
        depth = np.minimum(local.min(axis=0), 1 - local.sum(axis=0))
        cell = int(depth.argmax())
        if depth[cell] < -1e-6:
            raise VmspodError(f"the point {point.tolist()} is outside the mesh")
        shapes = space.shape_values(local[:, cell, None])[:, 0]
        matrix[row, space.dofs.element_dofs[:, cell]] = shapes
    return matrix.tocsr()
