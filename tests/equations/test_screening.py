"""Among many parameter values, the screen names just those that the full check refuses."""

import numpy as np
import pytest

from tests.support import Case, box
from vmspod import VmspodError
from vmspod.dns.checks import check_equation
from vmspod.dns.screening import Screen

FLOW = {"equation": "navier_stokes", "convection": None, "reaction": None, "exact": None}
VALUES = [1, 0.5, 0.02, 0, -0.02, -1, 2, 3]


def through(inflow, outflow):
    ends = [
        {"part": "left", "dirichlet": [inflow, 0]},
        {"part": "right", "dirichlet": [outflow, 0]},
    ]
    return FLOW | {"boundary": [*ends, {"dirichlet": 0}]}


def case_at(k, problem):
    return Case(
        problem={"mesh": box(24, 24) if "diffusion" in problem else box(4, 4)}
        | problem
        | {"parameters": {"k": k}}
    )


def is_refused(k, problem):
    try:
        case = case_at(k, problem)
        check_equation(case.system, case.clock, {})
    except VmspodError:
        return True
    return False


@pytest.mark.parametrize(
    "problem",
    [
        {"diffusion": "abs(k - 2) - 0.5"},
        {"diffusion": "x + k"},
        {"diffusion": "where((x - 0.37)^2 + (y - 0.61)^2 < 1e-4, k, 1)"},
        {"reaction": "where(x > 5, sqrt(k), 1)"},
        {"convection": ["log(k + x)", 0]},
        {"forcing": "(x - 0.5)^(k + 1)"},
        {"forcing": "sqrt(abs(t - 0.31) + k - 0.001)"},
        {"initial": "1/(x - k)"},
        {"exact": "sqrt(k*k*x + k*t + 0.001)"},
        {"boundary": [{"part": "left", "robin": {"coefficient": "k + y*t", "value": 1}}]},
        {"boundary": [{"part": "top", "flux": "(k - 1)*sqrt(k + x)"}]},
        {"boundary": [{"dirichlet": "exact*log(2.5 - k*t*5)"}]},
        through("y*(1 - y)", "k*y*(1 - y)"),
        through("k*y*(1 - y)*sin(10*pi*t)", "k*k*y*(1 - y)*sin(10*pi*t)"),
    ],
    ids=str,
)
def test_the_suspects_are_the_refused_cases(problem):
    first = next(k for k in VALUES if not is_refused(k, problem))
    case = case_at(first, problem)
    screen = Screen(case.system, case.clock, {})
    refused = [n for n, k in enumerate(VALUES) if is_refused(k, problem)]
    assert refused
    assert screen.suspects([{"k": k} for k in VALUES]) == refused
    assert [n for n, k in enumerate(VALUES) if screen.suspects([{"k": k}])] == refused


def test_one_bad_value_is_found_among_ten_thousand_cases():
    case = case_at(1, {"diffusion": "abs(k - 2) - 1e-3*x"})
    cases = [{"k": k, "eps": eps} for k in np.arange(1, 101) for eps in np.linspace(0, 1, 100)]
    assert Screen(case.system, case.clock, {}).suspects(cases) == [100]


def test_a_flow_needs_viscosity():
    case = case_at(1, FLOW)
    assert Screen(case.system, case.clock, {}).suspects([{"eps": 1}, {"eps": 0}]) == [1]


def test_each_other_choice_of_facets_is_named_once():
    case = case_at(0.5, {"boundary": [{"where": "x < k", "dirichlet": 0}]})
    cases = [{"k": k} for k in (0.5, 0.55, 0.7, 0.75, -1)]
    assert Screen(case.system, case.clock, {}).suspects(cases) == [2, 4]
