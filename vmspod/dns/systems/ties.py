"""Unknowns that follow from others: those across a periodic pair, and those through a slip wall.

A function that meets these conditions is u = C u. The matrix C keeps the free and the fixed
unknowns, and makes each tied one from the free ones. Test functions meet the conditions too, so
A u = b becomes CᵀA C u = Cᵀb, and only the free rows of that are equations.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.periodic import Periodicity
from vmspod.fem.walls import Wall, nodes_by_normals


class Ties:
    """u[tied] = weights @ u, for the matrix C. With none tied, no method changes or copies."""

    def __init__(self, matrix: Sparse) -> None:
        self.tied: Indices = np.flatnonzero(matrix.diagonal() == 0)
        self.weights = matrix[self.tied]
        self._transposed = matrix.T.tocsr() if len(self.tied) else None

    def spread(self, u: Array) -> None:
        """u ← C u, for one function (unknowns) or several (rows, unknowns)."""
        if len(self.tied):
            u[..., self.tied] = (self.weights @ u.T).T

    def gathered(self, forces: Array) -> Array:
        """Cᵀb, for one vector (unknowns) or several (rows, unknowns)."""
        return forces if self._transposed is None else (self._transposed @ forces.T).T

    def on_trials(self, matrix: Sparse) -> Sparse:
        """A C."""
        return matrix.tocsr() if self._transposed is None else matrix @ self._transposed.T.tocsr()

    def on_tests(self, matrix: Sparse) -> Sparse:
        """CᵀA."""
        return matrix.tocsr() if self._transposed is None else self._transposed @ matrix

    def folded(self, matrix: Sparse) -> Sparse:
        """CᵀA C."""
        return self.on_tests(self.on_trials(matrix))

    def unfolded(self, matrix: Sparse) -> Sparse:
        """C A Cᵀ, for a matrix A that acts as the inverse of a folded one."""
        return (
            matrix if self._transposed is None else self._transposed.T @ matrix @ self._transposed
        )


def copying(sources: Indices) -> Sparse:
    """The matrix that gives entry i the value of entry sources[i]."""
    count = len(sources)
    return sp.csr_matrix((np.ones(count), sources, np.arange(count + 1)), shape=(count, count))


def ties_of(periodic: Periodicity, walls: Sequence[Wall], free_nodes: Indices) -> Ties:
    """The ties on `free_nodes`. The others have Dirichlet data, which meet the conditions."""
    space = periodic.space
    sources = np.arange(space.node_count)
    sources[free_nodes] = periodic.originals[free_nodes]
    matrix = copying(space.unknowns_at(sources))
    for nodes, normals in nodes_by_normals(periodic, walls):
        nodes = np.intersect1d(nodes, free_nodes)
        on_nodes = sp.csr_matrix((np.ones(len(nodes)), (nodes, nodes)), 2 * (space.node_count,))
        change = _sliding(normals) - np.eye(space.components)
        matrix = matrix + sp.kron(change, on_nodes, format="csr") @ matrix
    matrix.eliminate_zeros()
    return Ties(matrix)


def _sliding(normals: Array) -> Array:
    """C at one node, where normals @ u = 0. It ties the components nearest to the normals."""
    count, dimension = normals.shape
    tied, free = np.split(qr(normals, mode="r", pivoting=True)[1], [count])
    matrix = np.zeros((dimension, dimension))
    matrix[free, free] = 1
    matrix[np.ix_(tied, free)] = -np.linalg.solve(normals[:, tied], normals[:, free])
    return matrix
