"""Steady studies: their rows, tables, figures and files, in which time has no part."""

import re

import meshio
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support import box, run_here, write
from vmspod import Problem, VmspodError, load_model, simulate
from vmspod.report.figures import curves
from vmspod.report.frames import runs_frame, sweep_of
from vmspod.report.outputs import Outputs
from vmspod.study.description import describe
from vmspod.study.loading import load_study
from vmspod.study.workspace import Workspace

OF_TIME = r"(?i)\b(t|dt|steps?|snapshot_every|scheme|average|variance|trajectory)\b|_(mean|final)\b"
# -u'' + k² u = 0 from u(0) = 1 to an insulated end
FIN = {
    "steady": True,
    "mesh": box(16),
    "parameters": {"eps": 1, "k": 2},
    "convection": [0],
    "reaction": "k^2",
    "boundary": [{"part": "left", "dirichlet": 1}],
}
BRATU = FIN | {"reaction": 0, "forcing": "k*exp(u)", "boundary": [{"dirichlet": 0}]}
OUTPUT = {"quantities": {"tip": {"mean": "right"}}, "probes": [[0.5]]}


def fin(x, k):
    return np.cosh(k * (1 - x)) / np.cosh(k)


def steady(sweeps, train=None, problem=FIN, **sections):
    pod = {"pod": {"train": train}} if train else {}
    return {"name": "fin", "problem": problem, "sweeps": sweeps, "output": OUTPUT} | pod | sections


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fin")
    rom = {"model": "galerkin", "r": 3}
    sweeps = {
        "test": rom | {"k": [1.5, 2.5], "r": [2, 3]},
        "curve": rom | {"k": [1.2, 2.2, 3.2], "reference": False},
    }
    shown = {"show": rom | {"k": 1.5}, "relative_tolerance": 0.01}
    shown |= {"lines": {"axis": {"from": [0], "to": [1]}}}
    run_here(folder, steady(sweeps, {"k": [1, 2, 3, 4]}, output=OUTPUT | shown), fields=True)
    return folder


def test_quantities_probes_and_profiles_are_those_of_the_state(folder):
    results = folder / "results/fin"
    runs = pd.read_csv(results / "runs.csv")
    assert runs["tip"].to_numpy() == approx(fin(1, runs["k"]), abs=3e-3)
    for sweep, count in {"test": 6, "curve": 3}.items():  # the first has its two DNS rows
        table = pd.read_csv(results / f"tables/{sweep}.csv")
        assert len(table) == count
        assert table["u(0.5)"].to_numpy() == approx(fin(0.5, table["k"]), abs=3e-3)
    for name in ("probes", "profiles"):
        frame = pd.read_csv(results / f"{name}.csv")
        assert frame["u"].to_numpy() == approx(fin(frame["x"], frame["k"]), abs=5e-4)
    state = meshio.read(results / "fields/dns_eps1_k1.5.xdmf")
    assert state.point_data["u"] == approx(fin(state.points[:, 0], 1.5), abs=1e-5)


def test_no_report_speaks_of_time(folder, monkeypatch):
    monkeypatch.chdir(folder)
    plan = load_study(folder / "study.yaml")
    texts = {"check": describe(plan)}
    for path in plan.results.rglob("*"):
        if path.suffix in (".csv", ".md", ".tex", ".yaml", ".xdmf"):
            texts[path.name] = path.read_text()
    assert {name: m[0] for name, text in texts.items() if (m := re.search(OF_TIME, text))} == {}
    assert "<Time" not in texts["dns_eps1_k1.5.xdmf"]
    assert not [name for name in texts if name.startswith("statistics")]
    assert "the smallest ROM that meets it" in texts["summary.md"]

    outputs = Outputs(plan)
    kinds = {"error", "validation", "response", "spectrum", "cost", "solutions", "modes"}
    kinds.add("profiles")
    assert {figure.kind for figure in outputs.possible_figures} == kinds
    assert {"test_quantities_k", "curve_quantities_k"} <= {f.name for f in outputs.figures}
    assert not outputs.animations


def test_predictions_are_drawn_against_the_parameter_with_the_training_dns(folder, monkeypatch):
    monkeypatch.chdir(folder)
    workspace = Workspace(load_study(folder / "study.yaml"))
    runs = runs_frame(workspace.schedule, workspace.cache, "curve")
    figure = curves.response_figure(sweep_of(workspace.plan, runs, "curve"), "k")
    for ax, x in zip(figure.axes, (1, 0.5), strict=True):
        lines = {line.get_label(): line.get_xydata().T for line in ax.lines}
        assert lines["DNS"][0].tolist() == [1, 2, 3, 4]
        assert lines["POD-G"][0].tolist() == [1.2, 2.2, 3.2]
        assert lines["DNS"][1] == approx(fin(x, lines["DNS"][0]), abs=1e-5)
        assert "extrapolated" not in lines
    runs["extrapolates"] = runs["k"] > 3
    ax = curves.response_figure(sweep_of(workspace.plan, runs, "curve"), "k").axes[0]
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "extrapolated"] == [3.2]


def test_figures_and_tables_have_the_errors_of_validation(folder, monkeypatch):
    monkeypatch.chdir(folder)
    workspace = Workspace(load_study(folder / "study.yaml"))
    runs = runs_frame(workspace.schedule, workspace.cache)
    curve, test = (sweep_of(workspace.plan, runs, name) for name in ("curve", "test"))
    (bars,) = curves.response_figure(curve, "k").axes[0].collections
    heights = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
    assert heights == approx(2 * curve.rows["tip_validation"])

    validation, tested = curves.validation_figure(test).axes[1].lines
    by_r = test.rows.groupby("r")
    assert validation.get_ydata() == approx(by_r["error_relative_validation_worst"].first())
    assert tested.get_ydata() == approx(by_r["error_relative"].max())
    table = pd.read_csv(folder / "results/fin/tables/curve.csv")
    for column in ("tip_validation", "error_relative_validation"):
        assert table[column].tolist() == approx(curve.rows[column].tolist())


def test_a_rom_is_loaded_from_the_results(folder):
    solution = load_model(folder / "results/fin", r=3).solve(k=1.7)
    assert solution.quantities["tip"] == approx([fin(1, 1.7)], abs=1e-4)


def test_pythons_figures_and_files_have_no_time(tmp_path):
    run = simulate(Problem(**FIN))
    line = np.linspace([0], [1], 9)
    profiles = run.plot_statistics("profiles", points=line)
    (ax,) = profiles.axes
    assert ax.lines[0].get_ydata() == approx(fin(line[:, 0], 2), abs=1e-5)
    for figure in (run.plot(), profiles):
        assert "$t$" not in figure.get_suptitle() + figure.axes[0].get_title()
    with pytest.raises(VmspodError, match="a steady solution has `profiles` alone"):
        run.plot_statistics()
    run.save(tmp_path / "u.xdmf")
    run.save(tmp_path / "u.xdmf")  # which it knows as its own


def test_a_dns_and_a_rom_with_no_steady_state_are_unstable(tmp_path):
    sweeps = {"s": {"model": "galerkin", "r": 2, "k": [2.5, 4]}}
    sweeps["far"] = {"model": "galerkin", "r": 2, "k": 5, "reference": False}
    runs = run_here(tmp_path, steady(sweeps, {"k": [1, 2, 3]}, BRATU))
    assert runs["status"].tolist() == np.where(runs["k"] > 3.52, "unstable", "ok").tolist()
    summary = (tmp_path / "results/fin/summary.md").read_text()
    assert "2 of 3 runs found no steady state" in summary
    assert "Newton's method does not converge" in summary


@pytest.mark.parametrize("time", [{"steady": True}, {"steady": False, "end_time": 2}])
def test_wiggles_in_a_training_case_stop_the_study_unless_it_accepts_them(tmp_path, time):
    problem = BRATU | {"convection": [1], "forcing": "k"} | time
    dns = {"degree": 1} | ({} if time["steady"] else {"dt": 0.1})
    sweeps = {"s": {"model": "galerkin", "r": 1}}
    settings = steady(sweeps, {"eps": [1e-3, 1]}, problem, dns=dns)
    with pytest.raises(VmspodError, match="gross wiggles"):
        run_here(tmp_path, settings)
    runs = run_here(tmp_path, settings | {"dns": dns | {"stabilization": "none"}})
    assert runs.loc[runs["eps"] == 1e-3, "status"].tolist() == ["unstable"]


@pytest.mark.parametrize("exact", [None, "cosh(k*(1 - x))/cosh(k)"])
def test_a_steady_dns_converges_at_its_order(tmp_path, exact):
    problem = FIN | {"mesh": box(4), "exact": exact}
    settings = steady({"s": {"model": "dns", "refine": [0, 1, 2, 3]}}, problem=problem)
    run_here(tmp_path, settings)
    rates = pd.read_csv(tmp_path / "results/fin/rates.csv")
    assert rates["slope"].tolist() == approx([3], abs=0.05)
    assert rates["theory"].tolist() == [3]


def test_a_sample_with_no_dns_leaves_the_chosen_dns_runs_listed(tmp_path):
    sample = {"model": "galerkin", "r": 1, "sample": 2, "k": {"linear": [1, 4]}, "reference": False}
    settings = steady({"s": sample}, problem=FIN | {"mesh": box(4)})
    settings["pod"] = {"train": {"k": {"linear": [1, 4, 9]}}}
    settings["output"] = {"measures": []}
    run_here(tmp_path, settings, tables=False)
    assert "The DNS:" in (tmp_path / "results/fin/summary.md").read_text()


def test_the_summary_sums_up_the_dns_runs_of_a_sample(tmp_path):
    sweeps = {"s": {"model": "dns", "sample": 9, "k": {"linear": [1, 4]}}}
    runs = run_here(tmp_path, steady(sweeps, problem=FIN | {"mesh": box(4)}))
    summary = (tmp_path / "results/fin/summary.md").read_text()
    assert "The DNS, in 9 cases" in summary
    assert f"{runs['tip'].median():.4g}" in re.search(r"\| the median.*", summary)[0]


@pytest.mark.parametrize(
    ("grid", "sections", "message"),
    [
        ({}, {"pod": {}}, r"sweeps\.s\.model: .* in pod\.train"),
        ({"dt": 0.1}, {}, r"sweeps\.s\.dt: a steady problem has no time"),
        ({"scheme": "bdf2"}, {}, r"sweeps\.s\.scheme: a steady problem has no time"),
        ({"r": 3}, {}, r"r: 3 is above the rank .* at most 2 for 3 steady training cases"),
        ({}, {"output": {"measures": ["final"]}}, r"output\.measures: final is over time"),
    ],
)
def test_what_cannot_run_is_refused_before_any_dns(tmp_path, grid, sections, message):
    settings = steady({"s": {"model": "galerkin", "r": 2} | grid}, {"k": [1, 2, 3]}) | sections
    with pytest.raises(VmspodError, match=message):
        load_study(write(tmp_path, settings))
