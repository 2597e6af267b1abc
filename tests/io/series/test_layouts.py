"""Values on cells, vectors in one array for each component, and meshes one cell thick."""

import meshio
import numpy as np
import pytest

from tests.io.support import open_snapshots, unknowns_on
from vmspod.io.formats import read_mesh

POINTS = np.array([[x, y, 0.0] for y in range(2) for x in range(3)])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])


def first_snapshot(path, field=None, components=1, dimension=None):
    mesh = read_mesh(path, dimension)
    return mesh, open_snapshots(path, unknowns_on(mesh), field, components).rows(0, 1)[0]


@pytest.mark.parametrize(
    "names",
    [
        ("Ux", "Uy"),
        ("vel_x", "vel_y", "vel_z"),
        ("VelocityX", "VelocityY"),
        ("x-velocity", "y-velocity"),
        ("U:0", "U:1", "U:2"),
        ("u", "v"),
        ("Velocity_field,_x-component", "Velocity_field,_y-component"),
    ],
)
@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_a_vector_in_one_array_for_each_component(tmp_path, names, suffix):
    arrays = {name: POINTS[:, axis] for axis, name in reversed(list(enumerate(names)))}
    path = tmp_path / f"u.{suffix}"
    meshio.write(path, meshio.Mesh(POINTS, [("quad", QUADS)], arrays | {"density": np.ones(6)}))
    mesh, values = first_snapshot(path, components=2)
    np.testing.assert_array_equal(values, mesh.points.T.ravel())


def test_cell_values_are_averaged_across_the_pieces_of_a_parallel_run(tmp_path):
    for piece, value in enumerate([1.0, 3.0]):
        part = meshio.Mesh(POINTS[QUADS[piece]], [("quad", [range(4)])], cell_data={"T": [[value]]})
        meshio.write(tmp_path / f"{piece}.vtu", part)
    (tmp_path / "T.pvtu").write_text('<V><Piece Source="0.vtu"/><Piece Source="1.vtu"/></V>')
    mesh, values = first_snapshot(tmp_path / "T.pvtu")
    np.testing.assert_array_equal(values, 1 + mesh.points[:, 0])


def test_values_at_nodes_go_before_those_on_cells(tmp_path):
    grid = meshio.Mesh(POINTS, [("quad", QUADS)], {"T": np.ones(6)}, {"error": [[2.0, 4.0]]})
    meshio.write(tmp_path / "T.vtu", grid)
    assert set(first_snapshot(tmp_path / "T.vtu")[1]) == {1}
    assert set(first_snapshot(tmp_path / "T.vtu", "error")[1]) == {2, 3, 4}


def test_a_layer_of_hexahedra_serves_a_problem_in_the_plane(tmp_path):
    points = np.vstack([POINTS, POINTS + np.array([0, 0, 0.1])])
    layer = [("hexahedron", np.hstack([QUADS, QUADS + 6]))]
    meshio.write(tmp_path / "u.vtu", meshio.Mesh(points, layer, {"U": points * [1, 1, 0]}))
    mesh, values = first_snapshot(tmp_path / "u.vtu", components=2, dimension=2)
    np.testing.assert_array_equal(values, POINTS[:, :2].T.ravel())
    assert mesh.cells.shape == (4, 3)
