"""Scalars on the nodes that are derived from a flow, for pictures of it."""

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse, slices
from vmspod.fem.space import Space, add_up

_CELLS_AT_A_TIME = 200_000  # the entries of all cells at once can outgrow memory


def vorticity_matrix(space: Space) -> Sparse:
    """Return the matrix (nodes, unknowns) of ∂v/∂x - ∂u/∂y, which in 3D is the curl's z component.

    It jumps between cells, so a node gets the mean of the cells around it.
    """
    blocks = [-_derivative_matrix(space, 1), _derivative_matrix(space, 0)]
    if space.components == 3:
        blocks.append(sp.csr_matrix((space.node_count, space.node_count)))
    return sp.hstack(blocks, format="csr")


def _derivative_matrix(space: Space, axis: int) -> Sparse:
    """Assemble the derivative along `axis` (nodes, nodes), averaged over each node's cells."""
    local = space.shape_gradients(space.element.doflocs.T)
    pieces = []
    for cells in slices(space.mesh.nelements, _CELLS_AT_A_TIME):
        slopes = np.einsum("fkn,kc->nfc", local, space.mapping.invA[:, axis, cells])
        pieces.append(space.from_cells(slopes, cells))
    cells_around = np.bincount(space.cells.ravel())
    return sp.diags(1 / cells_around) @ add_up(pieces)


def from_vertices(space: Space, values: Array) -> Array:
    """Interpolate `values` (vertices) linearly to the nodes of a quadratic `space`."""
    return np.concatenate([values, values[space.domain.edges].mean(axis=0)])
