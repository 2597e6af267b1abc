"""The statistics of quantities, and their tables and figures."""

import numpy as np
import pandas as pd
import pytest

from tests.support import run_here, study, write
from vmspod.cases.loading import load_study
from vmspod.common.errors import VmspodError
from vmspod.planning.outputs import Outputs
from vmspod.reporting.statistics import frequency, quantity_statistics

TIMES = np.linspace(0, 5, 166)
TOTAL = {"quantities": {"total": {"integral": "domain"}}}
# With no flux through the walls, the integral of u is source · t + start.
HEATED = {
    "exact": None,
    "convection": [0, 0],
    "reaction": None,
    "forcing": "2*source*x",
    "initial": "start",
    "boundary": [{"flux": 0}],
    "parameters": {"source": 1, "start": 0, "eps": 0.1},
}


@pytest.mark.parametrize("seed", range(20))
def test_a_frequency_is_right_to_a_thousandth_from_five_periods(seed):
    random = np.random.default_rng(seed)
    true = random.uniform(0.97, 1.03)
    angle = 2 * np.pi * (true * TIMES + random.random())
    values = 3 + np.sin(angle) + 0.2 * np.sin(2 * angle + seed) + 0.05 * np.sin(3 * angle)
    assert frequency(TIMES, values) == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        np.ones_like(TIMES),
        1 + 1e-13 * np.sin(6 * TIMES),
        np.exp(-TIMES),
        np.sin(2 * TIMES),
        np.sin(TIMES**2),
        (-1.0) ** np.arange(len(TIMES)),
        np.random.default_rng(0).normal(size=len(TIMES)),
        np.full_like(TIMES, np.nan),
    ],
)
def test_no_clear_oscillation_has_no_frequency(values):
    assert np.isnan(frequency(TIMES, values))


def test_the_shedding_frequency_is_that_of_the_force_that_swings_most():
    kinds = {"drag": "force", "lift": "force", "heat": "mean"}
    angle = 2 * np.pi * TIMES
    values = np.column_stack([3 + np.sin(2 * angle) / 30, np.sin(angle), 9 * np.sin(3 * angle)])
    numbers = quantity_statistics(kinds, TIMES, values)
    assert numbers["shedding_frequency"] == pytest.approx(1, rel=1e-3)
    assert numbers["drag_frequency"] == pytest.approx(2, rel=1e-3)
    assert numbers["lift_amplitude"] == pytest.approx(1, rel=5e-3)
    assert "heat_frequency" not in numbers

    short = quantity_statistics(kinds, TIMES[:60], values[:60])
    assert short["drag_frequency"] > 0
    assert np.isnan(short["shedding_frequency"])


def test_every_run_and_every_table_has_the_statistics(tmp_path):
    rom = {"model": "galerkin", "r": 8}
    sweeps = {
        "tested": rom | {"source": [1, 2]},
        "predicted": rom | {"source": [1, 1.5, 2], "start": [0, 1], "reference": False},
        "plain": {"model": "dns", "source": [1, 2]},
    }
    pod = {"train": {"source": [1, 2], "start": [0, 1]}}
    settings = study(problem=HEATED, sweeps=sweeps, pod=pod, output=TOTAL)
    runs = run_here(tmp_path, settings)
    for name, time in {"min": 0, "mean": 0.3, "max": 0.6, "final": 0.6}.items():
        expected = runs["start"] + time * runs["source"]
        np.testing.assert_allclose(runs[f"total_{name}"], expected, atol=1e-5)

    results = tmp_path / "results/tiny"
    for name, length in {"tested": 4, "predicted": 6, "plain": 2}.items():
        table = pd.read_csv(results / f"tables/{name}.csv")
        assert len(table) == length
        expected = table["start"] + 0.6 * table["source"]
        np.testing.assert_allclose(table["total_final"], expected, atol=1e-5)
    assert "2.200" in (results / "summary.md").read_text()
    figures = Outputs(load_study(tmp_path / "study.yaml", tmp_path)).figures
    assert {figure.name for figure in figures if figure.sweep} == {
        "tested_error_source",
        "predicted_quantities_source",
        "plain_quantities_source",
    }


def test_a_statistic_cannot_take_the_column_of_a_parameter(tmp_path):
    settings = study(problem={"parameters": {"total_max": 1}}, output=TOTAL)
    with pytest.raises(VmspodError, match=r"output.quantities.total: .* total_max"):
        load_study(write(tmp_path, settings), tmp_path)
