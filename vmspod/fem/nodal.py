"""Scalars on the nodes that are derived from a flow, for pictures of it."""

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse
from vmspod.fem.space import Space


def vorticity_matrix(space: Space) -> Sparse:
    """Return the matrix (nodes, unknowns) of ∂v/∂x - ∂u/∂y, in 3D the curl's z component."""
    blocks = [-space.derivative(1), space.derivative(0)]
    if space.components == 3:
        blocks.append(sp.csr_matrix((space.node_count, space.node_count)))
    return sp.hstack(blocks, format="csr")


def from_vertices(space: Space, values: Array) -> Array:
    """Interpolate `values` (vertices) linearly to the nodes of a quadratic `space`."""
    return np.concatenate([values, values[space.domain.edges].mean(axis=0)])
