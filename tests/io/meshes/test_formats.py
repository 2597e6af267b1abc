"""Meshes in VTK, XDMF, meshio's formats and arrays, both sound and damaged."""

import h5py
import meshio
import numpy as np
import pytest
import skfem

from vmspod.io.formats import mesh_files, read_arrays, read_mesh

POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0)], float)
TRIANGLES = np.array([(0, 1, 2), (0, 2, 3), (1, 4, 2)])
MIXED = [("line", [(0, 1), (1, 4), (3, 0)]), ("quad", [(0, 1, 2, 3)]), ("triangle", [(1, 4, 2)])]
MARKS = [[1, 1, 2], [1], [5]]


def listed(mesh):
    return {name: facets.tolist() for name, facets in mesh.parts.items()}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtk", {"binary": False}),
        ("a.VTK", {"file_format": "vtk42"}),
        ("a.b.vtu", {}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.xmf", {"data_format": "Binary"}),
    ],
)
def test_integer_cell_data_are_groups(tmp_path, name, options):
    data = {"marker": MARKS, "quality": [[0.5] * 3, [0.5], [0.5]]}
    meshio.Mesh(POINTS, MIXED, cell_data=data).write(tmp_path / name, **options)
    mesh = read_mesh(tmp_path / name)
    assert mesh.cells.tolist() == TRIANGLES.tolist()
    assert listed(mesh) == {"1": [[0, 1], [1, 4]], "2": [[3, 0]]}
    assert mesh.other_groups == {"5": "a region"}


def test_several_integer_arrays_are_told_apart(tmp_path):
    data = {"a": MARKS, "b": [[1, 2, 2], [0], [0]]}
    meshio.Mesh(POINTS, MIXED, cell_data=data).write(tmp_path / "a.vtu")
    mesh = read_mesh(tmp_path / "a.vtu")
    assert {key: len(rows) for key, rows in mesh.parts.items()} == {
        "a:1": 2,
        "a:2": 1,
        "b:1": 1,
        "b:2": 2,
    }
    assert "ARRAY:NUMBER" in mesh.notes[0]


def test_named_sets_are_groups(tmp_path):
    sets = {"floor": [np.array([0, 1]), np.array([], int), np.array([], int)]}
    meshio.Mesh(POINTS, MIXED, cell_sets=sets, point_sets={"tip": [4]}).write(tmp_path / "a.inp")
    mesh = read_mesh(tmp_path / "a.inp")
    assert listed(mesh) == {"floor": [[0, 1], [1, 4]]}
    assert mesh.other_groups == {"tip": "a set of points"}


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {}),
        ("a.msh", {"file_format": "gmsh"}),
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ],
)
def test_boundaries_saved_by_scikit_fem(tmp_path, kind, name, options):
    source = kind().refined(1)
    sides = {f"{axis} at {end}": (axis, end) for axis in range(source.dim()) for end in (0, 1)}
    tests = {key: lambda x, side=side: x[side[0]] == side[1] for key, side in sides.items()}
    source.with_boundaries(tests).save(tmp_path / name, **options)
    mesh = read_mesh(tmp_path / name)
    for key, (axis, end) in sides.items():
        assert set(mesh.parts[key].ravel()) == set(np.flatnonzero(mesh.points[:, axis] == end))


def test_dolfinx_mesh_with_a_grid_of_facet_tags(tmp_path, refused):
    with h5py.File(tmp_path / "data.h5", "w") as store:
        store.update(points=POINTS[:, :2], cells=TRIANGLES, edges=[(0, 1), (2, 3)], tags=[4, 6])
    path = tmp_path / "a.xdmf"
    path.write_text("""<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
      <Grid Name="mesh">
        <Topology TopologyType="Triangle">
          <DataItem Dimensions="3 3" Format="HDF">data.h5:/cells</DataItem></Topology>
        <Geometry GeometryType="XY">
          <DataItem Dimensions="5 2" Format="HDF">data.h5:/points</DataItem></Geometry>
      </Grid>
      <Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="PolyLine" NodesPerElement="2">
          <DataItem Dimensions="2 2" Format="HDF">data.h5:/edges</DataItem></Topology>
        <Attribute Name="facets" Center="Cell">
          <DataItem Dimensions="2 1" Format="HDF">data.h5:/tags</DataItem></Attribute>
      </Grid></Domain></Xdmf>""")
    assert listed(read_mesh(path)) == {"4": [[0, 1]], "6": [[2, 3]]}
    assert mesh_files(path) == [path, tmp_path / "data.h5"]
    (tmp_path / "data.h5").unlink()
    for function in (read_mesh, mesh_files):
        with refused(path, "data.h5: no such file"):
            function(path)


@pytest.mark.parametrize(
    ("name", "binary", "change"),
    [
        ("a.vtk", False, lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n")),
        ("a.vtk", True, lambda data: data[:-1]),
        ("a.vtu", False, lambda data: data.replace(b'version="0.1"', b'version="2.2"')),
    ],
    ids=["BOM and CRLF", "no last newline", "VTU 2.2"],
)
def test_harmless_details(tmp_path, name, binary, change):
    path = tmp_path / name
    meshio.Mesh(POINTS, MIXED, cell_data={"marker": MARKS}).write(path, binary=binary)
    original = path.read_bytes()
    assert change(original) != original
    path.write_bytes(change(original))
    assert read_mesh(path).cells.tolist() == TRIANGLES.tolist()


def vtu(cell_type):
    piece = f"""<Piece NumberOfPoints="4" NumberOfCells="1"><Points>
      <DataArray type="Float64" NumberOfComponents="3">0 0 0 1 0 0 0 1 0 1 1 0</DataArray>
      </Points><Cells><DataArray type="Int32" Name="connectivity">0 1 2 3</DataArray>
      <DataArray type="Int32" Name="offsets">4</DataArray>
      <DataArray type="UInt8" Name="types">{cell_type}</DataArray></Cells></Piece>"""
    grid = f"<UnstructuredGrid>{piece}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid">{grid}</VTKFile>'


def test_vtk_pixels(tmp_path):
    (tmp_path / "a.vtu").write_text(vtu(8))
    assert read_mesh(tmp_path / "a.vtu").cells.tolist() == [[0, 1, 3], [0, 3, 2]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", None, "no such file"),
        ("a.msh", "", "the file is empty"),
        ("a.msh", "hello\n", "meshio cannot read it"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
        ("a.txt", "hello", "suffix '.txt' is of no known mesh format"),
        (
            "a.geo",
            "Point(1) = {0, 0, 0};",
            "Gmsh geometry.*Mesh it",
        ),
        ("a.xdmf", "<Xdmf><Domain/></Xdmf>", "holds no grid"),
        ("a.vtu", vtu(6), "VTK type 6 are not supported"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_files(tmp_path, refused, name, text, cause):
    if text is not None:
        (tmp_path / name).write_text(text)
    with refused(tmp_path / name, cause):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("suffix", "file_format"),
    [("msh", "gmsh"), ("msh", "gmsh22"), ("msh", "ansys")]
    + [(suffix, None) for suffix in ("vtk", "vtu", "xdmf", "off", "ply", "dat", "mdpa", "bdf")],
)
def test_truncated_files(tmp_path, refused, suffix, file_format):
    path = tmp_path / f"a.{suffix}"
    meshio.Mesh(POINTS, [("triangle", TRIANGLES)]).write(path, file_format)
    assert read_mesh(path).cells.tolist() == TRIANGLES.tolist()
    content = path.read_bytes()
    for length in range(1, len(content) * 2 // 3, 23):
        path.write_bytes(content[:length])
        with refused(path, "truncated|no 2D or 3D cells"):
            read_mesh(path)


def saved(folder, points, cells):
    np.save(folder / "points.npy", points)
    np.save(folder / "cells.npy", cells)
    return folder / "points.npy", folder / "cells.npy"


@pytest.mark.parametrize(
    ("points", "cells"),
    [
        (POINTS, TRIANGLES.astype(">u2")),
        (POINTS[:, :2].astype(int), TRIANGLES + 1.0),
        (POINTS.T, TRIANGLES.T + 1),
    ],
)
def test_arrays_in_any_convention(tmp_path, points, cells):
    mesh = read_arrays(*saved(tmp_path, points, cells))
    assert np.array_equal(mesh.points, POINTS[:, :2])
    assert np.array_equal(mesh.cells, TRIANGLES)
    assert (mesh.points.dtype, mesh.cells.dtype) == (np.float64, np.int64)


def test_four_nodes_are_a_quad_in_a_plane_and_a_tetrahedron_in_space(tmp_path):
    assert read_arrays(*saved(tmp_path, POINTS, [range(4)])).cells.shape == (2, 3)
    assert read_arrays(*saved(tmp_path, np.eye(4, 3), [range(4)])).cells.shape == (1, 4)


@pytest.mark.parametrize(
    ("points", "cells", "culprit", "cause"),
    [
        (POINTS * np.nan, TRIANGLES, "points", "NaN"),
        (np.zeros(5), TRIANGLES, "points", r"shape \(5,\)"),
        (POINTS + 0j, TRIANGLES, "points", "complex numbers"),
        (POINTS, TRIANGLES + 0.5, "cells", "not whole numbers"),
        (POINTS, TRIANGLES + 2, "cells", "out of range"),
        (POINTS, TRIANGLES[:0], "cells", r"shape \(0, 3\)"),
        (POINTS, TRIANGLES.astype(object), "cells", "pickled"),
    ],
)
def test_bad_arrays(tmp_path, refused, points, cells, culprit, cause):
    with refused(tmp_path / f"{culprit}.npy", cause):
        read_arrays(*saved(tmp_path, points, cells))


def test_too_many_cells(tmp_path, refused):
    points, cells = saved(tmp_path, POINTS, TRIANGLES)
    np.lib.format.open_memmap(cells, "w+", np.int8, (10_000_001, 3))
    with refused(cells, "10,000,001 cells; the limit is 10,000,000"):
        read_arrays(points, cells)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.stl", {"binary": False}), ("a.stl", {"binary": True}), ("a.inp", {})],
)
def test_a_file_that_is_cut_at_a_line_is_no_smaller_mesh(tmp_path, refused, name, options):
    source = skfem.MeshTri.init_tensor(np.arange(4.0), np.arange(3.0))
    cells = source.t.T[np.argsort(source.t.max(axis=0), kind="stable")][:-1]
    path = tmp_path / name
    points = np.pad(source.p.T, ((0, 0), (0, 1)))
    meshio.Mesh(points, [("triangle", cells)]).write(path, **options)
    assert len(read_mesh(path).cells) == len(cells)
    content = path.read_bytes().rstrip(b"\n")
    ends = [k + 1 for k, byte in enumerate(content) if byte == ord("\n")]
    for length in range(84, len(content), 50) if options.get("binary") else ends:
        path.write_bytes(content[:length])
        with refused(path, "truncated|no 2D or 3D cells"):
            read_mesh(path)
