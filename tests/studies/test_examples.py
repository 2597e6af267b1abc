"""The shipped studies, against answers that vmspod did not compute."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DATA, ROOT, run_here
from vmspod.cli import main
from vmspod.run.launcher.examples import example_names
from vmspod.study.reading import merged, read_settings


def example(name, **changes):
    return merged(read_settings(ROOT / "config" / f"{name}.yaml"), changes)


@pytest.mark.parametrize("name", example_names())
def test_init_writes_a_valid_study_and_overwrites_nothing(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", name]) == 0
    assert main(["check", f"{name}.yaml"]) == 0
    (tmp_path / f"{name}.yaml").write_text("mine")
    assert main(["init", name]) == 1
    assert (tmp_path / f"{name}.yaml").read_text() == "mine"


@pytest.mark.slow
def test_smith_hutton(tmp_path):
    run_here(tmp_path, ROOT / "config/smith_hutton.yaml")
    probes = pd.read_csv(tmp_path / "results/smith_hutton/probes.csv").query(
        "t == 8 and model == 'dns'"
    )
    benchmark = [1.940, 1.836, 1.627, 1.288, 0.869, 0.480, 0.209, 0.070, 0.017]
    np.testing.assert_allclose(probes["u"], benchmark, atol=0.005)


@pytest.mark.slow
def test_the_rotating_hill_follows_its_closed_form(tmp_path):
    grid = {"model": "galerkin", "eps": 1e-3, "r": 30}
    run_here(
        tmp_path,
        example("rotating_hill")
        | {"sweeps": {"s": grid}, "output": {"show": grid, "probes": [[0, 0.5], [-0.5, 0]]}},
    )
    probes = pd.read_csv(tmp_path / "results/rotating_hill/probes.csv")
    variance = 0.01 + 2e-3 * probes["t"]
    distance = np.hypot(
        probes["x"] - np.cos(probes["t"]) / 2, probes["y"] - np.sin(probes["t"]) / 2
    )
    assert set(probes["model"]) == {"dns", "galerkin"}
    np.testing.assert_allclose(
        probes["u"], 0.01 / variance * np.exp(-(distance**2) / (2 * variance)), atol=3e-3
    )


def test_the_hemker_wake_has_the_cylinders_temperature_and_width(tmp_path):
    problem = {"mesh": {"file": str(ROOT / "config/hemker.msh")}, "parameters": {"swing": 0}}
    settings = example("hemker", problem=problem, dns={"dt": 0.1})
    points = [[-2, 0], [4, 2], [4, 0], [4, 0.8], [4, 1.2]]
    run_here(
        tmp_path,
        settings | {"sweeps": {"s": {"model": "dns", "eps": 1e-3}}, "output": {"probes": points}},
    )
    probes = pd.read_csv(tmp_path / "results/hemker/probes.csv").query("t == 10")
    np.testing.assert_allclose(probes["u"], [0, 0, 1, 1, 0], atol=0.08)


@pytest.mark.slow
def test_stabilization_pays_on_the_source_study(tmp_path):
    runs = run_here(tmp_path, DATA / "source.yaml")
    errors = runs.pivot_table(index="r", columns="model", values="error_dns")
    np.testing.assert_allclose(errors["galerkin"], [0.0655, 0.0526, 0.0521], rtol=0.01)
    np.testing.assert_allclose(errors["supg"], [0.0336, 0.00728, 0.000156], rtol=0.01)
    assert (errors["vms"] <= np.array([0.0419, 0.0303, 0.0279]) * 1.005).all()
    assert errors["vms"][40] <= 0.55 * errors["galerkin"][40]
    assert errors["supg"][40] <= 0.005 * errors["galerkin"][40]


@pytest.mark.slow
def test_galerkin_predicts_the_plate_far_better_than_interpolation(tmp_path):
    runs = run_here(
        tmp_path, example("plate", sweeps={"test": {"r": 31}, "spread": {"sample": 64}})
    )
    errors = runs.query("sweep == 'test' and r == 31").groupby("model")["error_relative"]
    assert errors.size().tolist() == [16, 16]
    assert errors.mean()["galerkin"] < 0.03 < errors.mean()["interpolated"]
    assert runs.query("sweep == 'spread'")["outlet"].notna().sum() == 64
