"""The blocks of a mesh in any format that is left to meshio."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, rows_by_number, shape_of
from vmspod.io.meshes.formats.markers import names_in_field_data, with_markers
from vmspod.io.meshes.formats.meshio_guard import load


def read_with_meshio(path: Path) -> RawMesh:
    """The elements, with their named sets and their integer cell data as groups."""
    mesh = load(path)
    # Files that interleave cell types come as very many short blocks.
    alike = defaultdict(list)
    for index, cells in enumerate(mesh.cells):
        if len(cells.data):
            alike[shape_of(cells.type), cells.data.shape[1]].append(index)
    blocks = [as_one_block(mesh, shape, indices) for (shape, _), indices in alike.items()]
    for name, nodes in mesh.point_sets.items():
        members = as_indices(np.asarray(nodes)).reshape(-1, 1)
        blocks.append(Block("vertex", members, {name: np.arange(len(members))}))
    raw = RawMesh(np.asarray(mesh.points, dtype=np.float64), blocks, field_data=mesh.field_data)
    return with_markers(raw, names_in_field_data(raw))


def read_netgen(path: Path) -> RawMesh:
    """A .vol mesh. The format changes between releases, and meshio knows only the older ones."""
    try:
        return read_with_meshio(path)
    except VmspodError:
        raise VmspodError(
            "it is in a version of Netgen's .vol format that cannot be read. Convert it in "
            'NGSolve, with `Mesh("mesh.vol").ngmesh.Export("mesh.msh", "Gmsh2 Format")`'
        ) from None


def as_one_block(mesh: Any, shape: str, indices: list[int]) -> Block:
    """Several cell blocks of a `meshio.Mesh`, with their sets and data."""
    pieces = [mesh.cells[index].data for index in indices]
    offsets = np.cumsum([0, *map(len, pieces)])
    groups = {}
    for name, sets in mesh.cell_sets.items():
        members = [
            np.asarray(sets[index], dtype=np.int64) + offset
            for index, offset in zip(indices, offsets, strict=False)
            if index < len(sets) and sets[index] is not None
        ]
        if members:
            groups[name] = np.concatenate(members)
    data = {
        name: np.concatenate([values[index] for index in indices])
        for name, values in mesh.cell_data.items()
    }
    if "cell_tags" in data:
        groups |= med_groups(data["cell_tags"], getattr(mesh, "cell_tags", {}))
    return Block(shape, as_indices(np.concatenate(pieces)), groups, data)


def med_groups(families: Indices, names: dict[int, list[str]]) -> dict[str, Indices]:
    """The rows of MED's groups. Each element has a family, which lists the groups that it is in."""
    members = defaultdict(list)
    for family, rows in rows_by_number(families).items():
        for name in names.get(family, []):
            members[name].append(rows)
    return {name: np.concatenate(rows) for name, rows in members.items()}
