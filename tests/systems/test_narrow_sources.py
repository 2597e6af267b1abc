"""A source adds its whole amount, however narrow it is in space, or its time step is refused."""

import numpy as np
import pytest

from tests.support import Case, box
from vmspod import Problem, VmspodError, simulate
from vmspod.dns.screening import Screen


def total(cells, dt=0.5, dns=None, **keys):
    """How much a closed box gains from its sources."""
    keys = {"boundary": [{"flux": 0}], "parameters": {"eps": 1}, "end_time": 1} | keys
    quantities = {"total": {"integral": "domain"}}
    problem = Problem(mesh=box(*cells), convection=len(cells) * [0], quantities=quantities, **keys)
    dns = {"dt": dt, "scheme": "euler"} | (dns or {})
    return simulate(problem, **dns).quantities["total"][-1]


def peak(width, centre):
    """A bell with the integral 1."""
    square = " + ".join(f"({x} - {c})^2" for x, c in zip("xyz", centre, strict=False))
    return f"exp(-({square})/{width}^2)/({width}*sqrt(pi))^{len(centre)}"


@pytest.mark.parametrize(
    ("cells", "forcing", "tolerance"),
    [
        ([10], peak(0.02, [0.5]), 1e-8),
        ([10], peak(1e-4, [0.53]), 1e-8),
        ([8, 8], peak(0.004, [0.5, 0.5]), 1e-6),
        ([60, 60], peak(3e-4, [0.5, 0.5002]), 1e-5),
        ([4, 4, 4], peak(0.02, [0.5, 0.4, 0.5]), 1e-4),
        ([8, 8], "((x - 0.41)^2 + (y - 0.3)^2 < 0.005^2)/(pi*0.005^2)", 5e-3),
        ([10], f"0.5 + {peak(0.002, [0.55])}*t/1.5", 1e-8),
        ([25], "(abs(x - 0.2468) < 1e-5)/2e-5", 5e-3),
        ([25], "0.5 + (abs(x - 0.7311) < 1e-5)/4e-5", 0.02),
        ([8, 8], "(2*x + ((x - 0.41)^2 + (y - 0.3)^2 < 0.001^2)/(pi*0.001^2))/2", 0.02),
        ([8, 8], f"x + {peak(5e-4, [0.41, 0.3])}/2", 1e-3),
        ([10], peak(0.003, ["0.2 - 0.5*t"]), 0.02),
    ],
)
def test_a_narrow_forcing_adds_its_integral(cells, forcing, tolerance):
    assert total(cells, forcing=forcing) == pytest.approx(1, rel=tolerance)


@pytest.mark.parametrize(("cells", "centre"), [([5, 5], [0.33]), ([3, 3, 3], [0.33, 0.5])])
def test_a_narrow_flux_adds_its_integral(cells, centre):
    flux = peak(0.004, centre).replace("(y -", "(z -").replace("(x -", "(y -")
    assert total(cells, boundary=[{"part": "left", "flux": flux}]) == pytest.approx(1, rel=1e-6)


def test_written_quadrature_points_are_obeyed():
    found = total([10], forcing=peak(2e-4, [0.53]), dns={"quadrature_points": 200})
    assert abs(found - 1) > 0.01


def test_the_fast_paths_integrate_a_narrow_source_as_the_plain_one():
    problem = {"exact": None, "forcing": f"{peak(0.01, [0.3, 0.6])}*where(t < 0.3, sin(9*t), 0)"}
    case = Case(problem=problem)
    assert case.form.load.is_refined
    np.testing.assert_allclose(case.solve("fast"), case.solve("plain"), atol=1e-7)


def test_a_source_that_no_rule_can_integrate_is_refused():
    with pytest.raises(VmspodError, match=r"problem\.forcing: it is too narrow to be integrated"):
        total([4], forcing=peak(3e-6, ["0.2 - 0.5*t"]))


@pytest.mark.parametrize("start", [0, 25, 55, 583])
@pytest.mark.parametrize("offset", [0, 293])
def test_a_dose_is_added_or_its_time_step_is_refused(start, offset):
    t = np.arange(601.0)
    start += 5 * bool(offset)  # with an offset, a dose at the start is only an early jump
    signal = {"dose": (t, offset + 1.0 * ((t >= start) & (t < start + 10)))}
    formula = f"{offset} + ({start} < t <= {start + 10})"
    for keys in ({"forcing": "dose", "data": signal}, {"forcing": formula}):
        with pytest.raises(VmspodError, match=r"dns\.dt: steps of 60 are too long for problem\.f"):
            total([4], dt=60, end_time=600, **keys)
    assert total([4], dt=1, end_time=600, forcing=formula) == pytest.approx(600 * offset + 10)


@pytest.mark.parametrize(
    "keys",
    [
        {"boundary": [{"dirichlet": "293 + (0.31 < t < 0.32)"}]},
        {"reaction": "1e3*exp(-((t - 0.35)/0.01)^2)"},
        {"forcing": "x*sin(20*pi*t)^2"},
        {"forcing": "where(x < 0.5 and t > 0.31 and t < 0.32, 1, 0)"},
        {"forcing": "exp(-((x - 0.5)/0.2)^2 - ((t - 0.35)/0.01)^2)"},
    ],
)
def test_a_pulse_in_any_formula_is_refused(keys):
    with pytest.raises(VmspodError, match=r"steps of 0\.1 are too long"):
        total([4], dt=0.1, **keys)


@pytest.mark.parametrize(
    "formula",
    ["t > 0", "t > 0.37", "min(1e3*t, 1)*(1 + sin(6*t)/100)", "t^2", "sin(4*pi*t)", "t < 0.25"],
)
def test_jumps_ramps_and_waves_are_no_pulses(formula):
    assert np.isfinite(total([4], dt=0.1, forcing=formula, boundary=[{"dirichlet": formula}]))


@pytest.mark.parametrize(
    "formula",
    [
        "where(x < 0.5 and t > 0.25 and t < 0.75, 1, 0)",
        "exp(-((x - 0.5)/0.2)^2 - ((t - 0.5)/0.2)^2)",
        "1/(1 + exp(50*(x - (t - 0.1))))",
    ],
)
def test_resolved_formulas_of_space_and_time_are_no_pulses(formula):
    assert total([4], dt=0.1, forcing=formula) > 0


def test_a_noisy_log_is_no_pulse():
    t = np.arange(6001.0)
    noisy = np.sin(t / 500) + 0.1 * np.random.default_rng(0).standard_normal(len(t))
    found = total([4], dt=60, end_time=6000, forcing="logged", data={"logged": (t, noisy)})
    assert found == pytest.approx(500 * (1 - np.cos(12)), abs=150)


def test_the_screen_finds_the_values_that_make_a_pulse_too_short():
    problem = {"exact": None, "forcing": "x*(0.201 < t < 0.201 + w)", "parameters": {"w": 0.1}}
    case = Case(problem=problem)
    cases = [{"w": w} for w in (0.2, 0.003, 0.05)]
    assert Screen(case.system, case.clock, {}).suspects(cases) == [1]
