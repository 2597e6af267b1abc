"""The error bound with variable diffusion, Robin walls and coefficients that change in time."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.equations.transport_problems import problem
from tests.support import Case, solve
from vmspod.rom.models import MODELS

OUTFLOW = [{"part": "right", "flux": 0}, {"dirichlet": 0}]
RUNS = [
    ("galerkin", {}),
    ("supg", {}),
    ("vms", {"R": 0, "alpha": 0.05}),
    ("filter", {"delta": 0.1, "chi": 0.1}),
]


def robin_inlet(coefficient):
    return [{"part": "left", "robin": {"coefficient": coefficient, "value": 1}}, *OUTFLOW]


@pytest.mark.parametrize(
    "keys",
    [
        {"convection": ["1 + y/2", "-x/4"]},
        {"convection": ["2 + sin(9*y + 4*x)/9", "cos(7*x)/9"]},
        {"convection": [2, 0], "boundary": robin_inlet(1)},
        {"convection": ["2 + sin(9*t)", 0], "boundary": robin_inlet("1 + sin(9*t)/2")},
        {"convection": ["1 + x*sin(9*t)/4", "cos(7*x)*t"], "reaction": "1 + y*cos(5*t)/4"},
    ],
)
def test_the_decay_is_below_the_operators_lowest_eigenvalue(keys):
    case = Case(0.0, problem={"boundary": OUTFLOW} | keys, dns={"dt": 0.05})
    times = case.clock.times[1:]
    free = np.ix_(case.system.free, case.system.free)
    mass = case.form.mass.toarray()[free]
    decay = case.system.coercive_operator(times).decay
    for time in times:
        operator = case.form.operator_at(time, None).toarray()[free]
        assert 0.5 < decay <= scipy.linalg.eigvalsh((operator + operator.T) / 2, mass)[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"reaction": "x - 0.1"},
        {"convection": ["5*x", "0"]},
        {"boundary": [{"part": "right", "dirichlet": 0}]},
        {"convection": [2, 0], "boundary": robin_inlet(0.9)},
        {"reaction": "0.5 - t"},
        {"convection": ["cos(4*t)", 0], "boundary": OUTFLOW},
        {"reaction": "2 + sin(x*t)"},
    ],
)
def test_there_is_no_decay_with_growth_free_inflow_or_inseparable_coefficients(keys):
    case = Case(problem=keys)
    assert case.system.coercive_operator(case.clock.times[1:]) is None


@settings(max_examples=30)
@given(
    st.sampled_from([1, 2]),
    st.sampled_from(["steady", "separable"]),
    st.sampled_from(RUNS),
    st.sampled_from([0, 1e-2, 1]),
    st.integers(1, 5),
    st.sampled_from(
        [{"scheme": "euler"}, {"scheme": "euler", "start_time": 0.3}, {"scheme": "bdf2"}]
    ),
    st.sampled_from(["full", "projected"]),
)
def test_the_bound_is_never_below_the_error(dimension, pulse, model, eps, r, steps, mean_term):
    sections = {"problem": problem(dimension, pulse), "dns": {"dt": 0.02, **steps}}
    training = Case(0.05, **sections)
    reduced = Case(eps, **sections).reduce(5, training.basis(training.solve()))
    name, options = model
    solution = solve(reduced.model.leading(r), MODELS[name], options, mean_term)
    error = reduced.case.norms(reduced.fields(solution) - reduced.snapshots)
    assert (solution.errors["error_bound"] >= error * (1 - 1e-9) - 1e-14).all()


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_the_unsteady_bound_is_the_energy_estimate_with_a_slightly_larger_norm(method):
    dns = {"snapshot_every": 1, "dt": 0.02, "scheme": "euler", "method": method}
    reduced = Case(problem=problem(2, "separable"), dns=dns).reduce(6)
    solution = solve(reduced.model.leading(4), MODELS["galerkin"], {})
    form = reduced.case.form
    clock = reduced.case.clock
    free = reduced.case.system.free
    u = reduced.fields(solution)
    mass = form.mass.toarray()[np.ix_(free, free)]
    bound = solution.errors["error_dns"][0]
    for time, state, rate in zip(clock.times[1:], u[1:], clock.rates(u), strict=True):
        forces = form.load(np.array([time]))[0] - form.operator_at(time, None) @ state
        residual = (forces - form.mass @ rate)[free]
        norm = np.sqrt(residual @ np.linalg.solve(mass, residual))
        bound = (bound + clock.dt * norm) / (1 + clock.dt * reduced.model.residual.decay[0])
    assert bound <= solution.errors["error_bound"][-1] <= 1.4 * bound


def test_the_unsteady_bound_vanishes_at_full_rank():
    reduced = Case(problem=problem(1, "separable"), dns={"snapshot_every": 1}).reduce()
    assert solve(reduced.model, MODELS["galerkin"], {}).errors["error_bound"].max() < 1e-4
