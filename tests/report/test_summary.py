"""What the summary and the cost figure recommend, and what they refuse to."""

import re

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import DATA, run_here, study
from vmspod.report.figures.overview import cost_figure
from vmspod.report.judging import judged_roms
from vmspod.report.summary import summary_text
from vmspod.study.loading import load_study
from vmspod.study.reading import merged, read_settings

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
    assert table["remark"].tolist() == [CONSTANT, "", ELSEWHERE, "", CONSTANT, ""]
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


def test_a_test_case_is_judged_from_the_start_that_a_prediction_has(tmp_path):
    shown = {"model": "galerkin", "r": 10, "U": 0.45}
    twins = [shown, shown | {"reference": False}]
    settings = read_settings(DATA / "misleading" / "start_time_verdict.yaml")
    changes = {"output": {"show": twins, "probes": [[0.5]], "tolerance": 1e-3}}
    runs = run_here(tmp_path, merged(settings, changes), fields=True).set_index("sweep")
    results = tmp_path / "results/s"
    test = runs.loc["test"]
    assert test["error_relative"] < 3e-4
    assert test["error_relative_predicted"] == pytest.approx(1.4, abs=0.05)
    text = (results / "summary.md").read_text()
    assert text.count("no ROM meets it") == 2
    assert "error_relative_predicted" in text and CONSTANT in text
    assert not re.search("speed-up is [0-9]|pays", text)

    quantities = vmspod.load_results(results, "quantities").query("model == 'galerkin'")
    finals = quantities.groupby("reference")["total"].last()
    assert finals[True] == pytest.approx(test["total_final"])
    assert finals[False] == pytest.approx(runs.loc["predict", "total_final"])
    assert abs(finals[True] - finals[False]) > 0.01
    probes = vmspod.load_results(results, "probes")
    assert probes["reference"].value_counts().tolist() == [21, 21]
    assert len(list(results.glob("fields/galerkin*.xdmf"))) == 2
