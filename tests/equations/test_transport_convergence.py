"""The DNS's orders, and the solutions that it must get exactly."""

import numpy as np
import pytest

from tests.support import Case, box, slope

SIDES = [
    {"part": "left", "dirichlet": "exact"},
    {"where": "y < 1e-9", "dirichlet": "exact"},
    {"part": "right", "flux": "eps*(1 + t)*(2*x + y)"},
    {"flux": "eps*(1 + t)*(x - 4*y)"},
]


@pytest.mark.parametrize(
    ("dimension", "degree", "sizes"),
    [(2, 1, (8, 16, 32)), (2, 2, (4, 8, 16)), (3, 1, (4, 8)), (3, 2, (2, 4))],
)
def test_order_in_h(dimension, degree, sizes):
    # Linear in t, so that backward Euler adds no error.
    exact = "(1 + t)*sin(2*x + y)*cos(y - x)"
    if dimension == 3:
        exact += "*exp(z)"
    errors = []
    for n in sizes:
        problem = {
            "mesh": box(*[n] * dimension),
            "exact": exact,
            "convection": ["1", "x", "y"][:dimension],
        }
        case = Case(1.0, problem=problem, dns={"degree": degree, "dt": 0.2})
        errors.append(case.errors(case.solve())[-1])
    assert slope(1 / np.array(sizes), errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("stabilization", ["none", "supg"])
@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_order_in_dt(scheme, order, stabilization):
    # Quadratic in space, so that the mesh adds no error.
    steps = [0.02, 0.01, 0.005]
    errors = []
    for dt in steps:
        dns = {"dt": dt, "scheme": scheme, "stabilization": stabilization}
        case = Case(problem={"exact": "(x*y + x*x)*cos(3*t + 1)"}, dns=dns)
        errors.append(case.errors(case.solve())[-1])
    assert slope(steps, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("stabilization", ["none", "supg"])
def test_a_quadratic_is_exact_with_fluxes_and_moving_dirichlet_data(stabilization):
    problem = {"exact": "(1 + t)*(x*x + x*y - 2*y*y)", "boundary": SIDES}
    case = Case(0.05, problem=problem, dns={"stabilization": stabilization})
    assert case.errors(case.solve()).max() < 1e-11


def test_a_quadratic_is_exact_in_3d_with_supg_and_a_flux():
    boundary = [{"part": "back", "flux": "eps*t*(2*z + x)"}, {"dirichlet": "exact"}]
    problem = {"mesh": box(2, 3, 2), "convection": ["y", "1", "x"], "exact": "t*(z*z + x*z + y*y)"}
    case = Case(0.05, problem=problem | {"boundary": boundary}, dns={"stabilization": "supg"})
    assert case.errors(case.solve()).max() < 1e-11


def test_supg_is_nodally_exact_for_a_one_dimensional_layer():
    layer = "(exp((x - 1)/eps) - exp(-1/eps))/(1 - exp(-1/eps))"
    problem = {"mesh": box(10, 10), "convection": [1, 0], "reaction": 0, "exact": layer}
    problem |= {"forcing": 0, "initial": 0, "end_time": 300}
    dns = {"degree": 1, "dt": 10}
    errors = {}
    for stabilization in ("supg", "none"):
        case = Case(0.02, problem=problem, dns=dns | {"stabilization": stabilization})
        at_nodes = case.system.data.exact[0].at(case.space.nodes)
        errors[stabilization] = np.abs(case.solve()[-1] - at_nodes).max()
    assert errors["supg"] < 1e-10
    assert errors["none"] > 0.1


def test_the_first_matching_entry_wins_and_holds_from_the_start():
    boundary = [{"part": "left", "dirichlet": 5}, {"where": "x < 0.5", "dirichlet": 2}]
    case = Case(problem={"exact": None, "initial": 1, "boundary": boundary})
    x, y = case.space.nodes
    start = case.solve()[0]
    assert set(start[x == 0]) == {5}
    assert set(start[(y == 0) & (x > 0) & (x <= 0.5)]) == {2}
    assert set(start[x > 0.5]) == {1}
