"""The harmonic extension of the Dirichlet data."""

import numpy as np
import pytest

from tests.support import Case, box
from vmspod.fem import solvers
from vmspod.rom.lifting import lifting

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
