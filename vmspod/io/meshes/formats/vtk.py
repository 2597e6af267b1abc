"""Meshes and their data in the formats that VTK reads: its own, and Exodus."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, reading
from vmspod.io.files.paraview import Step, list_steps
from vmspod.io.files.vtk_process import Piece, is_vtks_own, read_with_vtk
from vmspod.io.meshes.blocks import Block, RawMesh, rows_by_number, segments
from vmspod.io.meshes.formats.markers import names_in_field_data, with_markers
from vmspod.io.meshes.ghosts import out_of_groups
from vmspod.io.meshes.pieces import merged
from vmspod.io.meshes.polyhedra import centred_cones, faces_by_size, with_centres
from vmspod.io.meshes.rows import has_repeats
from vmspod.io.meshes.splitting import split_faces
from vmspod.io.meshes.untangling import untangled

# VTK's numbers for the linear, the quadratic and the Lagrange cells of each shape.
CELL_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "polygon": (7,),
    "tetra": (10, 24, 71),
    "pyramid": (14, 27, 37, 74),
    "wedge": (13, 26, 31, 32, 73),
    "hexahedron": (11, 12, 25, 29, 33, 72),
}
SHAPE_OF_TYPE = {code: shape for shape, codes in CELL_TYPES.items() for code in codes}
# Pixels and voxels list their corners row by row. Wedges are turned as all other formats have them.
CORNER_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
EMPTY_CELL = 0
POLYLINE = 4
POLYHEDRON = 42
WITH_TRIANGLES = (5, 10, 13, 14, POLYHEDRON)  # the cells that have faces of three nodes
HIDDEN_CELL_BIT = 32  # of the cell data `vtkGhostType`


def read_vtk_mesh(path: Path) -> RawMesh:
    """The mesh of a file's first step, with its integer cell data as groups."""
    grid, _ = read_step(path, list_steps(path)[0])
    return with_markers(out_of_groups(grid), names_in_field_data(grid))


def first_step_files(path: Path) -> list[Path]:
    return list(list_steps(path)[0].files)


def read_step(
    source: Path, step: Step, inner_step: int = 0, for_data: bool = False
) -> tuple[RawMesh, list[float]]:
    """A step of the file `source` with all its point and cell data, and the times in its files.

    Exodus and VTKHDF hold many times in one file, of which `inner_step` picks one.
    If the cells are only `for_data`, polyhedra get no new nodes.
    """
    pieces = []
    times: list[float] = []
    for file, block_name in step.data_files.items():
        # The caller names `source` in a failure. Any other file must be named here.
        naming_the_file = nullcontext() if file == source else reading(file)
        with naming_the_file:
            found, times = read_with_vtk(file, inner_step)
            # VTK's own formats are written for viewing, and may repeat nodes between neighbours.
            in_patches = is_vtks_own(file)
            has_no_triangles = not any(map(has_triangular_faces, found))
            for piece in found:
                name = piece.name or block_name
                raw = as_raw_mesh(piece, name, in_patches, for_data)
                if raw.centres is not None:
                    raw = untangled(raw)
                pieces.append(as_edges(raw) if piece.is_side_set and has_no_triangles else raw)
    if not pieces:
        raise VmspodError("it holds no points. It may be truncated, or one piece of a larger mesh")
    return merged(pieces), times


def as_raw_mesh(
    piece: Piece, name: str, in_patches: bool = False, for_data: bool = False
) -> RawMesh:
    """The piece with its cells in blocks, which are all in the group `name` if it has one."""
    check_lengths(piece)
    is_shown = piece.types != EMPTY_CELL
    if "vtkGhostType" in piece.cell_data:
        flags = piece.cell_data["vtkGhostType"].astype(np.int64)
        is_shown &= (flags & HIDDEN_CELL_BIT) == 0
    is_polyhedron = is_shown & (piece.types == POLYHEDRON)
    blocks = blocks_of(piece, is_shown & ~is_polyhedron)
    centres = None
    notes = []
    if is_polyhedron.any() and for_data:
        blocks.insert(0, cones_of_polyhedra(piece, is_polyhedron))
    elif is_polyhedron.any():
        cones, centres = centred_cones(piece, is_polyhedron)
        blocks += cones
        notes.append("Cut the polyhedra into cones, from a new node at the centre of each.")
    if name and not name.startswith("Unnamed"):  # VTK's name for an Exodus set with none
        blocks = [replace(block, groups={name: np.arange(len(block.nodes))}) for block in blocks]
    raw = RawMesh(piece.points, blocks, tuple(notes), in_patches, centres=centres)
    return replace(
        raw,
        points=with_centres(raw, piece.points.astype(np.float64)),
        point_data={key: with_centres(raw, values) for key, values in piece.point_data.items()},
        field_data=piece.field_data,
    )


def has_triangular_faces(piece: Piece) -> bool:
    return not piece.is_side_set and bool(np.isin(piece.types, WITH_TRIANGLES).any())


def as_edges(side_set: RawMesh) -> RawMesh:
    """An Exodus side set whose sides of three nodes are edges. VTK takes them for triangles."""
    blocks = [
        replace(block, shape="line", was_misread=True) if block.shape == "triangle" else block
        for block in side_set.blocks
    ]
    return replace(side_set, blocks=blocks)


def check_lengths(piece: Piece) -> None:
    offsets = piece.offsets
    if len(offsets) != len(piece.types) + 1:
        raise damaged(f"it has {len(piece.types)} cell types for {len(offsets) - 1} cells")
    if offsets[0] < 0 or np.any(np.diff(offsets) < 0) or offsets[-1] > len(piece.connectivity):
        raise damaged("the offsets of its cells do not fit their nodes")
    for name, values in piece.point_data.items():
        if len(values) != len(piece.points):
            raise damaged(f"'{name}' has {len(values)} values for {len(piece.points)} points")


def blocks_of(piece: Piece, is_shown: np.ndarray) -> list[Block]:
    """A block for each type and size of cell, in the order in which they first occur."""
    sizes = np.diff(piece.offsets).astype(np.int64)
    blocks = []
    shown = np.flatnonzero(is_shown)
    kinds = rows_by_number(256 * sizes[shown] + piece.types[shown])  # a type is below 256
    for rows in sorted((shown[rows] for rows in kinds.values()), key=lambda rows: rows[0]):
        cell_type = int(piece.types[rows[0]])
        shape = shape_of_type(cell_type)
        nodes = piece.connectivity[piece.offsets[rows, None] + np.arange(sizes[rows[0]])]
        if cell_type in CORNER_ORDERS:
            nodes = nodes[:, CORNER_ORDERS[cell_type]]
        data = {name: values[rows] for name, values in piece.cell_data.items()}
        block = Block(shape, nodes.astype(np.int64), data=data)
        blocks.append(segments(block) if cell_type == POLYLINE else block)
    return blocks


def cones_of_polyhedra(piece: Piece, is_wanted: np.ndarray) -> Block:
    """Tetrahedra from each polyhedron's first node to its faces, each with its cell's data.

    They cover the cell, and reach beyond it where it is not convex.
    """
    cones = []
    parents = []
    for faces, owners in faces_by_size(piece, is_wanted):
        triangles = split_faces(faces)
        cells = np.repeat(owners, faces.shape[1] - 2)
        apexes = piece.connectivity[piece.offsets[cells]]
        tetrahedra = np.column_stack([apexes, triangles.reshape(-1, 3)])
        kept = ~has_repeats(tetrahedra)
        cones.append(tetrahedra[kept])
        parents.append(cells[kept])
    data = {name: values[np.concatenate(parents)] for name, values in piece.cell_data.items()}
    return Block("tetra", np.concatenate(cones).astype(np.int64), data=data)


def shape_of_type(cell_type: int) -> str:
    if cell_type not in SHAPE_OF_TYPE:
        raise VmspodError(
            f"cells of VTK type {cell_type} are not supported. Split them with ParaView's "
            "Tetrahedralize filter, and save the result as VTU"
        )
    return SHAPE_OF_TYPE[cell_type]
