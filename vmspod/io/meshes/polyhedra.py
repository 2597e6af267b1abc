"""Cells that are split with new nodes: polyhedra, and distorted cells such as snapped ones.

Such a cell becomes cones from a new node at its centre. A face of more than four nodes gets a
centre too, since some of its nodes may lie in a line. A face of four stays whole, so that it is
later cut as its neighbour's is, unless its cone folds over.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block, RawMesh, taken
from vmspod.io.meshes.geometry import first_occurrences, has_repeats, occurs_in, positions_in
from vmspod.io.meshes.splitting import FACES, split_faces

_FLAT = 1e-9  # the height of a flat tetrahedron, relative to the width of its base


def with_centres(raw: RawMesh, values: np.ndarray) -> np.ndarray:
    """Extend `values` at the file's own nodes by their means at the centres that `raw` added."""
    if raw.centres is None:
        return values
    means = raw.centres @ values.reshape(len(values), -1)
    return np.concatenate([values, means.astype(values.dtype).reshape(-1, *values.shape[1:])])


def with_fanned_polygons(blocks: list[Block], points: np.ndarray) -> list[Block]:
    """Cut the boundary's polygons at their centres, as the polyhedra's faces were cut."""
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
    """Return the matrix (rows, count) that takes the mean of the nodes in each row of `members`."""
    rows, size = members.shape
    weights = np.full(members.size, 1 / size)
    return sp.csr_array((weights, members.ravel(), size * np.arange(rows + 1)), (rows, count))


def fanned(polygons: Indices, centres: Indices) -> Indices:
    """Return the triangles (polygons * sides, 3) between each side and its polygon's centre."""
    apexes = np.broadcast_to(centres[:, None], polygons.shape)
    return np.stack([polygons, np.roll(polygons, -1, axis=1), apexes], axis=2).reshape(-1, 3)


def untangled(raw: RawMesh) -> RawMesh:
    """Add centres to the cells and faces of `raw` whose split would fold over, if there are any."""
    quads = np.empty((0, 4), np.int64)  # the faces that need a centre
    while True:
        before = len(raw.points), len(quads)
        for block in _solids(raw, "pyramid"):
            quads = np.concatenate([quads, block.nodes[_folds(block, raw.points), :4]])
        quads = quads[first_occurrences(quads)]
        for block in _solids(raw, "hexahedron", "wedge"):
            is_bad = _folds(block, raw.points)
            for face in FACES[block.shape]:
                if len(face) == 4 and len(quads):
                    is_bad |= occurs_in(block.nodes[:, face], quads)
            if is_bad.any():
                raw = _with_cones(raw, block, is_bad)
        if (len(raw.points), len(quads)) == before:
            return _with_fans(raw, quads) if len(quads) else raw


def _solids(raw: RawMesh, *shapes: str) -> list[Block]:
    return [b for b in raw.blocks if b.shape in shapes and b.nodes.shape == b.corners.shape]


def _folds(block: Block, points: Array) -> np.ndarray:
    """Return for each cell whether a tetrahedron of `splitting.cones` is flat or inside out."""
    apexes = block.nodes.min(axis=1)
    centres = points[block.nodes].mean(axis=1)
    folds = np.zeros(len(apexes), bool)
    for face in FACES[block.shape]:
        rows = np.flatnonzero(np.all(block.nodes[:, face] != apexes[:, None], axis=1))
        corners = block.nodes[rows][:, face]
        triangles = split_faces(corners)
        first, second, third = np.moveaxis(points[triangles], 2, 0)
        normals = np.cross(second - first, third - first)
        heights = np.vecdot(normals, first - points[apexes[rows], None])
        outward = np.sign(np.vecdot(normals, first - centres[rows, None]).sum(axis=1))
        is_bad = (
            heights * outward[:, None] <= _FLAT * np.vecdot(normals, normals) ** 0.75
        ) & ~has_repeats(triangles)
        folds[rows] |= is_bad.any(axis=1)
    return folds


def _with_cones(raw: RawMesh, block: Block, is_bad: np.ndarray) -> RawMesh:
    bad = taken(block, np.flatnonzero(is_bad))
    centres = len(raw.points) + np.arange(len(bad.nodes))
    cones = [
        replace(
            bad,
            shape="pyramid" if len(face) == 4 else "tetra",
            nodes=np.column_stack([bad.nodes[:, face], centres]),
        )
        for face in FACES[block.shape]
    ]
    others = [other for other in raw.blocks if other is not block]
    return _grown(raw, bad.nodes, [*others, taken(block, np.flatnonzero(~is_bad)), *cones])


def _with_fans(raw: RawMesh, quads: Indices) -> RawMesh:
    """Cut each of `quads` into four triangles, on the boundary and under pyramids."""
    blocks = []
    for block in raw.blocks:
        if block.shape in ("pyramid", "quad"):
            found = positions_in(block.nodes[:, :4], quads)
            rows = np.flatnonzero(found >= 0)
            triangles = fanned(block.nodes[rows, :4], len(raw.points) + found[rows])
            pieces = taken(block, np.repeat(rows, 4))
            shape = "tetra" if block.shape == "pyramid" else "triangle"
            nodes = np.column_stack([triangles, pieces.corners[:, 4:]])
            blocks.append(replace(pieces, shape=shape, nodes=nodes))
            block = taken(block, np.flatnonzero(found < 0))
        blocks.append(block)
    return _grown(raw, quads, blocks)


def _grown(raw: RawMesh, members: Indices, blocks: list[Block]) -> RawMesh:
    """Return `raw` with these `blocks`, and a new node at the mean of each row of `members`."""
    earlier = [] if raw.centres is None else [raw.centres]
    means = mean_matrix(members, len(raw.points) - sum(matrix.shape[0] for matrix in earlier))

    def extended(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, values[members].mean(axis=1).astype(values.dtype)])

    return replace(
        raw,
        points=extended(raw.points),
        blocks=[block for block in blocks if len(block.nodes)],
        point_data={name: extended(values) for name, values in raw.point_data.items()},
        centres=sp.vstack([*earlier, means], format="csr"),
    )
