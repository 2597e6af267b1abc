"""What the summary and the cost figure recommend, and what they refuse to."""

import re

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import box, run_here, study
from vmspod.api.results import exact_errors
from vmspod.report.figures.curves import error_figure
from vmspod.report.figures.overview import cost_figure
from vmspod.report.frames import sweep_of
from vmspod.report.summary import summary_text
from vmspod.report.verdict import judged_roms, verdict
from vmspod.study.loading import load_study

CONSTANT = "no better than a constant field"
ELSEWHERE = f"{CONSTANT} in a case with a DNS"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    grid = {"model": "galerkin", "r": [3, 5]}
    sweeps = {
        "measured": grid | {"eps": [0.01, 0.02]},
        "predicted": grid | {"eps": 0.015, "reference": False},
    }
    output = {"relative_tolerance": 0.9}
    runs = run_here(folder, study(sweeps=sweeps, pod={"train": {"eps": 0.01}}, output=output))
    runs = runs.astype({"tuned": object})
    return load_study(folder / "study.yaml", folder), runs


def spoilt(runs, query, **values):
    runs = runs.copy()
    runs.loc[runs.query(query).index, list(values)] = list(values.values())
    return runs


def test_a_useless_model_is_called_so_and_gets_no_speed_up(finished):
    plan, runs = finished
    assert CONSTANT not in summary_text(plan, runs, [])
    runs = spoilt(runs, "sweep == 'measured'", error_relative=104)
    text = summary_text(plan, runs, [])
    assert f"Every model here is {CONSTANT}" in text
    assert re.search(f"no ROM meets it.* It is {CONSTANT}", text)
    assert "No speed-up is given for 2 of them" in text
    assert not re.search("best model|`speed-up`|speed-up is [0-9]|pays|paid", text)

    figure = cost_figure(judged_roms(plan, runs), runs[runs["sweep"].isna()], None)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert len(lines[CONSTANT].get_xdata()) == 4


def test_a_useful_model_beside_a_useless_one_keeps_its_speed_up(finished):
    plan, runs = finished
    text = summary_text(plan, spoilt(runs, "sweep == 'measured' and r == 3", error_relative=1), [])
    header, _, *rows = re.search(r"The best model.*\n\n((\|.*\n)+)", text)[1].splitlines()
    names = [cell.strip() for cell in header.split("|")]
    table = pd.DataFrame([map(str.strip, row.split("|")) for row in rows], columns=names)
    assert table["its flaw"].tolist() == [CONSTANT, "", ELSEWHERE, "", CONSTANT, ""]
    assert (table["speed-up"] == "").tolist() == [True, False] * 3
    expected = runs.query("sweep == 'measured'")["error_projection"]
    shown = table.loc[[0, 1, 4, 5], "error_projection"].astype(float)
    np.testing.assert_allclose(shown, expected, rtol=5e-3)
    assert "No speed-up is given for 1 of them" in text


def test_no_rom_is_recommended_on_an_unstable_dns(finished):
    plan, runs = finished
    unstable = spoilt(runs, "model == 'dns' and eps == 0.01", status="unstable")
    text = summary_text(plan, unstable, [], ["a sawtooth at <t> = 2"])
    assert r"Warning: a sawtooth at \<t\> = 2" in text
    assert "no ROM is recommended, since the DNS is unstable" in text
    assert not re.search("POD-G|speed-up", text)

    unstable = spoilt(runs, "model == 'dns' and eps == 0.02", status="unstable")
    text = summary_text(plan, unstable, [])
    assert "That leaves out 2 of the 6 runs" in text
    assert "meets it, leaving out the runs from an unstable DNS, is POD-G" in text


def test_no_rom_meets_a_tolerance_that_the_step_of_the_dns_exceeds(finished):
    plan, runs = finished
    fine = summary_text(
        plan, spoilt(runs.assign(error_dt=np.nan), "model == 'dns'", error_dt=0.1), []
    )
    assert "error_dt" in fine and "the smallest ROM that meets it" in fine
    runs = spoilt(runs.assign(error_dt=np.nan), "model == 'dns'", error_dt=0.95)
    expected = "no ROM meets it, since the DNS's own error from its time step is about"
    assert f"{expected} 0.95. Lower `dns.dt`" in summary_text(plan, runs, [])

    roms = judged_roms(plan, runs).query("sweep == 'measured' and eps == 0.02")
    in_units = 0.95 * (roms["error_dns"] / roms["error_relative"]).max()
    assert verdict(roms, ["eps"], 0.99 * in_units, relative=False).text.startswith(expected)
    assert verdict(roms, ["eps"], 1.01 * in_units, relative=False).text.startswith("the smallest")


def test_a_tolerance_that_is_met_says_if_the_step_of_the_dns_is_unchecked(finished):
    plan, runs = finished
    unchecked = "error from its time step, which could not be estimated"
    runs = runs.assign(error_dt=np.nan)
    assert unchecked not in summary_text(plan, spoilt(runs, "model == 'dns'", error_dt=0.1), [])
    assert unchecked in summary_text(plan, spoilt(runs, "eps == 0.01", error_dt=0.1), [])
    imported = plan.with_study(plan.study.updated("dns", snapshots="u.npy"))
    assert (judged_roms(imported, runs)["error_dt"] == 0).all()

    roms = judged_roms(plan, runs)
    assert unchecked not in verdict(roms, ["eps"], 10, relative=False).text
    assert unchecked in verdict(roms.assign(error=np.nan), ["eps"], 10, relative=False).text


def test_keys_and_quantities_keep_the_digits_that_matter(tmp_path):
    problem = {
        "mesh": box(10),
        "parameters": {"Tw": 298, "p": 101325.5, "eps": 1},
        "convection": [0],
        "reaction": 0,
        "exact": None,
        "initial": 293,
        "boundary": [{"part": "left", "dirichlet": "Tw"}],
    }
    grid = {"model": "vms", "r": 3, "R": 1, "alpha": 1.2345e-3, "Tw": 298.5, "p": 101325.25}
    output = {"quantities": {"tip": {"mean": "right"}}, "tolerance": 1}
    settings = study(grid, problem=problem, pod={"train": {"Tw": [295, 303]}}, output=output)
    tip = run_here(tmp_path, settings)["tip_final"].iloc[-1]
    for name in ("summary.md", "tables/s.md"):
        text = (tmp_path / "results/tiny" / name).read_text()
        assert all(word in text for word in ("298.5 ", "101325.25 ", f"{tip:.2f}"))
        assert "0.0012345" in text or "1.2345e-03" in text
    latex = (tmp_path / "results/tiny/tables/s.tex").read_text()
    assert "$298.5$" in latex and r"1.0132525\times 10^{5}" in latex


def test_tables_figures_and_sentences_quote_one_error_for_a_run(tmp_path):
    """That is the error after the training for a training case, and over all times for another."""
    grid = {"model": "galerkin", "r": [2, 3]}
    sweeps = {"seen": grid | {"eps": 0.01}, "both": grid | {"eps": [0.01, 0.02]}}
    sweeps["beside"] = {"model": ["dns", "galerkin"], "r": 3, "eps": [0.01, 0.02]}
    settings = study(sweeps=sweeps, pod={"train": {"eps": 0.01, "until": 0.3}})
    runs = run_here(tmp_path, settings | {"output": {"tolerance": 1}}).query("sweep == 'both'")
    seen, unseen = runs.query("eps == 0.01"), runs.query("eps == 0.02")
    expected = [*seen["error_test"], *unseen["error"]]
    assert (seen["error_test"] > 1.2 * seen["error"]).all()

    results = tmp_path / "results/tiny"
    assert pd.read_csv(results / "tables/seen.csv").iloc[0].tolist() == [
        "error_test",
        *expected[:2],
    ]
    assert pd.read_csv(results / "tables/both.csv")["error_test"].tolist() == expected
    text = (results / "summary.md").read_text()
    assert all(f"{error:.2e}" in text for error in expected)
    assert f"r = 2 (error_test up to {max(expected[::2]):.2e}" in text
    assert "|model|error_test|" in text.replace(" ", "")

    plan = load_study(tmp_path / "study.yaml", tmp_path)
    sweep = sweep_of(plan, vmspod.load_results(results), "seen")
    drawn = error_figure(sweep, "r").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, expected[:2])

    runs = [vmspod.simulate(plan.problem, {"eps": eps}, **settings["dns"]) for eps in (0.01, 0.02)]
    later, whole = exact_errors(runs[0])[runs[0].times > 0.3001], exact_errors(runs[1])
    printed = pd.read_csv(results / "tables/beside.csv")["dns error_test"]
    np.testing.assert_allclose(printed, [later.mean(), whole.mean()], rtol=1e-6)
