"""Wherever a number goes, a constant formula may."""

import json
import math
import re

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import run_here, study, write
from vmspod import VmspodError, load_model
from vmspod.study import json_schema
from vmspod.study.loading import load_study
from vmspod.study.schema import validated

EVERY_KIND_OF_NUMBER = study(
    {
        "model": ["vms", "filter"],
        "eps": [0.01, 0.125],
        "r": {"linear": [2, 4, 2]},
        "R": 1,
        "alpha_scale": 0.5,
        "delta": math.pi,
        "chi": 0.25,
        "dt": 0.02,
        "refine": 1,
        "speed": {"log": [0.5, 2, 3]},
    },
    problem={"parameters": {"speed": -1.5}},
    pod={"train": {"eps": 0.5, "speed": [1, 2], "until": 0.25}},
    output={"probes": [[0.5, 0.25]], "tolerance": 0.125},
)


def with_formulas(settings):
    """The same settings, with each number written as a formula."""
    if isinstance(settings, dict):
        return {key: with_formulas(value) for key, value in settings.items()}
    if isinstance(settings, list):
        return [with_formulas(value) for value in settings]
    if settings == math.pi:
        return "pi"
    if isinstance(settings, int | float):
        return f"{2 * settings}/sqrt(4)"
    return settings


def grid_of(**keys):
    return validated(study(keys)).sweeps["s"][0]


def test_every_number_may_be_a_formula():
    settings = with_formulas(EVERY_KIND_OF_NUMBER)
    assert settings["problem"]["mesh"]["cells"] == ["12/sqrt(4)", "10/sqrt(4)"]
    found, expected = validated(settings), validated(EVERY_KIND_OF_NUMBER)
    assert found.model_dump_json() == expected.model_dump_json()


def test_editors_accept_formulas_but_not_stray_words_or_numbers_out_of_range():
    schema = json.loads(json_schema.text())
    jsonschema.validate(with_formulas(EVERY_KIND_OF_NUMBER), schema)
    for dns in [{"dt": "small"}, {"dt": 0}, {"degree": 3}, {"snapshot_every": 1.5}]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(study(dns=dns), schema)


@given(st.floats(min_value=0, allow_infinity=False))
def test_a_plain_number_keeps_every_bit(number):
    assert grid_of(eps=[number, repr(number), f"0{number:.17e}"]).eps == [number] * 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [("1/300", 1 / 300), ("2×π", 2 * math.pi), ("10⁴", 1e4), ("2.5·10⁻²", 0.025), ("2^-3", 0.125)],
)
def test_values(text, expected):
    assert grid_of(eps=text).eps == [pytest.approx(expected, rel=1e-15)]


def test_a_formula_may_miss_a_whole_number_by_rounding_only():
    assert grid_of(r="0.6/0.2").r == [3]
    with pytest.raises(VmspodError, match="expected a whole number"):
        grid_of(r="2.9999999999999996")


def test_the_ends_of_a_range_are_the_cases_that_their_formulas_name():
    assert grid_of(dt={"log": ["1/300", "1/1200", 3]}).dt == [1 / 300, 0.001666666667, 1 / 1200]
    assert grid_of(dt={"linear": [1 / 3, 1, 2]}).dt == [0.3333333333, 1]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"dt": "T/300"}, "dt: expected a number or a constant formula: 'T/300' uses 'T', but"),
        ({"dt": "0*x + 1"}, "uses 'x', but only numbers, pi and functions"),
        ({"dt": "2pi"}, "cannot read '2pi' as a formula"),
        ({"dt": "sqr(2)"}, "unknown function 'sqr'. Did you mean 'sqrt'?"),
        ({"dt": "1/0"}, "dt: expected a finite number, not 1/0"),
        ({"dt": "sqrt(-1)"}, "dt: expected a finite number, not sqrt(-1)"),
        ({"dt": "9^9^9"}, "dt: expected a finite number"),
        ({"dt": "1 - 2"}, "dt: must be greater than 0"),
        ({"dt": "1,5e-3"}, "write decimals with a point"),
        ({"r": "10/4"}, "r: expected a whole number below 1e15, not 10/4 = 2.5"),
        ({"chi": "-3/2"}, "chi: must be at least 0, not -3/2 = -1.5"),
        ({"eps": {"log": [1, "e", 3]}}, "eps: expected a number or a constant formula"),
    ],
)
def test_refusals(keys, expected):
    with pytest.raises(VmspodError, match=re.escape(expected)):
        grid_of(**keys)


@pytest.mark.parametrize(
    ("end_time", "dt", "advice"),
    [
        ("2*pi", 0.01, "2*pi/627"),
        ("pi/2", 0.01, "pi/2/156"),
        (1, 0.003333, "1/300"),
        ("1/3", 0.01, "1/3/33"),
        ("sqrt(2)", 5, "1.4142135623730951/3"),
    ],
)
def test_the_advice_on_a_step_that_does_not_divide_the_end_time_works(
    end_time, dt, advice, tmp_path
):
    problem = {"end_time": end_time}
    with pytest.raises(VmspodError, match=re.escape(f"such as `dt: {advice}`")):
        load_study(write(tmp_path, study(problem=problem, dns={"dt": dt})))
    plan = load_study(write(tmp_path, study(problem=problem, dns={"dt": advice})))
    assert plan.cases[0].times[-1] == pytest.approx(plan.study.problem.end_time)


def test_the_python_interface_takes_formulas(tmp_path):
    run_here(tmp_path, study())
    results = tmp_path / "results/tiny"
    found = load_model(results, "vms", r="6/2", R=1, alpha="1/8").solve(eps="1/300")
    expected = load_model(results, "vms", r=3, R=1, alpha=0.125).solve(eps=1 / 300)
    np.testing.assert_array_equal(found.coefficients, expected.coefficients)
