"""Files read through meshio, which may print, exit, or skip cells with only a warning."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vmspod.errors import VmspodError
from vmspod.inputs.blocks import Block, GroupNames, RawMesh, as_indices, shape_of
from vmspod.inputs.failures import damaged
from vmspod.inputs.gmsh_sections import without_bom
from vmspod.inputs.markers import CellData, with_markers

PIXEL_TO_QUAD = [0, 1, 3, 2]


def load(path: Path) -> Any:
    """The file as a `meshio.Mesh`."""
    import meshio

    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise VmspodError(
            f"the suffix '{path.suffix}' is of no known mesh format. "
            "Use .msh, .vtk, .vtu, .xdmf or another that meshio reads"
        )
    printed = io.StringIO()
    with (
        digestible(path) as source,
        redirect_stdout(printed),
        redirect_stderr(printed),
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            mesh = meshio.read(source)
        except SystemExit:
            cause = printed.getvalue().partition("Error:")[0].strip()
            raise damaged(cause or f"meshio cannot read it as {path.suffix}") from None
    if skipped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", printed.getvalue()):
        raise VmspodError(f"cells of VTK type {skipped[1]} are not supported")
    return mesh


@contextmanager
def digestible(path: Path) -> Iterator[Path]:
    """The file, or a temporary copy without the harmless details that meshio rejects."""
    original = path.read_bytes()
    if path.suffix.lower() == ".vtu":
        # meshio would keep the last piece's cells only.
        if original.count(b"<Piece ") > 1:
            raise VmspodError("it holds several pieces. Merge them into one, as ParaView can")
        # Version 2 changes only higher-order hexahedra's inner nodes and polyhedra.
        content = re.sub(rb'(<VTKFile[^>]*\sversion=")2\.\d"', rb'\g<1>1.0"', original, count=1)
    else:
        content = without_bom(original)
    if content == original:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content)
        yield copy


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
