"""Polyhedra, as cones from a new node at the centre of each.

A face of more than four nodes gets a centre too, since some of its nodes may lie in a line. Faces
of four stay whole, so that they are later cut as those of their neighbours are.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Indices
from vmspod.io.files.vtk_process import Piece
from vmspod.io.meshes.blocks import Block, RawMesh, rows_by_number, taken
from vmspod.io.meshes.rows import first_occurrences, positions_in


def faces_by_size(piece: Piece, is_wanted: np.ndarray) -> list[tuple[Indices, Indices]]:
    """For each size, the faces (faces, size) of the wanted polyhedra, and the cell of each."""
    face_nodes, face_offsets = piece.faces
    faces, cell_offsets = piece.faces_of_cells
    owners = np.repeat(np.arange(len(cell_offsets) - 1), np.diff(cell_offsets))
    faces = faces[is_wanted[owners]]
    owners = owners[is_wanted[owners]]
    found = []
    for size, rows in rows_by_number(np.diff(face_offsets)[faces]).items():
        nodes = face_nodes[face_offsets[faces[rows], None] + np.arange(size)]
        found.append((nodes.astype(np.int64), owners[rows]))
    return found


def centred_cones(piece: Piece, is_wanted: np.ndarray) -> tuple[list[Block], sp.csr_array]:
    """Tetrahedra and pyramids with their cells' data, and their new nodes as means of the old."""
    count = len(piece.points)
    ones = np.ones(len(piece.connectivity))
    nodes_of_cells = sp.csr_array(
        (ones, piece.connectivity, piece.offsets), (len(is_wanted), count)
    )
    members = [nodes_of_cells[np.flatnonzero(is_wanted)]]
    centre_of_cell = count + np.cumsum(is_wanted) - 1
    blocks = []
    for faces, cells in faces_by_size(piece, is_wanted):
        size = faces.shape[1]
        if size > 4:
            distinct = faces[first_occurrences(faces)]
            first = count + sum(rows.shape[0] for rows in members)
            members.append(mean_matrix(distinct, count))
            faces = fanned(faces, first + positions_in(faces, distinct))
            cells = np.repeat(cells, size)
        data = {name: values[cells] for name, values in piece.cell_data.items()}
        cones = np.column_stack([faces, centre_of_cell[cells]])
        blocks.append(Block("pyramid" if size == 4 else "tetra", cones, data=data))
    sums = sp.vstack(members, format="csr")
    return blocks, sp.csr_array(sp.diags_array(1 / sums.sum(axis=1)) @ sums)


def with_centres(raw: RawMesh, values: np.ndarray) -> np.ndarray:
    """Values at the file's own nodes, followed by those at the centres that `raw` has added."""
    if raw.centres is None:
        return values
    means = raw.centres @ values.reshape(len(values), -1)
    return np.concatenate([values, means.astype(values.dtype).reshape(-1, *values.shape[1:])])


def with_fanned_polygons(blocks: list[Block], points: np.ndarray) -> list[Block]:
    """The blocks of a mesh with polyhedra, whose polygons are cut as those cells' faces are."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    result = []
    for block in blocks:
        size = block.nodes.shape[1]
        if block.shape == "polygon" and size > 4:
            centres = tree.query(points[block.nodes].mean(axis=1))[1]
            pieces = taken(block, np.repeat(np.arange(len(centres)), size))
            block = replace(pieces, shape="triangle", nodes=fanned(block.nodes, centres))
        result.append(block)
    return result


def mean_matrix(members: Indices, count: int) -> sp.csr_array:
    """(rows, count): the matrix that takes the mean of the nodes in each row of `members`."""
    rows, size = members.shape
    weights = np.full(members.size, 1 / size)
    return sp.csr_array((weights, members.ravel(), size * np.arange(rows + 1)), (rows, count))


def fanned(polygons: Indices, centres: Indices) -> Indices:
    """(polygons * sides, 3): the triangle between each side and its polygon's centre."""
    apexes = np.broadcast_to(centres[:, None], polygons.shape)
    return np.stack([polygons, np.roll(polygons, -1, axis=1), apexes], axis=2).reshape(-1, 3)
