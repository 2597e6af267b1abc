"""Lists and samples of cases, what a sampled sweep reports, and extrapolation."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import run_here, write
from vmspod import VmspodError, sample
from vmspod.report.figures.samples import errors_figure, histograms_figure
from vmspod.report.frames import runs_frame, sweep_of
from vmspod.report.outputs import Outputs
from vmspod.study.cache import Cache
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.schedule import Schedule

ROD = {
    "mesh": {"box": [[0], [1]], "cells": [12]},
    "parameters": {"eps": 0.2, "U": 1, "Q": 1, "unused": 0},
    "convection": ["U"],
    "forcing": "Q*exp(-20*(x - 0.3)^2)",
    "boundary": [{"part": "left", "dirichlet": 0}],
    "end_time": 0.5,
}
RANGES = {"U": {"log": [0.5, 2]}, "Q": {"linear": [1, 3]}}
GALERKIN = {"model": "galerkin", "r": 3}


def rod(train, sweeps=None, parameters=None, **output):
    problem = ROD | {"parameters": parameters or ROD["parameters"]}
    sections = {"problem": problem, "dns": {"dt": 0.05}, "pod": {"train": train}, "output": output}
    return {"name": "rod", **sections, "sweeps": sweeps or {"s": GALERKIN}}


def planned(folder, *arguments, **keys):
    return load_study(write(folder, rod(*arguments, **keys)), folder)


def values_of(cases, names=("U", "Q")):
    return sorted(tuple(case.values[name] for name in names) for case in cases)


def test_the_points_never_change():
    """Users' stores are named by them."""
    ranges = {"U": {"log": [0.1, 3]}, "a": {"linear": [300, 301]}}
    assert sample(2, ranges) == [
        {"U": 0.1086649, "a": 300.881557},
        {"U": 2.715081, "a": 300.346454},
    ]
    assert sample(1, ranges, training=True) == [{"U": 0.465179, "a": 300.412347}]


def test_the_points_are_a_net_that_grows_and_ignores_the_order_of_keys_and_ends():
    ranges = {"a": {"linear": [-1, 1]}, "b": {"log": [1e-8, 1]}}
    points = sample(256, ranges)
    shares = np.array([[(p["a"] + 1) / 2, 1 + np.log10(p["b"]) / 8] for p in points])
    for rows in 2 ** np.arange(9):  # each box of area 1/256 has one point
        counts, *_ = np.histogram2d(*shares.T, [rows, 256 // rows], [[0, 1], [0, 1]])
        assert (counts == 1).all()
    assert sample(5, {"b": {"log": [1, "1e-8"]}, "a": ranges["a"]}) == points[:5]


def test_no_value_repeats_and_no_sweep_has_one_of_the_training():
    ranges = {"T": {"linear": [293.15, 293.16]}}
    points = sample(20_000, ranges) + sample(20_000, ranges, training=True)
    values = {point["T"] for point in points}
    assert len(values) == 40_000 and min(values) > 293.15 and max(values) < 293.16


def test_a_list_trains_on_its_points_and_one_until_holds_for_all(tmp_path):
    train = [{"U": 1.2, "Q": 2}, {"U": [2, 3], "until": 0.3}, {"U": 2}]
    (training,) = planned(tmp_path, train).trainings
    assert values_of(training.cases) == [(1.2, 2), (2, 1), (3, 1)] and training.until == 0.3


def test_a_list_has_the_stores_of_the_grid_with_its_points(tmp_path):
    def stores(train):
        plan = planned(tmp_path, train)
        return [StoreNames(plan).name(job) for job in Schedule(plan).all]

    assert stores([{"U": 2}, {"until": 0.3}, {"U": 1}]) == stores({"U": [1, 2], "until": 0.3})


def test_a_study_has_the_points_of_the_library_crossed_with_its_other_keys(tmp_path):
    sweep = GALERKIN | RANGES | {"sample": 3, "eps": [0.1, 0.3]}
    plan = planned(tmp_path, {"sample": 5, **RANGES}, {"s": sweep}, show=sweep | {"sample": 1})
    trained = [(p["U"], p["Q"]) for p in sample(5, RANGES, training=True)]
    assert values_of(plan.trainings[0].cases) == sorted(trained)
    swept = [(p["U"], p["Q"], eps) for p in sample(3, RANGES) for eps in (0.1, 0.3)]
    assert values_of([p.case for p in plan.swept], ["U", "Q", "eps"]) == sorted(swept)
    assert set(plan.shown) < set(plan.swept)


def test_eps_is_sampled_itself_or_through_its_formula(tmp_path):
    span = {"log": [0.1, 1]}
    plan = planned(tmp_path, {"sample": 2, "eps": span})
    drawn = sorted(point["eps"] for point in sample(2, {"eps": span}, training=True))
    assert sorted(case.eps for case in plan.trainings[0].cases) == drawn
    parameters = ROD["parameters"] | {"Pe": 1, "eps": "1/Pe"}
    plan = planned(tmp_path, {"sample": 2, "Pe": span}, parameters=parameters)
    assert sorted(1 / case.eps for case in plan.trainings[0].cases) == pytest.approx(drawn)
    with pytest.raises(VmspodError, match=r"pod.train.eps: eps is 1/Pe in this problem"):
        planned(tmp_path, {"sample": 2, "eps": span}, parameters=parameters)


@pytest.mark.parametrize(
    ("train", "grid", "message"),
    [
        (RANGES, {}, "pod.train.U: this range has no count. .* or add `sample: N`"),
        ([{"U": 1}, {"sample": 4}], {}, r"pod.train\[1\].sample: it needs a range with no count"),
        ([{"until": 0.2}, {"until": 0.3}], {}, "pod.train: `until` holds for all"),
        ([], {}, "pod.train: the list is empty"),
        ([{"U": 1}, {"u": "fast"}], {}, r"pod.train\[1\].u: unknown key. Did you mean 'U'"),
        ({"samples": 4, **RANGES}, {}, "pod.train.samples: unknown key. Did you mean 'sample'"),
        ({"sample": 0, **RANGES}, {}, "pod.train.sample: must be greater than or equal to 1"),
        ({"sample": 4, "U": {"log": [0, 1]}}, {}, "pod.train.U: the ends of a log range must be"),
        ({"sample": 4, "U": {"linear": [1, 1]}}, {}, "pod.train.U: .* two different ends"),
        ({"sample": 4, "eps": {"linear": [-1, 1]}}, {}, "pod.train.eps: must be greater than"),
        ({"U": 1}, {"sample": 4, "U": {"linear": [1, 2, 3]}}, "sweeps.s.sample: it needs a range"),
        ({"U": 1}, {"sample": 4, "r": {"linear": [2, 8]}}, "sweeps.s.r: only eps and the param"),
        ({"U": 1}, {"sample": 4, "grad_div": {"log": [1, 2]}}, "s.grad_div: only eps and the"),
    ],
)
def test_a_faulty_sample_or_list_is_refused(train, grid, message, tmp_path):
    with pytest.raises(VmspodError, match=message):
        planned(tmp_path, train, {"s": GALERKIN | grid})


def test_a_list_cannot_leave_the_eps_of_one_point_open(tmp_path):
    sweeps = {"s": GALERKIN | {"eps": 0.2}}
    with pytest.raises(VmspodError, match=r"pod.train\[1\].eps: this key is required"):
        planned(tmp_path, [{"eps": 0.1}, {"U": 2}], sweeps, {"U": 1, "Q": 1})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    sweeps = {
        "test": {"model": "galerkin", "r": [2, 4, 99], "sample": 3, **RANGES},
        "spread": GALERKIN | {"reference": False, "sample": 40, **RANGES},
        "listed": GALERKIN | {"reference": False, "U": [0.1, 1, 1.5]},
        "left_out": {"model": "galerkin", "r": 99, "reference": False, "U": 0.05},
    }
    train = [{"U": 0.5, "Q": 1}, {"U": 1.5, "Q": 3}]
    run_here(folder, rod(train, sweeps, probes=[[0.5]], quantities={"out": {"mean": "right"}}))
    return folder / "results/rod"


def test_a_sampled_sweep_with_a_dns_gives_the_mean_and_the_worst_error(results):
    runs = vmspod.load_results(results).query("sweep == 'test' and r < 99")
    table = pd.read_csv(results / "tables/test.csv")
    assert table["r"].tolist() == [2, 4] and (table["cases run"] == 3).all()
    for word, how in ("mean", "mean"), ("worst", "max"):
        for name in "error_dns", "error_relative":
            np.testing.assert_allclose(table[f"{word} {name}"], runs.groupby("r")[name].agg(how))
    assert f"{table['worst error_relative'][1]:.2e}" in (results / "summary.md").read_text()
    assert "above the rank of the snapshots: 3 runs" in (results / "tables/test.md").read_text()


def test_a_sampled_sweep_with_no_dns_gives_the_spread_of_quantities_and_probes(results):
    table = pd.read_csv(results / "tables/spread.csv").set_index("over the cases")
    runs = vmspod.load_results(results).query("sweep == 'spread'")
    probes = vmspod.load_results(results, "probes").merge(runs[["U", "Q", "r"]]).query("t == 0.5")
    for name, values in ("out_max", runs["out_max"]), ("u(0.5)_final", probes["u"]):
        assert len(values) == 40
        expected = [values.mean(), values.std(), *np.quantile(values, [0, 0.05, 0.5, 0.95, 1])]
        np.testing.assert_allclose(table[name], expected, rtol=1e-7)
    assert len((results / "tables/spread.tex").read_text().splitlines()) < 60


def test_a_listed_sweep_with_no_dns_shows_its_probes(results):
    table = pd.read_csv(results / "tables/listed.csv")
    rom = vmspod.load_model(results, r=3)
    final = [rom.solve(U=U, Q=1).probes[-1, 0] for U in table["U"]]
    np.testing.assert_allclose(table["u(0.5)_final"], final, rtol=1e-6)
    assert table["extrapolates"].tolist() == [True, False, False]
    figures = Outputs(load_study(results.parents[1] / "study.yaml")).figures
    names = [figure.name for figure in figures if figure.sweep]
    assert names == ["test_error_r", "spread_histograms", "listed_quantities_U"]


def test_the_figures_of_a_sample_show_all_its_cases_and_any_divergence(results):
    plan = load_study(results.parents[1] / "study.yaml", results.parents[1])
    runs = runs_frame(Schedule(plan), Cache(plan))
    for ax in histograms_figure(sweep_of(plan, runs, "spread")).axes:
        assert ax.patches[0].get_data().values.sum() == 40
    runs.loc[runs.query("sweep == 'test' and r == 2").index[0], "status"] = "diverged"
    mean, worst = (ax.lines[0] for ax in errors_figure(sweep_of(plan, runs, "test")).axes)
    errors = runs.query("sweep == 'test' and r == 4")["error_dns"]
    assert mean.get_ydata().tolist() == [np.inf, errors.mean()]
    assert worst.get_ydata().tolist() == [np.inf, errors.max()]
    assert "diverges in some case at $r$ = 2" in worst.get_label()


def test_runs_outside_the_training_ranges_are_marked_and_counted(results):
    runs = vmspod.load_results(results)
    roms = runs[runs["model"] != "dns"]
    assert roms["extrapolates"].tolist() == (~roms["U"].between(0.5, 1.5)).tolist()
    assert runs.loc[runs["model"] == "dns", "extrapolates"].isna().all()
    count = roms.query("status != 'above_rank'").loc[roms["extrapolates"], "U"].nunique()
    sentence = f"extrapolate in {count} of 43 cases.* U from 0.5 to 1.5 .*reach 0.1 and"
    assert re.search(sentence, (results / "summary.md").read_text())


@pytest.mark.parametrize("train", [{"sample": 2, **RANGES}, {"U": [0.5, 1.5]}])
def test_a_loaded_rom_has_the_problems_defaults_for_the_varied_parameters(train, tmp_path):
    run_here(tmp_path, rod(train | {"eps": 0.3}))
    rom = vmspod.load_model(tmp_path / "results/rod", r=3)
    assert rom.values == ROD["parameters"] | {"eps": 0.3}


def caught(solve, *all_values):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("default")
        for values in all_values:
            solve(**values)
    return [str(warning.message) for warning in found]


def test_a_rom_and_its_file_warn_once_outside_the_training_ranges(tmp_path):
    problem = vmspod.Problem(**ROD)
    basis = vmspod.pod([vmspod.simulate(problem, {"U": U}, dt=0.05) for U in (0.3, 2)])
    rom = vmspod.project(problem, basis, r=3)
    rom.export(tmp_path / "rom.npz", U=(0.1, 3), Q=(1, 2), unused=(0, 1))
    for each in rom, vmspod.load_model(tmp_path / "rom.npz"):
        assert each.training_ranges == {"eps": (0.2, 0.2), "U": (0.3, 2), "Q": (1, 1)}
        assert not caught(each.solve, {"U": 2}, {"U": 0.7 - 0.4}, {"unused": 1})
        (warning,) = caught(each.solve, {"U": 0.1}, {"U": 2.5}, {"U": 3})
        assert "U is outside its training range" in warning and "from 0.3 to 2" in warning
        (warning,) = caught(each.solve, {"Q": 2})
        assert "Q = 1 alone" in warning
