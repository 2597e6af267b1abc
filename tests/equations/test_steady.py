"""Steady problems: their DNS against benchmarks and closed forms, and their ROMs."""

import numpy as np
import pytest
from pytest import approx

import vmspod
from tests.support import ROOT, box
from vmspod import Problem, VmspodError, compare, pod, project, simulate


def cavity():
    walls = [{"part": "hot", "dirichlet": 0.5}, {"part": "cold", "dirichlet": -0.5}]
    return Problem(
        equation="navier_stokes",
        steady=True,
        mesh=ROOT / "config/heated_cavity.msh",
        parameters={"Ra": 1e5, "Pr": 0.71, "eps": "sqrt(Pr/Ra)"},
        forcing=[0, "T"],
        scalars={"T": {"diffusion": "1/Pr", "boundary": walls}},
        quantities={"heat": {"flux": "hot", "of": "T"}},
    )


def nusselt(solution):
    return -solution.quantities["heat"][0] * np.sqrt(0.71 * solution.values["Ra"])


@pytest.mark.slow
def test_the_nusselt_numbers_of_de_vahl_davis_from_rest_and_by_a_rom():
    problem = cavity()
    runs = [simulate(problem, {"Ra": Ra}) for Ra in np.logspace(3, 6, 7)]
    assert [nusselt(run) for run in runs[::2]] == approx([1.118, 2.243, 4.519, 8.800], rel=5e-3)
    predicted = project(None, pod(runs), r=6).solve(Ra=10**5.25)
    assert nusselt(predicted) == approx(nusselt(simulate(problem, {"Ra": 10**5.25})), rel=2e-3)


@pytest.mark.slow
def test_benchmark_2d_1():
    inlet = {"part": "inlet", "dirichlet": ["1.2*y*(0.41 - y)/0.41^2", 0]}
    problem = Problem(
        equation="navier_stokes",
        steady=True,
        mesh=ROOT / "config/cylinder.msh",
        parameters={"eps": 1e-3},
        boundary=[inlet, *({"part": part, "dirichlet": 0} for part in ("walls", "cylinder"))],
        quantities={
            "drag": {"force": "cylinder", "direction": [500, 0]},
            "lift": {"force": "cylinder", "direction": [0, 500]},
            "front": {"pressure": [0.15, 0.2]},
            "back": {"pressure": [0.25, 0.2]},
        },
    )
    row = compare(simulate(problem))
    assert row["drag"] == approx(5.5795, rel=2e-3)
    assert row["lift"] == approx(0.010619, rel=2e-2)
    assert row["front"] - row["back"] == approx(0.11752, rel=1e-3)


def test_the_outlet_of_smith_and_hutton():
    problem = Problem(
        steady=True,
        mesh={"box": [[-1, 0], [1, 1]], "cells": [80, 40]},
        convection=["2*y*(1 - x^2)", "-2*x*(1 - y^2)"],
        boundary=[
            {"where": "y < 1e-9 and x < 0", "dirichlet": "1 + tanh(10*(2*x + 1))"},
            {"where": "y < 1e-9", "flux": 0},
            {"dirichlet": "1 - tanh(10)"},
        ],
        probes=[[x / 10, 0] for x in range(1, 10)],
    )
    published = [1.940, 1.836, 1.627, 1.288, 0.869, 0.480, 0.209, 0.070, 0.017]
    assert simulate(problem, {"eps": 0.01}).probes[0] == approx(published, abs=0.005)


def line(**keys):
    return Problem(**{"steady": True, "mesh": box(40), "parameters": {"eps": 1}} | keys)


def shock(**keys):
    """Burgers' standing shock, -A tanh(A (x - 1/2) / (2 eps))."""
    given = {"equation": "burgers", "exact": "-A*tanh(A*(x - 0.5)/(2*eps))", "forcing": 0}
    return line(**given | {"parameters": {"eps": 0.1, "A": 1}, "initial": 0} | keys)


@pytest.mark.parametrize("initial", [0, "20*sin(9*x)"])
def test_a_standing_shock_is_found_from_a_poor_guess(initial):
    assert compare(simulate(shock(initial=initial)))["error"] < 1e-4


def test_bratus_problem_is_solved_below_its_fold_and_unstable_above():
    problem = line(
        convection=[0], forcing="k*exp(u)", parameters={"eps": 1, "k": 1}, probes=[[0.5]]
    )
    theta = 1.5171645990508  # the smaller root of θ = √2 cosh(θ/4)
    assert simulate(problem).probes[0, 0] == approx(2 * np.log(np.cosh(theta / 4)), rel=1e-6)
    with pytest.warns(UserWarning, match="does not converge"):
        assert simulate(problem, {"k": 4}).unstable

    rom = project(None, pod([simulate(problem, {"k": k}) for k in (1, 2, 3)]), r=2)
    assert compare(rom.solve(k=2.5), simulate(problem, {"k": 2.5}))["error_relative"] < 1e-3
    with pytest.raises(VmspodError, match=r"finds no steady state at .*k = 4"):
        rom.solve(k=4)


def test_a_fluid_at_rest_under_its_own_weight_converges():
    ends = [{"part": "top", "dirichlet": 310}, {"part": "bottom", "dirichlet": 310}]
    problem = Problem(
        equation="navier_stokes",
        steady=True,
        mesh=box(4, 4),
        parameters={"eps": 0.01},
        forcing=[0, "T - 300"],
        scalars={"T": {"boundary": ends}},
    )
    run = simulate(problem)
    assert not run.unstable
    assert np.abs(run.field()).max() < 1e-9


@pytest.fixture(scope="module")
def shocks():
    problem = shock(quantities={"out": {"flux": "right"}})
    return [simulate(problem, {"A": A}) for A in (0.5, 0.8, 1.1, 1.5, 1.0)]


@pytest.mark.parametrize("model", ["galerkin", "vms", "guermond", "leray", "fitted", "smagorinsky"])
def test_each_steady_model_predicts_with_tuned_keys(model, shocks):
    *training, truth = shocks
    solution = project(None, pod(training), model, r=2).solve(A=1)
    row = compare(solution, truth)
    assert row["error_relative"] < 0.02
    assert row["out"] == approx(0.5, rel=0.02)


def test_the_relative_error_divides_by_the_spread_of_the_training_states(shocks, tmp_path):
    *training, truth = shocks
    states = np.array([run.field() for run in training])
    deviations = states - states.mean(axis=0)
    spread = np.sqrt(np.vecdot(deviations @ truth.space.mass, deviations)).mean()

    rom = project(None, pod(training), r=2)
    rom.export(tmp_path / "rom.npz")
    rows = [
        compare(each.solve(A=1), truth) for each in (rom, vmspod.load_model(tmp_path / "rom.npz"))
    ]
    assert rows[0]["error_relative"] == approx(rows[0]["error_dns"] / spread)
    assert rows[1]["error_relative"] == approx(rows[0]["error_relative"], rel=1e-4)


def test_a_steady_store_opens_again(tmp_path):
    run = simulate(shock(), store=tmp_path / "run.zarr")
    again = vmspod.Snapshots.read(tmp_path / "run.zarr", shock())
    assert again.field() == approx(run.field())
    assert not again.unstable


def test_wiggles_stop_a_steady_run_and_supg_removes_them():
    problem = line(convection=[1], forcing=1, parameters={"eps": 1e-4})
    with pytest.raises(VmspodError, match="gross wiggles near"):
        simulate(problem)
    assert simulate(problem, stabilization="supg", degree=1).field()[:-1] == approx(
        np.linspace(0, 1, 41)[:-1], abs=1e-6
    )


@pytest.mark.parametrize(
    ("problem", "dns", "message"),
    [
        ({"end_time": 1}, {}, r"problem\.end_time: a steady problem has no time"),
        ({}, {"dt": 1}, r"dns\.dt: a steady problem has no time"),
        ({"forcing": "sin(t)"}, {}, r"problem\.forcing: it names t"),
        ({"boundary": []}, {}, r"problem\.boundary: nothing sets the level of u"),
        ({"quantities": {"error": {"mean": "left"}}}, {}, r"quantities\.error: .* taken by"),
        ({"parameters": {"eps": 0}}, {}, "no unique steady state"),
    ],
)
def test_bad_input_names_its_key(problem, dns, message):
    with pytest.raises(VmspodError, match=message):
        simulate(line(convection=[0], **problem), **dns)


@pytest.mark.parametrize("model", ["dmd", "opinf", "filter", "calibrated"])
def test_a_model_that_needs_time_is_refused(model, shocks):
    with pytest.raises(VmspodError, match=f"{model} does not apply to steady burgers"):
        project(None, pod(shocks), model, r=2)
