"""A file's groups of cells, as groups of the simplices that they were split into."""

from collections import defaultdict

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.io.meshes.blocks import Block
from vmspod.io.meshes.rows import positions_in


def collect_regions(
    blocks: list[Block], pieces: list[tuple[Indices, Indices]], cells: Indices
) -> dict[str, Indices]:
    """The rows of `cells` in each group of `blocks`.

    `pieces` has each block's simplices, in the order of its cells, and the cell of each.
    """
    members = defaultdict(list)
    for block, (simplices, parents) in zip(blocks, pieces, strict=True):
        if not block.groups:
            continue
        # A row for each cell of the block, with its simplices and then -1.
        counts = np.bincount(parents)
        table = np.full((len(counts), counts.max()), -1)
        positions = np.arange(len(cells)) if len(blocks) == 1 else positions_in(simplices, cells)
        table[np.arange(counts.max()) < counts[:, None]] = positions
        for label, rows in block.groups.items():
            if len(rows):
                members[label].append(table[rows][table[rows] >= 0])
    return {
        label: np.flatnonzero(np.bincount(np.concatenate(rows))) for label, rows in members.items()
    }
