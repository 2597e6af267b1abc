"""Meshes that are one cell thick, which is how finite volume codes hold a 2D case."""

from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block, RawMesh, taken
from vmspod.io.meshes.splitting import FACES

_SIDE = "a flat side of this mesh, which is one cell thick and so counts as 2D"


def thin_axis(points: Array) -> int | None:
    """Return the last axis along which all `points` lie in two planes, or None."""
    for axis in reversed(range(points.shape[1])):
        heights = points[:, axis] - points[:, axis].min()
        if heights.max() > 0 and np.minimum(heights, heights.max() - heights).max() < (
            1e-3 * heights.max()
        ):
            return axis
    return None


def base_of_layer(raw: RawMesh) -> tuple[RawMesh, Indices]:
    """Return the lower side of a layer of hexahedra and wedges, and its nodes' indices in `raw`.

    Any other mesh is returned as it is.
    """
    is_extruded = raw.dimension == 3 and all(
        block.shape in ("hexahedron", "wedge") and block.nodes.shape == block.corners.shape
        for block in raw.cells
    )
    axis = thin_axis(raw.points) if is_extruded else None
    if axis is None:
        return raw, np.arange(len(raw.points))
    is_low = _is_low(raw.points, axis)
    bases = [
        _rows(replace(block, shape=shape, nodes=nodes), is_low[nodes].all(axis=1))
        for block in raw.cells
        for face in FACES[block.shape]
        for shape, nodes in [("quad" if len(face) == 4 else "triangle", block.nodes[:, face])]
    ]
    return _flat(raw, bases, axis)


def base_of_faces(boundary: RawMesh, axis: int) -> tuple[RawMesh, Indices]:
    """Do as `base_of_layer`, given all faces of the layer's boundary. Cells may be any prisms."""
    is_low = _is_low(boundary.points, axis)
    bases = [
        _rows(replace(block, groups={}), is_low[block.nodes].all(axis=1))
        for block in boundary.blocks
    ]
    return _flat(boundary, bases, axis)


def _flat(raw: RawMesh, bases: list[Block], axis: int) -> tuple[RawMesh, Indices]:
    """Make a mesh of the cells `bases`, and of the lower edges of the upright faces of `raw`."""
    is_low = _is_low(raw.points, axis)
    faces = [block for block in raw.blocks if block.dimension == 2]
    edges = []
    for block in faces:
        upright = _rows(block, is_low[block.corners].sum(axis=1) == 2)
        ends = upright.corners[is_low[upright.corners]].reshape(-1, 2)
        edges.append(replace(upright, shape="line", nodes=ends))
    new_node = np.cumsum(is_low) - 1
    blocks = [replace(b, nodes=new_node[b.nodes]) for b in bases + edges if len(b.nodes)]
    left = {name for block in blocks for name, rows in block.groups.items() if len(rows)}
    sides = {name: _SIDE for block in faces for name in block.groups if name not in left}
    points = raw.points[is_low]
    points[:, axis] = 0
    note = f"Took the mesh as 2D, since it is one cell thick in {'xyz'[axis]}."
    flat = RawMesh(points, blocks, (*raw.notes, note), raw.in_patches, empty_groups=sides)
    flat = replace(flat, is_in_pieces=raw.is_in_pieces)
    point_data = {name: values[is_low] for name, values in raw.point_data.items()}
    return replace(flat, point_data=point_data), np.flatnonzero(is_low)


def _is_low(points: Array, axis: int) -> np.ndarray:
    heights = points[:, axis]
    return heights < (heights.min() + heights.max()) / 2


def _rows(block: Block, is_kept: np.ndarray | np.bool_) -> Block:
    return taken(block, np.flatnonzero(is_kept))
