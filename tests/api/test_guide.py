"""The examples of the manual run as they stand."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, command, run_here, study, write
from vmspod import Problem, VmspodError, load_model, load_results, run_study, simulate
from vmspod.study.reading import read_settings


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("api.md"):
        if "run_study" not in block:
            exec(block, names)
    assert names["errors"]["error_relative"] < 0.02
    np.testing.assert_allclose(
        names["amount"], simulate(names["line"], dt=0.01).quantities["amount"], atol=1e-3
    )
    assert names["spectral"].solve().quantities["amount"] == pytest.approx(
        names["amount"], abs=5e-3
    )
    assert names["rates"].real.min() > 0
    np.testing.assert_array_equal(names["again"].fields(), names["stored"].fields())


@pytest.mark.slow
def test_a_study_runs_from_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = run_study(write(tmp_path, study()), "tables", "-c1")
    assert list(load_results(folder)["model"]) == ["dns", "galerkin"]
    assert load_model(folder, r=3).solve().coefficients.shape == (21, 3)
    with pytest.raises(VmspodError, match=r"dns\.dt"):
        run_study(write(tmp_path, study(dns={"dt": -1})))


@pytest.mark.slow
def test_a_colleagues_file_answers_for_tomorrows_signal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command(tmp_path, "vmspod", "init", "bend")
    settings = read_settings(tmp_path / "bend.yaml")
    settings["sweeps"] = {"unseen": {"model": "galerkin", "r": 24, "Q": 0.02}}
    settings["output"]["show"] = None
    run_here(tmp_path, settings)
    (export,) = blocks("tutorial.md", "sh")
    command(tmp_path, *shlex.split(export))
    names = {}
    (script,) = blocks("tutorial.md")
    exec(script, names)

    keys = settings["problem"] | {"end_time": 240, "quantities": settings["output"]["quantities"]}
    keys["data"]["dye"] = (names["times"], names["dye"])
    truth = simulate(Problem(**keys), {"Q": 0.035}, **settings["dns"]).quantities["dye_out"]
    assert np.abs(names["outlet"] - truth).max() < 0.003 * truth.max()
    assert [names["outlet"].max(), truth.max()] == pytest.approx([0.1127, 0.1128], abs=5e-5)

    dates = pd.Timestamp("2024-05-15 08:00") + pd.to_timedelta(names["times"], "s")
    pd.DataFrame({"time": dates, "dye": names["dye"]}).to_csv("tomorrow.csv", index=False)
    logged = names["rom"].replace(end_time=240, signals={"dye": "tomorrow.csv"})
    np.testing.assert_allclose(
        logged.solve(Q=0.035).quantities["dye_out"], names["outlet"], 0, 1e-12
    )


@pytest.mark.slow
def test_the_design_study_gives_the_three_answers_of_its_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cooler.yaml").write_text(blocks("design.md", "yaml")[0], "utf-8")
    run_here(tmp_path, tmp_path / "cooler.yaml")
    capsys.readouterr()
    names = {}
    exec("\n".join(blocks("design.md")), names)
    page = (ROOT / "docs/design.md").read_text("utf-8")
    for line in capsys.readouterr().out.splitlines():
        assert f"`{line.partition(', with')[0]}`" in page

    settings = read_settings(tmp_path / "cooler.yaml")
    problem = Problem(**settings["problem"], **settings["output"])
    (true,) = simulate(problem, {"metal": 160, "pad": 3, "H": 800}).quantities["chip"]
    assert f"gives {true:.2f} K" in page
    assert abs(names["chip"] - true) < names["bar"]
    assert names["names"][names["shares"].argmax()] == "H"
    assert simulate(problem, {"H": 650}).probes[0].round(1).tolist() == names["readings"]
    assert names["fit"].x[0] == pytest.approx(650, rel=0.01)
