"""What the summary says of chance, of a lost phase and of a ROM that has died."""

import pandas as pd
import pytest

from tests.support import run_here, study
from vmspod.report.chance import trajectory_remarks
from vmspod.report.summary import summary_text
from vmspod.study.loading import load_study

MODELS = {"model": ["galerkin", "vms"], "eps": 0.01, "r": 3, "R": 1, "alpha": 0.1}


def finished(folder, judge_by):
    """A function from the columns of POD-G and VMS-POD to the summary of a study that had them."""
    runs = run_here(folder, study(MODELS, output={"judge_by": judge_by}))
    plan = load_study(folder / "study.yaml", folder)

    def summary(**columns):
        changed = runs.astype({"tuned": object})
        for name, values in columns.items():
            changed.loc[changed["model"] != "dns", name] = values
        return summary_text(plan, changed, [])

    return summary


@pytest.fixture(scope="module")
def by_statistics(tmp_path_factory):
    return finished(tmp_path_factory.mktemp("statistics"), "statistics")


@pytest.fixture(scope="module")
def by_trajectory(tmp_path_factory):
    return finished(tmp_path_factory.mktemp("trajectory"), "trajectory")


def test_a_difference_below_that_of_the_halves_has_no_winner(by_statistics):
    close = by_statistics(error_statistics=[0.6, 0.4], statistics_halves=0.25)
    assert close.count("no winner among 2 runs") == 2
    apart = by_statistics(error_statistics=[0.7, 0.4], statistics_halves=0.25)
    assert "no winner" not in apart
    assert "VMS-POD" in apart and "POD-G" not in apart
    assert "Warning" not in close + apart


def test_the_statistics_of_a_transient_get_a_warning(by_statistics):
    assert "the DNS has not settled" in by_statistics()  # a hill that crosses the square once


def test_a_winner_that_has_died_is_called_so_beside_the_rom_that_lost_the_phase(by_trajectory):
    text = by_trajectory(
        error=[1.4, 0.99],
        error_relative=[1.4, 0.99],
        error_statistics=[0.3, 0.98],
        energy_ratio=[0.9, 0.02],
    )
    assert "alpha = 0.1 comes first, but it has died down to 2%" in text
    assert "POD-G has lost the phase, but has the best statistics" in text
    assert "output.judge_by: statistics" in text


def test_a_rom_that_follows_its_dns_gets_no_such_warning(by_trajectory):
    assert "judge_by" not in by_trajectory()


def test_a_finding_names_its_case_as_a_study_file_would():
    roms = pd.DataFrame({"eps": [1 / 85, 0.01], "center": [True, False], "r": 3})
    roms = roms.assign(model="galerkin", error_relative=1.0, error_statistics=1.0)
    roms = roms.assign(energy_ratio=0.0, statistics_floor=0.0)
    _, findings = trajectory_remarks(roms, roms, ["eps", "center"])
    assert "At eps = 0.0117647, center = true, r = 3:" in findings


def test_a_transient_in_the_training_time_does_not_hide_a_poor_test(by_trajectory):
    poor = by_trajectory(error_relative_test=0.03, error_statistics_test=3.0)
    assert "over the test times alone, the best model at r = 3 is no better than a constant" in poor
    settled = by_trajectory(error_relative_test=1e-4, error_statistics_test=3.0)
    good = by_trajectory(error_relative_test=0.03, error_statistics_test=0.1)
    assert "constant field" not in settled + good


def test_statistics_of_test_times_that_do_not_vary_still_give_a_summary(tmp_path):
    settings = study(MODELS, pod={"train": {"until": 0.58}}, output={"judge_by": "statistics"})
    assert "statistics_halves" not in run_here(tmp_path, settings).dropna(axis=1, how="all")
    assert "The best model" in (tmp_path / "results/tiny/summary.md").read_text()
