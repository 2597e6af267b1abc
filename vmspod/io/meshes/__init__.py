"""Read a mesh file as straight simplices with named parts.

A reader in `formats` gives the file's own elements as a `blocks.RawMesh`, and
`simplices.to_simplices` joins, splits and checks them.
"""

from pathlib import Path

from vmspod.io.failures import reading
from vmspod.io.files.numbered import expanded
from vmspod.io.meshes.blocks import MAX_CELLS
from vmspod.io.meshes.formats import format_of
from vmspod.io.meshes.formats.arrays import read_array_mesh
from vmspod.io.meshes.layers import base_of_layer
from vmspod.io.meshes.simplices import MeshFile, to_simplices
from vmspod.io.meshes.stored import read_stored_mesh
from vmspod.io.openfoam import layout

__all__ = ["MAX_CELLS", "MeshFile", "mesh_files", "read_arrays", "read_mesh"]


def read_mesh(path: Path, dimension: int | None = None) -> MeshFile:
    """The mesh in a file of any known format. A series or a pattern gives its first mesh.

    A mesh that is one cell thick is 2D if the problem's vectors have that `dimension`. An OpenFOAM
    case is so too if the problem has none.
    """
    path = expanded(path)[0]
    if path.name == "zarr.json":
        return read_stored_mesh(path)
    with reading(path):
        if path.suffix.lower() == ".foam":
            from vmspod.io.openfoam.mesh import read_openfoam_mesh  # which imports this package

            return to_simplices(read_openfoam_mesh(path, is_flat=dimension != 3))
        raw = format_of(path).read(path)
        return to_simplices(base_of_layer(raw)[0] if dimension == 2 else raw)


def read_arrays(points: Path, cells: Path) -> MeshFile:
    """The mesh in two .npy files, of the shapes (nodes, 2 or 3) and (cells, nodes of a cell)."""
    raw = read_array_mesh(points, cells)
    with reading(cells):
        return to_simplices(raw)


def mesh_files(path: Path) -> list[Path]:
    """The file and every other whose bytes decide the mesh. Store names depend on their order."""
    path = expanded(path)[0]
    with reading(path):
        if path.suffix.lower() == ".foam":
            return [path, *layout.mesh_files(path)]
        return list(dict.fromkeys([path, *format_of(path).side_files(path)]))
