"""Fields in other programs' files, and the regions of meshes."""

from collections import defaultdict

import meshio
import numpy as np
import pytest
import skfem
from vtkmodules import vtkIOExodus, vtkIOXML

from tests.io.support import foam_file
from vmspod.base.errors import VmspodError
from vmspod.io.formats import read_field, read_mesh

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0.5, 0]], float)
MIXED = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]


def areas(points, cells):
    return np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / 2


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
def test_point_and_cell_data_on_mixed_cells(tmp_path, suffix):
    path = tmp_path / f"flow.{suffix}"
    meshio.write_points_cells(path, SQUARE, MIXED, {"U": 2 * SQUARE}, {"k": [[3.0], [8.0]]})
    velocity = read_field(path, "U", None, 2)
    np.testing.assert_allclose(velocity.component(1), 2 * velocity.points[velocity.cells, 1])
    k = read_field(path, "k", None, 2)
    assert areas(k.points, k.cells) @ k.component(None) == pytest.approx(3 + 8 / 2)
    with pytest.raises(VmspodError, match=r"no point or cell data 'u'\. Did you mean 'U'"):
        read_field(path, "u", None, 2)
    with pytest.raises(VmspodError, match="its cells are 2D, but the problem is 3D"):
        read_field(path, "U", None, 3)
    with pytest.raises(VmspodError, match="it has 3 components; choose one"):
        velocity.component(None)


def test_a_repeated_cell_counts_once(tmp_path):
    cells = [("triangle", [[0, 1, 2], [2, 1, 0]])]
    meshio.write_points_cells(tmp_path / "u.vtu", SQUARE, cells, {"u": np.ones(5)})
    assert read_field(tmp_path / "u.vtu", "u", None, 2).cells.tolist() == [[0, 1, 2]]


def test_second_order_cells_give_degree_two(tmp_path):
    basis = skfem.Basis(skfem.MeshTri().refined(), skfem.ElementTriP2())
    points = np.column_stack([basis.doflocs.T, np.zeros(basis.N)])
    cells = [("triangle6", basis.element_dofs.T)]
    meshio.write_points_cells(tmp_path / "p2.vtu", points, cells, {"x": points[:, 0]})
    field = read_field(tmp_path / "p2.vtu", "x", None, 2)
    x = field.points[field.cells, 0]
    np.testing.assert_allclose(field.component(0)[:, 3:], (x[:, [0, 0, 1]] + x[:, [1, 2, 2]]) / 2)


@pytest.mark.parametrize("name", ["u.pvd", "u.xdmf"])
def test_the_last_time_or_the_one_asked_for(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    entries = ""
    with meshio.xdmf.TimeSeriesWriter("u.xdmf") as writer:
        writer.write_points_cells(SQUARE, MIXED[1:])
        for time in (0.0, 0.1, 0.2):
            writer.write_data(time, {"u": np.full(5, time)})
            meshio.write_points_cells(f"u{time}.vtu", SQUARE, MIXED, {"u": np.full(5, time)})
            entries += f'<DataSet timestep="{time}" file="u{time}.vtu"/>'
    (tmp_path / "u.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    np.testing.assert_allclose(read_field(tmp_path / name, "u", None, 2).values, 0.2)
    np.testing.assert_allclose(read_field(tmp_path / name, "u", 0.1, 2).values, 0.1)
    with pytest.raises(VmspodError, match=r"no step at t = 0.13; the nearest is 0.1"):
        read_field(tmp_path / name, "u", 0.13, 2)


def test_exodus_element_variables(tmp_path):
    meshio.write_points_cells(tmp_path / "k.vtu", SQUARE, MIXED, {}, {"k": [[3.0], [8.0]]})
    reader = vtkIOXML.vtkXMLUnstructuredGridReader(file_name=str(tmp_path / "k.vtu"))
    writer = vtkIOExodus.vtkExodusIIWriter(file_name=str(tmp_path / "k.exo"))
    writer.SetInputConnection(reader.GetOutputPort())
    writer.Write()
    k = read_field(tmp_path / "k.exo", "k", None, 2)
    assert areas(k.points, k.cells) @ k.component(None) == pytest.approx(7)


def write_foam_layer(folder, corners, polygons, velocities):
    """An OpenFOAM case of one layer of prisms on counter-clockwise polygons."""

    def listed(items):
        return f"{len(items)}({' '.join(map(str, items))})"

    top = len(corners)
    sides = defaultdict(list)
    for cell, polygon in enumerate(polygons):
        for a, b in zip(polygon, np.roll(polygon, -1), strict=True):
            sides[frozenset((a, b))].append((cell, [a, b, b + top, a + top]))
    inner = [pair for pair in sides.values() if len(pair) == 2]
    faces = [pair[0] for pair in inner] + [pair[0] for pair in sides.values() if len(pair) == 1]
    patches = f"walls{{type wall; nFaces {len(faces) - len(inner)}; startFace {len(inner)};}} "
    patches += f"flat{{type empty; nFaces {2 * len(polygons)}; startFace {len(faces)};}}"
    for cell, polygon in enumerate(polygons):
        faces += [(cell, polygon[::-1]), (cell, [node + top for node in polygon])]
    points = [f"({x} {y} {z})" for z in (0, 0.1) for x, y in corners]
    mesh = folder / "constant" / "polyMesh"
    foam_file(mesh / "points", "vectorField", listed(points))
    foam_file(mesh / "faces", "faceList", listed([listed(face) for _, face in faces]))
    foam_file(mesh / "owner", "labelList", listed([cell for cell, _ in faces]))
    foam_file(mesh / "neighbour", "labelList", listed([pair[1][0] for pair in inner]))
    foam_file(mesh / "boundary", "polyBoundaryMesh", f"2({patches})")
    for time in (0, 1):
        values = listed([f"({time * u} {time * v} 0)" for u, v in velocities])
        body = f"dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<vector> {values};\n"
        body += "boundaryField{walls{type noSlip;} flat{type empty;}}"
        foam_file(folder / str(time) / "U", "volVectorField", body)
    (folder / "case.foam").touch()
    return folder / "case.foam"


def test_an_openfoam_case_with_a_polyhedron_in_two_and_three_dimensions(tmp_path):
    corners = [(0, 0), (1, 0), (1, 0.5), (1, 1), (0, 1), (3, 0), (3, 0.5), (3, 1)]
    polygons = [[0, 1, 2, 3, 4], [1, 5, 6, 2], [2, 6, 7, 3]]
    case = write_foam_layer(tmp_path, corners, polygons, [(1, 5), (2, 0), (4, 0)])
    flat = read_field(case, "U", None, 2)
    assert flat.description == "the cell data 'U' at t = 1"
    np.testing.assert_allclose(areas(flat.points, flat.cells) @ flat.values[:, 0], [7, 5, 0])
    solid = read_field(case, "U", None, 3)
    volumes = areas(solid.points, solid.cells) / 3  # a sixth of the determinant, and not a half
    np.testing.assert_allclose(volumes @ solid.values[:, 0], [0.7, 0.5, 0], rtol=1e-6)
    for dimension, size in [(2, 3), (3, 0.9)]:
        mesh = read_mesh(case, dimension)
        assert areas(mesh.points, mesh.cells).sum() == pytest.approx(size)


def test_regions_follow_their_cells_through_splitting_and_repeats(tmp_path):
    # Gmsh 2 repeats the quadrilateral for its second group.
    tags = [[1, 2], [2]]
    mesh = meshio.Mesh(
        SQUARE,
        [("quad", [[0, 1, 2, 3], [0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"steel": [1, 2], "all": [2, 2]},
    )
    mesh.write(tmp_path / "mesh.msh", "gmsh22")
    meshio.write_points_cells(tmp_path / "mesh.vtu", SQUARE, MIXED, {}, {"id": [[4], [7]]})
    for name, expected in [
        ("mesh.msh", {"steel": 1, "1": 1, "all": 1.5, "2": 1.5}),
        ("mesh.vtu", {"4": 1, "7": 0.5}),
    ]:
        file = read_mesh(tmp_path / name)
        sizes = areas(file.points, file.cells)
        assert {key: sizes[cells].sum() for key, cells in file.regions.items()} == expected
