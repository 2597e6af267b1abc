"""Tuning, trained bases, runs with no DNS, rates, the summary and the Python interface."""

import re

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import Case, box, run_here, study
from vmspod.api.reduction import Reduction

SOURCE = {"exact": None, "forcing": "exp(-30*((x - 0.3 - t/2)**2 + (y - 0.5)**2))"}
TRAIN = {"train": {"eps": [1e-3, 1e-2]}}


@pytest.mark.slow
@pytest.mark.usefixtures("unsaved_figures")
def test_tuning_beats_pod_galerkin_and_a_fine_grid(tmp_path):
    base = {"eps": 1e-5, "r": 5}
    sweeps = {
        "plain": base | {"model": "galerkin"},
        "grid": base | {"model": "vms", "R": [0, 1, 2, 3, 4], "alpha": {"log": [1e-4, 10, 40]}},
        "tuned": base
        | {
            "model": ["vms", "filter"],
            "R": [2, "tuned"],
            "alpha": [0.1, "tuned"],
            "delta": "tuned",
            "chi": [0.5, "tuned"],
        },
    }
    runs = run_here(
        tmp_path, study(sweeps=sweeps, problem=SOURCE, dns={"stabilization": "supg"}), figures=True
    )
    tuned = runs[runs["tuned"].notna()].set_index("tuned")["error_dns"]
    galerkin, grid = (
        runs.query(f"sweep == '{name}'")["error_dns"].min() for name in ("plain", "grid")
    )
    assert set(tuned.index) == {"R", "alpha", "R alpha", "delta", "delta chi"}
    assert tuned["R alpha"] <= grid * (1 + 1e-4) < galerkin
    assert tuned.drop("R").max() <= galerkin * (1 + 1e-9)
    assert runs.query("tuned == 'R alpha'")[["R", "alpha"]].notna().all(axis=None)


def test_tuning_sees_neither_the_exact_solution_nor_held_out_data(tmp_path):
    def chosen(eps, **problem):
        grid = {"model": "vms", "eps": eps, "r": 4, "R": "tuned", "alpha": "tuned"}
        problem = SOURCE | {"initial": 0, "boundary": [{"dirichlet": 0}]} | problem
        pod = {"train": {"eps": 1e-5, "until": 0.3}}
        runs = run_here(
            tmp_path, study(grid, problem=problem, pod=pod, dns={"stabilization": "supg"})
        )
        return runs[["R", "alpha"]].iloc[-1].tolist()

    expected = chosen(1e-5)
    assert expected[1] > 0
    assert chosen(0.5) == expected
    assert chosen(1e-5, exact="x + t", end_time=0.9) == pytest.approx(expected, rel=1e-4)


def test_a_test_case_uses_its_own_operators_loads_and_initial_state(tmp_path):
    problem = {
        "parameters": {"speed": 1, "phase": 0},
        "convection": ["speed", 0.3],
        "exact": "sin(x - speed*t + phase)*(1 + y)",
    }
    grid = {"model": "galerkin", "eps": [1e-2, 5e-3], "r": 5, "speed": [1, 1.2], "phase": [0, 0.4]}
    pod = {"train": {"eps": [1e-3, 1e-2], "speed": [1, 1.5]}}
    runs = run_here(tmp_path, study(grid, problem=problem, pod=pod)).query("model != 'dns'")
    assert len(list(tmp_path.glob("results/cache/pod/*.zarr"))) == 1
    assert runs.query("split == 'training'")[["eps", "speed", "phase"]].to_numpy().tolist() == [
        [1e-2, 1, 0]
    ]
    assert (runs["split"] == "test").sum() == 7
    assert runs["error_dns"].max() < 2e-3
    assert (runs["error_bound"] >= runs["error_dns"]).all()


def test_until_trains_on_the_early_snapshots(tmp_path):
    runs = run_here(tmp_path, study(pod={"train": {"until": 0.3}}))
    case = Case()
    eigenvalues = pd.read_csv(tmp_path / "results/tiny/spectrum.csv")["eigenvalue"]
    early = Case(problem={"end_time": 0.3})
    np.testing.assert_allclose(
        eigenvalues[:5], early.basis(case.solve()[:11]).eigenvalues[:5], rtol=1e-6
    )
    row = runs.iloc[-1]
    assert row["split"] == "test"
    assert (11 * row["error_dns_training"] + 10 * row["error_dns_test"]) / 21 == pytest.approx(
        row["error_dns"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "problem", "most_projections"),
    [
        ("galerkin", {}, 8),  # six for the interpolant, and a trial at each end
        ("supg", {}, 25),
        ("galerkin", {"exact": "exp(-x*x/(1 + 99*eps*t))"}, 25),
        ("galerkin", {"exact": "sin(x + t*y)*abs(eps - 0.004)"}, None),
    ],
)
def test_many_eps_without_a_dns_equal_single_runs_with_one(
    model, problem, most_projections, tmp_path, monkeypatch
):
    values = np.linspace(1e-3, 9e-3, 100).round(9).tolist()
    single = {"model": model, "eps": values[37], "r": 4}
    sweeps = {"single": single, "many": single | {"eps": values, "reference": False}}
    project = Reduction.project
    projected = []

    def counted(reduction, case, dns=None, *others):
        if dns is None:
            projected.append(case.values)
        return project(reduction, case, dns, *others)

    monkeypatch.setattr(Reduction, "project", counted)
    settings = study(sweeps=sweeps, problem=problem, pod=TRAIN, output={"probes": [[0.5, 0.4]]})
    runs = run_here(tmp_path, settings).query("model != 'dns'")

    summary = (tmp_path / "results/tiny/summary.md").read_text("utf-8")
    if most_projections is None:  # a kink: the attempt is given up, and each case projected once
        assert "each case is projected on the mesh" in summary
        assert {each["eps"] for each in projected} >= set(values[1:])  # the first trains
        assert len(projected) - len(values) < 2 * len(values) / 3
    else:
        assert "projected on the mesh" not in summary
        assert len(projected) <= most_projections
    assert len(list(tmp_path.glob("results/cache/dns/*.zarr"))) == 3
    with_dns, without = runs.iloc[0], runs.iloc[38]
    assert without["error"] == pytest.approx(with_dns["error"], rel=1e-6)
    assert (
        with_dns["error_bound"] * (1 - 1e-7)
        <= without["error_bound"]
        <= with_dns["error_bound"] * 1.05
    )
    assert np.isnan(without["error_dns"])
    probes = pd.read_csv(tmp_path / "results/tiny/probes.csv").query("model != 'dns'")
    assert len(probes) == 100 * 21
    run_here(
        tmp_path,
        settings
        | {"sweeps": {"single": single}, "output": {"probes": [[0.5, 0.4]], "show": single}},
    )
    shown = pd.read_csv(tmp_path / "results/tiny/probes.csv").query("model != 'dns'")
    np.testing.assert_allclose(probes[probes["eps"] == values[37]]["u"], shown["u"], atol=1e-8)


@pytest.mark.slow
def test_rates_stand_beside_the_theory(tmp_path):
    def rate(exact, **keys):
        run_here(
            tmp_path,
            study({"model": "dns", "eps": 1} | keys, problem={"exact": exact}),
            figures=True,
        )
        return pd.read_csv(tmp_path / "results/tiny/rates.csv").iloc[0]

    in_h, in_dt = (
        rate("(1 + t)*sin(3*x + y)", refine=[0, 1, 2]),
        rate("x*y*cos(t)", dt=[0.02, 0.01, 0.005], scheme="euler"),
    )
    assert (in_h["against"], in_h["theory"], in_dt["against"], in_dt["theory"]) == ("h", 3, "dt", 1)
    assert [in_h["slope"], in_dt["slope"]] == pytest.approx([3, 1], abs=0.05)
    assert not list(tmp_path.glob("results/tiny/figures/*regression_h*"))


def test_the_summary_names_the_smallest_rom_or_says_there_is_none(tmp_path):
    grid = {"model": ["galerkin", "vms"], "eps": [0.01, 0.02], "r": [1, 2, 4, 6], "R": 0}

    def summary(tolerance):
        runs = run_here(tmp_path, study(grid, output={"tolerance": tolerance}))
        return runs, (tmp_path / "results/tiny/summary.md").read_text()

    runs, text = summary(1e-9)
    assert "no ROM meets it" in text
    assert "speed-up" in text
    _, text = summary(float(runs.query("model == 'galerkin' and r == 4")["error"].max()) * 1.001)
    assert "the smallest ROM that meets it in all 2 cases is POD-G with r = 4" in text

    grid = [grid | {"r": 1}, grid | {"eps": 0.01, "r": 6}]
    assert re.search("meets it is POD-G with r = 6 .*ran in 1 of the 2 cases", summary(0.02)[1])


@pytest.mark.slow
@pytest.mark.usefixtures("unsaved_figures")
def test_a_diverging_rom_is_a_marked_row(tmp_path):
    # Diffusion holds the DNS down. Trained on it, a ROM with almost none grows like exp(60 t).
    problem = SOURCE | {"reaction": -60, "mesh": box(4, 4)}
    grid = {"model": "galerkin", "eps": [1e-6, 5], "r": 2, "reference": False}
    output = {"probes": [[0.5, 0.5]], "tolerance": 1, "show": grid}
    runs = run_here(
        tmp_path,
        study(grid, problem=problem, pod={"train": {"eps": 5}}, output=output),
        figures=True,
    )
    assert runs["status"].tolist() == ["ok", "diverged", "ok"]
    assert "1 of 2 runs diverged" in (tmp_path / "results/tiny/summary.md").read_text()


def test_a_prediction_that_outgrows_the_snapshots_is_warned_of(tmp_path):
    # With almost no diffusion the ROM grows like exp(20 t), which is short of diverging.
    problem = SOURCE | {"reaction": -20, "mesh": box(4, 4), "end_time": 0.45}
    folder = tmp_path / "results" / "tiny"
    for eps, is_warned in ([4], False), ([1e-6, 1e-3, 4], True):
        grid = {"model": "galerkin", "eps": eps, "r": 2, "reference": False}
        runs = run_here(tmp_path, study(grid, problem=problem, pod={"train": {"eps": 5}}))
        assert (runs["status"] == "ok").all()
        assert ("grows to" in (folder / "summary.md").read_text()) == is_warned
    assert re.search("eps = 1e-06, with no DNS.*largest of 2", (folder / "summary.md").read_text())
    with pytest.warns(UserWarning, match="eps = 1e-06 grows to"):
        vmspod.load_model(folder, r=2).solve(eps=1e-6)


def test_the_python_interface(tmp_path):
    grid = {"model": "vms", "eps": [4e-3, 5e-2], "r": 5, "R": 2}
    problem = {"exact": "cos(x - 3*t*y)"}
    run_here(tmp_path, study(grid, problem=problem, pod=TRAIN))
    folder = tmp_path / "results" / "tiny"
    runs = vmspod.load_results(folder).query("model == 'vms'")
    assert runs["r"].dtype == "Int64"

    rom = vmspod.load_model(folder, "vms", r=runs["r"].iloc[0], R=np.int64(2))
    for _, row in pd.concat([runs, runs]).iterrows():  # at first projected, then interpolated
        solution, case = rom.solve(eps=row["eps"]), Case(row["eps"], problem=problem)
        fields = np.array([solution.field(n) for n in range(len(solution.times))])
        assert case.errors(fields).mean() == pytest.approx(row["error"], rel=1e-7)
        assert solution.error_bound.mean() == pytest.approx(row["error_bound"], rel=1e-5)
    np.testing.assert_array_equal(rom.points, case.space.nodes.T)
    with pytest.raises(vmspod.VmspodError, match="unknown parameter 'speed'"):
        rom.solve(speed=2)
    with pytest.raises(vmspod.VmspodError, match="eps: expected a number"):
        rom.solve(eps="a")
