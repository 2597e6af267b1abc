"""Fields and signals as leaves of formulas."""

from itertools import combinations

import numpy as np
import pytest
import skfem
from scipy.spatial import Delaunay

from vmspod.base.errors import VmspodError
from vmspod.formulas.calculus import derivative
from vmspod.formulas.expression import ZERO, leaf, symbol
from vmspod.formulas.field import Field, Samples
from vmspod.formulas.locator import Locator
from vmspod.formulas.parser import parse
from vmspod.formulas.piecewise import Overlay, Piecewise
from vmspod.formulas.signal import Signal

NAMES = {name: symbol(name) for name in "xyzt"}


def box(*axes):
    kind = {1: skfem.MeshLine1, 2: skfem.MeshTri, 3: skfem.MeshTet}[len(axes)]
    mesh = kind.init_tensor(*(np.array(axis, float) for axis in axes))
    return Locator(mesh.p.T, mesh.t.T)


def ring(sides):
    """The space between the regular polygons in the circles of radius 1 and 2."""
    angles = 2 * np.pi * np.arange(sides) / sides
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([circle, 2 * circle])
    cells = Delaunay(points).simplices
    return Locator(points, cells[cells.max(axis=1) >= sides])


def on(data, on_cells, domain=None):
    return leaf(Piecewise(Overlay(data, domain or data), on_cells, "flow.vtu"))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_points_are_found_among_very_thin_cells(dimension):
    graded = np.append(0, np.geomspace(1e-6, 1, 30))
    mesh = box(graded, *(dimension - 1) * [[0, 0.3, 1]])
    points = np.random.default_rng(0).random((2000, dimension))
    points[:, 0] **= 6
    cells = mesh.find(points)
    assert cells.min() >= 0
    weights = mesh.barycentric(points, cells)
    assert weights.min() > -1e-6
    np.testing.assert_allclose(
        np.vecdot(weights[:, :, None], mesh.vertices[mesh.cells[cells]], axis=1), points, atol=1e-12
    )
    assert (mesh.find(points + 1.001) == -1).all()


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_polynomial_and_its_derivatives_are_exact(dimension, degree):
    axes = "xyz"[:dimension]
    polynomial = parse(f"(1 + {' - 3*'.join(axes)})**{degree} + 2*x", NAMES)
    mesh = box(*dimension * [[0, 0.2, 0.7, 1]])
    nodes = mesh.vertices[mesh.cells]
    if degree == 2:
        middles = nodes[:, list(combinations(range(dimension + 1), 2))].mean(axis=2)
        nodes = np.concatenate([nodes, middles], axis=1)
    data = on(mesh, Field(polynomial).at(np.moveaxis(nodes, 2, 0)))
    points = np.hstack([np.random.default_rng(1).random((dimension, 50)), mesh.vertices.T])
    for axis in [axes[-1], "x", "x", "t"]:
        np.testing.assert_allclose(Field(data).at(points), Field(polynomial).at(points), atol=1e-10)
        data = derivative(data, axis)
        polynomial = derivative(polynomial, axis)
    assert data is ZERO


def test_cell_data_on_a_jump_take_the_side_of_the_domain():
    wall = np.float32(0.1)  # which lies just right of 0.1
    data = box([0, wall, 0.5, 1], [0, 1])
    values = np.digitize(data.centroids[:, :1], [0.1, 0.5]) * 10.0
    field = Field(on(data, values, box([0.1, 0.5, 1], [0, 1])))
    points = np.array([[0.1, 0.1, 0.5, 1], [0.3, 0, 0.3, 1]])
    np.testing.assert_allclose(field.at(points), [10, 10, 15, 20])
    assert derivative(field.expression, "x") is ZERO


@pytest.mark.parametrize(("data_sides", "domain_sides"), [(12, 50), (50, 12), (31, 32)])
def test_two_polygons_of_one_curve_cover_each_other(data_sides, domain_sides):
    data = ring(data_sides)
    domain = ring(domain_sides)
    edges = domain.vertices[domain.cells[:, :2]].mean(axis=1)
    points = np.vstack([domain.vertices, edges]).T
    field = Field(on(data, data.vertices[data.cells, 0], domain))
    np.testing.assert_allclose(field.at(points), points[0], atol=0.07)


def test_a_straight_side_allows_no_gap_and_a_hole_is_not_covered():
    data = box([0, 1], [0, 1])
    field = Field(on(data, np.ones((2, 3)), box([0, 1.01], [0, 1])))
    np.testing.assert_allclose(field.at(np.array([[1 + 1e-6], [0.5]])), 1)
    with pytest.raises(VmspodError, match=r"flow.vtu: it does not cover the point \(1.01, 0.5\)"):
        field.at(np.array([[0.5, 1.01], [0.5, 0.5]]))
    data = ring(40)
    field = Field(on(data, np.ones((len(data.cells), 1)), box([-1, 1], [-1, 1])))
    with pytest.raises(VmspodError, match=r"the point \(0.9, 0\), which lies 0.0997 outside"):
        field.at(np.array([[0.9], [0.0]]))


def test_nan_matters_only_where_it_is_used():
    data = box([0, 1, 2])
    field = Field(on(data, np.array([1, 3, np.nan])[data.cells]))
    np.testing.assert_allclose(field.at(np.array([[0.5, 1]])), [2, 3])
    with pytest.raises(VmspodError, match=r"NaN or infinite at \(1.5\)"):
        field.at(np.array([[0.5, 1.5]]))


def test_a_set_of_points_is_located_once():
    mesh = box([0, 1], [0, 1])
    overlay = Overlay(mesh, mesh)
    points = np.random.default_rng(2).random((9, 2))
    assert overlay.locate(points, False) is overlay.locate(points.copy(), False)
    assert overlay.locate(points, False) is not overlay.locate(points[::-1], False)


def test_a_signal_is_linear_and_bounded_only_within_a_piece():
    signal = leaf(Signal(np.array([0.0, 2, 3]), np.array([1.0, 5, 2])))
    points = np.array([[1.0, 2.0]])
    times = np.array([0, 1, 2, 2.5])
    np.testing.assert_allclose(Field(signal)(points, times)[:, 0], [1, 3, 5, 3.5])
    slope = derivative(signal, "t")
    np.testing.assert_allclose(Field(slope)(points, times)[:, 0], [2, 2, 2, -3])
    assert derivative(signal, "x") is ZERO

    samples = Samples(Field(symbol("x") * signal), points)
    assert samples.variation(1, 0.5) == pytest.approx(2)
    assert samples.variation(2.5, 0.1) == pytest.approx(0.6)
    assert samples.variation(1.6, 0.5) == samples.variation(2.9, 0.2) == np.inf
    assert Samples(Field(slope), points).variation(1, 0.5) == 0
    assert Samples(Field(slope), points).variation(2, 0.1) == np.inf
