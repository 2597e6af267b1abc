"""The statistics of quantities, and their tables and figures."""

import numpy as np
import pandas as pd
import pytest

from tests.support import run_here, study, write
from vmspod.api.statistics import amplitude, frequency, quantity_statistics
from vmspod.base.errors import VmspodError
from vmspod.report.outputs import Outputs
from vmspod.report.tables import to_markdown
from vmspod.report.tables.latex import to_latex
from vmspod.report.tables.table import Table
from vmspod.study.loading import load_study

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


def test_a_drag_is_never_taken_for_the_shedding():
    drag = 3 + np.sin(4 * np.pi * TIMES) / 30
    lift = np.sin(2 * np.pi * TIMES)

    def shedding(**forces):
        values = np.column_stack([series for _, series in forces.values()])
        directions = {name: direction for name, (direction, _) in forces.items()}
        numbers = quantity_statistics(dict.fromkeys(forces, "force"), TIMES, values, directions)
        return numbers["shedding_frequency"]

    assert np.isnan(shedding(drag=([1, 0], drag)))
    assert np.isnan(shedding(front=([1, 0], drag), rear=([2, 0], drag)))
    one = pytest.approx(1, rel=1e-3)
    assert shedding(lift=([0, 1], lift)) == one
    assert shedding(drag=([1, 0], drag), lift=([0, 1], 5 + lift)) == one
    assert shedding(drag=([1000, 0], 1000 * drag), lift=([0, 1], lift)) == one


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.exp(-2 * TIMES) * np.sin(12 * TIMES), 0),
        (np.exp(-2 * TIMES), 0),
        (np.tanh(TIMES) * np.sin(9 * TIMES), 1),
        (2 + np.sin(1.6 * TIMES + 1), 1),
        (np.sin(3 * TIMES) + 100 * (TIMES == 0), 1),
    ],
)
def test_an_amplitude_is_that_at_the_end(values, expected):
    assert amplitude(TIMES, values) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("blown_up", [912.0, -4e7, np.inf])
@pytest.mark.parametrize("texts", [("-0.004123", "-0.005678"), ("300.125", "300.250")])
def test_one_large_value_takes_no_digits_from_the_others(texts, blown_up):
    frame = pd.DataFrame({"q_mean": [*map(float, texts), blown_up]})
    for table in (to_markdown(frame, ["q_mean"]), to_latex([Table(frame, readings=["q_mean"])])):
        assert all(text in table for text in texts)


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
