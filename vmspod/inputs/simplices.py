"""From the blocks of any file to one checked mesh of straight simplices."""

from dataclasses import dataclass, replace

import numpy as np

from vmspod.arrays import Array, Indices
from vmspod.errors import VmspodError
from vmspod.inputs.blocks import SHAPES, Block, RawMesh, check_cell_count, joined
from vmspod.inputs.failures import counted, damaged
from vmspod.inputs.geometry import check_cells, check_finite, first_at_same_place, in_dimension
from vmspod.inputs.middle_nodes import middle_nodes
from vmspod.inputs.parts import collect_parts
from vmspod.inputs.rows import first_occurrences
from vmspod.inputs.splitting import split_cells


@dataclass(frozen=True)
class MeshFile:
    """A conforming mesh of straight simplices in d = 2 or 3 dimensions, of either orientation."""

    points: Array  # (vertices, d): those that cells use, in file order
    cells: Indices  # (cells, d + 1)
    parts: dict[str, Indices]  # name or number -> (facets, d); may overlap or be interior
    other_groups: dict[str, str]  # what each group that is no part is, for messages
    node_count: int  # nodes in the file, used or not
    vertex_nodes: Indices  # (vertices,): each vertex's index among the file's nodes
    edge_nodes: Indices  # (vertex, vertex, middle node) for every edge, or (0, 3)
    notes: tuple[str, ...]  # a sentence for each conversion


def to_simplices(raw: RawMesh) -> MeshFile:
    blocks, notes = joined(raw.blocks), list(raw.notes)
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension < 2:
        raise VmspodError(
            "it has no 2D or 3D cells. If it is from Gmsh, which saves only physical groups, "
            "add a Physical Surface or Volume"
        )
    check_indices(raw.points, blocks)
    check_finite(raw.points, nodes_in(blocks, dimension, len(raw.points)))
    blocks = welded(blocks, dimension, raw.points, notes)
    regions = [distinct(block, notes) for block in blocks if block.dimension == dimension]
    check_cell_count(sum(len(block.nodes) for block in regions))

    corners = [replace(block, nodes=block.corners) for block in regions]
    vertex_nodes = nodes_in(corners, dimension, len(raw.points))
    vertex_of_node = np.full(len(raw.points), -1)
    vertex_of_node[vertex_nodes] = np.arange(len(vertex_nodes))
    if unused := len(raw.points) - len(nodes_in(regions, dimension, len(raw.points))):
        notes.append(f"Dropped {counted(unused, 'node')} that no cell uses.")
    points, plane_notes = in_dimension(raw.points[vertex_nodes], dimension)
    notes += plane_notes

    cells = np.concatenate([split(block, vertex_of_node, points, notes) for block in regions])
    check_cell_count(len(cells))
    if len(regions) > 1:
        cells = cells[first_occurrences(cells)]
    check_cells(points, cells)
    if twins := np.count_nonzero(first_at_same_place(points) != np.arange(len(points))):
        notes.append(
            f"Found {counted(int(twins), 'node')} at the same place as another. They are not "
            "merged, so the cells on their two sides are not connected."
        )
    parts, other_groups, part_notes = collect_parts(blocks, cells, vertex_of_node)
    return MeshFile(
        points=np.ascontiguousarray(points),
        cells=cells,
        parts=parts,
        other_groups=other_groups,
        node_count=len(raw.points),
        vertex_nodes=vertex_nodes,
        edge_nodes=middle_nodes(regions, cells, vertex_of_node),
        notes=(*notes, *part_notes),
    )


def check_indices(points: Array, blocks: list[Block]) -> None:
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise VmspodError(f"the points have shape {points.shape}, not 2 or 3 coordinates each")
    for block in blocks:
        if block.nodes.shape[1] < (SHAPES[block.shape][1] or 3):
            raise damaged(f"its {block.shape} cells have {block.nodes.shape[1]} nodes")
        if len(bad := block.nodes[(block.nodes < 0) | (block.nodes >= len(points))]):
            raise VmspodError(
                f"a cell uses node index {bad[0]}, which is out of range for "
                f"{counted(len(points), 'node')}"
            )


def nodes_in(blocks: list[Block], dimension: int, node_count: int) -> Indices:
    """The nodes of the elements of one dimension, ascending."""
    is_used = np.zeros(node_count, bool)
    for block in blocks:
        if block.dimension == dimension:
            is_used[block.nodes] = True
    return np.flatnonzero(is_used)


def welded(blocks: list[Block], dimension: int, points: Array, notes: list[str]) -> list[Block]:
    """Connect the cells of a file that gives each its own nodes, as deal.II's output does."""
    used = nodes_in(blocks, dimension, len(points))
    if len(used) < sum(block.nodes.size for block in blocks if block.dimension == dimension):
        return blocks
    first = first_at_same_place(points)
    if copies := np.count_nonzero(first[used] != used):
        notes.append(f"No cells shared a node, so merged {counted(int(copies), 'repeated node')}.")
    return [replace(block, nodes=first[block.nodes]) for block in blocks]


def distinct(block: Block, notes: list[str]) -> Block:
    """Gmsh 2 writes a cell once for each group that it is in."""
    kept = first_occurrences(block.corners)
    if repeats := len(block.nodes) - len(kept):
        notes.append(f"Dropped {counted(repeats, 'repeated cell')}.")
    return Block(block.shape, block.nodes[kept])


def split(block: Block, vertex_of_node: Indices, points: Array, notes: list[str]) -> Indices:
    simplices = split_cells(block.shape, vertex_of_node[block.corners], points)
    cells = counted(len(block.nodes), f"{block.shape} cell")
    if block.nodes.shape != block.corners.shape:
        notes.append(f"Straightened {cells} of {block.nodes.shape[1]} nodes, keeping the corners.")
    if block.shape not in ("triangle", "tetra"):
        pieces = "triangles" if block.dimension == 2 else "tetrahedra"
        notes.append(f"Split {cells} into {len(simplices):,} {pieces}.")
    return simplices
