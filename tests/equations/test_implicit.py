"""`dns.nonlinearity: implicit`, in the DNS and in the ROMs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.equations.test_navier_stokes import CHANNEL, FLOW, TAYLOR_GREEN
from tests.support import Case, box, run_here, slope, solve, study
from vmspod import load_model
from vmspod.rom.marching import march_compiled, march_plainly
from vmspod.rom.models import MODELS
from vmspod.study.choice import export

IMPLICIT = {"nonlinearity": "implicit", "scheme": "bdf2", "snapshot_every": 1, "dt": 0.05}
# A front that steepens, and is pushed by Dirichlet data that move
FRONT = {
    "equation": "burgers",
    "mesh": box(40),
    "convection": None,
    "reaction": None,
    "exact": None,
    "initial": "1 - x",
    "boundary": [{"part": "left", "dirichlet": "1 + sin(9*t)/2"}],
}


@pytest.mark.parametrize("method", ["plain", "auto"])
@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_each_step_solves_the_nonlinear_equation(method, scheme):
    case = Case(0.01, problem=FRONT, dns=IMPLICIT | {"scheme": scheme})
    states = case.solve(method)
    for rate, u in zip(case.clock.rates(states), states[1:], strict=True):
        residual = case.form.mass @ rate + case.form.operator_at(0, u) @ u
        assert np.abs(residual[case.system.free]).max() < 1e-9


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_order_in_dt(scheme, order):
    problem = FLOW | {"mesh": box(3, 3), "exact": ["cos(3*t)*(y^2 + x)", "cos(3*t)*(x^2 - y)"]}
    steps = [0.02, 0.01]
    cases = [Case(0.5, problem=problem, dns=IMPLICIT | {"dt": h, "scheme": scheme}) for h in steps]
    errors = [case.errors(case.solve())[-1] for case in cases]
    assert slope(steps, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    "problem",
    [
        CHANNEL,
        TAYLOR_GREEN | {"mesh": box(3, 3)},
        FRONT | {"initial": "50 - x", "boundary": [{"part": "left", "dirichlet": 50}]},
        FRONT | {"boundary": [{"part": "left", "dirichlet": "where(t < 0.3, 3, 0)"}]},
        FLOW | {"mesh": box(3, 3), "exact": None, "forcing": [0, -9.81]},
    ],
    ids=["impulsive start", "enclosed", "offset", "switch", "at rest under gravity"],
)
def test_the_fast_path_gives_the_plain_steps(problem):
    case = Case(0.01, problem=problem, dns=IMPLICIT)
    np.testing.assert_allclose(case.solve(), case.solve("plain"), rtol=0, atol=1e-8)


def test_a_step_that_the_fast_path_cannot_solve_is_taken_plainly(monkeypatch, caplog):
    case = Case(0.01, problem=FRONT, dns=IMPLICIT)
    monkeypatch.setattr("vmspod.dns.steps.recycling._MOST_IMPLICIT_ITERATIONS", 1)
    with caplog.at_level("DEBUG", "vmspod"):
        np.testing.assert_allclose(case.solve(), case.solve("plain"), atol=1e-12)
    assert "the iteration fails" in caplog.text


@pytest.mark.parametrize("method", ["plain", "auto"])
def test_a_step_with_no_solution_gives_an_unstable_row(method, tmp_path):
    """On one cell the first step is u/(3 dt) + eps u - u²/3 = q + 1/(3 dt). At q = 50 no u does."""
    boundary = [{"part": "left", "flux": "q"}, {"part": "right", "dirichlet": 0}]
    problem = FRONT | {"mesh": box(1), "boundary": boundary, "parameters": {"q": 0}}
    sweep = {"model": "dns", "eps": 0.01, "q": [-0.3, 50]}
    dns = IMPLICIT | {"degree": 1, "method": method}
    runs = run_here(tmp_path, study(sweep, problem=problem, dns=dns))
    assert set(zip(runs["q"], runs["status"], strict=True)) == {(-0.3, "ok"), (50, "unstable")}
    assert "does not converge" in (tmp_path / "results/tiny/summary.md").read_text()


@cache
def front():
    return Case(0.01, problem=FRONT, dns=IMPLICIT).reduce(6).model


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("galerkin", {}),
        ("vms", {"R": 2, "alpha": 0.01}),
        ("leray", {"delta": 0.05}),
        ("filter", {"delta": 0.05, "chi": 0.1}),
    ],
)
def test_the_march_compiled_gives_the_plain_reduced_steps(name, options):
    model = front()
    problem = (MODELS[name].equations(model, **options), model.start, model.clock)
    plain = march_plainly(*problem)
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(march_compiled(*problem), plain, atol=1e-10)


def test_a_reduced_step_with_no_solution_diverges():
    """An Euler step of a' = a² + 1000 from a = 0 has no real root."""
    model = front().leading(1)
    equations = replace(
        model.galerkin,
        mass=np.ones((1, 1)),
        operator=np.zeros((1, 1)),
        more_operator=None,
        on_convecting=None,
        tensor=-np.ones((1, 1, 1)),
        loads=np.full_like(model.galerkin.loads, 1000),
    )
    assert np.isnan(march_plainly(equations, np.zeros(1), model.clock).coefficients[1:]).all()
    assert solve(replace(model, galerkin=equations), MODELS["galerkin"], {}).diverged


def test_a_flow_that_a_force_starts_from_rest_is_judged_sound(tmp_path):
    """To judge it, the same clock steps the equation without its quadratic term."""
    problem = FRONT | {"initial": 0, "forcing": 1, "boundary": [{"part": "left", "dirichlet": 0}]}
    runs = run_here(tmp_path, study({"model": "dns", "eps": 0.05}, problem=problem, dns=IMPLICIT))
    assert set(runs["status"]) == {"ok"}


def test_a_linear_equation_has_one_dns_for_both_values(tmp_path):
    grid = {"model": "galerkin", "eps": 0.01, "r": 3, "nonlinearity": ["extrapolated", "implicit"]}
    runs = run_here(tmp_path, study(grid)).query("model == 'galerkin'")
    assert runs["nonlinearity"].tolist() == grid["nonlinearity"]
    assert runs["error"].nunique() == 1
    assert len(list(tmp_path.glob("results/cache/dns/*.zarr"))) == 1


def test_a_loaded_or_exported_rom_steps_as_its_dns_does(tmp_path):
    """At full rank it is its own DNS."""
    kinds = ["extrapolated", "implicit"]
    grid = {"model": "galerkin", "eps": 0.01, "energy": 1, "nonlinearity": kinds}
    runs = run_here(tmp_path, study(grid, problem=FRONT, dns=IMPLICIT))
    assert runs["error_dns"].max() < 1e-8
    results = tmp_path / "results/tiny"
    for nonlinearity in kinds:
        file = tmp_path / f"{nonlinearity}.npz"
        export(results, file, ["energy=1", f"nonlinearity={nonlinearity}"])
        dns = Case(0.01, problem=FRONT, dns=IMPLICIT | {"nonlinearity": nonlinearity}).solve()
        loaded = load_model(results, "galerkin", energy=1, nonlinearity=nonlinearity)
        for rom in (loaded, load_model(file)):
            np.testing.assert_allclose(rom.solve().field(), dns[-1], atol=1e-6)
