"""Read a mesh file as straight simplices with named parts.

A reader in `formats` gives the file's own elements as a `blocks.RawMesh`, and
`simplices.to_simplices` joins, splits and checks them.
"""

from pathlib import Path

from vmspod.inputs.failures import reading
from vmspod.inputs.files.numbered import expanded
from vmspod.inputs.meshes.blocks import MAX_CELLS
from vmspod.inputs.meshes.formats import format_of
from vmspod.inputs.meshes.formats.arrays import read_array_mesh
from vmspod.inputs.meshes.simplices import MeshFile, to_simplices

__all__ = ["MAX_CELLS", "MeshFile", "mesh_files", "read_arrays", "read_mesh"]


def read_mesh(path: Path) -> MeshFile:
    """The mesh in a file of any known format. A series or a pattern gives its first mesh."""
    path = expanded(path)[0]
    with reading(path):
        return to_simplices(format_of(path).read(path))


def read_arrays(points: Path, cells: Path) -> MeshFile:
    """The mesh in two .npy files, of the shapes (nodes, 2 or 3) and (cells, nodes of a cell)."""
    raw = read_array_mesh(points, cells)
    with reading(cells):
        return to_simplices(raw)


def mesh_files(path: Path) -> list[Path]:
    """The file and every other whose bytes decide the mesh. Store names depend on their order."""
    path = expanded(path)[0]
    with reading(path):
        return list(dict.fromkeys([path, *format_of(path).side_files(path)]))
