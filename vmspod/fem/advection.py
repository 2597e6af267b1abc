"""The matrix of (β·∇u + γ u, v), which every equation has.

scikit-fem's assembly of it takes twenty times as long, since it evaluates the form for each pair of
shape functions and sorts the entries anew. Here one matrix product gives all cells' matrices.
"""

import numpy as np
import scipy.sparse as sp
from skfem.quadrature import get_quadrature

from vmspod.base.arrays import Array, Sparse
from vmspod.fem.patches import CellPatch
from vmspod.fem.space import Space


def advection_by_cell(patch: CellPatch, beta: Array, gamma: Array) -> Array:
    """The matrix of each cell (tests, trials, cells), from β and γ at the points of a patch."""
    coefficients = np.concatenate([patch.local(beta), gamma.reshape(1, -1, len(patch.cells))])
    trials = np.concatenate([patch.shape_gradients, patch.shapes[:, None]], axis=1)
    integrands = np.einsum("iq,jkq->ijkq", patch.tests, trials)
    return np.tensordot(integrands, coefficients * patch.scales, 2)


class Advection:
    """Assembles that matrix on a whole space, again and again, as a nonlinear equation needs it.

    The quadrature is exact if β is a function of the space, and γ a derivative of one.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        rule = space.quadrature
        if space.dimension < 3:
            rule = get_quadrature(space.element, max(3 * space.degree - 1, 2))
        self._patch = CellPatch(space, np.arange(space.mesh.nelements), rule)

        # The matrix's pattern, and the entry of it to which each entry of a cell's matrix adds.
        nodes = space.dofs.element_dofs.astype(np.intp)
        pairs = (nodes[:, None] * space.node_count + nodes[None]).ravel()
        entries, self._entry_of = np.unique(pairs, return_inverse=True)
        pattern = sp.csr_matrix((np.ones(len(entries)), np.divmod(entries, space.node_count)))
        self._pattern = space.for_each_component(pattern)

    def values(self, w: Array) -> Array:
        """A function of the space at the quadrature points (components, points)."""
        return np.array([self._patch.values(u) for u in w.reshape(self._space.components, -1)])

    def gradients(self, w: Array) -> Array:
        """Its gradients there (components, dimension, points)."""
        return np.array([self._patch.gradients(u) for u in w.reshape(self._space.components, -1)])

    def matrix(self, beta: Array, gamma: Array) -> Sparse:
        """The matrix for β (dimension, points) and γ (points), on each component."""
        by_cell = advection_by_cell(self._patch, beta, gamma)
        values = np.tile(np.bincount(self._entry_of, by_cell.ravel()), self._space.components)
        pattern = self._pattern
        return sp.csr_matrix((values, pattern.indices, pattern.indptr), shape=pattern.shape)
