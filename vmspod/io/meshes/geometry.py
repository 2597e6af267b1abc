"""Checks that points and simplices make a domain that can be solved on."""

from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import counted
from vmspod.io.meshes.rows import first_occurrences, row_keys

# Relative sizes below which a thickness, a volume or a distance is rounding error.
FLAT = 1e-9
DEGENERATE = 1e-12
ON_EDGE = 1e-9
# How far float32 or six digits of text can move a point, relative to the largest coordinate.
ROUNDING = 2e-5
# However few the digits, points further apart than this share of a cell's size are not one.
CELL_SHARE = 0.05


def place(points: Array) -> str:
    """The centre of `points` (points, d) as text. Messages name no cell, as numberings differ."""
    return f"({', '.join(f'{value:.6g}' for value in points.mean(axis=0))})"


def check_finite(points: Array, nodes: Indices) -> None:
    bad = nodes[~np.isfinite(points[nodes]).all(axis=1)]
    if len(bad):
        raise VmspodError(f"node {bad[0]} (counting from 0) has a NaN or infinite coordinate")


def constant_axis(points: Array) -> int | None:
    """The last coordinate that all the points share, if any."""
    extents = np.ptp(points, axis=0)
    constant = np.flatnonzero(extents <= FLAT * extents.max())
    return int(constant[-1]) if len(constant) else None


def varying_axes(points: Array, dimension: int) -> list[int]:
    """The `dimension` coordinates to keep. A flat mesh may have a third, which is constant."""
    if points.shape[1] == dimension:
        return list(range(dimension))
    if dimension == 3:
        raise VmspodError("the cells are three-dimensional, but the points have two coordinates")
    axis = constant_axis(points)
    if axis is None:
        raise VmspodError(
            "the cells form a curved or tilted surface in 3D, and only flat meshes in a "
            "coordinate plane and volume meshes can be solved on. If a volume was meant, it is "
            "missing: Gmsh saves only physical groups, so add a Physical Volume"
        )
    return [other for other in range(3) if other != axis]


def node_tolerances(points: Array, elements: list[Indices], rounding: float) -> Array:
    """(nodes,): how far from each node a rounded copy of it can lie; 0 outside `elements`.

    Each of `elements` has a row of nodes for every cell. `rounding` is relative to the largest
    coordinate.
    """
    spacing = np.full(len(points), np.inf)
    for nodes in elements:
        # No cell has more than eight corners that matter, and they come first.
        for one, other in combinations(nodes.T[:8], 2):
            lengths = np.linalg.norm(points[one] - points[other], axis=1)
            lengths[lengths == 0] = np.inf
            np.minimum.at(spacing, one, lengths)
            np.minimum.at(spacing, other, lengths)
        of_cell = spacing[nodes[:, :8]].min(axis=1)
        for further in nodes.T[8:]:
            np.minimum.at(spacing, further, of_cell)
    is_used = np.isfinite(spacing)
    error = rounding * np.abs(points[is_used]).max(initial=0)
    return np.where(is_used, np.minimum(error, CELL_SHARE * spacing), 0)


def facets_of(cells: Indices) -> Indices:
    """(cells, d + 1, d): the facet opposite each vertex."""
    return cells[:, [np.delete(np.arange(cells.shape[1]), k) for k in range(cells.shape[1])]]


def edges_of(cells: Indices) -> Indices:
    """(cells, edges, 2): each simplex's pairs of vertices, in the order (0, 1), (0, 2), ..."""
    return cells[:, list(combinations(range(cells.shape[1]), 2))]


def check_cells(points: Array, cells: Indices, rounding: float) -> None:
    """Refuse degenerate, overlapping and non-conforming simplices.

    `rounding` is the error to allow for in the points, relative to the largest coordinate.
    """
    cells = np.sort(cells, axis=1)
    is_positive = orientations(points, cells)
    facets = facets_of(cells).reshape(-1, points.shape[1])
    # With sorted vertices, the side of facet k on which its cell lies flips with k, and with the
    # cell's orientation. Two cells that share a facet must lie on opposite sides of it.
    is_odd = np.arange(cells.shape[1]) % 2 == 1
    sides = (is_positive[:, None] != is_odd).ravel().astype(np.int64)
    keys = 2 * row_keys(facets) + sides
    order = np.argsort(keys)
    keys = keys[order]
    same_side = order[1:][keys[1:] == keys[:-1]]
    if len(same_side):
        raise VmspodError(
            f"cells overlap at {place(points[facets[same_side[0]]])}: the mesh is tangled, or "
            "its cells do not belong to its points"
        )
    paired = keys[1:] // 2 == keys[:-1] // 2
    is_shared = np.append(paired, False) | np.insert(paired, 0, False)
    check_no_hanging_nodes(points, facets[order[~is_shared]], rounding)


def orientations(points: Array, cells: Indices) -> np.ndarray:
    """Whether each cell has a positive volume. One with none is refused."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.linalg.det(edges)
    flat = np.abs(volumes) <= DEGENERATE * np.linalg.norm(edges, axis=2).prod(axis=1)
    if flat.any():
        raise VmspodError(
            f"the mesh has {counted(int(flat.sum()), 'degenerate cell')} with no "
            f"{'area' if points.shape[1] == 2 else 'volume'}, the first at "
            f"{place(points[cells[flat.argmax()]])}"
        )
    return volumes > 0


def check_no_hanging_nodes(points: Array, unshared_facets: Indices, rounding: float) -> None:
    """Refuse a node that lies within an edge of the facets (facets, d) that have only one cell.

    Such a node would make those facets a boundary, and so a wall inside the domain.
    """
    from scipy.spatial import KDTree

    edges = edges_of(unshared_facets).reshape(-1, 2)
    ends = points[edges[first_occurrences(edges)]]
    candidates = points[np.unique(unshared_facets)]
    nearest = candidates[KDTree(candidates).query(ends.mean(axis=1))[1]]
    along = ends[:, 1] - ends[:, 0]
    offset = nearest - ends[:, 0]
    length = np.linalg.norm(along, axis=1)
    fraction = np.sum(offset * along, axis=1) / length**2
    distance = np.linalg.norm(offset - fraction[:, None] * along, axis=1)
    tolerance = np.clip(rounding * np.abs(points).max(), ON_EDGE * length, CELL_SHARE * length)
    hanging = (np.abs(fraction - 0.5) < 0.499) & (distance <= tolerance)
    if hanging.any():
        raise VmspodError(
            f"the mesh is not conforming: the node at {place(nearest[hanging][:1])} hangs on "
            "another cell's edge"
        )


def first_at_same_place(points: Array) -> Indices:
    """For each point, the first one with the same coordinates."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    _, first, inverse = np.unique(row_keys(ranks), return_index=True, return_inverse=True)
    return first[inverse]
