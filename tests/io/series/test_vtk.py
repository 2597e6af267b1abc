"""Files that VTK writes itself, and an OpenFOAM case."""

import numpy as np
import pytest
from scipy.io import netcdf_file
from vtkmodules import vtkIOExodus, vtkIOHDF, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from tests.io.support import foam_file, open_snapshots, unknowns_on
from vmspod.base.errors import VmspodError
from vmspod.io.formats import read_mesh, snapshot_files

WRITERS = {
    "vtu": vtkIOXML.vtkXMLUnstructuredGridWriter,
    "vti": vtkIOXML.vtkXMLImageDataWriter,
    "vtk": vtkIOLegacy.vtkDataSetWriter,
    "vtkhdf": vtkIOHDF.vtkHDFWriter,
    "exo": vtkIOExodus.vtkExodusIIWriter,
}


def write(path, *settings, factor=1.0):
    """A box of 3 by 2 by 2 points, with `u = factor * (x + 3 y + 6 z)` and an array of strings."""
    grid = vtkImageData()
    grid.SetDimensions(3, 2, 2)
    values = numpy_to_vtk(factor * np.arange(12.0), deep=True)
    values.SetName("u")
    grid.GetPointData().AddArray(values)
    words = vtkStringArray()
    words.SetName("solver")
    words.InsertNextValue("some text")
    grid.GetFieldData().AddArray(words)
    if path.suffix in (".vtu", ".exo", ".vtkhdf"):
        converter = vtkAppendFilter()
        converter.AddInputData(grid)
        converter.Update()
        grid = converter.GetOutput()
    writer = WRITERS[path.suffix[1:]]()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("é.vtu", ["EncodeAppendedDataOff", "SetCompressorTypeToNone"]),
        ("u.vtu", ["SetCompressorTypeToLZ4"]),
        ("u.vtu", ["SetDataModeToBinary", "SetCompressorTypeToLZMA"]),
        ("u.vti", []),
        ("u.vtk", ["SetFileTypeToBinary"]),
        ("u.exo", []),
        ("u.vtkhdf", []),
    ],
)
def test_every_encoding_gives_the_same_values(tmp_path, name, settings):
    write(tmp_path / name, *settings)
    mesh = read_mesh(tmp_path / name)
    snapshots = open_snapshots(tmp_path / name, unknowns_on(mesh))
    assert len(mesh.cells) == 12
    assert np.array_equal(snapshots.rows(0, 1)[0], mesh.points @ [1, 3, 6])


def test_numbered_files_are_in_the_order_of_their_numbers(tmp_path):
    for number in (10, 2, 1):
        write(tmp_path / f"u{number}.vtk", factor=number)
    pattern = tmp_path / "u*.vtk"
    snapshots = open_snapshots(pattern, unknowns_on(read_mesh(pattern)))
    assert snapshots.rows(0, 3)[:, 1].tolist() == [1, 2, 10]
    assert snapshots.times is None
    write(tmp_path / "u_exact1.vtk")
    with pytest.raises(VmspodError, match="differ in more than their numbers"):
        snapshot_files(pattern)


@pytest.mark.parametrize(
    ("name", "as_text"), [("u.vtu", "SetDataModeToAscii"), ("u.vtk", "SetFileTypeToASCII")]
)
def test_a_file_that_ends_within_its_values_is_refused(tmp_path, refused, name, as_text):
    path = tmp_path / name
    write(path, as_text)
    unknowns = unknowns_on(read_mesh(path))
    content = path.read_bytes()
    path.write_bytes(content[: content.index(b" 7 8")])
    with refused(path, "truncated"):
        open_snapshots(path, unknowns)


@pytest.mark.parametrize(
    "body",
    [
        "STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nORIGIN 0 0 0\nSPACING 1 1 1",
        "STRUCTURED_GRID\nDIMENSIONS 2 2 1\n{points}",
        "POLYDATA\n{points}\nPOLYGONS 1 5\n4 0 1 3 2",
        "UNSTRUCTURED_GRID\n{points}\nCELLS 1 5\n4 0 1 3 2\nCELL_TYPES 1\n9",
    ],
    ids=lambda body: body.split()[0],
)
def test_legacy_text_with_no_data(tmp_path, body):
    body = body.format(points="POINTS 4 float\n0 0 0 1 0 0 0 1 0 1 1 0")
    (tmp_path / "a.vtk").write_text(f"# vtk DataFile Version 3.0\nsquare\nASCII\nDATASET {body}")
    assert read_mesh(tmp_path / "a.vtk").cells.tolist() == [[0, 1, 3], [0, 3, 2]]


def test_exodus_side_sets_and_time_steps(tmp_path):
    sizes = {"time_step": None, "len_name": 33, "len_string": 33, "num_dim": 2, "num_nodes": 4}
    for name in ("elem", "el_blk", "el_in_blk1", "side_sets", "side_ss1", "nod_var"):
        sizes[f"num_{name}"] = 1
    sizes["num_nod_per_el1"] = 4
    variables = {
        "time_whole": ("d", ["time_step"], [0, 0.5]),
        "coordx": ("d", ["num_nodes"], [0, 1, 1, 0]),
        "coordy": ("d", ["num_nodes"], [0, 0, 1, 1]),
        "eb_prop1": ("i", ["num_el_blk"], [1]),
        "eb_status": ("i", ["num_el_blk"], [1]),
        "connect1": ("i", ["num_el_in_blk1", "num_nod_per_el1"], [[1, 2, 3, 4]]),
        "ss_prop1": ("i", ["num_side_sets"], [7]),
        "ss_status": ("i", ["num_side_sets"], [1]),
        "ss_names": ("c", ["num_side_sets", "len_name"], [list("outlet".ljust(33, "\0"))]),
        "elem_ss1": ("i", ["num_side_ss1"], [1]),
        "side_ss1": ("i", ["num_side_ss1"], [2]),
        "name_nod_var": ("c", ["num_nod_var", "len_name"], [list("u".ljust(33, "\0"))]),
        "vals_nod_var1": ("d", ["time_step", "num_nodes"], [[1, 2, 3, 4], [5, 6, 7, 8]]),
    }
    with netcdf_file(tmp_path / "out.e", "w", version=2) as file:
        file.title = "square"
        file.version = file.api_version = np.float32(8)
        file.floating_point_word_size = 8
        file.file_size = 1
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (kind, dimensions, values) in variables.items():
            file.createVariable(name, kind, dimensions)[:] = values
        file.variables["connect1"].elem_type = "QUAD4"
        file.variables["eb_prop1"].name = file.variables["ss_prop1"].name = "ID"
    mesh = read_mesh(tmp_path / "out.e")
    assert mesh.parts["outlet"].tolist() == mesh.parts["7"].tolist() == [[1, 2]]
    snapshots = open_snapshots(tmp_path / "out.e", unknowns_on(mesh))
    assert snapshots.times.tolist() == [0, 0.5]
    assert snapshots.rows(0, 2).tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_an_openfoam_case(tmp_path):
    mesh_folder = tmp_path / "constant" / "polyMesh"
    points = "8((0 0 0)(1 0 0)(1 1 0)(0 1 0)(0 0 1)(1 0 1)(1 1 1)(0 1 1))"
    faces = "6(4(0 4 7 3) 4(1 2 6 5) 4(0 1 5 4) 4(3 7 6 2) 4(0 3 2 1) 4(4 5 6 7))"
    patches = (
        "2(inlet{type patch; nFaces 1; startFace 0;} walls{type wall; nFaces 5; startFace 1;})"
    )
    foam_file(mesh_folder / "points", "vectorField", points)
    foam_file(mesh_folder / "faces", "faceList", faces)
    foam_file(mesh_folder / "owner", "labelList", "6(0 0 0 0 0 0)")
    foam_file(mesh_folder / "neighbour", "labelList", "0()")
    foam_file(mesh_folder / "boundary", "polyBoundaryMesh", patches)
    for time in (0, 0.5, 1):
        body = f"dimensions [0 0 0 1 0 0 0];\ninternalField uniform {2 + time};\n"
        body += "boundaryField{inlet{type zeroGradient;} walls{type zeroGradient;}}"
        foam_file(tmp_path / str(time) / "T", "volScalarField", body)
    case = tmp_path / "case.foam"
    case.touch()
    mesh = read_mesh(case, dimension=3)
    assert {name: len(facets) for name, facets in mesh.parts.items()} == {"inlet": 2, "walls": 10}
    snapshots = open_snapshots(case, unknowns_on(mesh))
    assert snapshots.times.tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(snapshots.rows(0, 3), np.outer([2, 2.5, 3], np.ones(8)))
    assert tmp_path / "0.5" / "T" in snapshot_files(case)
