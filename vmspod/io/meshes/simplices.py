"""From the blocks of any file to one checked mesh of straight simplices."""

from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import counted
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
    first_at_same_place,
    varying_axes,
)
from vmspod.io.meshes.joining import joined_nodes, renumbered
from vmspod.io.meshes.middle_nodes import middle_nodes
from vmspod.io.meshes.parts import collect_parts
from vmspod.io.meshes.polyhedra import with_fanned_polygons
from vmspod.io.meshes.regions import collect_regions
from vmspod.io.meshes.rows import first_occurrences, positions_in
from vmspod.io.meshes.splitting import split_cells


@dataclass(frozen=True)
class MeshFile:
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
    was_misread: bool  # whether release 0.1.0 read other parts or regions


def to_simplices(raw: RawMesh) -> MeshFile:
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
    return MeshFile(
        points=points,
        cells=cells,
        parts=parts,
        regions=collect_regions(solids, pieces, cells),
        other_groups=raw.empty_groups | other_groups,
        nodes=nodes,
        vertex_nodes=vertex_nodes,
        edge_nodes=middle_nodes(nodes, solids, cells, vertex_of_node),
        notes=(*notes, *part_notes),
        was_misread=any(block.was_misread for block in raw.blocks),
    )


def dropped_axis_note(kept_axes: list[int]) -> str:
    if kept_axes == [0, 1]:
        return "Dropped the constant z coordinate."
    if kept_axes == [0, 2]:
        return "Dropped the constant y coordinate; the file's x and z are now x and y."
    return "Dropped the constant x coordinate; the file's y and z are now x and y."


def distinct(block: Block, notes: list[str]) -> Block:
    """The block with each cell once. If any are dropped, a sentence is added to `notes`.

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
    """The simplices (simplices, d + 1) that the block's cells become, and the cell of each.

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
