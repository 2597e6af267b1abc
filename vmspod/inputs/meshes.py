"""Read a mesh file as straight simplices with named parts."""

from pathlib import Path

from vmspod.errors import VmspodError
from vmspod.inputs import paraview, xdmf_data
from vmspod.inputs.array_mesh import read_array_mesh
from vmspod.inputs.blocks import RawMesh
from vmspod.inputs.failures import reading
from vmspod.inputs.gmsh import is_gmsh, read_gmsh
from vmspod.inputs.meshio_files import read_with_meshio
from vmspod.inputs.simplices import MeshFile, to_simplices
from vmspod.inputs.xdmf_mesh import read_xdmf_mesh, xdmf_mesh_files

__all__ = ["MeshFile", "mesh_files", "read_arrays", "read_mesh"]

TETGEN_PARTNERS = {".node": ".ele", ".ele": ".node"}


def read_mesh(path: Path) -> MeshFile:
    """Gmsh, VTK, VTU, XDMF or any other format of meshio's. A time series gives its first mesh."""
    with reading(path):
        return to_simplices(read_blocks(path))


def read_arrays(points: Path, cells: Path) -> MeshFile:
    """Two .npy files: a row of coordinates for each node, and a row of nodes for each cell."""
    raw = read_array_mesh(points, cells)
    with reading(cells):
        return to_simplices(raw)


def mesh_files(path: Path) -> list[Path]:
    """The file and every other whose bytes decide the mesh."""
    suffix = path.suffix.lower()
    with reading(path):
        if suffix in xdmf_data.SUFFIXES:
            return [path, *xdmf_mesh_files(path)]
        if suffix in paraview.SUFFIXES:
            return list(dict.fromkeys([path, *paraview.list_steps(path)[0].files]))
        if suffix in TETGEN_PARTNERS:
            with reading(partner := path.with_suffix(TETGEN_PARTNERS[suffix])):
                return [path, partner]
        return [path]


def read_blocks(path: Path) -> RawMesh:
    suffix = path.suffix.lower()
    if suffix in xdmf_data.SUFFIXES:
        return read_xdmf_mesh(path)
    if suffix in paraview.SUFFIXES:
        with reading(first := paraview.list_steps(path)[0].files[-1]):
            return read_with_meshio(first)
    if suffix in (".npy", ".npz"):
        raise VmspodError("a mesh in arrays is given as {points: PATH.npy, cells: PATH.npy}")
    if suffix == ".geo":
        raise VmspodError("it is a Gmsh geometry, not a mesh. Mesh it with `gmsh -2` or `gmsh -3`")
    return read_gmsh(path) if is_gmsh(path) else read_with_meshio(path)
