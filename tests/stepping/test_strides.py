"""Strides give the solution of the plain steps."""

import re
from itertools import count, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import Case, box
from vmspod.dns.steps.dns import Dns
from vmspod.dns.steps.history import DEGREE, RecentStates, lagrange
from vmspod.dns.steps.pace import Pace
from vmspod.dns.steps.strides import Sweeps

FINE_STEPS = {"dt": 2e-4, "snapshot_every": 25}
FRONT = "sin(pi*x)*(1 + y)*tanh((x + y - t - 0.5)/0.1)"


def strides_of(case, caplog):
    """The strides that were tried, once it is checked that they give the plain solution."""
    caplog.clear()
    with caplog.at_level("DEBUG", "vmspod"):
        fast = case.solve("fast")
        plain = case.solve("plain")
    assert np.abs(fast - plain).max() < 1e-8 * np.abs(plain).max()
    np.testing.assert_allclose(fast[:, case.system.fixed], plain[:, case.system.fixed], atol=1e-15)
    return [int(length) for length in re.findall(r"strides of (\d+)", caplog.text)]


@pytest.mark.parametrize(
    ("eps", "problem", "dns"),
    [
        (1e-6, {"exact": FRONT}, {}),
        (1e-6, {"exact": FRONT}, {"snapshot_every": 1}),
        (1e-1, {"exact": FRONT}, {"scheme": "bdf2"}),
        (1e-4, {"exact": FRONT}, {"stabilization": "supg", "degree": 1}),
        (1e-3, {"exact": None, "forcing": "100*(abs(t - 0.3) < 0.001)", "initial": "x > 0.5"}, {}),
        (1e-3, {"exact": None, "initial": "1e-30*x", "boundary": [{"flux": 0}]}, {}),
        (1e-3, {"exact": FRONT, "mesh": box(3, 3, 3), "convection": [1, 0, 1]}, {}),
    ],
)
def test_strides_give_the_plain_solution(caplog, eps, problem, dns):
    case = Case(eps, problem={"mesh": box(12, 12)} | problem, dns=FINE_STEPS | dns)
    assert max(strides_of(case, caplog)) >= 3
    assert "fail" not in caplog.text


@settings(max_examples=6)
@given(st.integers(1000, 2900), st.sampled_from(["forcing", "dirichlet", "flux"]))
def test_no_stride_skips_a_pulse_of_one_step(step, key):
    pulse = f"1e-2*(abs(t - {step * 2e-4}) < 1e-4)"
    data = {"forcing": pulse} if key == "forcing" else {"boundary": [{key: pulse}]}
    case = Case(problem={"exact": None, "initial": "x*y*(1 - x)*(1 - y)"} | data, dns=FINE_STEPS)
    plain = case.solve("plain")
    assert np.abs(case.solve("fast") - plain).max() < 1e-8 * np.abs(plain).max()


def forced_by_a_signal(folder, rows):
    (folder / "signal.csv").write_text("t,s\n" + "".join(f"{t},{s}\n" for t, s in rows))
    data = {"s": {"file": str(folder / "signal.csv"), "column": "s"}}
    return Case(problem={"exact": None, "data": data, "forcing": "s*(x + y*y)"}, dns=FINE_STEPS)


@pytest.mark.parametrize("step", [2001, 2502])
def test_no_stride_skips_a_pulse_in_a_signal(step, tmp_path, caplog):
    pulse = [((step - 1) * 2e-4, 1), (step * 2e-4, 50), ((step + 1) * 2e-4, 1)]
    case = forced_by_a_signal(tmp_path, [(0, 1), *pulse, (1, 1)])
    assert max(strides_of(case, caplog)) >= 3


def test_a_signal_drives_the_strides_of_more_than_one_panel(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("vmspod.dns.steps.interpolated_loads._LONGEST", 1000)
    case = forced_by_a_signal(tmp_path, [(0, 1), (1, 3)])
    assert max(strides_of(case, caplog)) >= 3


def test_strides_that_are_unstable_are_taken_back(caplog):
    """Long strides amplify the mesh's fastest waves, of which this solution holds only rounding."""
    problem = {"mesh": box(20, 20), "exact": "1 + t*x", "convection": [8, 4], "reaction": 0}
    strides = strides_of(Case(1e-8, problem=problem, dns=FINE_STEPS), caplog)
    assert strides != sorted(strides)
    assert len(strides) < 15


def test_strides_grow_again_after_each_jump(caplog):
    problem = {"exact": None, "forcing": "x*(sin(pi*t) > 0)", "end_time": 5.5}
    strides = strides_of(Case(problem=problem, dns=FINE_STEPS), caplog)
    assert strides.count(1) >= 6
    assert strides[-1] >= 4


def test_a_steady_state_is_reached_in_strides(caplog):
    problem = {"mesh": box(16, 16), "exact": None, "forcing": 1, "end_time": 6}
    assert max(strides_of(Case(1.0, problem=problem, dns={"dt": 2e-3}), caplog)) >= 8
    assert "fail" not in caplog.text


def test_long_steps_are_declined_and_solved_directly(caplog):
    problem = {"mesh": box(60, 60)}
    assert strides_of(Case(1.0, problem=problem, dns={"dt": 0.2}), caplog) == [1]
    assert "fail at step 1 with" in caplog.text


def test_stalled_sweeps_hand_over_to_the_plain_steps(monkeypatch, caplog):
    sweep = Sweeps.__call__
    calls = count()

    def stalling(*arguments):
        return sweep(*arguments) if next(calls) < 300 else np.nan

    monkeypatch.setattr(Sweeps, "__call__", stalling)
    case = Case(problem={"exact": FRONT, "end_time": 2}, dns=FINE_STEPS | {"scheme": "bdf2"})
    strides = strides_of(case, caplog)
    assert max(strides) > 1
    assert strides[-1] == 1
    assert "with a stride of 1\n" in caplog.text


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("stop", [1, 2, 170, 901])
def test_a_resumed_run_is_identical(method, stop):
    case = Case(problem={"exact": FRONT}, dns={"dt": 2e-4, "snapshot_every": 2, "scheme": "bdf2"})
    dns = Dns(case.system, case.form, case.clock, method)
    first = list(islice(dns, stop))
    rest = list(Dns(case.system, case.form, case.clock, method, dns.checkpoint()))
    np.testing.assert_array_equal(first + rest, case.solve(method))


@given(st.integers(1, 9), st.integers(0, 50), st.lists(st.floats(-1, 1), min_size=7, max_size=7))
def test_a_history_keeps_its_polynomial_when_resampled(stride, end, coefficients):
    polynomial = np.polynomial.Polynomial(coefficients, domain=[-50, 50])
    history = RecentStates(np.zeros((DEGREE + 1, 1)), -30, 5)
    for step in range(-25, 15, 5):
        history.append(polynomial([step]))
    resampled = history.resampled(stride, 10 + 5 * end)
    assert 10 - stride < resampled.step <= 10
    assert (10 + 5 * end - resampled.step) % stride == 0
    np.testing.assert_allclose(resampled.at(7), polynomial(7), atol=1e-11)


@pytest.mark.parametrize("stride", [1, 2, 5, 30])
def test_the_error_constant_is_the_defect_of_the_next_power(stride):
    """n⁷ has the seventh difference 7! s⁷. Euler's rate from its polynomial errs at each step."""
    values = (-stride * np.arange(DEGREE + 1.0)) ** 7
    defect = abs(lagrange(-1, stride) @ values - (-1) ** 7)
    per_step = Pace(stride).error_per_step(5040.0 * stride**7, stride)
    assert per_step == pytest.approx(defect, rel=1e-9, abs=1e-9)
