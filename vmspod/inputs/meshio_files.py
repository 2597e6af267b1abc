"""The blocks of a mesh in any format that meshio reads."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.inputs.blocks import Block, GroupNames, RawMesh, as_indices, shape_of
from vmspod.inputs.markers import CellData, with_markers
from vmspod.inputs.meshio_guard import load

PIXEL_TO_QUAD = [0, 1, 3, 2]


def read_with_meshio(path: Path) -> RawMesh:
    mesh = load(path)
    # Files that interleave cell types come as very many short blocks.
    alike = defaultdict(list)
    for index, cells in enumerate(mesh.cells):
        if len(cells.data):
            shape = "pixel" if cells.type == "pixel" else shape_of(cells.type)
            alike[shape, cells.data.shape[1]].append(index)
    blocks = [gathered(mesh, shape, indices) for (shape, _), indices in alike.items()]
    marked, notes = with_markers(blocks, group_names(mesh))
    for name, nodes in mesh.point_sets.items():
        members = as_indices(np.asarray(nodes)).reshape(-1, 1)
        marked.append(Block("vertex", members, {name: np.arange(len(members))}))
    return RawMesh(np.asarray(mesh.points, dtype=np.float64), marked, notes)


def gathered(mesh: Any, shape: str, indices: list[int]) -> tuple[Block, CellData]:
    """Several of meshio's cell blocks as one, with their sets and data."""
    pieces = [mesh.cells[index].data for index in indices]
    nodes = as_indices(np.concatenate(pieces))
    if shape == "pixel":
        shape, nodes = "quad", nodes[:, PIXEL_TO_QUAD]
    offsets = np.cumsum([0, *map(len, pieces)])
    groups = {}
    for name, sets in mesh.cell_sets.items():
        members = [
            np.asarray(sets[index], dtype=np.int64) + offset
            for index, offset in zip(indices, offsets, strict=False)
            if index < len(sets) and sets[index] is not None
        ]
        if members and not name.startswith("gmsh:"):
            groups[name] = np.concatenate(members)
    data = {
        name: np.concatenate([values[index] for index in indices])
        for name, values in mesh.cell_data.items()
    }
    return Block(shape, nodes, groups), data


def group_names(mesh: Any) -> GroupNames:
    """meshio keeps Gmsh's names as field data, `name: [number, dimension]`."""
    pairs = {name: np.ravel(value) for name, value in mesh.field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.size == 2 and pair.dtype.kind in "iu"
    }
