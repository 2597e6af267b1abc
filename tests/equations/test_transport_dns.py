"""The DNS with variable diffusion, Robin walls and coefficients that change in time."""

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from tests.equations.transport_problems import CELLS, PULSES, problem
from tests.support import Case, box, slope
from vmspod.dns.terms import ScaledTerm, UnsteadyTerm


def manufactured(exact, slope_on_the_right, pulse, cells):
    """A problem whose solution is `exact`, given its ∂u/∂x at x = 1, where κ is 2."""
    H = f"3*{PULSES[pulse]}"
    robin = {"coefficient": H, "value": f"{exact} + 2*eps*({slope_on_the_right})/({H})"}
    boundary = [{"part": "right", "robin": robin}, {"dirichlet": "exact"}]
    derived = {"exact": exact, "forcing": None, "initial": None, "boundary": boundary}
    return problem(len(cells), pulse, cells) | derived


@pytest.mark.parametrize(
    ("dimension", "degree", "sizes", "pulse", "stabilization"),
    [
        (1, 1, (16, 32), "separable", "supg"),
        (1, 2, (8, 16), "inseparable", "none"),
        (2, 1, (8, 16), "inseparable", "none"),
        (2, 2, (6, 12), "separable", "supg"),
        (3, 1, (4, 8), "separable", "none"),
        (3, 2, (2, 4), "inseparable", "supg"),
    ],
)
def test_order_in_h(dimension, degree, sizes, pulse, stabilization):
    # Linear in t, so that backward Euler adds no error.
    phase = " + ".join(["2*x", "y", "z"][:dimension])
    dns = {"degree": degree, "dt": 0.2, "stabilization": stabilization}
    errors = []
    for n in sizes:
        keys = manufactured(
            f"(1 + t)*sin({phase})", f"2*(1 + t)*cos({phase})", pulse, dimension * [n]
        )
        case = Case(0.5, problem=keys, dns=dns)
        errors.append(case.errors(case.solve())[-1])
    assert slope(1 / np.array(sizes), errors) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
@pytest.mark.parametrize(
    ("dimension", "pulse", "stabilization"),
    [(1, "inseparable", "supg"), (2, "separable", "supg"), (3, "separable", "none")],
)
def test_order_in_dt(scheme, order, dimension, pulse, stabilization):
    # Quadratic in space, so that the mesh adds no error.
    keys = manufactured("(x + x*x)*cos(3*t + 1)", "3*cos(3*t + 1)", pulse, CELLS[dimension])
    steps = [0.02, 0.01]
    errors = []
    for dt in steps:
        case = Case(
            0.1, problem=keys, dns={"dt": dt, "scheme": scheme, "stabilization": stabilization}
        )
        errors.append(case.errors(case.solve())[-1])
    assert slope(steps, errors) == pytest.approx(order, abs=0.12)


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_supg_is_consistent(dimension, pulse):
    """A solution that lies in the space has no residual, so SUPG must leave it as it is."""
    quadratic = {1: "x*x", 2: "x*x + x*y - y*y", 3: "x*x + x*y + z*z"}[dimension]
    slope_on_the_right = "(1 + t)*2" if dimension == 1 else "(1 + t)*(2 + y)"
    keys = manufactured(f"(1 + t)*({quadratic})", slope_on_the_right, pulse, CELLS[dimension])
    case = Case(0.02, problem=keys, dns={"dt": 0.1, "stabilization": "supg"})
    assert case.errors(case.solve("plain")).max() < 1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_matrices_are_those_of_scikit_fems_forms(dimension):
    case = Case(0.02, problem=problem(dimension, "inseparable"), dns={"degree": 1})
    system = case.system
    time = 0.3
    basis = skfem.Basis(case.space.mesh, case.space.element, quadrature=case.space.quadrature)
    x = np.asarray(basis.global_coordinates())
    b = system.coefficients.velocity(x, time)
    g = system.coefficients.reaction.at(x, time)
    tau = system.supg.tau(time)[:, None]

    @skfem.BilinearForm
    def rate(u, v, _):
        return tau * u * dot(b, grad(v))

    @skfem.BilinearForm
    def residual(u, v, _):
        diffusion = 0.02 * 2 * x[0] * grad(u)[0]  # ∇(eps κ)·∇u, since Δu = 0 at degree 1
        return tau * (-diffusion + dot(b, grad(u)) + g * u) * dot(b, grad(v))

    for ours, form in zip(system.supg.matrices(time), (rate, residual), strict=True):
        np.testing.assert_allclose(ours.toarray(), form.assemble(basis).toarray(), atol=1e-14)


def test_supg_follows_a_flow_that_turns_round():
    """τ is that of the flow at each step: the layer at the new outflow is nodally exact."""
    keys = {
        "mesh": box(10),
        "convection": ["where(t < 100.5, -3, 1)"],
        "reaction": 0,
        "exact": None,
        "boundary": [{"part": "left", "dirichlet": 0}, {"part": "right", "dirichlet": 1}],
        "end_time": 300,
    }
    case = Case(0.02, problem=keys, dns={"degree": 1, "dt": 10, "stabilization": "supg"})
    layer = np.expm1(case.space.nodes[0] / 0.02) / np.expm1(1 / 0.02)
    np.testing.assert_allclose(case.solve()[-1], layer, atol=1e-9)


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
@pytest.mark.parametrize("stabilization", ["none", "supg"])
@pytest.mark.parametrize(
    ("pulse", "term"), [("separable", ScaledTerm), ("inseparable", UnsteadyTerm)]
)
def test_the_fast_paths_give_the_plain_solution(pulse, term, stabilization, scheme):
    dns = {"scheme": scheme, "stabilization": stabilization, "dt": 0.02}
    fast = Case(problem=problem(2, pulse), dns=dns)
    plain = Case(problem=problem(2, pulse), dns=dns | {"method": "plain"})
    assert term in map(type, fast.system.galerkin.terms)
    assert ScaledTerm not in map(type, plain.form.terms)
    np.testing.assert_allclose(fast.solve(), plain.solve("plain"), atol=1e-8)


@pytest.mark.parametrize(("reaction", "robin"), [("1 + sin(x*t)", "steady"), (1, "separable")])
def test_supg_with_a_steady_flow_and_one_changing_coefficient(reaction, robin):
    keys = manufactured("(1 + t)*x*x", "2*(1 + t)", robin, (5,))
    keys |= {"convection": [1], "reaction": reaction}
    case = Case(0.02, problem=keys, dns={"dt": 0.1, "stabilization": "supg"})
    assert case.errors(case.solve("plain")).max() < 1e-12


@pytest.mark.parametrize("method", ["plain", "auto", "fast"])
@pytest.mark.parametrize("pulse", ["steady", "separable"])
def test_a_later_start_only_leaves_out_snapshots(pulse, method):
    dns = {"scheme": "bdf2", "snapshot_every": 5}
    whole = Case(problem=problem(1, pulse), dns=dns | {"snapshot_every": 1}).solve("plain")
    later = Case(problem=problem(1, pulse), dns=dns | {"start_time": 0.2})
    assert later.clock.snapshot_times[[0, -1]] == pytest.approx([0.2, 0.6])
    np.testing.assert_allclose(later.solve(method), whole[20::5], atol=1e-7)
