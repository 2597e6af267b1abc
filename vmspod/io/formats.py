"""The table of file formats, and the functions that open a file as a mesh, a series or a field.

To add a format, add a row to `FORMATS`. Stores are named by the bytes of the files that
`mesh_files` and `snapshot_files` list, in that order, so those lists must not change.
"""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from vmspod.base.errors import VmspodError
from vmspod.io.failures import reading
from vmspod.io.fields import FieldFile, field_on_simplices, openfoam_field
from vmspod.io.grids import sources
from vmspod.io.grids.series import read_grid
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.cells import Cells, cells_of
from vmspod.io.meshes.layers import base_of_layer
from vmspod.io.meshes.mesh import Mesh, to_simplices
from vmspod.io.openfoam import layout
from vmspod.io.openfoam.cells import read_openfoam_cells
from vmspod.io.openfoam.mesh import read_openfoam_mesh
from vmspod.io.paths import expanded
from vmspod.io.readers import (
    abaqus,
    arrays,
    dolfin,
    gmsh,
    meshio_files,
    simple_meshes,
    store,
    vtk,
    xdmf,
)
from vmspod.io.series.openfoam import has_cell_values, open_openfoam_series
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import Series, Window, at_common_times, concatenated
from vmspod.io.series.steady import last_states
from vmspod.io.text import without_bom

MeshReader = Callable[[Path, int | None], Mesh]  # the arguments of `read_mesh`
# These two also get the names of the fields, of which None stands for the only one that fits.
CellsReader = Callable[[Path, int | None, Sequence[str | None]], Cells]
CellsTest = Callable[[Path, Sequence[str | None]], bool]
SeriesReader = Callable[[Path, Unknowns, str | None], Series]  # the last names the array
# From an array's name and a time to the grid that has this array, and the time of that step.
FieldReader = Callable[[Path, str, float | None], tuple[RawMesh, float | None]]
FileLister = Callable[[Path], list[Path]]

_CONVERT = "Convert it to VTU or XDMF, with ParaView or `meshio convert`"


def _no_files(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class Format:
    """How to recognize a format, and how to read each thing that vmspod takes from it."""

    name: str  # which completes "it is ..."
    suffixes: tuple[str, ...]
    start: bytes = b""  # a pattern for the first bytes, where programs share a suffix
    mesh: MeshReader | None = None
    series: SeriesReader | None = None
    field: FieldReader | None = None
    mesh_files: FileLister = _no_files  # the other files that the mesh depends on
    value_files: FileLister = _no_files  # and those that a series or a field depends on
    cells: CellsReader | None = None
    on_cells: CellsTest | None = None  # whether all those fields have their values on `cells`
    advice: str = _CONVERT  # for a user who asks for what has no reader

    def refusal(self, wanted: str) -> VmspodError:
        return VmspodError(f"it is {self.name}, from which vmspod reads no {wanted}. {self.advice}")


def _simplices(read_elements: Callable[[Path], RawMesh]) -> MeshReader:
    """Make a mesh reader of a function that returns the file's own elements."""

    def read(path: Path, dimension: int | None) -> Mesh:
        raw = read_elements(path)
        return to_simplices(base_of_layer(raw)[0] if dimension == 2 else raw)

    return read


def _whole_cells(read_elements: Callable[[Path], RawMesh]) -> CellsReader:
    """Make a reader of cells of a function that returns the file's own elements."""

    def read(path: Path, dimension: int | None, fields: Sequence[str | None]) -> Cells:
        raw = read_elements(path)
        return cells_of(base_of_layer(raw)[0] if dimension == 2 else raw)[0]

    return read


def _by_vtk(name: str, suffixes: tuple[str, ...], reader: str | None = None) -> Format:
    """Make the row of a format that VTK's class `reader` reads, or else the one for its suffix."""
    return Format(
        name,
        suffixes,
        mesh=_simplices(partial(vtk.read_vtk_mesh, reader=reader)),
        series=partial(vtk.open_vtk_series, reader=reader),
        field=partial(vtk.read_vtk_field, reader=reader),
        mesh_files=vtk.first_step_files,
        value_files=vtk.all_files,
        cells=_whole_cells(partial(vtk.read_vtk_mesh, reader=reader)),
        on_cells=partial(vtk.has_cell_values, reader=reader),
    )


def _openfoam_mesh(path: Path, dimension: int | None) -> Mesh:
    return to_simplices(read_openfoam_mesh(path, is_flat=dimension != 3))


_BY_MESHIO = _simplices(meshio_files.read_with_meshio)
_AS_ARRAYS = "Give a mesh in arrays as {points: PATH.npy, cells: PATH.npy}, and a field as VTU"
_FROM_FLUENT = (
    "Export it from Fluent as CGNS, or convert the mesh with OpenFOAM's "
    "`fluentMeshToFoam` and give the case's .foam file"
)

# The first row that fits a file is taken.
FORMATS = [
    Format("a Gmsh mesh", ("",), rb"\$MeshFormat|\$Comments", _simplices(gmsh.read_gmsh)),
    _by_vtk("a VTK or Exodus file", vtk.SUFFIXES),
    Format(
        "an XDMF file",
        (".xdmf", ".xmf"),
        mesh=_simplices(xdmf.read_xdmf_mesh),
        series=xdmf.open_xdmf_series,
        field=xdmf.read_xdmf_field,
        mesh_files=xdmf.mesh_files,
        value_files=xdmf.all_files,
        cells=_whole_cells(xdmf.read_xdmf_mesh),
        on_cells=xdmf.has_cell_values,
    ),
    Format(
        "an OpenFOAM case",
        (".foam",),
        mesh=_openfoam_mesh,
        series=open_openfoam_series,
        field=openfoam_field,
        mesh_files=layout.mesh_files,
        value_files=layout.result_files,
        cells=lambda path, dimension, _: read_openfoam_cells(path, is_flat=dimension != 3),
        on_cells=has_cell_values,
    ),
    # meshio writes HDF5 without the labels that the CGNS standard, and so VTK, requires.
    Format("meshio's form of CGNS", (".cgns",), rb"(?s)\x89HDF(?!.*label)", _BY_MESHIO),
    _by_vtk("a CGNS file", (".cgns",), "vtkIOCGNSReader.vtkCGNSReader"),
    Format(
        "a Tecplot file",
        (".dat", ".tec"),
        mesh=_simplices(meshio_files.read_tecplot),
        series=meshio_files.open_tecplot_series,
        cells=_whole_cells(meshio_files.read_tecplot),
        on_cells=meshio_files.has_tecplot_cell_values,
    ),
    # VTK's readers of these two formats silently make up the values of a file that is cut short.
    Format("an EnSight case", (".case", ".encas"), advice="Save it as VTU with ParaView"),
    Format("an AVS UCD file", (".inp",), rb"(#.*\n)*\d+ \d"),
    Format(
        "a NetCDF file",
        sources.SUFFIXES,
        on_cells=lambda *_: True,
        advice="Its grid serves dns.snapshots with no equation and no problem.mesh",
    ),
    Format("a NumPy array", (".npy",), series=arrays.open_npy_series, advice=_AS_ARRAYS),
    Format("a NumPy archive", (".npz",), series=arrays.open_npz_series, advice=_AS_ARRAYS),
    Format("a MATLAB file", (".mat",), series=arrays.open_mat_series, advice=_AS_ARRAYS),
    Format(
        "a store",
        ("zarr.json",),
        mesh=store.read_stored_mesh,
        series=store.open_stored_series,
        cells=lambda path, *_: store.read_stored_cells(path),
        on_cells=lambda path, _: store.has_cell_values(path),
    ),
    Format(
        "an Abaqus model",
        (".inp",),
        mesh=_simplices(abaqus.read_abaqus),
        mesh_files=abaqus.included_files,
    ),
    Format(
        "a DOLFIN mesh",
        (".xml", ".xml.gz"),
        mesh=_simplices(dolfin.read_dolfin),
        mesh_files=dolfin.facet_files,
    ),
    Format(
        "a FreeFEM mesh",
        (".msh",),
        rb"\d+[ \t]+\d+[ \t]+\d+[ \t\r]*\n",
        _simplices(simple_meshes.read_freefem),
    ),
    Format("an MFEM mesh", (".mesh",), b"MFEM", advice="Write it with `PrintVTU`"),
    Format("a Medit mesh", (".mesh",), mesh=_simplices(simple_meshes.read_medit)),
    Format("an SU2 mesh", (".su2",), mesh=_simplices(simple_meshes.read_su2)),
    Format(
        "a mesh of Triangle or TetGen",
        (".node", ".ele"),
        mesh=_simplices(simple_meshes.read_triangle),
        mesh_files=simple_meshes.node_and_ele_files,
    ),
    Format("an STL file", (".stl",), mesh=_simplices(meshio_files.read_stl)),
    Format("a Netgen mesh", (".vol", ".vol.gz"), mesh=_simplices(meshio_files.read_netgen)),
    Format("in Gmsh's format 1", (".msh",), rb"\$NOD", advice="Save it as 4.1 or 2.2"),
    Format("a Gmsh geometry", (".geo",), advice="Mesh it with `gmsh -2` or `gmsh -3`"),
    # VTK's reader of Fluent gives a boundary's cells in place of its faces, so parts would be lost.
    # meshio reads only its own files of this format, which list the cells.
    Format("a Fluent mesh", (".msh",), rb'\((?!1 "meshio)\s*\d', advice=_FROM_FLUENT),
    Format(
        "a Fluent file", (".cas", ".cas.gz", ".cas.h5", ".msh.h5", ".dat.h5"), advice=_FROM_FLUENT
    ),
    Format("a COMSOL file", (".mphtxt", ".mphbin", ".mph"), advice="Export its data as VTU"),
    Format(
        "a binary Tecplot file", (".plt", ".szplt"), advice="Write it as ASCII .dat, or as CGNS"
    ),
    Format("a CSV file", (".csv",), advice="For a signal in it, give `column`"),
]


def format_of(path: Path) -> Format:
    """Return the format that the file's name and first bytes show. meshio gets all others."""
    with path.open("rb") as file:
        start = without_bom(file.read(4096)).lstrip()
    for candidate in FORMATS:
        if path.name.lower().endswith(candidate.suffixes) and re.match(candidate.start, start):
            return candidate
    return Format(f"a '{path.suffix}' file", (), mesh=_BY_MESHIO)


def read_mesh(path: Path, dimension: int | None = None) -> Mesh:
    """Read the mesh in a file. A series or a pattern gives its first mesh.

    A mesh that is one cell thick becomes 2D if `dimension` is 2. An OpenFOAM case also does if
    `dimension` is None.
    """
    path = expanded(path)[0]
    with reading(path):
        found = format_of(path)
        if found.mesh is None:
            raise found.refusal("mesh")
        return found.mesh(path, dimension)


def is_on_cells(path: Path, fields: Sequence[str]) -> bool:
    """Return True if all `fields` of a series, or else its only one, have values on the cells."""
    path = expanded(path)[0]
    with reading(path):
        test = format_of(path).on_cells
        return test is not None and test(path, fields or [None])


def read_cells(path: Path, dimension: int | None, fields: Sequence[str], is_steady: bool) -> Cells:
    """Read the cells that hold the values of `fields`. `dimension` is as in `read_mesh`."""
    if sources.is_netcdf(path):  # whose mask may show only in a later file
        return read_grid(sources.files_of(path), fields, is_steady)
    path = expanded(path)[0]
    with reading(path):
        found = format_of(path)
        if found.cells is None:
            raise found.refusal("values on cells")
        return found.cells(path, dimension, fields or [None])


def read_arrays(points: Path, cells: Path) -> Mesh:
    """Read the mesh in two .npy files, of the shapes (nodes, 2 or 3) and (cells, nodes of one)."""
    raw = arrays.read_array_mesh(points, cells)
    with reading(cells):
        return to_simplices(raw)


def open_fields(
    path: Path,
    unknowns: Unknowns,
    fields: Sequence[tuple[str | None, int | None]],
    window: Window = (None, None),
) -> list[Series]:
    """Open some `fields` of a file, or of the numbered files of a pattern, on `unknowns`.

    The layout and the times are checked now, and the values when `Series.rows` reads them.

    A field is the name of an array, or None for the only one that fits, and its components: 1 for
    a scalar, the mesh's dimension for a vector, or None to take what the file has. If the
    snapshots have times, `window` gives the first and the last to take. All results have the same.
    """
    opened: dict[Hashable, Any] = {}
    names = [name for name, _ in fields]
    places = [replace(unknowns, components=count, opened=opened) for _, count in fields]
    by_field: list[list[Series]] = [[] for _ in fields]
    for file in expanded(path):
        with reading(file):
            found = format_of(file)
            if found.series is None:
                raise found.refusal("snapshots")
            for k, name in enumerate(names):
                by_field[k].append(found.series(file, places[k], name))
                if places[k].components is None:
                    places[k] = replace(places[k], components=by_field[k][0].components)
        opened.clear()
    whole = [files[0] if len(files) == 1 else concatenated(path, files) for files in by_field]
    return within(window, path, whole, names, unknowns.is_steady)


def within(
    window: Window,
    path: Path,
    whole: Sequence[Series],
    names: Sequence[str | None],
    is_steady: bool,
) -> list[Series]:
    """Keep the snapshots of a run's fields that lie in a `window` of times, or its steady state."""
    if is_steady:
        chosen = last_states(path, whole, names)
    else:
        chosen = at_common_times([series.between(*window) for series in whole], names)
    for series in chosen:  # a run that broke off shows in its last snapshot
        series.rows(series.count - 1, series.count)
    return chosen


def open_vectors(path: Path, is_steady: bool) -> Series:
    """Open a .npy file, or the numbered files of a pattern, whose values lie on no mesh."""
    paths = expanded(path)
    files = []
    for file in paths[-1:] if is_steady else paths:
        with reading(file):
            files.append(arrays.open_npy_vectors(file, is_steady or len(paths) > 1))
    series = files[0] if len(files) == 1 else concatenated(path, files)
    if is_steady and series.count > 1:
        raise VmspodError(
            f"{series.path}: it has {series.count} rows, and a steady case is one state. Save "
            "each row in a file of its own"
        )
    series.rows(series.count - 1, series.count)  # a run that broke off shows in its last snapshot
    return series


def read_field(path: Path, name: str, time: float | None, dimension: int) -> FieldFile:
    """Read the array `name` at `time`, or at the file's last, for a problem of this dimension."""
    with reading(path):
        found = format_of(path)
        if found.field is None:
            raise found.refusal("field")
        grid, time = found.field(path, name, time)
        return field_on_simplices(grid, name, time, dimension)


def mesh_files(path: Path) -> list[Path]:
    """List every file whose bytes decide the mesh in `path`."""
    path = expanded(path)[0]
    with reading(path):
        return list(dict.fromkeys([path, *format_of(path).mesh_files(path)]))


def snapshot_files(path: Path) -> list[Path]:
    """List every file whose bytes decide the snapshots or the fields in `path`, at any time."""
    files = []
    for file in expanded(path):
        with reading(file):
            files += [file, *format_of(file).value_files(file)]
    return list(dict.fromkeys(files))
