"""Loads that are interpolated in time are the plain ones, from far fewer evaluations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import Case, box
from vmspod.dns.steps.interpolated_loads import interpolated_panels

FINE_STEPS = {"dt": 5e-4, "snapshot_every": 40}
FRONT = "sin(pi*x)*(1 + y)*tanh((x + y - t - 0.5)/0.1)"


def interpolated(case):
    """The loads of all steps, and the number of vectors that they were made from."""
    panels = list(interpolated_panels(case.form.load, case.clock))
    return np.vstack([p.weights @ p.vectors for p in panels]), sum(len(p.vectors) for p in panels)


@pytest.mark.parametrize(
    "problem",
    [
        {"exact": FRONT},
        {"exact": FRONT, "mesh": box(50, 40)},  # several patches, of different degrees
        {"forcing": "x*exp(-100*t)"},
        {"forcing": "x*exp(100*t)"},
        {"forcing": "(0.38 < t and t < 0.47)*sin(t)"},
        {"forcing": "(t > 0.51)*sin(t)"},
    ],
)
def test_smooth_loads_are_interpolated_from_few(problem):
    case = Case(problem=problem, dns=FINE_STEPS)
    loads, evaluations = interpolated(case)
    expected = case.form.load(case.clock.times[1:])
    assert np.abs(loads - expected).max() < 1e-10 * np.abs(expected).max()
    assert evaluations < case.clock.steps / 5


def test_the_panels_of_a_long_run_stay_small():
    case = Case(problem={"forcing": "sin(t)"}, dns={"dt": 1e-6})
    assert max(p.weights.nbytes for p in interpolated_panels(case.form.load, case.clock)) < 1e7


@given(
    st.sampled_from(
        [
            "exp(-((t - {0})/0.0005)**2)",
            "where(abs(t - {0}) < 0.001 and abs(x - 0.5) < 0.05 and y < 0.1, 1, 0)",
            "exp(-((t - {0})/0.0005)**2 - ((x - t)**2 + (y - 0.5)**2)/0.002)",
            "1e-4*(tanh((t - {0})/1e-4) - tanh((t - {0} - 0.001)/1e-4))",
            "max(0, 1 - abs(t - {0})/0.001)",
            "cos(t - {0})**2000000",
        ]
    ),
    st.floats(0.01, 0.59),
    st.booleans(),
)
def test_no_pulse_is_missed(pulse, time, in_flux):
    pulse = pulse.format(time)
    if in_flux:
        data = {"forcing": "sin(t + x)", "boundary": [{"flux": pulse}]}
    else:
        data = {"forcing": f"sin(t + x) + {pulse}", "boundary": [{"flux": 0}]}
    case = Case(problem={"exact": None} | data, dns=FINE_STEPS)
    loads, evaluations = interpolated(case)
    expected = case.form.load(case.clock.times[1:])
    assert np.abs(loads - expected).max() < 1e-9 * np.abs(expected).max()
    assert evaluations < case.clock.steps


@pytest.mark.parametrize("pulse", ["(t > 0.59)", "(t < 0.01)", "exp(-((t - 0.6)/0.005)^2)"])
def test_a_large_pulse_does_not_loosen_the_tolerance_at_other_times(pulse):
    forcing = f"1e10*{pulse}*exp(-30*(x - t)^2) + exp(-30*(y - t)^2)"
    case = Case(problem={"exact": None, "forcing": forcing}, dns={"dt": 2e-3})
    found, _ = interpolated(case)
    true = case.form.load(case.clock.times[1:])
    assert (np.abs(found - true).max(axis=1) < 1e-7 * np.abs(true).max(axis=1)).all()
