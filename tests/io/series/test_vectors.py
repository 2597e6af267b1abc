"""Snapshots of vector fields, and snapshots on a line."""

import meshio
import numpy as np
import pytest
from scipy.io import savemat

from tests.io.support import open_snapshots, unknowns_of
from vmspod.base.errors import VmspodError

POINTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
CELLS = np.array([[0, 1, 2], [0, 2, 3]])
SQUARE = unknowns_of(POINTS, CELLS)
VELOCITY = np.random.default_rng(0).random((3, 4, 2))
ROWS = np.hstack([VELOCITY[:, :, 0], VELOCITY[:, :, 1]])


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
@pytest.mark.parametrize("normal", [1, 2])
def test_the_vector_is_chosen_and_loses_its_zero_component(tmp_path, suffix, normal):
    points = np.insert(POINTS, normal, 0, axis=1)[::-1]
    for k, velocity in enumerate(np.insert(VELOCITY, normal, 0, axis=2)):
        arrays = {"p": np.ones(4), "U": velocity[::-1]}
        path = tmp_path / f"u{k}.{suffix}"
        meshio.write_points_cells(path, points, [("triangle", 3 - CELLS)], arrays)
    snapshots = open_snapshots(tmp_path / f"u*.{suffix}", SQUARE, components=2)
    assert snapshots.degree == 1
    np.testing.assert_array_equal(snapshots.rows(0, 3), ROWS)
    with pytest.raises(
        VmspodError, match="'p' has 1 component at each node; snapshots must have 2"
    ):
        open_snapshots(path, SQUARE, "p", components=2)


@pytest.mark.parametrize("name", ["u.npy", "u.npz", "u.mat"])
def test_arrays_of_snapshots_by_nodes_by_components(tmp_path, name):
    arrays = {"u": VELOCITY, "p": np.ones((3, 4)), "t": np.arange(3)}
    np.save(tmp_path / "u.npy", VELOCITY)
    np.savez(tmp_path / "u.npz", **arrays)
    savemat(tmp_path / "u.mat", arrays)
    snapshots = open_snapshots(tmp_path / name, SQUARE, components=2)
    np.testing.assert_array_equal(snapshots.rows(1, 3), ROWS[1:])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((3, 4, 3)), "has a z component of up to 1, but the mesh is 2D"),
        (ROWS, r"needs the shape \(snapshots, 4 or 9, 2\)"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "u.npy", array)
    with pytest.raises(VmspodError, match=message):
        open_snapshots(tmp_path / "u.npy", SQUARE, components=2)


def test_snapshots_on_a_line(tmp_path):
    line = unknowns_of(np.array([[0.0], [1], [2]]), np.array([[0, 1], [1, 2]]))
    x = np.array([2, 1, 0, 1.5, 0.5])
    cells = [("line3", [[0, 1, 3], [1, 2, 4]])]
    meshio.write_points_cells(tmp_path / "u.vtu", np.outer(x, [1, 0, 0]), cells, {"u": x**2})
    assert open_snapshots(tmp_path / "u.vtu", line).rows(0, 1).tolist() == [[0, 1, 4, 0.25, 2.25]]


@pytest.mark.parametrize(
    ("arrays", "field", "components"),
    [
        ({"p": 1, "U": 2}, None, 1),
        ({"p": 1, "U": 2}, "U", 2),
        ({"p": 1, "T": 1, "U": 2}, None, 2),
    ],
)
@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "npz", "mat"])
def test_the_file_says_whether_its_field_is_a_vector(tmp_path, suffix, arrays, field, components):
    path = tmp_path / f"u.{suffix}"
    data = {name: VELOCITY[:, :, :count].squeeze() for name, count in arrays.items()}
    if suffix in ("npz", "mat"):
        np.savez(tmp_path / "u.npz", **data)
        savemat(tmp_path / "u.mat", data)
    else:
        first = {name: values[0] for name, values in data.items()}
        meshio.write_points_cells(path, POINTS, [("triangle", CELLS)], first)
    snapshots = open_snapshots(path, SQUARE, field, components=None)
    assert snapshots.components == components
    np.testing.assert_array_equal(snapshots.rows(0, 1), ROWS[:1, : 4 * components])


def test_a_pattern_takes_components_as_a_vector_and_a_tensor_is_refused(tmp_path):
    arrays = {"u_x": VELOCITY[0, :, 0], "u_y": VELOCITY[0, :, 1], "stress": np.ones((4, 9))}
    meshio.write_points_cells(tmp_path / "u.vtu", POINTS, [("triangle", CELLS)], arrays)
    snapshots = open_snapshots(tmp_path / "u.vtu", SQUARE, "u*", components=None)
    np.testing.assert_array_equal(snapshots.rows(0, snapshots.count), ROWS[:1])
    with pytest.raises(VmspodError, match="must be scalars, or vectors of 2 components"):
        open_snapshots(tmp_path / "u.vtu", SQUARE, "stress", components=None)
