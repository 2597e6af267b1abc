"""The nodes that second-order cells have halfway between two of their corners."""

from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block
from vmspod.io.meshes.geometry import edges_of
from vmspod.io.meshes.rows import first_occurrences, occurs_in, row_keys
from vmspod.io.meshes.splitting import FACES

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


def middle_nodes(
    points: Array, blocks: list[Block], cells: Indices, vertex_of_node: Indices
) -> Indices:
    """A row (lower vertex, higher vertex, middle node) for every edge of `cells`, or no rows.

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
    """Rows (corner, corner, the node between them), for all pairs of corners of each cell."""
    spans = {
        pair: span(block.shape, pair) for pair in combinations(range(block.corners.shape[1]), 2)
    }
    column = centre_columns(points, block, sorted(set(spans.values())))
    triples = [(*pair, column[corners]) for pair, corners in spans.items()]
    return block.nodes[:, triples].reshape(-1, 3)


def span(shape: str, pair: Corners) -> Corners:
    """The corners of the edge, quadrilateral or hexahedron whose centre lies between the two."""
    if shape in ("triangle", "tetra"):
        return pair
    for face in FACES.get(shape, [(0, 1, 2, 3)]):
        if set(pair) <= set(face):
            is_diagonal = len(face) == 4 and abs(face.index(pair[0]) - face.index(pair[1])) == 2
            return face if is_diagonal else pair
    return tuple(range(8))


def centre_columns(points: Array, block: Block, spans: list[Corners]) -> dict[Corners, int]:
    """The column of `block.nodes` that holds the node at the centre of each set of corners.

    Each format orders these nodes in its own way, and VTK has changed its order, so this is read
    from where they lie. Distances are in the cell's own axes, so that thin cells do not mislead.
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
