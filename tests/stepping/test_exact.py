"""The errors from the exact solution's projection are those of quadrature at each snapshot."""

import numpy as np
import pytest

from tests.support import Case
from vmspod.dns.steps.exact import ProjectedErrors, exact_panels


@pytest.mark.parametrize("exact", ["sin(3*x + y - t)", "s*sin(3*x + y) + cos(5*t)*exp(x*y)"])
def test_the_projected_errors_are_the_plain_ones(exact, tmp_path):
    (tmp_path / "signal.csv").write_text("t,s\n0,1\n0.2025,3\n1,-2\n")
    data = {"s": {"file": str(tmp_path / "signal.csv"), "column": "s"}}
    case = Case(problem={"data": data, "exact": exact}, dns={"dt": 2e-3, "snapshot_every": 1})
    fields = case.system.data.exact
    times = case.clock.snapshot_times
    interpolants = case.space.interpolate(fields, times)

    panels = list(exact_panels(case.space, fields, case.clock))
    errors = ProjectedErrors(case.space.mass, panels).norms([interpolants], times)
    np.testing.assert_allclose(errors, case.errors(interpolants), rtol=1e-6)
    assert any(len(panel.vectors) < len(panel.weights) for panel in panels)  # one is interpolated
