"""With no exact solution, the orders come from the differences of successive levels."""

import numpy as np
import pytest

from tests.support import box, run_here, study
from vmspod import load_results
from vmspod.report.rates import PLATEAU, TOO_FEW_POINTS, UNEVEN_LEVELS

DNS = {"model": "dns", "eps": 0.1}
HEAT = {
    "mesh": box(3, 3),
    "convection": [0, 0],
    "reaction": None,
    "exact": None,
    "initial": "sin(pi*x)*sin(pi*y)",
    "end_time": 0.4,
}
# u' = -u at every point, so that Euler's steps give (1 + dt)^-n.
DECAY = HEAT | {"reaction": 1, "initial": 1, "boundary": [{"flux": 0}]}


def table(folder, grid, problem, name="rates"):
    run_here(folder, study(grid, problem=problem, dns={"dt": 0.05, "snapshot_every": 2}))
    return load_results(folder / "results/tiny", name)


def test_the_orders_in_h(tmp_path):
    rates = table(tmp_path, DNS | {"refine": [0, 1, 2, 3], "degree": [1, 2]}, HEAT)
    assert rates["theory"].tolist() == [2, 3]
    lines = (tmp_path / "results/tiny/tables/s.md").read_text().splitlines()
    orders = [line.split("|")[-2].strip() for line in lines[2:10]]
    assert orders[::4] == orders[3::4] == ["", ""]  # the finest level has no difference
    assert list(map(float, orders[2::4])) == pytest.approx([2, 3], abs=0.15)
    np.testing.assert_allclose(rates["slope"], [2, 3], atol=0.2)


def test_the_orders_in_dt(tmp_path):
    grid = DNS | {"dt": [0.04, 0.02, 0.01, 0.005], "scheme": ["euler", "bdf2"]}
    rates = table(tmp_path, grid, HEAT)
    assert rates["theory"].tolist() == [1, 2]
    np.testing.assert_allclose(rates["slope"], [1, 2], atol=0.1)


def test_differences_are_means_over_the_times_that_all_levels_share(tmp_path):
    steps = {0.1: 2, 0.05: 2, 0.025: 1}
    grids = [
        DNS | {"dt": dt, "snapshot_every": every, "scheme": "euler"} for dt, every in steps.items()
    ]
    found = table(tmp_path, grids, DECAY, "differences")["difference_to_next"]
    u = [(1 + dt) ** (-np.array([0, 0.2, 0.4]) / dt) for dt in steps]
    np.testing.assert_allclose(found, np.abs(np.diff(u, axis=0)).mean(axis=1), rtol=1e-7)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_solution_that_every_mesh_holds_shows_no_order(tmp_path, dimension):
    problem = HEAT | {
        "mesh": box(*[1] * dimension),
        "convection": [0] * dimension,
        "initial": "x**2",
        "boundary": [{"dirichlet": "x**2 + 0.2*t"}],
    }
    differences = table(tmp_path, DNS | {"refine": [0, 1, 2]}, problem, "differences")
    assert (differences["difference_to_next"] < 1e-9).all()
    assert load_results(tmp_path / "results/tiny", "rates")["theory"].isna().all()


@pytest.mark.parametrize(
    ("axis", "problem", "caveat"),
    [
        ({"dt": [0.04, 0.02, 0.01]}, HEAT, TOO_FEW_POINTS),
        ({"dt": [0.04, 0.02, 0.005, 0.0025]}, HEAT, UNEVEN_LEVELS),
        # No mesh here resolves these waves, so refining gains nothing yet.
        ({"refine": [0, 1, 2, 3]}, HEAT | {"initial": "sin(1000*x*y)"}, PLATEAU),
    ],
)
def test_a_slope_that_tests_no_order_says_why(tmp_path, axis, problem, caveat):
    rates = table(tmp_path, DNS | axis, problem)
    assert rates["caveat"].item() == caveat
    assert rates["theory"].isna().all()
