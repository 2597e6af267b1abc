"""Points and simplices as arrays: finding equal ones, and checking that they make a domain."""

from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, counted
from vmspod.io.failures import damaged

# Relative sizes below which a thickness, a volume or a distance is rounding error.
FLAT = 1e-9
_SLIVER = 1e-9  # a simplex with less than this share of its edges' product has no inside
DEGENERATE = 1e-12
ON_EDGE = 1e-9
# How far float32 or six digits of text can move a point, relative to the largest coordinate.
ROUNDING = 2e-5
# However few the digits, points further apart than this share of a cell's size are not one.
CELL_SHARE = 0.05


def row_keys(rows: Indices) -> Indices:
    """Give each row an integer, equal where the rows are. Integers sort far faster than rows."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0]
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def first_occurrences(rows: Indices) -> Indices:
    """List, ascending, the rows whose set of indices no earlier row has."""
    return np.sort(np.unique(row_keys(np.sort(rows, axis=1)), return_index=True)[1])


def occurs_in(rows: Indices, others: Indices) -> np.ndarray:
    """Return for each of `rows` whether `others` has it, with its indices in any order."""
    keys = row_keys(np.sort(np.concatenate([rows, others]), axis=1))
    return np.isin(keys[: len(rows)], keys[len(rows) :])


def positions_in(rows: Indices, table: Indices) -> Indices:
    """Find the row of `table` with the same indices as each of `rows`, in any order, or -1."""
    keys = row_keys(np.sort(np.concatenate([rows, table]).astype(np.int64), axis=1))
    distinct, labels = np.unique(keys, return_inverse=True)
    position = np.full(len(distinct), -1)
    position[labels[len(rows) :]] = np.arange(len(table))
    return position[labels[: len(rows)]]


def has_repeats(rows: Indices) -> np.ndarray:
    """Return for each row whether it holds some index twice."""
    return np.any(np.diff(np.sort(rows, axis=-1), axis=-1) == 0, axis=-1)


def leading_records(stream: Indices, width: int, header: slice) -> Indices:
    """Take records of `width` numbers from `stream`, while their `header` is the first one's."""
    if not 0 < width <= len(stream):
        raise damaged("the list of cells ends early")
    records = stream[: len(stream) // width * width].reshape(-1, width)
    # A growing window keeps the cost linear when the runs are short.
    checked = 1
    while checked < len(records):
        differs = np.any(records[checked : 8 * checked, header] != records[0, header], axis=1)
        if differs.any():
            return records[: checked + int(differs.argmax())]
        checked *= 8
    return records


def place(points: Array) -> str:
    """Write the centre of `points` (points, d) for a message. Programs number cells differently."""
    return f"({', '.join(f'{value:.6g}' for value in points.mean(axis=0))})"


def check_finite(points: Array, nodes: Indices) -> None:
    bad = nodes[~np.isfinite(points[nodes]).all(axis=1)]
    if len(bad):
        raise VmspodError(f"node {bad[0]} (counting from 0) has a NaN or infinite coordinate")


def constant_axis(points: Array) -> int | None:
    """Return the last coordinate that is equal for all `points`, or None."""
    extents = np.ptp(points, axis=0)
    constant = np.flatnonzero(extents <= FLAT * extents.max())
    return int(constant[-1]) if len(constant) else None


def varying_axes(points: Array, dimension: int) -> list[int]:
    """List the `dimension` coordinates to keep. A flat mesh may have a constant third one."""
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


def dropped_axis_note(kept_axes: list[int]) -> str:
    if kept_axes == [0, 1]:
        return "Dropped the constant z coordinate."
    if kept_axes == [0, 2]:
        return "Dropped the constant y coordinate; the file's x and z are now x and y."
    return "Dropped the constant x coordinate; the file's y and z are now x and y."


def has_volume(points: Array, cells: Indices) -> np.ndarray:
    """Return for each simplex whether it has an inside. Coplanar faces leave some flat."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.abs(np.linalg.det(edges)) > _SLIVER * np.linalg.norm(edges, axis=2).prod(axis=1)


def node_tolerances(points: Array, elements: list[Indices], rounding: float) -> Array:
    """Return how far from each node (nodes,) a rounded copy of it can lie, or 0 if it is unused.

    Each array of `elements` has a row of nodes for every cell. `rounding` is relative to the
    largest coordinate.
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
    """Return the facet opposite each vertex of each simplex (cells, d + 1, d)."""
    return cells[:, [np.delete(np.arange(cells.shape[1]), k) for k in range(cells.shape[1])]]


def edges_of(cells: Indices) -> Indices:
    """Return each simplex's vertex pairs (cells, edges, 2), in the order (0, 1), (0, 2), ..."""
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
    """Return for each cell whether its volume is positive. Refuse a cell with no volume."""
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
    """Return for each point the index of the first point with the same coordinates."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    _, first, inverse = np.unique(row_keys(ranks), return_index=True, return_inverse=True)
    return first[inverse]
