"""The error bound for steady coefficients: it holds, and is no looser than its estimate."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import Case, box, solve
from vmspod.dns.clock import Clock
from vmspod.rom.bound import growth_factors
from vmspod.rom.models import MODELS

PROBLEMS = [
    {},
    {"exact": "cos(x - 3*t*y)*(1 + x)", "reaction": 0},
    {"exact": "sin(x + z*t)", "mesh": box(3, 3, 3), "convection": [1, "x", 0]},
    {
        "exact": None,
        "convection": ["2 + sin(5*y)", 0],
        "forcing": "9*(abs(t - 0.2) < 0.03)*y",
        "boundary": [{"part": "left", "dirichlet": "sin(9*t)*y"}, {"part": "right", "flux": "t"}],
    },
    {"reaction": 400},
    {
        "exact": None,
        "reaction": 0,
        "convection": [60, 0],
        "initial": "x < 0.4",
        "forcing": "cos(314*t)",
    },
]
RUNS = [
    ("galerkin", {}),
    ("supg", {}),
    ("vms", {"R": 0, "alpha": 0.05}),
    ("filter", {"delta": 0.1, "chi": 0.1}),
]


@settings(max_examples=60)
@given(
    st.sampled_from(PROBLEMS),
    st.sampled_from(RUNS),
    st.sampled_from([0, 1e-4, 1e-2, 1]),
    st.sampled_from([1e-2, 1e-1]),
    st.integers(1, 9),
    st.sampled_from([1, 2]),
    st.sampled_from(["full", "projected"]),
    st.sampled_from(["euler", "bdf2"]),
)
def test_the_bound_is_never_below_the_error(
    problem, model, eps, trained_eps, r, degree, mean_term, scheme
):
    sections = {"problem": problem, "dns": {"degree": degree, "scheme": scheme}}
    training = Case(trained_eps, **sections)
    reduced = Case(eps, **sections).reduce(r, training.basis(training.solve()))
    name, options = model
    solution = solve(reduced.model, MODELS[name], options, mean_term)
    error = reduced.case.norms(reduced.fields(solution) - reduced.snapshots)
    assert (solution.errors["error_bound"] >= error * (1 - 1e-9) - 1e-14).all()


def test_the_bound_is_the_energy_estimate_with_a_slightly_larger_norm():
    reduced = Case(dns={"snapshot_every": 1, "scheme": "euler"}).reduce(5)
    solution = solve(reduced.model, MODELS["galerkin"], {})
    u = reduced.fields(solution)
    case = reduced.case
    free = case.system.free
    dt = case.clock.dt
    residuals = case.form.load(case.clock.times[1:]) - np.diff(u, axis=0) @ case.form.mass / dt
    residuals = (residuals - u[1:] @ case.form.operator.T)[:, free]
    inverse = np.linalg.inv(case.form.mass.toarray()[np.ix_(free, free)])
    bound = solution.errors["error_dns"][0]
    decay = reduced.model.residual.decay[0]
    for residual in residuals:
        bound = (bound + dt * np.sqrt(residual @ inverse @ residual)) / (1 + dt * decay)
    assert bound <= solution.errors["error_bound"][-1] <= 1.4 * bound


@pytest.mark.parametrize("b", [-0.02, 0, 1e-3, 0.3, 50])
def test_the_bound_of_bdf2_holds_for_the_worst_residuals_and_is_near_them(b):
    """In e' + λe = ρ with |e^0| = |ρ| = 1, the worst e^n is the sum of the responses' sizes."""
    steps = 30
    first, later = growth_factors(b, Clock(1.0, steps, scheme="bdf2"))
    bounds = [sum(first)]
    while len(bounds) < steps:
        bounds.append(later[0] * bounds[-1] + later[1])

    sizes = np.append(0, np.logspace(-3, 3, 40))
    rates = (b + sizes[:, None] + 1j * sizes).reshape(-1, 1)
    sources = np.eye(steps + 1)  # the start, and the residual of each step
    responses = [sources[0] + 0 * rates, (sources[0] + sources[1]) / (1 + rates)]
    for source in sources[2:]:
        responses.append((2 * responses[-1] - responses[-2] / 2 + source) / (1.5 + rates))
    worst = np.abs(responses[1:]).sum(axis=2).max(axis=1)
    assert (worst <= bounds).all()
    assert (bounds <= 2 * worst).all() or b > 1


@pytest.mark.parametrize("every", [1, 4])
@pytest.mark.parametrize(("name", "options"), RUNS)
def test_the_quick_way_to_the_bound_of_bdf2_is_the_plain_one(name, options, every):
    dns = {"scheme": "bdf2", "snapshot_every": every}
    projection = Case(problem=PROBLEMS[3], dns=dns).reduce(4).model
    zero = np.zeros((1, 4, 4))  # a term that may change in time takes the plain way
    changing = replace(
        projection,
        galerkin=projection.galerkin.plus(more_operator=zero),
        supg=projection.supg.plus(more_operator=zero),
    )
    quick, plain = (solve(each, MODELS[name], options) for each in (projection, changing))
    # A closure leaves a residual within the modes, whose norm the quick way has exactly.
    rtol = 1e-7 if name == "galerkin" else 0.12
    np.testing.assert_allclose(quick.error_bound, plain.error_bound, rtol=rtol)


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_the_bound_vanishes_at_full_rank(scheme):
    reduced = Case(dns={"snapshot_every": 1, "scheme": scheme}).reduce()
    assert solve(reduced.model, MODELS["galerkin"], {}).errors["error_bound"].max() < 1e-5


@pytest.mark.parametrize(
    "sections", [{"dns": {"scheme": "bdf2", "start_time": 0.3}}, {"problem": {"reaction": -1}}]
)
def test_there_is_no_bound_without_its_assumptions(sections):
    solution = solve(Case(**sections).reduce(3).model, MODELS["galerkin"], {})
    assert solution.errors.keys() == {"error", "error_dns", "error_relative", "error_projection"}


def test_the_residual_is_the_same_without_its_images_in_memory(monkeypatch):
    kept = Case(problem=PROBLEMS[1]).reduce(5).model.residual
    monkeypatch.setattr("vmspod.rom.bound._KEPT_VALUES", 0)
    rebuilt = Case(problem=PROBLEMS[1]).reduce(5).model.residual
    for name in ("gram", "cross", "square"):
        values = getattr(rebuilt, name)
        np.testing.assert_allclose(values, getattr(kept, name), atol=1e-11 * np.abs(values).max())
