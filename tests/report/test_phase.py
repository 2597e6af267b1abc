"""Which error judges an oscillation, and what the summary says of chance."""

import re

import numpy as np
import pytest

import vmspod
from tests.support import box, run_here, study
from vmspod.report.summary import summary_text
from vmspod.rom.phase import has_lost_the_phase
from vmspod.study.loading import load_study

MODELS = {"model": ["galerkin", "vms"], "eps": 0.01, "r": 3, "R": 1, "alpha": 0.1}
X = np.linspace(0, 1, 33)


def run(relative, statistics, energy=1.0, halves=0.1):
    return {
        "error_relative": relative,
        "error_statistics": statistics,
        "energy_ratio": energy,
        "statistics_floor": 0.05,
        "statistics_halves": halves,
    }


@pytest.mark.parametrize(
    ("rivals", "expected"),
    [
        ([run(1.4, 0.1), run(0.99, 0.98, energy=0.02)], True),
        ([run(0.99, 0.98, energy=0.02)], True),
        ([run(1.4, 0.1), run(0.2, 0.15)], False),  # one follows the DNS
        ([run(0.8, 0.75)], False),  # an error of shape
        ([run(0.9, 0.85, energy=0.1, halves=3)], False),  # a transient that is damped too much
        ([run(40, 39, energy=1500)], False),
    ],
)
def test_the_phase_is_lost_only_if_the_distance_cannot_rank(rivals, expected):
    assert has_lost_the_phase(rivals) == expected


def waves(folder, **output):
    """Run a wave that is the same at each k but for its phase, with a prediction at k = 2."""
    t = np.arange(200)[:, None] * 0.05
    for k, phase in {1: 0, 2: 0.4, 3: 0.01}.items():
        np.savez(folder / f"k{k}.npz", u=np.sin(2 * np.pi * (X - t + phase)), t=t.ravel())
    grid = {"model": "dmd", "r": 2, "ridge": 1e-9}
    settings = {
        "name": "waves",
        "problem": {"mesh": box(32), "parameters": {"k": 1}},
        "dns": {"snapshots": "k{k}.npz", "degree": 1},
        "pod": {"train": {"k": [1, 3]}},
        "sweeps": {"both": grid | {"k": [1, 2]}, "unseen": grid | {"k": 2}},
        "output": {"relative_tolerance": 0.05, **output},
    }
    runs = run_here(folder, settings, figures=not output).query("sweep == 'both'")
    return runs, (folder / "results/waves/summary.md").read_text()


def test_a_prediction_out_of_phase_is_judged_by_statistics_though_training_keeps_it(tmp_path):
    runs, summary = waves(tmp_path)
    assert runs["judged_by"].tolist() == ["trajectory", "statistics"]
    assert runs["error_relative"].iloc[1] > 1.5
    assert re.search(
        r"smallest ROM that meets it on the test data is DMD.*error_statistics", summary
    )
    assert "no ROM keeps the DNS's phase" in summary
    assert "constant field" not in summary and "Warning" not in summary
    for sweep in ("both", "unseen"):
        assert "error_statistics" in (tmp_path / f"results/waves/tables/{sweep}.md").read_text()


def test_a_criterion_that_is_written_out_is_obeyed(tmp_path):
    runs, summary = waves(tmp_path, judge_by="trajectory")
    assert set(runs["judged_by"]) == {"trajectory"}
    assert "no ROM meets it" in summary


def test_transport_is_judged_by_its_trajectory_however_poor_the_rom(tmp_path):
    runs = run_here(tmp_path, study(MODELS | {"r": 2, "R": 0, "alpha": 100, "model": "vms"}))
    assert runs["error_relative"].iloc[1] > 0.5
    assert runs["judged_by"].iloc[1] == "trajectory"
    assert "statistics_halves" not in runs


@pytest.fixture(scope="module")
def by_statistics(tmp_path_factory):
    """A function from the columns of POD-G and VMS-POD to the summary of a study that had them."""
    folder = tmp_path_factory.mktemp("statistics")
    runs = run_here(folder, study(MODELS, output={"judge_by": "statistics"}))
    plan = load_study(folder / "study.yaml", folder)

    def summary(**columns):
        changed = runs.astype({"tuned": object})
        for name, values in columns.items():
            changed.loc[changed["model"] != "dns", name] = values
        return summary_text(plan, changed, [])

    return summary


def test_a_difference_below_that_of_the_halves_has_no_winner(by_statistics):
    close = by_statistics(error_statistics=[0.6, 0.4], statistics_halves=0.25)
    assert close.count("no winner among 2 runs") == 2
    apart = by_statistics(error_statistics=[0.7, 0.4], statistics_halves=0.25)
    assert "no winner" not in apart
    assert "VMS-POD" in apart and "POD-G" not in apart
    assert "Warning" not in close + apart


def test_the_statistics_of_a_transient_get_a_warning(by_statistics):
    assert "the DNS has not settled" in by_statistics()  # a hill that crosses the square once


def test_statistics_of_test_times_that_do_not_vary_still_give_a_summary(tmp_path):
    settings = study(MODELS, pod={"train": {"until": 0.58}}, output={"judge_by": "statistics"})
    assert "statistics_halves" not in run_here(tmp_path, settings).dropna(axis=1, how="all")
    assert "The best model" in (tmp_path / "results/tiny/summary.md").read_text()


def test_a_transient_in_the_training_time_does_not_flatter_the_test_error():
    t = np.linspace(0, 6, 121)
    shapes = np.array([np.sin(np.pi * X), np.sin(2 * np.pi * X)])
    u = np.column_stack([20 * np.exp(-4 * t), np.sin(7 * t) / 10]) @ shapes
    snapshots = vmspod.Snapshots(u, t)
    rom = vmspod.project(None, vmspod.pod(snapshots, until=3), "dmd", r=1, ridge=1e-9)
    row = vmspod.compare(rom.solve(), snapshots)
    assert row["error_relative"] < 0.1  # one mode has the transient, and misses the oscillation
    assert row["error_relative_test"] == pytest.approx(1, abs=0.1)
