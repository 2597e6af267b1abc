"""The harmonic extension of the Dirichlet data."""

import numpy as np
import pytest

from tests.support import Case, box, study, write
from vmspod.fem import solvers
from vmspod.rom.lifting import lifting
from vmspod.study.loading import load_study
from vmspod.study.resources import memory_mb
from vmspod.study.schedule import Schedule

CROSSING = "tanh((x + y - 2*t - 0.3)/0.1)"


@pytest.mark.parametrize("iterative", [False, True])
def test_a_harmonic_function_is_its_own_extension(monkeypatch, iterative):
    if iterative:
        monkeypatch.setitem(solvers.LARGEST_LU, 2, 0)
        monkeypatch.setitem(solvers.LARGEST_SYMMETRIC_LU, 2, 0)
    case = Case(problem={"exact": "sin(9*t)*(x**2 - y**2) + exp(t)*x*y + t*y + cos(30*t)"})
    offset = lifting(case.system, case.clock)
    assert len(offset.shapes) == 4
    exact = case.system.data.exact[0](case.space.nodes, case.clock.times)
    np.testing.assert_allclose(offset.at(slice(None)), exact, atol=1e-6)


def test_a_front_on_the_boundary_takes_no_more_shapes_than_its_rank():
    case = Case(problem={"mesh": box(40, 30), "exact": CROSSING}, dns={"dt": 2e-4})
    offset = lifting(case.system, case.clock)
    data = case.system.dirichlet.values(case.clock.times)
    np.testing.assert_allclose(offset.at(slice(None))[:, case.system.fixed], data, atol=1e-10)
    assert len(offset.shapes) <= np.linalg.matrix_rank(data, rtol=1e-14)


def test_only_moving_data_raise_the_memory_request(tmp_path):
    requests = []
    for exact in ("sin(pi*x)*sin(pi*y)*t", "x + sin(pi*x)*sin(pi*y)*t", CROSSING):
        settings = study(problem={"mesh": box(40, 40), "exact": exact})
        plan = load_study(write(tmp_path, settings), tmp_path)
        requests.append(memory_mb(plan, Schedule(plan).projection(plan.points[0])))
    assert requests[0] == requests[1] < requests[2]


def test_a_long_flow_asks_for_a_matrix_at_each_step_only_if_its_data_move(tmp_path):
    """Too large a request would keep a laptop's tunings from running side by side."""
    requests = []
    for inflow in ("1", "1 + sin(t)/2"):
        settings = {
            "name": "long",
            "problem": {
                "equation": "burgers",
                "mesh": box(12, 12),
                "boundary": [{"dirichlet": inflow}],
                "end_time": 24,
            },
            "dns": {"dt": 1e-3, "snapshot_every": 100},
            "sweeps": {"s": {"model": "vms", "eps": 0.01, "r": 100, "R": 0, "alpha": "tuned"}},
        }
        plan = load_study(write(tmp_path, settings), tmp_path)
        requests.append(memory_mb(plan, Schedule(plan).tunings[0]))
    matrices_mb = 24_000 * 100**2 * 8e-6
    assert requests[0] < matrices_mb < requests[1]
