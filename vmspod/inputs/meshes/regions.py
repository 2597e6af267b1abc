"""A file's groups of cells, as groups of the simplices that they were split into."""

from collections import defaultdict

import numpy as np

from vmspod.common.arrays import Indices
from vmspod.inputs.meshes.blocks import Block
from vmspod.inputs.meshes.rows import positions_in


def collect_regions(
    blocks: list[Block], pieces: list[tuple[Indices, Indices]], cells: Indices
) -> dict[str, Indices]:
    """The rows of `cells` in each group of `blocks`.

    `pieces` has each block's simplices, and for each of those the row of the block it came from.
    """
    members = defaultdict(list)
    for block, (simplices, parents) in zip(blocks, pieces, strict=True):
        if not block.groups:
            continue
        rows_of_cells = (
            np.arange(len(cells)) if len(blocks) == 1 else positions_in(simplices, cells)
        )
        for label, rows in block.groups.items():
            if len(rows):
                members[label].append(rows_of_cells[np.isin(parents, rows)])
    return {label: np.unique(np.concatenate(found)) for label, found in members.items()}
