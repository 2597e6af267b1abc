"""Put the pieces of one grid, such as the files of a parallel run, into one `RawMesh`."""

from dataclasses import replace

import numpy as np

from vmspod.io.meshes.blocks import RawMesh, check_indices
from vmspod.io.meshes.geometry import ROUNDING
from vmspod.io.meshes.joining import renumbered


def merged(pieces: list[RawMesh]) -> RawMesh:
    """The pieces one after another. Their common nodes are repeated, until `joining` joins them.

    Pieces of a lower dimension are boundaries, which bring no nodes or point data of their own.
    """
    for piece in pieces:
        check_indices(piece.points, piece.blocks)
    if len(pieces) == 1:
        return pieces[0]
    dimension = max(piece.dimension for piece in pieces)
    whole = concatenated([piece for piece in pieces if piece.dimension == dimension])
    for piece in pieces:
        if piece.dimension < dimension:
            whole = with_boundary(whole, piece)
    return whole


def concatenated(pieces: list[RawMesh]) -> RawMesh:
    """One mesh of all the pieces. If they all have the same points, those are kept once."""
    first = pieces[0]
    if all(np.array_equal(piece.points, first.points) for piece in pieces):
        return replace(first, blocks=[block for piece in pieces for block in piece.blocks])
    blocks = []
    offset = 0
    for piece in pieces:
        blocks += renumbered(piece.blocks, offset + np.arange(len(piece.points)))
        offset += len(piece.points)
    point_data = {
        name: np.concatenate([piece.point_data[name] for piece in pieces])
        for name in first.point_data
        if all(name in piece.point_data for piece in pieces)
    }
    points = np.concatenate([piece.points for piece in pieces])
    sizes = tuple(len(piece.points) for piece in pieces)
    return replace(first, points=points, blocks=blocks, point_data=point_data, piece_sizes=sizes)


def with_boundary(whole: RawMesh, boundary: RawMesh) -> RawMesh:
    """Add the boundary's elements, on the nodes of `whole`. Those that lie elsewhere are lost."""
    from scipy.spatial import KDTree

    if np.array_equal(boundary.points, whole.points):
        return replace(whole, blocks=whole.blocks + boundary.blocks)
    distances, nearest = KDTree(whole.points).query(boundary.points)
    if np.any(distances > ROUNDING * np.abs(whole.points).max()):
        note = "Left out a block of lower dimension whose nodes are not the mesh's."
        return replace(whole, notes=(*whole.notes, note))
    return replace(whole, blocks=whole.blocks + renumbered(boundary.blocks, nearest))
