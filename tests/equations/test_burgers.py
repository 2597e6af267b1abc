"""Burgers' equation: a closed form, its orders, its energy, and its reduced models."""

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st

from tests.support import DATA, Case, assert_roms_match, box, run_here, slope, solve
from vmspod.rom.marching import march, march_plainly
from vmspod.rom.models import MODELS
from vmspod.rom.models.base import key_values
from vmspod.study.reading import read_settings

BURGERS = {"equation": "burgers", "convection": None, "reaction": None}
# u = -2 eps φ_x / φ for the solution φ = 2 + exp(-π² eps t) cos πx of the heat equation
COLE_HOPF = "2*eps*pi*exp(-pi^2*eps*t)*sin(pi*x)/(2 + exp(-pi^2*eps*t)*cos(pi*x))"
MOVING = BURGERS | {"mesh": box(12), "exact": "1 + sin(4*x - 3*t)/2"}


@pytest.mark.parametrize("degree", [1, 2])
def test_the_unforced_solution_converges_to_cole_hopfs(degree):
    sizes = np.array([8, 16, 32])
    errors = []
    for n in sizes:
        problem = BURGERS | {"mesh": box(int(n)), "exact": COLE_HOPF, "forcing": 0, "end_time": 0.2}
        dns = {"degree": degree, "dt": 1e-3, "scheme": "bdf2", "snapshot_every": 200}
        case = Case(0.2, problem=problem, dns=dns)
        errors.append(case.errors(case.solve())[-1])
    assert slope(1 / sizes, errors) == pytest.approx(degree + 1, abs=0.1)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_order_in_dt_in_2d(scheme, order):
    problem = BURGERS | {"mesh": box(3, 3), "convection": [1, -0.5], "exact": "cos(2*t)*x*(1 + y)"}
    steps = [0.02, 0.01, 0.005]
    cases = [Case(0.1, problem=problem, dns={"dt": dt, "scheme": scheme}) for dt in steps]
    errors = [case.errors(case.solve())[-1] for case in cases]
    assert slope(steps, errors) == pytest.approx(order, abs=0.1)


@given(st.integers(0, 100), st.sampled_from([(5,), (3, 2), (2, 1, 2)]), st.sampled_from([1, 2]))
def test_the_convection_is_its_weak_form_and_conserves_energy(seed, cells, degree):
    b = [1, -2, 0.5][: len(cells)]
    problem = BURGERS | {"mesh": box(*cells), "convection": b, "exact": None}
    system = Case(problem=problem, dns={"degree": degree}).system
    space = system.space
    w, u = np.random.default_rng(seed).normal(size=(2, space.size))

    @skfem.BilinearForm
    def convection(u, v, given):
        along = np.tensordot(b, u.grad, 1)
        return (2 * given.w * along + u * np.tensordot(b, given.w.grad, 1)) * v / 3

    basis = skfem.Basis(space.mesh, space.element, quadrature=space.quadrature)
    matrix = system.convection(w)
    assert abs(matrix - convection.assemble(basis, w=basis.interpolate(w))).max() < 1e-12
    u[system.fixed] = 0
    assert abs(u @ matrix @ u) < 1e-12


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_at_full_rank_the_rom_is_the_dns(scheme):
    reduced = Case(problem=MOVING, dns={"scheme": scheme, "snapshot_every": 1}).reduce()
    solution = solve(reduced.model, MODELS["galerkin"], {})
    np.testing.assert_allclose(reduced.fields(solution), reduced.case.solve("plain"), atol=1e-7)


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_the_compiled_loop_is_the_plain_one_for_each_closure(scheme):
    model = Case(problem=MOVING, dns={"scheme": scheme}).reduce(5).model
    start = model.start
    for name in ("galerkin", "vms", "filter", "leray"):
        keys = key_values(MODELS[name], model, {"R": 2, "alpha": 0.1, "delta": 0.1, "chi": 0.2})
        equations = MODELS[name].equations(model, **keys)
        expected = march_plainly(equations, start, model.clock).coefficients
        np.testing.assert_allclose(
            march(equations, start, model.clock).coefficients, expected, atol=1e-12
        )


@pytest.mark.slow
def test_the_reference_study_matches_a_separate_solver(tmp_path):
    runs = run_here(tmp_path, read_settings(DATA / "burgers.yaml"))
    assert_roms_match(runs, "burgers_expected.csv", 1e-4)


@pytest.mark.slow
def test_tuned_closures_predict_at_another_viscosity(tmp_path):
    settings = read_settings(DATA / "burgers.yaml")
    settings["problem"] |= {"mesh": box(128), "end_time": 0.5}
    settings["dns"] |= {"dt": 2.5e-3, "snapshot_every": 2}
    settings["pod"]["train"] = {"eps": [4e-3, 8e-3]}
    tuned = dict.fromkeys(["R", "alpha", "delta", "chi", "ridge"], "tuned")
    settings["sweeps"]["closures"] |= tuned | {"eps": 6e-3, "r": 4}
    runs = run_here(tmp_path, settings).query("model != 'dns'").set_index("model")
    assert (runs["split"] == "test").all()
    assert (runs["error_dns"].drop("galerkin") < runs["error_dns"]["galerkin"]).all()
    assert runs["error_dns"]["fitted"] < 1.3 * runs["error_projection"]["fitted"]


def test_a_rom_that_blows_up_is_marked():
    model = Case(problem=MOVING).reduce(4).model
    solution = solve(model, MODELS["filter"], {"delta": 1.0, "chi": -1e6})
    assert solution.diverged
    assert "error_dns" not in solution.errors
