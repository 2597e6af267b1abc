"""The error bound for steady coefficients: it holds, and is no looser than its estimate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import Case, box, solve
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
)
def test_the_bound_is_never_below_the_error(problem, model, eps, trained_eps, r, degree, mean_term):
    sections = {"problem": problem, "dns": {"degree": degree}}
    training = Case(trained_eps, **sections)
    reduced = Case(eps, **sections).reduce(r, training.basis(training.solve()))
    name, options = model
    solution = solve(reduced.model, MODELS[name], options, mean_term)
    error = reduced.case.norms(reduced.fields(solution) - reduced.snapshots)
    assert (solution.errors["error_bound"] >= error * (1 - 1e-9) - 1e-14).all()


def test_the_bound_is_the_energy_estimate_with_a_slightly_larger_norm():
    reduced = Case(dns={"snapshot_every": 1}).reduce(5)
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


def test_the_bound_vanishes_at_full_rank():
    reduced = Case(dns={"snapshot_every": 1}).reduce()
    assert solve(reduced.model, MODELS["galerkin"], {}).errors["error_bound"].max() < 1e-5


@pytest.mark.parametrize("sections", [{"dns": {"scheme": "bdf2"}}, {"problem": {"reaction": -1}}])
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
