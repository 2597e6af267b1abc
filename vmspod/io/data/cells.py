"""The cells of a data file as simplices.

Data are only looked up, never solved on. So, unlike a problem's mesh, these cells may have hanging
nodes, be repeated or lie in separate patches.
"""

from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh, check_indices, nodes_in
from vmspod.io.meshes.geometry import ROUNDING, check_finite, facets_of
from vmspod.io.meshes.middle_nodes import middle_nodes
from vmspod.io.meshes.rows import first_occurrences
from vmspod.io.meshes.splitting import split_cells

_SLIVER = 1e-9  # a simplex with less than this share of its edges' product has no inside


@dataclass(frozen=True)
class Cover:
    """Simplices that cover the cells of a file. They use the file's own numbers for the nodes."""

    points: Array  # (nodes, d)
    cells: Indices  # (simplices, d + 1)
    parents: Indices  # (simplices,): the file's cell, counting through its blocks
    edge_nodes: Indices  # (vertex, vertex, middle node) for every edge, or (0, 3)


def as_cover(grid: RawMesh, dimension: int) -> Cover:
    """The cells of `grid` in `dimension` dimensions. A layer of cells stands for its base."""
    if grid.dimension < dimension:
        raise VmspodError(f"its cells are {grid.dimension}D, but the problem is {dimension}D")
    blocks = grid.cells
    check_indices(grid.points, blocks)
    used = nodes_in(blocks, len(grid.points))
    check_finite(grid.points, used)
    points = _without_constant_axes(grid.points, used, grid.dimension)

    cells = []
    parents = []
    count = 0
    for block in blocks:
        simplices, rows = split_cells(block.shape, block.corners, points)
        cells.append(simplices)
        parents.append(count + rows)
        count += len(block.nodes)
    simplices = np.concatenate(cells)
    cover = Cover(
        points, simplices, np.concatenate(parents), _edge_nodes(points, blocks, simplices)
    )
    cover = _proper_simplices(cover)
    while cover.points.shape[1] > dimension:
        cover = _base_of_layer(cover, dimension)
    return cover


def _without_constant_axes(points: Array, used: Indices, dimension: int) -> Array:
    if points.shape[1] == dimension:
        return points
    extents = np.ptp(points[used], axis=0)
    varying = np.flatnonzero(extents > ROUNDING * extents.max())
    if len(varying) != dimension:
        raise VmspodError(f"its {dimension}D cells do not lie along the coordinate axes")
    return points[:, varying]


def _edge_nodes(points: Array, blocks: list[Block], simplices: Indices) -> Indices:
    if all(block.shape == "line" and block.nodes.shape[1] == 3 for block in blocks):
        return np.concatenate([block.nodes for block in blocks])
    return middle_nodes(points, blocks, simplices, np.arange(len(points)))


def _base_of_layer(cover: Cover, dimension: int) -> Cover:
    """The lower side of a mesh that is one cell thick, as OpenFOAM's 2D cases are."""
    used = np.unique(cover.cells)
    for axis in reversed(range(cover.points.shape[1])):
        heights = cover.points[:, axis] - cover.points[used, axis].min()
        heights /= heights[used].max()
        if np.all(np.abs(heights[used] - np.round(heights[used])) < 1e-3):
            facets = facets_of(cover.cells)
            rows, sides = np.nonzero(np.all(heights[facets] < 0.5, axis=2))
            points = np.delete(cover.points, axis, axis=1)
            return Cover(points, facets[rows, sides], cover.parents[rows], cover.edge_nodes)
    raise VmspodError(
        f"its cells are {cover.points.shape[1]}D and more than one cell thick, but the problem is "
        f"{dimension}D. Save a slice of it"
    )


def _proper_simplices(cover: Cover) -> Cover:
    """Each simplex once, and none of the flat ones that a cell with coplanar faces leaves."""
    edges = cover.points[cover.cells[:, 1:]] - cover.points[cover.cells[:, :1]]
    is_solid = np.abs(np.linalg.det(edges)) > _SLIVER * np.linalg.norm(edges, axis=2).prod(axis=1)
    distinct = first_occurrences(cover.cells)
    kept = distinct[is_solid[distinct]]
    if not len(kept):
        raise VmspodError("all of its cells are degenerate")
    return replace(cover, cells=cover.cells[kept], parents=cover.parents[kept])
