"""Runs with `reference: false` come from an interpolant, and agree with projections."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.online.studies import RANGES, STUDIES, transport
from tests.support import DATA, run_here
from vmspod.base.store import Store
from vmspod.rom.interpolation import NoInterpolant
from vmspod.study import schedule

GRID = {name: {"linear": [*ends, 3]} for name, ends in RANGES.items()}


def tables(folder, settings):
    folder.mkdir()
    runs = run_here(folder, settings, tables=False)
    results = folder / "results" / "tiny"
    readings = [pd.read_csv(results / f"{name}.csv") for name in ("probes", "quantities")]
    return runs[runs["model"] != "dns"], readings, (results / "summary.md").read_text()


@pytest.fixture
def any_budget(monkeypatch):
    """So that a few cases are enough to get an interpolant."""
    monkeypatch.setattr(schedule, "projection_budget", lambda cases: 500)


def refuse(*arguments):
    raise NoInterpolant("the test wants projections")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["supg", "exact", "late_start", "robin", "navier_stokes"])
def test_the_tables_are_those_of_projections(name, tmp_path, monkeypatch, any_budget):
    settings, keys = STUDIES[name]
    grid = {"model": "galerkin", "r": [3, 5], "reference": False} | GRID | keys
    settings = settings | {"sweeps": {"s": grid}}
    runs, readings, summary = tables(tmp_path / "interpolated", settings)
    assert "projected on the mesh" not in summary
    monkeypatch.setattr("vmspod.rom.family.Family.build", refuse)
    expected, expected_readings, summary = tables(tmp_path / "projected", settings)
    assert "projected on the mesh" in summary

    assert len(runs) == 54 and (runs["status"] == "ok").all()
    if name == "exact":  # two empty columns would agree too
        assert runs[["error", "error_bound"]].notna().all(axis=None)
    np.testing.assert_allclose(runs["error"], expected["error"], rtol=1e-6)
    np.testing.assert_allclose(runs["error_bound"], expected["error_bound"], rtol=1e-3)
    for found, wanted in zip(readings, expected_readings, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-6, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        {},
        {"boundary": STUDIES["moving_data"][0]["problem"]["boundary"]},
        {"reaction": "2 + 9*(A - 0.2)*(x - 0.5)"},  # β has a kink at A = 0.2
        {"reaction": "exp(3*A*y)", "diffusion": "1 + U*x", "forcing": "sin(9*t*x + A)"},
    ],
)
def test_the_bound_stays_above_that_of_projections_and_the_true_error(
    problem, tmp_path, any_budget
):
    cases = [(0.02, 1.0, 0.0), (0.025, 1.4, 0.2), (0.04, 1.5, 0.5), (0.04, 1.1, 0.37)]
    grids = [{"model": "galerkin", "r": 8, "eps": eps, "U": U, "A": A} for eps, U, A in cases]
    sweeps = {"with": grids, "without": [grid | {"reference": False} for grid in grids]}
    runs, _, summary = tables(tmp_path / "a", transport(**problem) | {"sweeps": sweeps})
    assert "projected on the mesh" not in summary
    direct, interpolated = (runs[runs["sweep"] == name].reset_index() for name in sweeps)
    assert len(direct) == len(interpolated) == len(cases)
    assert (interpolated["error_bound"] >= (1 - 1e-10) * direct["error_bound"]).all()
    assert (interpolated["error_bound"] >= direct["error_dns"]).all()
    assert (interpolated["error_bound"] <= 3 * direct["error_bound"]).all()


@pytest.mark.parametrize(
    ("reaction", "reason"),
    [("abs(A - 0.2)", "did not reach a tolerance"), ("9*(A - 0.4)", "hold at some values only")],
)
def test_a_fallback_is_told_in_the_log_and_the_summary(reaction, reason, tmp_path, caplog):
    grid = {"model": "galerkin", "r": 4, "reference": False, "A": {"linear": [0, 0.5, 18]}}
    runs, _, summary = tables(
        tmp_path / "a", transport(reaction=reaction) | {"sweeps": {"s": grid}}
    )
    assert (runs["status"] == "ok").all()
    for text in (summary, caplog.text):
        assert "For A from 0 to 0.5, each case is projected on the mesh" in text
        assert reason in text


@pytest.mark.slow
def test_more_values_take_no_more_projections(tmp_path, projections):
    counts = []
    for values in (20, 200):
        grid = {"model": "galerkin", "r": 4, "reference": False, "U": {"linear": [1, 2, values]}}
        projections.clear()
        tables(tmp_path / str(values), transport() | {"sweeps": {"s": grid}})
        counts.append(len(projections))
    assert counts[0] == counts[1] <= 12


def test_the_summary_counts_the_interpolant_in_the_offline_cost(tmp_path):
    run_here(tmp_path, DATA / "misleading" / "speedup.yaml")
    runs = pd.read_csv(tmp_path / "results/sp/runs.csv")
    (family,) = tmp_path.glob("results/cache/families/*.zarr")
    attributes = Store(family).attributes
    assert attributes["family"]["numbers"]["projections"] < 10

    many = runs[runs["sweep"] == "many"].mean(numeric_only=True)
    training = runs.loc[runs["sweep"] == "test", "seconds_offline"].item()
    assert many["seconds_offline"] == pytest.approx(training + attributes["seconds"])
    dns = runs.loc[runs["model"] == "dns", "seconds"].median()
    online = many["seconds"] + many["seconds_projection"]
    summary = (tmp_path / "results/sp/summary.md").read_text()
    speedup, cases = re.search(r"their speed-up is ([\d,.]+)\. .* paid: (\d+)", summary).groups()
    assert float(speedup.replace(",", "")) == pytest.approx(dns / online, rel=0.06)
    assert int(cases) == np.ceil(many["seconds_offline"] / (dns - online))
