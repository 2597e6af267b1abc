"""The shape functions on a patch of cells, and the matrices of their products.

The matrices equal those of scikit-fem's bilinear forms. But a form is evaluated anew for each pair
of shape functions, which is too slow for coefficients that change at every step.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from vmspod.common.arrays import Array, Sparse
from vmspod.fem.patches import CellPatch, cell_patches
from vmspod.fem.space import Space


class Shapes:
    """The shape functions φ on one patch.

    They, and all that is derived from them, broadcast to (functions, points of a cell, cells).
    """

    def __init__(self, patch: CellPatch) -> None:
        self._patch = patch
        self._space = patch.space
        self.cells = patch.cells
        local_points = self._space.quadrature[0]
        self.values = self._space.shape_values(local_points)[:, :, None]
        self._gradients = self._space.shape_gradients(local_points)

    @property
    def points(self) -> Array:
        """The quadrature points (dimension, points of a cell, cells)."""
        return self._patch.points.reshape(self._space.dimension, -1, len(self.cells))

    def along(self, vectors: Array) -> Array:
        """vectors·∇φ, for `vectors` at the points."""
        return np.einsum("ikq,kqc->iqc", self._gradients, self._patch.local(vectors))

    @cached_property
    def laplacians(self) -> Array:
        """Δφ, which is constant on a cell up to degree 2."""
        d = self._space.dimension
        at_corners = self._space.shape_gradients(np.hstack([np.zeros((d, 1)), np.eye(d)]))
        hessians = at_corners[:, :, 1:] - at_corners[:, :, :1]
        inverse = self._space.mapping.invA.take(self.cells, axis=2)
        metric = np.einsum("kxc,lxc->klc", inverse, inverse)
        return np.tensordot(hessians, metric, 2)[:, None]

    def matrix(self, trials: Array, tests: Array) -> Sparse:
        """The integrals of each trial function times each test function (nodes, nodes)."""
        weights = self._patch.weights.reshape(-1, len(self.cells))
        by_cell = np.einsum("iqc,jqc->ijc", tests * weights, trials)
        nodes = self._space.dofs.element_dofs[:, self.cells]
        rows = np.broadcast_to(nodes[:, None], by_cell.shape).ravel()
        columns = np.broadcast_to(nodes[None, :], by_cell.shape).ravel()
        size = self._space.node_count
        return sp.csr_matrix((by_cell.ravel(), (rows, columns)), shape=(size, size))


def shapes_on(space: Space) -> list[Shapes]:
    """The shape functions on each patch of the mesh."""
    return [Shapes(patch) for patch in cell_patches(space)]
