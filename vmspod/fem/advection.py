"""The matrix of (β·∇u + γ u, v), for coefficients that change at every step.

scikit-fem's assembly of it takes twenty times as long, since it evaluates the form for each pair of
shape functions and sorts the entries anew. Here one matrix product gives all cells' matrices.
"""

import numpy as np
import scipy.sparse as sp
from skfem.quadrature import get_quadrature

from vmspod.common.arrays import Array, Sparse
from vmspod.fem.space import Space


class Advection:
    """Assembles that matrix on a space, from β and γ at its own quadrature points.

    The quadrature is exact if β is a function of the space, and γ a derivative of one.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        points, weights = space.quadrature
        if space.dimension < 3:
            points, weights = get_quadrature(space.element, max(3 * space.degree - 1, 2))
        self._shapes = space.shape_values(points)  # (functions, points)
        gradients = space.shape_gradients(points)  # (functions, dimension, points)
        self._gradients = np.ascontiguousarray(gradients.transpose(1, 2, 0))
        self._to_local = np.ascontiguousarray(space.mapping.invA)  # (local, global, cells)
        self._scales = np.abs(space.mapping.detA)
        # The entry (test, trial) of a cell's matrix, for each coefficient and point.
        trials = np.concatenate([gradients, self._shapes[:, None]], axis=1)
        integrands = np.einsum("iq,jkq,q->ijkq", self._shapes, trials, weights)
        self._integrands = integrands.reshape(len(self._shapes) ** 2, -1)

        # The matrix's pattern, and the entry of it to which each entry of a cell's matrix adds.
        self._nodes = space.dofs.element_dofs.astype(np.intp)
        pairs = (self._nodes[:, None] * space.node_count + self._nodes[None]).ravel()
        entries, self._entry_of = np.unique(pairs, return_inverse=True)
        pattern = sp.csr_matrix((np.ones(len(entries)), np.divmod(entries, space.node_count)))
        self._pattern = space.for_each_component(pattern)

    def values(self, w: Array) -> Array:
        """A function of the space at the quadrature points (components, points, cells)."""
        return self._shapes.T @ self._by_cell(w)

    def gradients(self, w: Array) -> Array:
        """Its gradients there (components, dimension, points, cells)."""
        local = self._gradients @ self._by_cell(w)[:, None]
        return np.einsum("mkqc,kic->miqc", local, self._to_local)

    def matrix(self, beta: Array, gamma: Array) -> Sparse:
        """The matrix for β (dimension, points, cells) and γ (points, cells), on each component."""
        local_beta = np.einsum("kic,iqc->kqc", self._to_local, beta)
        coefficients = np.concatenate([local_beta, gamma[None]]) * self._scales
        by_cell = self._integrands @ coefficients.reshape(-1, len(self._scales))
        values = np.tile(np.bincount(self._entry_of, by_cell.ravel()), self._space.components)
        pattern = self._pattern
        return sp.csr_matrix((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    def _by_cell(self, w: Array) -> Array:
        """The nodal values (components, nodes of a cell, cells)."""
        return w.reshape(self._space.components, -1).take(self._nodes, axis=1)
