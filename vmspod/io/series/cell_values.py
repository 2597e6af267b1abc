"""Values on cells, as finite volume codes write them, averaged to the nodes."""

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.ghosts import ghost_cells
from vmspod.io.meshes.joining import joined_nodes
from vmspod.io.series.placement import is_same_grid


def cell_arrays(grid: RawMesh) -> dict[str, tuple[int, ...]]:
    """The shape of each array that all cells have, and that can be a solution and no marker."""
    if not grid.cells:
        return {}
    first, *others = grid.cells
    return {
        name: values.shape
        for name, values in first.data.items()
        if values.dtype.kind == "f" and all(name in block.data for block in others)
    }


class NodeMeans:
    """Gives each node the mean of the cells around it, in all pieces of a parallel run."""

    def __init__(self) -> None:
        self._last: tuple[RawMesh, sp.csr_array] | None = None

    def __call__(self, grid: RawMesh, name: str) -> Array:
        """(nodes,) or (nodes, components), in the array's own precision."""
        if self._last is None or not is_same_grid(grid, self._last[0]):
            self._last = (grid, _means(grid))
        values = np.concatenate([block.data[name] for block in grid.cells])
        return (self._last[1] @ values.reshape(len(values), -1)).astype(values.dtype)


def _means(grid: RawMesh) -> sp.csr_array:
    """(nodes, cells)"""
    joined = joined_nodes(grid)
    nodes = joined[np.concatenate([block.nodes.ravel() for block in grid.cells])]
    sizes = np.concatenate([np.full(len(b.nodes), b.nodes.shape[1]) for b in grid.cells])
    cells = np.repeat(np.arange(len(sizes)), sizes)
    # A ghost's value may be stale, so it counts only at a node that has no other cell.
    is_ghost = np.concatenate([ghost_cells(block) for block in grid.cells])[cells]
    counts = ~is_ghost | ~np.isin(nodes, nodes[~is_ghost])
    nodes, cells = nodes[counts], cells[counts]
    weights = 1 / np.bincount(nodes)[nodes]
    return sp.csr_array((weights, (nodes, cells)), (len(joined), len(sizes)))[joined]
