"""A wall wins its corner with a moving lid, however the boundary is written down."""

from itertools import permutations

import numpy as np
import pytest

from tests.support import Case, box
from vmspod import Problem, simulate

FLOW = {"equation": "navier_stokes", "convection": None, "reaction": None, "exact": None}
REST = {"dirichlet": 0}


def boundary_data(boundary, dimension=2):
    """The nodes, and the velocity that each is given at t = 0.3."""
    case = Case(problem=FLOW | {"mesh": box(*dimension * [3]), "boundary": boundary})
    u = np.zeros(case.space.size)
    u[case.system.fixed] = case.system.dirichlet.values(np.array([0.3]))[0]
    return case.space.nodes, u.reshape(dimension, -1)


def test_the_cavity_has_the_same_flow_with_its_lid_first():
    problem = Problem(
        equation="navier_stokes",
        mesh=box(8, 8),
        boundary=[{"part": "top", "dirichlet": [1, 0]}, REST],
        parameters={"eps": 0.01},
        end_time=20,
        probes=[[0.5, 0.5]],
    )
    run = simulate(problem, dt=2, scheme="euler", nonlinearity="implicit")
    assert run.probes[-1, 0, 0] == pytest.approx(-0.2146, abs=1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("speed", ["1e-6", "where(abs(t - 0.3) < 1e-3, 1e-6, 0)"])
def test_a_lid_moves_only_between_its_walls(dimension, speed):
    lid = {"part": "top", "dirichlet": [speed, 0, 0][:dimension]}
    for boundary in ([lid, REST], [REST | {"where": "y < 0.999"}, lid]):
        nodes, u = boundary_data(boundary, dimension)
        others = np.delete(nodes, 1, axis=0)
        is_within = (nodes[1] == 1) & ((others > 0) & (others < 1)).all(axis=0)
        np.testing.assert_array_equal(u[0], 1e-6 * is_within)


def test_a_lid_may_be_a_formula_that_jumps():
    (x, y), u = boundary_data([{"dirichlet": ["y > 0.999", 0]}])
    np.testing.assert_array_equal(u[0], (y == 1) & (x > 0) & (x < 1))


def test_two_moving_walls_leave_their_corner_at_rest():
    walls = [{"part": "top", "dirichlet": [1, 0]}, {"part": "left", "dirichlet": [0, -0.01]}]
    for order in permutations(walls):
        (x, y), u = boundary_data([*order, REST])
        assert not u[:, (x == 0) & (y == 1)].any()
        assert np.count_nonzero(u) == 2 * 5


def test_an_inlet_and_smooth_data_stay_as_they_are_given():
    walls = [{"part": part, "dirichlet": 0} for part in ("top", "bottom")]
    (x, _), u = boundary_data([{"part": "left", "dirichlet": [1, 0]}, *walls])
    np.testing.assert_array_equal(u[0], x == 0)
    (x, y), u = boundary_data([{"dirichlet": ["-y", "x"]}])
    np.testing.assert_array_equal(u, np.array([-y, x]) * ((x % 1 == 0) | (y % 1 == 0)))
