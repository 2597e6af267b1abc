"""The compiled exp and tanh give NumPy's values."""

import numpy as np
import pytest

from tests.support import Case, box
from vmspod.fem import patches
from vmspod.fem.errors import ErrorQuadrature
from vmspod.formulas import field
from vmspod.formulas.fast_functions import OPERATIONS

pytestmark = pytest.mark.filterwarnings("ignore:overflow")


@pytest.mark.parametrize("name", ["exp", "tanh"])
@pytest.mark.parametrize("size", [1e-310, 1e-9, 0.3, 2, 25, 760, 1e300])
def test_values_are_right_to_the_last_places(name, size):
    x = size * np.random.default_rng(0).uniform(-1, 1, (20_001, 3)).T
    np.testing.assert_array_max_ulp(OPERATIONS[name](x), getattr(np, name)(x), 4)


@pytest.mark.parametrize("name", ["exp", "tanh"])
@pytest.mark.parametrize("x", [0.0, -0.0, np.inf, -np.inf, np.nan, 710.0, -746.0])
def test_special_values_pass_through(name, x):
    np.testing.assert_equal(float(OPERATIONS[name](np.float64(x))), float(getattr(np, name)(x)))


def test_loads_and_errors_do_not_change(monkeypatch):
    def integrals():
        case = Case(problem={"exact": "exp(-x*t)*tanh((x + y - t)/0.1)", "mesh": box(9, 7)})
        times, exact = case.clock.times, case.system.data.exact
        norms = ErrorQuadrature(case.space, exact).norms(
            [case.space.interpolate(exact, times)], times
        )
        return case.form.load(times), norms

    expected, used = integrals(), []
    monkeypatch.setattr(patches, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(field, "_slow_in_numpy", lambda _: True)
    monkeypatch.setitem(OPERATIONS, "tanh", lambda x, f=OPERATIONS["tanh"]: used.append(1) or f(x))
    for found, plain in zip(integrals(), expected, strict=True):
        np.testing.assert_allclose(found, plain, rtol=0, atol=1e-14)
    assert used
