"""What pictures are made from: pixels, and the scalars of a flow."""

import numpy as np
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation

from vmspod.fem import mesh, nodal
from vmspod.fem.space import Space
from vmspod.plot.pictures import Frame, Pixels


def centres(length, count):
    return length * (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("cells", [[4, 2], [40, 30], [4, 2, 2], [3, 2, 3]])
@pytest.mark.parametrize("shape", [(2, 4), (1, 2), (37, 53)])  # some have centres on edges
@pytest.mark.parametrize("degree", [1, 2])
def test_pixels_cover_a_box_and_show_a_function_of_the_space_exactly(cells, shape, degree):
    space = Space(mesh.box([0] * len(cells), [2, 1, 1][: len(cells)], cells), degree)
    frame = Frame.around(space)
    assert (frame.horizontal, frame.vertical) == ((0, 2), (0, 1))

    def function(x, y, z=0.5):
        return 1 + 3 * x - 5 * y + z + (degree - 1) * (x * z + y * y)

    x, y = centres(2, shape[1]), centres(1, shape[0])
    picture = Pixels(space, x, y, frame.z).picture(function(*space.nodes))
    np.testing.assert_allclose(picture, function(x, y[:, None]), atol=1e-12)


def test_each_pixel_takes_its_own_triangle_and_a_hole_stays_blank():
    random = np.random.default_rng(3)
    points = np.hstack([[[0, 1, 0, 1], [0, 0, 1, 1]], random.random((2, 200))])
    triangles = Triangulation(*points).triangles
    triangles = triangles[np.hypot(*(points[:, triangles].mean(axis=2) - 0.5)) > 0.2]
    used, cells = np.unique(triangles, return_inverse=True)
    space = Space(mesh.simplices(points.T[used], cells, {}, {}), 1)
    values = random.random(len(used))
    x, y = centres(1, 70), centres(1, 60)
    interpolator = LinearTriInterpolator(Triangulation(*space.nodes, cells), values)
    expected = interpolator(*np.meshgrid(x, y)).filled(np.nan)
    assert 0.05 < np.isnan(expected).mean() < 0.2
    np.testing.assert_allclose(Pixels(space, x, y).picture(values), expected, atol=1e-9)


def test_a_slice_avoids_a_gap_in_the_middle_of_the_mesh():
    cube = mesh.box([0, 0, 0], [1, 1, 1], [1, 1, 1]).mesh
    points = np.vstack([cube.p.T, cube.p.T + np.array([0, 0, 4])])
    space = Space(mesh.simplices(points, np.vstack([cube.t.T, cube.t.T + 8]), {}, {}), 1)
    frame = Frame.around(space)
    assert frame.z in (0.75, 4.25)
    picture = Pixels(space, centres(1, 3), centres(1, 3), frame.z).picture(space.nodes[2])
    np.testing.assert_allclose(picture, frame.z)


@pytest.mark.parametrize("cells", [[3, 2], [2, 2, 3]])
def test_the_scalars_of_a_quadratic_flow_are_exact(monkeypatch, cells):
    monkeypatch.setattr("vmspod.fem.space._CELLS_AT_A_TIME", 5)
    dimension = len(cells)
    space = Space(mesh.box([0] * dimension, [2, 1, 3][:dimension], cells), 2, dimension)
    x, y = space.nodes[:2]
    components = np.array([x * y - y**2, 3 * x**2 + y, x + y][:dimension])
    u = components.ravel()
    np.testing.assert_allclose(nodal.vorticity_on(space)(u), 6 * x - (x - 2 * y), atol=1e-12)
    pixel = Pixels(space, np.array([0.5]), np.array([0.25]), Frame.around(space).z)
    assert pixel.picture(u).item() == pytest.approx(np.linalg.norm([1 / 16, 1, 0.75][:dimension]))
    at_vertices = space.mesh.p[0] - 2 * space.mesh.p[1]
    np.testing.assert_allclose(nodal.from_vertices(space, at_vertices), x - 2 * y, atol=1e-14)
