"""Sort a file's groups into parts, which are facets of the cells, and the rest."""

from collections import defaultdict

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.io.failures import counted
from vmspod.io.meshes.blocks import Block
from vmspod.io.meshes.geometry import facets_of
from vmspod.io.meshes.rows import first_occurrences, has_repeats, occurs_in
from vmspod.io.meshes.splitting import split_faces


def collect_parts(
    blocks: list[Block], cells: Indices, vertex_of_node: Indices
) -> tuple[dict[str, Indices], dict[str, str], list[str]]:
    """The facets (facets, d) of each part, a description of each other group, and notes.

    `cells` are the mesh's simplices. `vertex_of_node` (nodes,) is -1 for nodes that are no vertex.
    """
    dimension = cells.shape[1] - 1
    descriptions = {0: "a set of points", 1: "a set of edges", dimension: "a region"}
    members = defaultdict(list)
    others: dict[str, str] = {}
    for block in sorted(blocks, key=lambda block: block.dimension):
        groups = {label: rows for label, rows in block.groups.items() if len(rows)}
        if block.dimension != dimension - 1:
            others |= dict.fromkeys(groups, descriptions.get(block.dimension, ""))
        elif groups:
            pieces, is_facet, is_stray = matched(vertex_of_node[block.corners], cells)
            for label, rows in groups.items():
                members[label].append((pieces[rows][is_facet[rows]], int(is_stray[rows].sum())))
    parts = {}
    notes = []
    for label, found in members.items():
        facets = np.concatenate([facets for facets, _ in found])
        strays = sum(count for _, count in found)
        if strays:
            notes.append(
                f"Left out of '{label}' {counted(strays, 'element')} that no cell borders."
            )
        if len(facets):
            parts[label] = facets[first_occurrences(facets)]
        else:
            others[label] = "a set of elements that no cell borders"
    return parts, {label: text for label, text in others.items() if label not in parts}, notes


def matched(corners: Indices, cells: Indices) -> tuple[Indices, np.ndarray, np.ndarray]:
    """Split boundary elements (elements, corners) into simplices, and look for those in `cells`.

    Return the simplices (elements, pieces, d), whether each is a facet of a cell (elements,
    pieces), and whether each element is stray (elements,): it has a piece that no cell borders.
    """
    pieces = corners[:, None] if corners.shape[1] == 2 else split_faces(corners)
    # Shifting by one gives the nodes that are no vertex an index that no cell has.
    rows = pieces.reshape(-1, pieces.shape[2]) + 1
    cells = cells + 1
    is_touched = np.zeros(cells.max() + 1, bool)
    is_touched[rows] = True
    nearby = cells[is_touched[cells].sum(axis=1) >= rows.shape[1]]
    is_facet = occurs_in(rows, facets_of(nearby).reshape(-1, rows.shape[1]))
    is_facet = is_facet.reshape(pieces.shape[:2])
    is_collapsed = has_repeats(pieces) & (pieces.min(axis=2) >= 0)
    return pieces, is_facet, np.any(~is_facet & ~is_collapsed, axis=1)
