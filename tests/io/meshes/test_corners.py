"""Rare corners of the mesh formats: each is read rightly, or refused with its cause."""

import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

from tests.io.support import open_snapshots, unknowns_on
from vmspod.base.errors import VmspodError
from vmspod.io.formats import read_field, read_mesh

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
TRIANGLES = [[0, 1, 2], [0, 2, 3]]
NODES = "1, 1, 0\n2, 2, 0\n3, 2, 45\n"
ELEMENT = "*Element, type=DC2D3\n1, 1, 2, 3\n"


def edges(mesh, part):
    return sorted(np.sort(mesh.parts[part], axis=1).tolist())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"*Node, system=c\n{NODES}{ELEMENT}", "SYSTEM=C gives"),
        (f"*NODE, SYSTEM = S\n{NODES}{ELEMENT}", "SYSTEM=S gives"),
        (f"*System\n5, 0, 0, 6, 0, 0\n*Node\n{NODES}*System\n{ELEMENT}", r"\*SYSTEM gives"),
        (f"*Node\n{NODES}{ELEMENT}*Elgen\n1, 2\n", r"\*ELGEN makes"),
        (f"*Node\n{NODES}{ELEMENT}*Nmap, nset=a, type=scale\n0, 0\n2, 2\n", r"\*NMAP makes"),
        (f"*Node\n{NODES}{ELEMENT}*Element, type=DC2D3, input=b.inp\n", "INCLUDE, INPUT=b.inp"),
    ],
)
def test_abaqus_keywords_that_change_the_mesh_are_refused(tmp_path, text, cause):
    (tmp_path / "a.inp").write_text(text)
    with pytest.raises(VmspodError, match=cause):
        read_mesh(tmp_path / "a.inp")


@pytest.mark.parametrize("system", ["*System\n", "*System\n0., 0., 0., 1., 0., 0.\n0., 1., 0.\n"])
def test_abaqus_systems_that_change_nothing(tmp_path, system):
    (tmp_path / "a.inp").write_text(f"{system}*Node, system=R\n{NODES}{ELEMENT}")
    assert read_mesh(tmp_path / "a.inp").points.tolist() == [[1, 0], [2, 0], [2, 45]]


LEGACY = """# vtk DataFile Version 3.0
square
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 4 double
0 0 0 1 0 0 1 1 0 0 1 0
CELLS 4 16
3 0 1 2 3 0 2 3 4 0 1 2 3 2 3 0
CELL_TYPES 4
5 5 4 4
CELL_DATA 4
SCALARS marks int
LOOKUP_TABLE default
1 1 7 8
"""
XDMF = """<Xdmf><Domain><Grid>
<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>
<Topology TopologyType="Mixed"><DataItem Dimensions="18" NumberType="Int">
4 0 1 2 4 0 2 3 2 4 0 1 2 3 2 2 3 0</DataItem></Topology>
<Attribute Name="marks" Center="Cell"><DataItem Dimensions="4" NumberType="Int">1 1 7 8</DataItem>
</Attribute></Grid></Domain></Xdmf>"""


@pytest.mark.parametrize(
    ("name", "text"), [("a.vtk", LEGACY), ("a.xdmf", XDMF)], ids=["vtk", "xdmf"]
)
def test_a_polyline_gives_all_its_segments(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    mesh = read_mesh(tmp_path / name)
    assert edges(mesh, "7") == [[0, 1], [1, 2], [2, 3]]
    assert edges(mesh, "8") == [[0, 3]]


@pytest.mark.parametrize("is_stale", [True, False])
def test_ghosts_take_the_values_of_their_owners(tmp_path, is_stale):
    """Each of two pieces owns one triangle of the square, and has the other as a ghost."""
    heights = 1 + POINTS[:, 0] + 2 * POINTS[:, 1]
    for piece, foreign_node in enumerate([3, 1]):
        u = heights.copy()
        k = np.array([10, 20])
        if is_stale:
            u[foreign_node] = k[1 - piece] = 0
        flags = np.array([piece, 1 - piece], np.uint8)
        order = np.roll(np.arange(4), piece)
        cells = [("triangle", np.argsort(order)[TRIANGLES])]
        data = {"k": [k], "vtkGhostType": [flags]}
        meshio.write_points_cells(
            tmp_path / f"{piece}.vtu", POINTS[order], cells, {"u": u[order]}, data
        )
    path = tmp_path / "all.pvtu"
    pieces = '<Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
    path.write_text(f"<VTKFile><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>")

    k = read_field(path, "k", None, 2)
    x, y = k.points[k.cells].mean(axis=1).T
    assert k.component(None).ravel().tolist() == np.where(x > y, 10, 20).tolist()
    u = read_field(path, "u", None, 2)
    np.testing.assert_array_equal(u.component(None), 1 + u.points[u.cells] @ [1, 2])
    mesh = read_mesh(path)
    assert {name: rows.tolist() for name, rows in mesh.regions.items()} == {"10": [0], "20": [1]}
    snapshots = open_snapshots(path, unknowns_on(mesh), "u")
    np.testing.assert_array_equal(snapshots.rows(0, 1)[0], heights)

    blocks = '<DataSet index="0" name="a" file="0.vtu"/><DataSet index="1" name="b" file="1.vtu"/>'
    path = tmp_path / "named.vtm"
    path.write_text(f"<VTKFile><vtkMultiBlockDataSet>{blocks}</vtkMultiBlockDataSet></VTKFile>")
    regions = read_mesh(path).regions
    assert (regions["a"].tolist(), regions["b"].tolist()) == ([0], [1])


@pytest.mark.parametrize(
    ("element", "nodes", "side"),
    [
        ("QUAD9", [[1, 2, 3, 4, 5, 6, 7, 8, 9]], 4),
        ("QUAD8", [[1, 2, 3, 4, 5, 6, 7, 8]], 4),
        ("TRI6", [[1, 3, 4, 9, 7, 8], [1, 2, 3, 5, 6, 9]], 3),
    ],
)
def test_exodus_side_sets_of_second_order_cells(tmp_path, element, nodes, side):
    arrays = {
        "coordx": ("d", ["num_nodes"], [0, 1, 1, 0, 0.5, 1, 0.5, 0, 0.5]),
        "coordy": ("d", ["num_nodes"], [0, 0, 1, 1, 0, 0.5, 1, 0.5, 0.5]),
        "connect1": ("i", ["num_el_in_blk1", "num_nod_per_el1"], nodes),
        "eb_prop1": ("i", ["num_el_blk"], [1]),
        "eb_status": ("i", ["num_el_blk"], [1]),
        "ss_prop1": ("i", ["num_side_sets"], [7]),
        "ss_status": ("i", ["num_side_sets"], [1]),
        "elem_ss1": ("i", ["num_side_ss1"], [1]),
        "side_ss1": ("i", ["num_side_ss1"], [side]),
    }
    sizes = {"time_step": None, "num_dim": 2, "num_elem": len(nodes), "len_name": 33}
    for _, dimensions, values in arrays.values():
        sizes |= zip(dimensions, np.shape(values), strict=True)
    with netcdf_file(tmp_path / "a.e", "w") as file:
        file.version = file.api_version = np.float32(5.1)
        file.floating_point_word_size = np.int32(8)
        file.file_size = np.int32(1)
        file.title = "square"
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("time_whole", "d", ["time_step"])
        for name, (kind, dimensions, values) in arrays.items():
            file.createVariable(name, kind, dimensions)[:] = values
        file.variables["connect1"].elem_type = element
    mesh = read_mesh(tmp_path / "a.e")
    assert len(mesh.cells) == 2
    assert edges(mesh, "7") == [[0, 3]]


def test_med_groups_may_span_families(tmp_path):
    cells = [("line", [[0, 3], [1, 2]]), ("triangle", TRIANGLES)]
    file = meshio.Mesh(POINTS[:, :2], cells, cell_data={"cell_tags": [[-6, -7], [-8, 0]]})
    file.cell_tags = {-6: ["inlet", "ends"], -7: ["ends"], -8: ["steel"]}
    file.write(tmp_path / "a.med")
    mesh = read_mesh(tmp_path / "a.med")
    assert edges(mesh, "inlet") == edges(mesh, "-6") == [[0, 3]]
    assert edges(mesh, "ends") == [[0, 3], [1, 2]]
    assert mesh.regions["steel"].tolist() == [0]


def test_fluent_meshes_are_named_unless_they_list_their_cells(tmp_path):
    path = tmp_path / "a.msh"
    path.write_text('(0 "two triangles")\n(2 2)\n(10 (0 1 4 0))\n')
    with pytest.raises(VmspodError, match=r"it is a Fluent mesh.*fluentMeshToFoam"):
        read_mesh(path)
    meshio.write_points_cells(path, POINTS, [("triangle", TRIANGLES)], file_format="ansys")
    assert read_mesh(path).cells.tolist() == TRIANGLES


def test_a_moving_mesh_is_named(tmp_path):
    for step in range(2):
        cells = [("triangle", TRIANGLES)]
        points = POINTS * [1 + step / 2, 1, 1]
        meshio.write_points_cells(tmp_path / f"u{step}.vtu", points, cells, {"u": np.ones(4)})
    unknowns = unknowns_on(read_mesh(tmp_path / "u0.vtu"))
    with pytest.raises(VmspodError, match=r"u1.vtu: its nodes have moved by up to 0.5 .* one mesh"):
        open_snapshots(tmp_path / "u*.vtu", unknowns)
