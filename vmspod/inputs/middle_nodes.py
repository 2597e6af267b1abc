"""The nodes that second-order cells have in the middle of their edges."""

from itertools import combinations

import numpy as np

from vmspod.arrays import Indices
from vmspod.inputs.blocks import Block
from vmspod.inputs.rows import first_occurrences, occurs_in, row_keys

TRIANGLE = [(0, 1, 3), (1, 2, 4), (2, 0, 5)]
# (shape, nodes) -> (corner, corner, middle). A quad's centre serves either diagonal.
EDGES = {
    ("triangle", 6): TRIANGLE,
    ("triangle", 7): TRIANGLE,
    ("quad", 9): [(0, 1, 4), (1, 2, 5), (2, 3, 6), (3, 0, 7), (0, 2, 8), (1, 3, 8)],
    ("tetra", 10): [(0, 1, 4), (1, 2, 5), (2, 0, 6), (0, 3, 7), (1, 3, 8), (2, 3, 9)],
}


def middle_nodes(blocks: list[Block], cells: Indices, vertex_of_node: Indices) -> Indices:
    """A row (lower vertex, higher vertex, middle node) for every edge of `cells`, or no rows.

    Values at the middle of only some edges would not make a quadratic function.
    """
    nothing = np.empty((0, 3), np.int64)
    kinds = [(block.shape, block.nodes.shape[1]) for block in blocks]
    if not all(kind in EDGES for kind in kinds):
        return nothing
    rows = np.concatenate(
        [
            block.nodes[:, EDGES[kind]].reshape(-1, 3)
            for block, kind in zip(blocks, kinds, strict=True)
        ]
    )
    rows[:, :2] = np.sort(vertex_of_node[rows[:, :2]], axis=1)
    rows = rows[np.unique(row_keys(rows), return_index=True)[1]]
    if ("quad", 9) in kinds:
        edges = cells[:, list(combinations(range(3), 2))].reshape(-1, 2)
        rows = rows[occurs_in(rows[:, :2], edges)]
    neighbours_agree = len(first_occurrences(rows[:, :2])) == len(rows)
    return rows if neighbours_agree else nothing
