"""Cells so distorted that they cannot be split between their own corners, as snapped ones are.

Such a cell becomes cones from a new node at its centre. If a cone on four nodes still folds over,
that face gets a centre too, in both of its cells.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block, RawMesh, taken
from vmspod.io.meshes.polyhedra import fanned, mean_matrix
from vmspod.io.meshes.rows import first_occurrences, has_repeats, occurs_in, positions_in
from vmspod.io.meshes.splitting import FACES, split_faces

_FLAT = 1e-9  # the height of a flat tetrahedron, relative to the width of its base


def untangled(raw: RawMesh) -> RawMesh:
    """The mesh with new nodes where it needs them. One that needs none is returned as it is."""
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
    """(cells,): whether one of the tetrahedra of `splitting.cones` is flat or inside out."""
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
    """The mesh in which `quads` are four triangles each, on the boundary and under pyramids."""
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
    """The mesh of these blocks, with a new node amid each row of `members`."""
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
