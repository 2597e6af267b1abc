"""Gmsh's versions and encodings, with groups that overlap."""

import struct

import meshio
import numpy as np
import pytest

from vmspod.io.formats import read_mesh

NAMES = """$PhysicalNames
4
0 3 "corner"
1 1 "côté bas"
1 2 "wall"
2 1 "wall"
$EndPhysicalNames
"""

# Sparse tags and an unused node; the bottom edge and one triangle are in two groups each.
VERSION_2 = f"""$MeshFormat
2.2 0 8
$EndMeshFormat
{NAMES}$Nodes
5
10 0 0 0
99 7 7 7
30 1 0 0
20 1 1 0
40 0 1 0
$EndNodes
$Elements
9
1 15 2 3 1 10
2 1 2 1 1 10 30
3 1 2 2 1 10 30
4 1 3 2 2 0 30 20
5 1 2 7 3 10 20
6 1 0 20 40
7 2 2 1 1 10 30 20
8 2 2 9 1 10 30 20
9 2 2 1 1 10 40 20
$EndElements
"""

# The same mesh. Curve 4 is in no group.
VERSION_4 = f"""$MeshFormat
4.1 0 8
$EndMeshFormat
{NAMES}$Entities
1 4 1 0
1 0 0 0 1 3
1 0 0 0 1 1 0 2 1 2 0
2 0 0 0 1 1 0 1 -2 0
3 0 0 0 1 1 0 1 7 0
4 0 0 0 1 1 0 0 0
1 0 0 0 1 1 0 2 1 9 0
$EndEntities
$Nodes
2 5 10 99
0 1 0 2
10
99
0 0 0
7 7 7
2 1 1 3
30
20
40
1 0 0 0.5 0.5
1 1 0 0.5 0.5
0 1 0 0.5 0.5
$EndNodes
$Elements
6 7 1 7
0 1 15 1
1 10
1 1 1 1
2 10 30
1 2 1 1
3 30 20
1 3 1 1
4 10 20
1 4 1 1
5 20 40
2 1 2 2
6 10 30 20
7 10 40 20
$EndElements
"""


def assert_is_the_square(mesh):
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert mesh.cells.tolist() == [[0, 1, 2], [0, 3, 2]]
    assert (len(mesh.nodes), mesh.vertex_nodes.tolist()) == (5, [0, 2, 3, 4])
    assert {name: facets.tolist() for name, facets in mesh.parts.items()} == {
        "côté bas": [[0, 1]],
        "1": [[0, 1]],
        "wall": [[0, 1], [1, 2]],
        "2": [[0, 1], [1, 2]],
        "7": [[0, 2]],
    }
    points = "a set of points"
    assert mesh.other_groups == {"corner": points, "3": points, "9": "a region"}
    assert "Dropped 1 node that no cell uses." in mesh.notes


@pytest.mark.parametrize("text", [VERSION_2, VERSION_4], ids=["2.2", "4.1"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_groups_overlap_and_share_names_and_numbers(tmp_path, text, encoding, newline):
    path = tmp_path / "my mesh.MSH"
    path.write_text(text, encoding, newline=newline)
    assert_is_the_square(read_mesh(path))


@pytest.mark.parametrize("order", "<>")
def test_binary_version_2_with_a_header_for_each_element(tmp_path, order):
    def table(section):
        lines = VERSION_2.split(f"${section}\n")[1].split("$")[0].splitlines()[1:]
        return [list(map(int, line.split())) for line in lines]

    nodes = b"".join(struct.pack(f"{order}i3d", *row) for row in table("Nodes"))
    elements = b"".join(
        struct.pack(f"{order}{4 + len(rest)}i", kind, 1, tag_count, number, *rest)
        for number, kind, tag_count, *rest in table("Elements")
    )
    path = tmp_path / "mesh.msh"
    path.write_bytes(
        b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n%b$Nodes\n5\n%b\n$EndNodes\n"
        b"$Elements\n9\n%b\n$EndElements\n"
        % (struct.pack(f"{order}i", 1), NAMES.encode(), nodes, elements)
    )
    assert_is_the_square(read_mesh(path))


@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
def test_second_order_tetrahedron(tmp_path, version, binary):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = corners[[(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]].mean(axis=1)
    points = np.vstack([middles, corners])
    source = meshio.Mesh(points, [("tetra10", [[6, 7, 8, 9, 0, 1, 2, 3, 4, 5]])])
    meshio.gmsh.write(tmp_path / "mesh.msh", source, version, binary=binary)
    mesh = read_mesh(tmp_path / "mesh.msh")
    assert mesh.vertex_nodes.tolist() == [6, 7, 8, 9]
    assert len(mesh.edge_nodes) == 6
    halfway = mesh.points[mesh.edge_nodes[:, :2]].mean(axis=1)
    assert np.array_equal(halfway, points[mesh.edge_nodes[:, 2]])
    assert mesh.notes == ("Straightened 1 tetra cell of 10 nodes, keeping the corners.",)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("10 40 20", "10 41 20", "uses node 41, which is not defined"),
        ("10 40 20", "10 0 20", "uses node 0, which is not defined"),
        ("99 7", "10 7", "node 10 is defined twice"),
        ("40 0 1", "40 nan 1", "node 4 .* NaN"),
        ("40 0 1", "40 zero 1", "text where numbers belong"),
        ("$Elements\n9", "$Elements\n10", "declares 10 elements and holds 9"),
        ("$Nodes\n5", "$Nodes\n5000000000000", "holds less than it declares"),
        ("9 2 2", "9 200 2", "type 200 are not supported"),
        ("2.2 0 8", "3 0 8", "format 3 is not supported"),
    ],
)
def test_faults_are_named(tmp_path, refused, old, new, cause):
    path = tmp_path / "mesh.msh"
    path.write_text(VERSION_2.replace(old, new), "utf-8")
    with refused(path, cause):
        read_mesh(path)


def test_an_edge_that_no_cell_has_is_left_out(tmp_path):
    path = tmp_path / "mesh.msh"
    path.write_text(
        VERSION_2.replace("3 10 20", "3 30 40").replace("2 0 30 20", "2 0 30 99"), "utf-8"
    )
    mesh = read_mesh(path)
    assert mesh.parts["wall"].tolist() == [[0, 1]]
    assert "Left out of 'wall' 1 element that no cell borders." in mesh.notes
    assert mesh.other_groups["7"] == "a set of elements that no cell borders"
