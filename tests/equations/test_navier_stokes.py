"""The Navier-Stokes equations: orders, the constraint, forces, and the reduced models."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from tests.support import DATA, Case, box, run_here, slope, study
from vmspod.base.store import Store
from vmspod.dns.equations.incompressible import divergence_matrix
from vmspod.dns.steps.dns import Dns
from vmspod.study.reading import read_settings

FLOW = {"equation": "navier_stokes", "convection": None, "reaction": None}
DECAY = "exp(-2*pi^2*eps*t)"
TAYLOR_GREEN = FLOW | {
    "exact": [f"sin(pi*x)*cos(pi*y)*{DECAY}", f"-cos(pi*x)*sin(pi*y)*{DECAY}"],
    "forcing": [0, 0],
}
# A channel whose inflow changes in shape and strength, with a do-nothing outflow
CHANNEL = FLOW | {
    "mesh": {"box": [[0, 0], [2, 1]], "cells": [4, 3]},
    "exact": None,
    "boundary": [
        {"part": "left", "dirichlet": ["4*y*(1 - y)*(1 + sin(5*t + 3*y)/2)", "t*y*(1 - y)"]},
        {"part": "bottom", "dirichlet": [0, 0]},
        {"part": "top", "dirichlet": 0},
    ],
}


def test_order_in_h_on_the_taylor_green_vortex():
    sizes = np.array([4, 8, 16])
    errors = []
    for n in sizes:
        problem = TAYLOR_GREEN | {"mesh": box(int(n), int(n)), "end_time": 0.02}
        case = Case(0.5, problem=problem, dns={"dt": 5e-4, "scheme": "bdf2", "snapshot_every": 40})
        errors.append(case.errors(case.solve())[-1])
    assert slope(1 / sizes, errors) == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
def test_order_in_dt_with_a_derived_forcing(scheme, order):
    """The velocity is quadratic and the pressure linear, so the mesh adds no error."""
    exact = ["cos(3*t)*(y^2 + x)", "cos(3*t)*(x^2 - y)"]
    problem = FLOW | {"mesh": box(3, 3), "exact": exact, "exact_pressure": "t*x"}
    steps = [0.02, 0.01, 0.005]
    cases = [Case(0.5, problem=problem, dns={"dt": dt, "scheme": scheme}) for dt in steps]
    errors = [case.errors(case.solve())[-1] for case in cases]
    assert slope(steps, errors) == pytest.approx(order, abs=0.1)


def test_a_steady_flow_in_3d_and_its_pressure_are_exact():
    problem = FLOW | {"mesh": box(3, 3, 3), "exact": ["y*z", "x^2", "x - y"], "end_time": 0.03}
    case = Case(0.3, problem=problem | {"exact_pressure": "2*x - z"})
    system = case.system
    u = case.solve()[-1]
    np.testing.assert_allclose(
        u, case.space.interpolate(system.data.exact, np.zeros(1))[0], atol=1e-9
    )
    x, _, z = case.space.mesh.p
    pressure = system.pressure(0.03, u, u, np.zeros(len(system.fixed)))
    np.testing.assert_allclose(pressure, 2 * x - z - 0.5, atol=1e-6)


@given(st.integers(0, 100), st.sampled_from([(3, 2), (2, 1, 2)]))
def test_the_convection_conserves_energy_for_any_convecting_field(seed, cells):
    system = Case(problem=FLOW | {"mesh": box(*cells), "exact": None}).system
    w, u = np.random.default_rng(seed).normal(size=(2, system.space.size))
    u[system.fixed] = 0
    matrix = system.convection(w)
    assert abs(u @ matrix @ u) < 1e-13 * abs(u) @ abs(matrix) @ abs(u)


@cache
def channel():
    return Case(0.02, problem=CHANNEL, dns={"scheme": "bdf2"}).reduce(8, product="l2")


def test_snapshots_modes_and_lifting_are_discretely_divergence_free():
    reduced = channel()
    divergence, _ = divergence_matrix(reduced.case.space)
    for functions in (reduced.snapshots, reduced.modes, reduced.offset.shapes):
        assert np.abs(divergence @ functions.T).max() < 1e-8 * np.abs(functions).max()


@pytest.mark.parametrize("problem", [CHANNEL, TAYLOR_GREEN])
@pytest.mark.parametrize(("eps", "dt"), [(1e-3, 0.005), (1, 0.1)])
def test_recycled_factors_give_the_plain_steps(problem, eps, dt, caplog):
    case = Case(eps, problem=problem, dns={"scheme": "bdf2", "dt": dt})
    with caplog.at_level("DEBUG", "vmspod"):
        fast = case.solve()
    np.testing.assert_allclose(fast, case.solve("plain"), atol=1e-8)
    assert "fails" not in caplog.text
    if dt < 0.01:
        assert 0 < caplog.text.count("new factors") < case.clock.steps / 5


def test_an_iteration_that_fails_hands_over_to_the_plain_steps(monkeypatch, caplog):
    case = Case(0.02, problem=CHANNEL)
    monkeypatch.setattr("vmspod.dns.steps.recycling._MOST_ITERATIONS", 1)
    with caplog.at_level("DEBUG", "vmspod"):
        np.testing.assert_allclose(case.solve(), case.solve("plain"), atol=1e-12)
    assert "the iteration fails" in caplog.text


def test_the_force_on_a_wall_of_poiseuille_flow_is_its_shear(tmp_path):
    """With u = 4y(1 - y), the shear is 4 eps and the pressure 8 eps (2 - x)."""
    boundary = [
        {"part": "left", "flux": ["16*eps", 0]},
        {"where": "y*(1 - y) < 1e-9", "dirichlet": [0, 0]},
    ]
    problem = CHANNEL | {"initial": ["4*y*(1 - y)", 0], "boundary": boundary}
    quantities = {
        "shear": {"force": "top", "direction": [1, 0]},
        "push": {"force": "top", "direction": [0, 1]},
        "flow": {"flux": "right"},
        "speed": {"mean": "domain", "direction": [1, 0]},
    }
    run_here(
        tmp_path,
        study({"model": "dns", "eps": 0.1}, problem=problem, output={"quantities": quantities}),
    )
    found = pd.read_csv(tmp_path / "results/tiny/quantities.csv")
    expected = {"shear": 0.8, "push": 1.6, "flow": 2 / 3, "speed": 2 / 3, "kinetic_energy": 8 / 15}
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-7)


@pytest.mark.parametrize(
    ("scheme", "nonlinearity"),
    [("euler", "extrapolated"), ("bdf2", "extrapolated"), ("bdf2", "implicit")],
)
def test_at_full_rank_the_rom_is_the_dns_and_its_force_the_schemes_residual(
    scheme, nonlinearity, tmp_path
):
    rom = {"model": "galerkin", "eps": 0.02, "energy": 1}
    dns = {"scheme": scheme, "nonlinearity": nonlinearity, "snapshot_every": 1}
    parts = ["left", "bottom", "top"]
    forces = {part: {"force": part, "direction": [2, 1]} for part in parts}
    output = {"show": rom, "quantities": forces}
    runs = run_here(tmp_path, study(rom, problem=CHANNEL, dns=dns, output=output))
    # The last mode may be 1e-10 of the first, so rounding leaves it a divergence of about 1e-6.
    assert runs["error_dns"].max() < 1e-5
    found = pd.read_csv(tmp_path / "results/tiny/quantities.csv").set_index("model")[parts]
    np.testing.assert_allclose(found.loc["galerkin"], found.loc["dns"], atol=1e-4)

    # Any divergence-free test function with the right boundary values gives the forces' sum.
    case = Case(0.02, problem=CHANNEL, dns=dns)
    system = case.system
    (test,) = system.extend(np.repeat([2.0, 1.0], case.space.node_count)[None, system.fixed])
    u = case.solve("plain")
    pairs = zip(case.clock.rates(u), case.clock.extrapolations(u)[1:], u[1:], strict=True)
    residuals = [
        case.form.mass @ rate + case.form.operator_at(0, w) @ state for rate, w, state in pairs
    ]
    total = found.loc["dns"].sum(axis=1)
    np.testing.assert_allclose(total.iloc[1:], -np.array(residuals) @ test, atol=1e-7)


def test_snapshots_from_start_time_are_the_later_ones_of_the_whole_run():
    whole = Case(0.02, problem=CHANNEL, dns={"scheme": "bdf2", "snapshot_every": 1}).solve()
    late = Case(0.02, problem=CHANNEL, dns={"scheme": "bdf2", "start_time": 0.21})
    assert late.clock.snapshot_times[0] == pytest.approx(0.21)
    np.testing.assert_allclose(
        np.array(list(Dns(late.system, late.form, late.clock))), whole[21::3]
    )


@pytest.mark.parametrize(
    ("written_rows", "resumed_step", "nonlinearity"),
    [(0, 21, "extrapolated"), (4, 33, "extrapolated"), (4, 33, "implicit")],
)
def test_an_interrupted_dns_resumes_before_and_after_its_first_snapshot(
    written_rows, resumed_step, nonlinearity, tmp_path, monkeypatch, caplog
):
    dns = {"scheme": "bdf2", "nonlinearity": nonlinearity, "start_time": 0.24}
    settings = study({"model": "dns", "eps": 0.02}, problem=CHANNEL, dns=dns)
    write = zarr.Array.__setitem__

    def interrupted(array, rows, values):
        if rows.start == written_rows:
            raise KeyboardInterrupt
        write(array, rows, values)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(zarr.Array, "__setitem__", interrupted)
        run_here(tmp_path, settings)
    with caplog.at_level("INFO", "vmspod"):
        run_here(tmp_path, settings)
    assert f"resuming from the checkpoint at step {resumed_step}" in caplog.text
    (store,) = tmp_path.glob("results/cache/dns/*.zarr")
    expected = Case(0.02, problem=CHANNEL, dns=dns).solve("plain")
    np.testing.assert_allclose(Store(store).read("snapshots"), expected, atol=1e-8)


@pytest.mark.slow
def test_the_small_wake_matches_a_separate_solver(tmp_path):
    for name in ("wake_small.yaml", "cylinder_coarse.msh"):
        shutil.copy(DATA / name, tmp_path)
    runs = run_here(tmp_path, tmp_path / "wake_small.yaml")
    expected = pd.read_csv(DATA / "wake_small_expected.csv")
    both = expected.merge(runs, on=["sweep", "model", "r", "R"], suffixes=("_expected", ""))
    assert len(both) == len(expected)
    # opinf is close to blowing up, and smagorinsky has a quadrature of its own.
    tolerances = np.where(both["model"].isin(["opinf", "smagorinsky"]), 1e-2, 1e-3)
    for column in ("error_dns", "error_projection"):
        assert (abs(both[column] / both[f"{column}_expected"] - 1) <= tolerances).all()
    for column in ("error_statistics", "energy_ratio"):
        np.testing.assert_allclose(both[column], both[f"{column}_expected"], rtol=0.02)

    # Two plugins take the places of the built-in models of their names, on the same DNS.
    settings = read_settings(tmp_path / "wake_small.yaml")
    settings["plugins"] = [str(DATA.parent / f"plugins/{n}.py") for n in ("opinf", "smagorinsky")]
    grid = {"model": ["opinf", "smagorinsky"], "eps": 1e-3, "r": [4, 8]}
    settings["sweeps"] = {"own": grid | {"R": [0, 2], "delta": 0.01, "ridge": 1e-5}}
    runs = run_here(tmp_path, settings)
    expected = pd.read_csv(DATA / "wake_small_expected.csv")
    both = expected.merge(runs, on=["model", "r", "R"], suffixes=("_expected", ""))
    assert len(both) == 6
    tolerances = np.where(both["model"] == "opinf", 1e-2, 1e-3)
    assert (abs(both["error_dns"] / both["error_dns_expected"] - 1) <= tolerances).all()
