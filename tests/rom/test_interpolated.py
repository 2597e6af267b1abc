"""The model `interpolated`: against SciPy, in other units and orders, and what it refuses."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import RBFInterpolator

import vmspod
from tests.support import box
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate

X = np.linspace(0, 1, 30)
TIMES = np.linspace(0, 1, 6)
POINTS = np.random.default_rng(0).uniform([-2, 0], [1, 1], (14, 2))
POINTS[:, 0] = 10 ** POINTS[:, 0]


def wave(k, c, times=TIMES):
    return np.sin(np.log(k) * X / 2 + c * times[:, None]) + c * X**2


def runs_at(points, times=TIMES, units=1.0, **fixed):
    return [
        Snapshots(wave(k, c, times), times, values={"k": units * k, "c": c / units, **fixed})
        for k, c in points
    ]


def interpolated(runs, problem=None):
    basis = pod(runs)
    return project(problem, basis, "interpolated", r=basis.rank)


def test_it_is_scipys_interpolant_with_the_form_that_predicts_left_out_cases_best():
    states = np.array([wave(k, c) for k, c in POINTS])
    degrees = {"linear": 1, "thin_plate_spline": 1, "cubic": 1, "quintic": 2}

    def fit(form, kept):
        kernel, *logarithms = form
        ends = [POINTS.min(axis=0), POINTS.max(axis=0)]
        low, high = np.where(logarithms, np.log(ends), ends)

        def scaled(x):
            return (np.where(logarithms, np.log(x), x) - low) / (high - low)

        rbf = RBFInterpolator(
            scaled(POINTS[kept]), states[kept], kernel=kernel, degree=degrees[kernel]
        )
        return lambda x: rbf(scaled(np.array([x])))[0]

    def error(form):
        every = np.arange(len(POINTS))
        return sum(np.linalg.norm(fit(form, every != k)(POINTS[k]) - states[k]) for k in every)

    best = min(product(degrees, [False, True], [False, True]), key=error)
    assert best[1:] == (True, False)
    found = interpolated(runs_at(POINTS)).solve(k=0.3, c=0.4).fields()
    assert found == approx(fit(best, slice(None))([0.3, 0.4]), abs=1e-8)
    assert found == approx(wave(0.3, 0.4), abs=0.02)


def test_order_units_and_a_fixed_parameter_change_nothing():
    expected = interpolated(runs_at(POINTS)).solve(k=0.3, c=0.4).fields()
    rom = interpolated(runs_at(POINTS[::-1], units=1e7, g=9.81))
    assert rom.solve(k=0.3e7, c=0.4e-7).fields() == approx(expected, abs=1e-8)
    with pytest.raises(VmspodError, match=r"cannot learn how g acts, .* g = 9\.81"):
        rom.solve(k=0.3e7, c=0.4e-7, g=1.6)


def test_a_value_of_zero_has_a_place_on_a_logarithmic_scale():
    with pytest.warns(UserWarning, match="extrapolates"):
        assert np.isfinite(interpolated(runs_at(POINTS)).solve(k=0, c=0.4).fields()).all()


def test_the_fewest_cases_give_the_affine_function():
    corners = [(1, 0), (2, 0), (1, 1)]
    a, b, c = (wave(*corner) for corner in corners)
    found = interpolated(runs_at(corners)).solve(k=1.25, c=0.5).fields()
    assert found == approx(a + (b - a) / 4 + (c - a) / 2, abs=1e-9)


def test_runs_with_times_of_their_own_are_interpolated_in_time_too():
    runs = [runs_at([(1, c)], np.linspace(0, 1, n))[0] for c, n in [(0.4, 9), (0.5, 5), (0.6, 17)]]
    solution = interpolated(runs).solve(c=0.5)
    assert solution.fields() == approx(wave(1, 0.5, solution.times), abs=1e-4)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(1, 1)], "differ in eps or in a parameter"),
        ([(1, 0), (2, 1)], "at least 3 training cases for the 2 parameters c, k, and has 2"),
        ([(1, 0), (2, 1), (4, 3)], "lie on a line in them. Add"),
        ([(1, 1), (2, 4), (3, 9)], "on a line in them, on logarithmic scales"),
        ([(1, 0), (2, 1), (2, 0), (2, 1)], "two training cases at c = 1, k = 2"),
    ],
)
def test_points_that_admit_no_interpolant_are_refused(points, message):
    with pytest.raises(VmspodError, match=f"project.model: interpolated .*{message}"):
        project(None, pod(runs_at(points)), "interpolated", r=1)


def heat(**keys):
    given = {
        "mesh": box(20),
        "convection": [1],
        "parameters": {"eps": 0.1, "hot": 1},
        "boundary": [{"part": "left", "dirichlet": "hot*sin(3*t)"}],
        "scalars": {"c": {"forcing": "1e6*u"}},
        "end_time": 1,
        "quantities": {"out": {"mean": "right"}},
    }
    return Problem(**given | keys)


@pytest.fixture(scope="module")
def heated():
    return [simulate(heat(), {"eps": eps}, dt=0.1) for eps in np.geomspace(0.1, 1, 5)]


def test_several_fields_with_moving_data_are_predicted_and_exported(heated, tmp_path):
    rom = project(None, pod(heated), "interpolated", r=12)
    row = compare(rom.solve(eps=0.4), simulate(heat(), {"eps": 0.4}, dt=0.1))
    assert max(row["error_relative_u"], row["error_relative_c"]) < 0.005

    rom.export(tmp_path / "rom.npz")
    loaded = vmspod.load_model(tmp_path / "rom.npz").replace(end_time=0.5)
    expected = rom.solve(eps=0.4).quantities["out"][:6]
    assert loaded.solve(eps=0.4).quantities["out"] == approx(expected, abs=1e-6)


def test_what_no_parameter_describes_is_refused(heated):
    basis = pod(heated)
    rom = project(None, basis, "interpolated", r=4)
    shorter = simulate(heat(end_time=0.5), {"eps": 2}, dt=0.1)
    refusals = {
        "ignore another `initial`": lambda: rom.replace(initial={"u": "x", "c": 0}),
        "from 0 to 1, and this run goes from 0 to 2": lambda: rom.replace(end_time=2).solve(),
        "differ in problem.forcing": lambda: project(heat(forcing=1), basis, "interpolated", r=4),
        "ignore the start": lambda: project(None, basis, "interpolated", r=4, start_from="dns"),
        r"from 0 to 0\.5, .* problem\.end_time": lambda: interpolated([*heated, shorter]),
    }
    for message, attempt in refusals.items():
        with pytest.raises(VmspodError, match=message):
            attempt()
    assert len(interpolated([*heated, shorter], heat(end_time=0.5)).solve().times) == 6
