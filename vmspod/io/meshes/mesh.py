"""The `Mesh` that every file becomes: checked straight simplices, with named parts and regions."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, counted
from vmspod.io.meshes.blocks import (
    Block,
    RawMesh,
    check_cell_count,
    check_indices,
    gathered,
    nodes_in,
)
from vmspod.io.meshes.geometry import (
    ROUNDING,
    check_cells,
    check_finite,
    dropped_axis_note,
    facets_of,
    first_at_same_place,
    first_occurrences,
    has_repeats,
    occurs_in,
    positions_in,
    varying_axes,
)
from vmspod.io.meshes.pieces import joined_nodes, renumbered
from vmspod.io.meshes.polyhedra import with_fanned_polygons
from vmspod.io.meshes.splitting import middle_nodes, split_cells, split_faces


@dataclass(frozen=True)
class Mesh:
    """A conforming mesh of straight simplices in d = 2 or 3 dimensions, of either orientation."""

    points: Array  # (vertices, d): the corners of cells, in file order
    cells: Indices  # (cells, d + 1)
    parts: dict[str, Indices]  # name or number -> (facets, d); may overlap or be interior
    regions: dict[str, Indices]  # name or number -> rows of `cells`; may overlap
    other_groups: dict[str, str]  # what each group that is no part is, for messages
    nodes: Array  # (nodes, d): all those in the file, used or not
    vertex_nodes: Indices  # (vertices,): each vertex's index among the nodes
    edge_nodes: Indices  # (vertex, vertex, middle node) for every edge, or (0, 3)
    notes: tuple[str, ...]  # a sentence for each conversion


def to_simplices(raw: RawMesh) -> Mesh:
    """Join, split and check a file's elements.

    Stores are named by the file's bytes, so the order of the vertices and cells must never change.
    """
    blocks = gathered(raw.blocks)
    notes = list(raw.notes)
    dimension = raw.dimension
    if dimension < 2:
        raise VmspodError(
            "it has no 2D or 3D cells. If it is from Gmsh, which saves only physical groups, "
            "add a Physical Surface or Volume. For a 1D problem, give problem.mesh as a box"
        )
    check_indices(raw.points, blocks)
    used = nodes_in(raw.cells, len(raw.points))
    check_finite(raw.points, used)
    if len(used) < len(raw.points):
        notes.append(f"Dropped {counted(len(raw.points) - len(used), 'node')} that no cell uses.")

    if dimension == 3 and any(block.shape == "polygon" for block in blocks):
        blocks = gathered(with_fanned_polygons(blocks, raw.points))
    first_copy = joined_nodes(raw)
    copies = len(used) - len(np.unique(first_copy[used]))
    if copies:
        blocks = renumbered(blocks, first_copy)
        notes.append(f"Joined separate patches of cells at {counted(copies, 'repeated node')}.")
    solids = [distinct(block, notes) for block in blocks if block.dimension == dimension]
    check_cell_count(sum(len(block.nodes) for block in solids))

    corners = [replace(block, nodes=block.corners) for block in solids]
    vertex_nodes = nodes_in(corners, len(raw.points))
    vertex_of_node = np.full(len(raw.points), -1)
    vertex_of_node[vertex_nodes] = np.arange(len(vertex_nodes))
    axes = varying_axes(raw.points[vertex_nodes], dimension)
    if len(axes) < raw.points.shape[1]:
        notes.append(dropped_axis_note(axes))
    nodes = raw.points[:, axes]
    points = np.ascontiguousarray(nodes[vertex_nodes])

    pieces = [split(block, vertex_of_node, points, notes) for block in solids]
    cells = np.concatenate([simplices for simplices, _ in pieces])
    check_cell_count(len(cells))
    if len(solids) > 1:
        cells = cells[first_occurrences(cells)]
    # Patches are written for viewing, and so with few digits.
    check_cells(points, cells, rounding=ROUNDING if copies else 0)
    twins = len(points) - len(np.unique(first_at_same_place(points)))
    if twins:
        notes.append(
            f"Found {counted(twins, 'node')} at the same place as another. They are not "
            "merged, so the cells on their two sides are not connected."
        )
    parts, other_groups, part_notes = collect_parts(blocks, cells, vertex_of_node)
    return Mesh(
        points=points,
        cells=cells,
        parts=parts,
        regions=collect_regions(solids, pieces, cells),
        other_groups=raw.empty_groups | other_groups,
        nodes=nodes,
        vertex_nodes=vertex_nodes,
        edge_nodes=middle_nodes(nodes, solids, cells, vertex_of_node),
        notes=(*notes, *part_notes),
    )


def distinct(block: Block, notes: list[str]) -> Block:
    """Return `block` with each cell once. If any are dropped, add a sentence to `notes`.

    Gmsh 2 repeats a cell for each of its groups, and parallel pieces repeat their ghost cells.
    """
    kept = first_occurrences(block.corners)
    if len(kept) == len(block.nodes):
        return block
    notes.append(f"Dropped {counted(len(block.nodes) - len(kept), 'repeated cell')}.")
    new_row = positions_in(block.corners, block.corners[kept])
    groups = {label: new_row[rows] for label, rows in block.groups.items()}
    return Block(block.shape, block.nodes[kept], groups)


def split(
    block: Block, vertex_of_node: Indices, points: Array, notes: list[str]
) -> tuple[Indices, Indices]:
    """Split the block's cells. Return the simplices (simplices, d + 1), and the cell of each.

    A sentence for each conversion is added to `notes`.
    """
    simplices, parents = split_cells(block.shape, vertex_of_node[block.corners], points)
    cells = counted(len(block.nodes), f"{block.shape} cell")
    if block.nodes.shape != block.corners.shape:
        notes.append(f"Straightened {cells} of {block.nodes.shape[1]} nodes, keeping the corners.")
    if block.shape not in ("triangle", "tetra"):
        pieces = "triangles" if block.dimension == 2 else "tetrahedra"
        notes.append(f"Split {cells} into {len(simplices):,} {pieces}.")
    return simplices, parents


def collect_parts(
    blocks: list[Block], cells: Indices, vertex_of_node: Indices
) -> tuple[dict[str, Indices], dict[str, str], list[str]]:
    """Return the facets (facets, d) of each part, a description of each other group, and notes.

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


def collect_regions(
    blocks: list[Block], pieces: list[tuple[Indices, Indices]], cells: Indices
) -> dict[str, Indices]:
    """Map each group of `blocks` to its rows of `cells`.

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
