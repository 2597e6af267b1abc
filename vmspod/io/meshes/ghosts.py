"""Ghosts: the copies of a neighbour's cells and nodes in the pieces of a parallel run.

A solver need not keep their values up to date, so those of the piece that owns them count.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block, RawMesh, check_indices
from vmspod.io.meshes.geometry import ROUNDING

FLAGS = "vtkGhostType"  # the name of VTK's point and cell data
DUPLICATE_BIT = 1


def ghost_cells(block: Block) -> NDArray[np.bool_]:
    """(cells,): whether each cell is a ghost."""
    flags = block.data.get(FLAGS, np.zeros(len(block.nodes)))
    return (flags.ravel().astype(np.int64) & DUPLICATE_BIT) != 0


def ghost_nodes(grid: RawMesh) -> NDArray[np.bool_]:
    """(nodes,): whether each node is marked as a ghost, or only ghost cells have it."""
    is_ghost = np.zeros(len(grid.points), bool)
    for block in grid.cells:
        is_ghost[block.nodes[ghost_cells(block)]] = True
    if is_ghost.any():
        for block in grid.cells:
            is_ghost[block.nodes[~ghost_cells(block)]] = False
    return is_ghost | (grid.point_data.get(FLAGS, np.zeros(len(is_ghost))).ravel() != 0)


def with_owners_values(grid: RawMesh, names: Collection[str]) -> RawMesh:
    """The grid in which ghosts have their owners' values of the arrays `names`."""
    if FLAGS not in grid.point_data and not any(FLAGS in block.data for block in grid.blocks):
        return grid
    check_indices(grid.points, grid.blocks)
    point_data = dict(grid.point_data)
    blocks = list(grid.blocks)
    for name in names:
        if name in point_data:
            stated = point_data[name]
            point_data[name] = stated[_owners(grid.points, ghost_nodes(grid))]
            if not np.array_equal(point_data[name], stated, equal_nan=True):
                blocks = [replace(block, was_misread=True) for block in blocks]
        blocks = _with_owners_cell_data(blocks, grid.points, name)
    return replace(grid, blocks=blocks, point_data=point_data)


def out_of_groups(grid: RawMesh) -> RawMesh:
    """The grid with no ghost cells in its groups. A block's ghosts belong to its neighbours."""
    blocks = []
    for block in grid.blocks:
        is_ghost = ghost_cells(block)
        if block.groups and is_ghost.any():
            groups = {name: rows[~is_ghost[rows]] for name, rows in block.groups.items()}
            block = replace(block, groups=groups, was_misread=True)
        blocks.append(block)
    return replace(grid, blocks=blocks)


def has_unmarked_ghost_nodes(grid: RawMesh) -> bool:
    """Whether only its cells show that some nodes are ghosts, which release 0.1.0 overlooked."""
    return FLAGS not in grid.point_data and bool(ghost_nodes(grid).any())


def _with_owners_cell_data(blocks: list[Block], points: Array, name: str) -> list[Block]:
    holders = {index: block for index, block in enumerate(blocks) if name in block.data}
    if not holders:
        return blocks
    centres = np.concatenate([points[block.corners].mean(axis=1) for block in holders.values()])
    owners = _owners(centres, np.concatenate([ghost_cells(block) for block in holders.values()]))
    values = np.concatenate([block.data[name] for block in holders.values()])[owners]
    result = list(blocks)
    for index, block in holders.items():
        own = values[: len(block.nodes)]
        values = values[len(own) :]
        if not np.array_equal(own, block.data[name], equal_nan=True):
            result[index] = replace(block, data=block.data | {name: own}, was_misread=True)
    return result


def _owners(places: Array, is_ghost: NDArray[np.bool_]) -> Indices:
    """For each ghost, what lies at its place and is none. Any other is its own owner."""
    from scipy.spatial import KDTree

    owners = np.arange(len(places))
    ghosts = np.flatnonzero(is_ghost)
    owned = np.flatnonzero(~is_ghost)
    if len(ghosts) and len(owned):
        distances, nearest = KDTree(places[owned]).query(places[ghosts], k=2)
        # The second condition keeps a ghost with no owner from a neighbour in a very fine mesh.
        is_copy = distances[:, 0] <= ROUNDING * np.abs(places).max()
        is_copy &= distances[:, 0] <= distances[:, 1] / 100
        owners[ghosts[is_copy]] = owned[nearest[is_copy, 0]]
    return owners
