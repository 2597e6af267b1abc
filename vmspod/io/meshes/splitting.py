"""Split cells into simplices without new vertices, and find the nodes in their edges' middles."""

from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block
from vmspod.io.meshes.geometry import (
    edges_of,
    first_occurrences,
    has_repeats,
    occurs_in,
    place,
    row_keys,
)

FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}

# The node counts of complete second-order cells, without and with bubble nodes. Cells with fewer,
# such as 8-node quads, have no node on the diagonals along which they are split.
COMPLETE = {
    "triangle": (6, 7),
    "quad": (9,),
    "tetra": (10, 11, 14, 15),
    "pyramid": (14, 19),
    "wedge": (18, 21),
    "hexahedron": (27,),
}
CELLS_SAMPLED = 1000

Corners = tuple[int, ...]


def split_cells(shape: str, corners: Indices, points: Array) -> tuple[Indices, Indices]:
    """Split cells of one shape. Return the simplices and, for each, its row of `corners`."""
    if shape in ("line", "triangle", "tetra"):
        return corners, np.arange(len(corners))
    pieces = cones(shape, corners) if shape in FACES else best_fans(corners, points)
    # Some meshers write a triangle as a quad, or a wedge as a hexahedron, by repeating corners.
    kept = ~has_repeats(pieces)
    flat = np.flatnonzero(~kept.any(axis=1))
    if len(flat):
        raise VmspodError(f"the cell at {place(points[corners[flat[0]]])} is degenerate")
    return pieces[kept], np.nonzero(kept)[0]


def split_faces(corners: Indices) -> Indices:
    """Cut faces into triangles (faces, pieces, 3) at their lowest vertex, so neighbours agree."""
    return fans(corners, corners.argmin(axis=1))


def fans(corners: Indices, apexes: Indices) -> Indices:
    """Cut each polygon into triangles (polygons, pieces, 3) that share its corner `apexes`."""
    sides = corners.shape[1]
    turned = np.take_along_axis(corners, (apexes[:, None] + np.arange(sides)) % sides, axis=1)
    return turned[:, [(0, k, k + 1) for k in range(1, sides - 1)]]


def cones(shape: str, corners: Indices) -> Indices:
    """Join each cell's lowest vertex to the triangles of all its faces, giving (cells, pieces, 4).

    A face that holds that vertex is split through it too, so its pieces repeat a vertex.
    """
    bases = np.concatenate([split_faces(corners[:, face]) for face in FACES[shape]], axis=1)
    apexes = np.broadcast_to(corners.min(axis=1)[:, None, None], (*bases.shape[:2], 1))
    return np.concatenate([apexes, bases], axis=2)


def best_fans(corners: Indices, points: Array) -> Indices:
    """Cut each polygon into the fan (cells, pieces, 3) whose smallest triangle is largest.

    Areas are signed, so a non-convex quad is cut along its inner diagonal.
    """
    count, sides = corners.shape
    best_area = np.full(count, -np.inf)
    best_apex = np.zeros(count, np.int64)
    for apex in range(2 if sides == 4 else sides):
        triangles = fans(corners, np.full(count, apex))
        edges = points[triangles[..., 1:]] - points[triangles[..., :1]]
        areas = edges[..., 0, 0] * edges[..., 1, 1] - edges[..., 0, 1] * edges[..., 1, 0]
        areas *= np.sign(areas.sum(axis=1, keepdims=True))
        smallest = np.where(has_repeats(triangles), np.inf, areas).min(axis=1)
        # The margin keeps rounding from choosing between a parallelogram's diagonals.
        better = smallest > best_area * (1 + 1e-6)
        best_area[better] = smallest[better]
        best_apex[better] = apex
    bad = np.flatnonzero(best_area <= 0)
    if len(bad):
        raise VmspodError(
            f"the cell at {place(points[corners[bad[0]]])} cannot be split into triangles: it is "
            "degenerate, crosses itself, or has no corner that sees all the others"
        )
    return fans(corners, best_apex)


def middle_nodes(
    points: Array, blocks: list[Block], cells: Indices, vertex_of_node: Indices
) -> Indices:
    """Return a row (lower vertex, higher vertex, middle node) for every edge of `cells`, or none.

    `cells` are the simplices that `blocks` were split into. Values at the middle of only some
    edges would not make a quadratic function.
    """
    nothing = np.empty((0, 3), np.int64)
    if not blocks or not all(map(is_complete, blocks)):
        return nothing
    rows = np.concatenate([halfway_nodes(points, block) for block in blocks])
    rows[:, :2] = np.sort(vertex_of_node[rows[:, :2]], axis=1)
    rows = rows[np.unique(row_keys(rows), return_index=True)[1]]
    if any(block.shape not in ("triangle", "tetra") for block in blocks):
        edges = edges_of(cells).reshape(-1, 2)
        rows = rows[occurs_in(rows[:, :2], edges)]
    neighbours_agree = len(first_occurrences(rows[:, :2])) == len(rows)
    return rows if neighbours_agree else nothing


def is_complete(block: Block) -> bool:
    return block.nodes.shape[1] in COMPLETE.get(block.shape, ())


def halfway_nodes(points: Array, block: Block) -> Indices:
    """Return a row (corner, corner, node between them) for all pairs of corners of each cell."""
    spans = {
        pair: span(block.shape, pair) for pair in combinations(range(block.corners.shape[1]), 2)
    }
    column = centre_columns(points, block, sorted(set(spans.values())))
    triples = [(*pair, column[corners]) for pair, corners in spans.items()]
    return block.nodes[:, triples].reshape(-1, 3)


def span(shape: str, pair: Corners) -> Corners:
    """Return the corners of the edge, quad or hexahedron whose centre lies between the `pair`."""
    if shape in ("triangle", "tetra"):
        return pair
    for face in FACES.get(shape, [(0, 1, 2, 3)]):
        if set(pair) <= set(face):
            is_diagonal = len(face) == 4 and abs(face.index(pair[0]) - face.index(pair[1])) == 2
            return face if is_diagonal else pair
    return tuple(range(8))


def centre_columns(points: Array, block: Block, spans: list[Corners]) -> dict[Corners, int]:
    """Find the column of `block.nodes` with the node at the centre of each set of corners.

    Each format orders these nodes in its own way, and VTK has changed its order, so the positions
    decide. Distances are in the cell's own axes, so that thin cells do not mislead.
    """
    from scipy.optimize import linear_sum_assignment

    corner_count = block.corners.shape[1]
    nodes = points[block.nodes[:: 1 + len(block.nodes) // CELLS_SAMPLED]]
    nodes = nodes - nodes[:, :corner_count].mean(axis=1, keepdims=True)
    nodes = nodes @ np.linalg.pinv(nodes[:, :corner_count], rcond=1e-10)
    centres = np.stack([nodes[:, list(corners)].mean(axis=1) for corners in spans], axis=1)
    offsets = centres[:, :, None] - nodes[:, None, corner_count:]
    _, columns = linear_sum_assignment(np.median(np.linalg.norm(offsets, axis=3), axis=0))
    return dict(zip(spans, (corner_count + columns).tolist(), strict=True))
