"""Values must land on the unknowns at whose coordinates the file gives them."""

from itertools import product

import meshio
import numpy as np
import pytest
import skfem

from tests.io.support import open_snapshots, unknowns_on
from vmspod.io.formats import read_mesh


def field(points):
    return np.sin(3 * points[:, 0]) + points[:, 1] ** 2


def write(path, points, kind, cells, values=None, dtype=float):
    """The grid with its nodes shuffled."""
    order = np.random.default_rng(len(path.name)).permutation(len(points))
    values = field(points) if values is None else values
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).astype(dtype)
    blocks = [(kind, np.argsort(order)[cells])]
    meshio.Mesh(points[order], blocks, point_data={"u": values[order]}).write(path)
    return path


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
@pytest.mark.parametrize("in_patches", [False, True])
def test_curved_second_order_snapshots_on_a_linear_mesh(tmp_path, suffix, in_patches):
    disk = skfem.MeshTri2.init_circle(2)
    points = disk.doflocs.T
    cells = disk.dofs.element_dofs.T
    unknowns = unknowns_on(read_mesh(write(tmp_path / "m.vtu", points, "triangle", cells[:, :3])))
    if in_patches:
        points = points[cells.ravel()]
        cells = np.arange(cells.size).reshape(-1, 6)
    path = write(tmp_path / f"values.{suffix}", points, "triangle6", cells, dtype=np.float32)
    snapshots = open_snapshots(path, unknowns)
    distances = np.linalg.norm(unknowns.points[:, None] - points, axis=2)
    assert snapshots.degree == 2
    assert np.array_equal(snapshots.rows(0, 1)[0], field(points)[distances.argmin(axis=1)])


def test_coordinates_of_four_digits_match(tmp_path):
    disk = skfem.MeshTri.init_circle(2)
    points = disk.p.T
    mesh = read_mesh(write(tmp_path / "m.vtu", points, "triangle", disk.t.T))
    path = write(tmp_path / "short.vtu", points.round(4), "triangle", disk.t.T, field(points))
    assert np.array_equal(open_snapshots(path, unknowns_on(mesh)).rows(0, 1)[0], field(mesh.points))


def test_a_finer_mesh_is_refused(tmp_path, refused):
    coarse = skfem.MeshTri()
    fine = coarse.refined(2)
    mesh = read_mesh(write(tmp_path / "m.vtu", coarse.p.T, "triangle", coarse.t.T))
    path = write(tmp_path / "fine.vtu", fine.p.T, "triangle", fine.t.T)
    with refused(path, "16 corners that the mesh lacks"):
        open_snapshots(path, unknowns_on(mesh))


def slit_square():
    """The unit square, cut from (0, 0.5) to (0.75, 0.5), and which cells lie above the cut."""
    square = skfem.MeshTri().refined(2)
    points = square.p.T
    cells = square.t.T.copy()
    is_above = points[cells, 1].mean(axis=1) > 0.5
    for node in np.flatnonzero((points[:, 1] == 0.5) & (points[:, 0] < 0.7)):
        cells[is_above[:, None] & (cells == node)] = len(points)
        points = np.vstack([points, points[node]])
    return points, cells, is_above


def test_a_slit_across_two_pieces_keeps_its_sides_and_their_values(tmp_path):
    points, cells, is_above = slit_square()
    values = np.isin(np.arange(len(points)), cells[is_above]).astype(float)
    is_left = points[cells, 0].mean(axis=1) < 0.25
    for name, chosen in {"left": is_left, "right": ~is_left}.items():
        nodes, own = np.unique(cells[chosen], return_inverse=True)
        write(tmp_path / f"{name}.vtu", points[nodes], "triangle", own, values[nodes])
    index = tmp_path / "u.pvtu"
    index.write_text('<VTKFile><Piece Source="left.vtu"/><Piece Source="right.vtu"/></VTKFile>')
    for path in (index, write(tmp_path / "m.vtu", points, "triangle", cells)):
        mesh = read_mesh(path)
        assert len(mesh.points) == 25 + 3
        upper_cells = mesh.cells[mesh.points[mesh.cells, 1].mean(axis=1) > 0.5]
        found = open_snapshots(index, unknowns_on(mesh)).rows(0, 1)[0]
        assert np.array_equal(np.flatnonzero(found), np.unique(upper_cells))


@pytest.mark.parametrize("seed", range(3))
def test_the_inner_nodes_of_a_thin_hexahedron_may_come_in_any_order(tmp_path, seed):
    corners = [(x, y, z) for z in (0, 2) for x, y in [(0, 0), (2, 0), (2, 2), (0, 2)]]
    inner = [point for point in product(range(3), repeat=3) if 1 in point]
    points = np.vstack([corners, np.random.default_rng(seed).permutation(inner)]) * [1, 1e-3, 1]
    path = write(tmp_path / "u.vtu", points, "hexahedron27", np.arange(27)[None])
    mesh = read_mesh(path)
    halfway = mesh.points[mesh.edge_nodes[:, :2]].mean(axis=1)
    np.testing.assert_allclose(mesh.nodes[mesh.edge_nodes[:, 2]], halfway)
    assert open_snapshots(path, unknowns_on(mesh)).degree == 2
