"""The load vector against scikit-fem's own assembly."""

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from tests.support import Case, box


@pytest.mark.parametrize("cells", [(7,), (50, 40), (3, 2, 2)])
def test_the_load_is_scikit_fems_linear_form(cells):
    problem = {"mesh": box(*cells), "reaction": 1, "exact": "sin(3*x + t)"}
    problem["convection"] = ["1 + x", "y - x", "y"][: len(cells)]
    case = Case(problem=problem, dns={"stabilization": "supg"})
    space = case.space
    system = case.system
    tau = system.supg.tau(0.0)[:, None]
    form = skfem.LinearForm(
        lambda v, w: (
            system.data.forcing[0].at(np.asarray(w.x), 0.3)
            * (v + tau * dot(system.coefficients.velocity(np.asarray(w.x)), grad(v)))
        )
    )
    expected = form.assemble(skfem.Basis(space.mesh, space.element, quadrature=space.quadrature))
    np.testing.assert_allclose(case.form.load(np.array([0.3]))[0], expected, atol=1e-15)
