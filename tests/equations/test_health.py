"""A DNS that has gone wrong is found out, and a hard one that is right is left alone."""

import numpy as np
import pandas as pd
import pytest

from tests.support import Case, box, run_here, study
from vmspod import load_model
from vmspod.dns.health import examine
from vmspod.dns.steps.dns import Dns

NOTHING_ELSE = {"convection": None, "reaction": None, "exact": None}
WALLS = [{"part": part, "dirichlet": [0, 0]} for part in ("top", "bottom")]
LID = {"part": "top", "dirichlet": [1, 0]}
CAVITY = [{"where": "y < 0.999", "dirichlet": [0, 0]}, LID]


def burgers(cells, initial, left, right, end_time, **more):
    ends = [{"part": "left", "dirichlet": left}, {"part": "right", "dirichlet": right}]
    problem = {"equation": "burgers", "mesh": box(cells), "initial": initial, "boundary": ends}
    return NOTHING_ELSE | problem | {"end_time": end_time} | more


def flow(cells, boundary, end_time, **more):
    problem = {"equation": "navier_stokes", "mesh": box(cells, cells), "boundary": boundary}
    return NOTHING_ELSE | problem | {"end_time": end_time} | more


def channel(speed, end_time):
    return flow(4, [{"part": "left", "dirichlet": [f"4*y*(1-y)*({speed})", 0]}, *WALLS], end_time)


def health_of(problem, eps, dt, scheme="bdf2", every=2, **more):
    dns = {"dt": dt, "scheme": scheme, "snapshot_every": every, "nonlinearity": "extrapolated"}
    dns |= more
    case = Case(eps, problem=problem, dns=dns)
    run = Dns(case.system, case.form, case.clock)
    u, w = np.array([(state, run.convecting()) for state in run]).transpose(1, 0, 2)
    return examine(case.system, case.clock, lambda: [(u[:5], w[:5]), (u[5:], w[5:])], u.__getitem__)


STANDING_SHOCK = burgers(64, "-tanh(20*(x - 0.5))", 1, -1, 16)


@pytest.mark.parametrize("every", [1, 2, 80])
def test_a_sawtooth_is_found_however_far_apart_the_snapshots_are(every):
    health = health_of(STANDING_SHOCK, 0.005, 0.2, every=every)
    assert health.unstable
    (warning,) = health.warnings
    assert "sawtooth" in warning and "nonlinearity: implicit" in warning


def test_implicit_steps_cure_the_sawtooth():
    health = health_of(STANDING_SHOCK, 0.005, 0.2, nonlinearity="implicit")
    assert not health.unstable and not health.warnings


def test_backflow_is_found_at_the_open_boundary():
    health = health_of(channel("-sin(t)", 3), 1e-3, 0.03)
    assert health.unstable
    assert "near (1, " in health.warnings[0] and "backflow" in health.warnings[0]


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
@pytest.mark.parametrize(
    ("problem", "eps", "dt"),
    [
        (STANDING_SHOCK | {"end_time": 1}, 0.01, 0.01),
        (burgers(200, "where(x < 0.2, 1, 0)", 1, 0, 1), 2e-3, 0.01),
        (burgers(32, 0, "sin(2*pi*t/0.05)", 0, 1), 0.05, 0.01),
        (burgers(32, 0, "where(sin(30*t) > 0, 1, 0)", 0, 1), 0.05, 0.01),
        (burgers(32, 0, 0, 0, 1, forcing="50*sin(pi*x)"), 0.2, 0.01),
        (burgers(8, 0, 0, 0, 1), 0.1, 0.02),
        (channel("sin(2*pi*t/0.06)", 0.4), 0.05, 0.01),
        (flow(4, CAVITY, 4), 0.01, 0.1),
        (flow(4, [{"dirichlet": [0, 0]}], 4, forcing=["y", 0]), 0.01, 0.1),
    ],
    ids=["shock", "front", "quick", "switched", "forced", "rest", "pulsed", "lid", "driven"],
)
def test_starts_fronts_and_forcing_raise_no_alarm(problem, eps, dt, scheme):
    health = health_of(problem, eps, dt, scheme)
    assert not health.unstable and not health.warnings


@pytest.mark.parametrize(
    "problem", [flow(4, CAVITY, 0.4), burgers(32, "where(x < 0.5, 1, 0)", 1, 0, 0.4)]
)
def test_a_mesh_that_is_far_too_coarse_gets_a_warning(problem):
    health = health_of(problem, 2e-4, 0.01)
    assert not health.unstable
    assert "under-resolved" in health.warnings[0]


def test_a_sweep_of_roms_shows_that_its_dns_is_unstable(tmp_path):
    dns = {"dt": 0.2, "scheme": "bdf2", "snapshot_every": 1, "nonlinearity": "extrapolated"}
    sweep = {"model": "galerkin", "eps": 0.005, "r": [2, 3]}
    runs = run_here(tmp_path, study(sweep, problem=STANDING_SHOCK, dns=dns))
    assert runs.loc[runs["model"] == "dns", "status"].tolist() == ["unstable"]
    results = tmp_path / "results/tiny"
    assert pd.read_csv(results / "tables/s.csv")["status"][0] == "unstable"
    for name in ("tables/s.md", "tables/s.tex", "summary.md"):
        assert "sawtooth" in (results / name).read_text()
    with pytest.warns(UserWarning, match="trained on an unstable DNS, at eps = 0.005"):
        rom = load_model(results, r=2)
    rom.export(tmp_path / "rom.npz")
    with pytest.warns(UserWarning, match="trained on an unstable DNS, at eps = 0.005"):
        load_model(tmp_path / "rom.npz")


@pytest.mark.parametrize(("every", "expected"), [(2, 9), (10, np.nan)])
def test_a_frequency_is_right_or_empty(tmp_path, every, expected):
    settings = study(
        {"model": "galerkin", "eps": 0.05, "r": 2},
        problem=channel("1 + 0.3*sin(2*pi*9*t)", 3.5) | {"mesh": box(2, 2)},
        dns={"dt": 0.01, "scheme": "bdf2", "snapshot_every": every, "start_time": 0.5},
        output={"quantities": {"drag": {"force": "bottom", "direction": [1, 0]}}},
    )
    runs = run_here(tmp_path, settings)
    np.testing.assert_allclose(runs["drag_frequency"], [expected, expected], rtol=0.01)


def test_so_is_that_of_a_run_with_no_dns(tmp_path):
    problem = channel("1 + 0.3*sin(2*pi*f*t)", 3.5) | {"mesh": box(2, 2), "parameters": {"f": 1}}
    settings = study(
        {"model": "galerkin", "eps": 0.05, "r": 2, "f": [1.5, 9, 11], "reference": False},
        problem=problem,
        dns={"dt": 0.01, "scheme": "bdf2", "snapshot_every": 10, "start_time": 0.5},
        pod={"train": {"f": 1}},
        output={"quantities": {"drag": {"force": "bottom", "direction": [1, 0]}}},
    )
    runs = run_here(tmp_path, settings)
    np.testing.assert_allclose(runs["drag_frequency"], [1, 1.5, np.nan, np.nan], rtol=0.01)
