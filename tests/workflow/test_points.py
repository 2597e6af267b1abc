"""The files of the coefficients and errors over time: of the sweeps' points, and of any one."""

import re

import pandas as pd
import pytest

from tests.support import command, run_here, study, write
from vmspod.run.program import run_stage
from vmspod.study.loading import load_study
from vmspod.study.points import EVERY_POINT, file_name

GRID = {"model": ["galerkin", "vms"], "eps": 0.01, "r": [3, 4], "R": 1, "alpha_scale": [0.5, 1]}
NO_ALPHA = {"model": "vms", "eps": 0.01, "r": 4, "R": 1}
VMS = NO_ALPHA | {"alpha_scale": 1}
RUN = ["vmspod", "run", "study.yaml", "-c1"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_points(folder):
    """Do the job of the target `points` in this process."""
    run_stage(load_study(folder / "study.yaml"), "points", EVERY_POINT)


def point_files(folder):
    return {path.name for path in folder.glob("results/tiny/points/*.csv")}


def rules_in(printed):
    return sorted(re.findall(r"(?m)^(?:local)?rule (\w+):", printed))


@pytest.mark.slow
def test_each_kind_of_point_has_its_own_file_with_the_errors_of_its_row(folder):
    expected = {
        "r_4_R_0_alpha_0": VMS | {"model": "galerkin"},
        "r_4_R_1_alpha_0.5": VMS | {"alpha_scale": 0.5},
        "r_4_R_1_alpha_absolute0.5": NO_ALPHA | {"alpha": 0.5},
        "r_4_R_tuned_alpha_tuned": NO_ALPHA | {"R": "tuned"},
        "r_energy0.999_R_1_alpha_1": {
            "model": "vms",
            "eps": 0.01,
            "energy": 0.999,
            "R": 1,
            "alpha_scale": 1,
        },
        "r_4_R_1_alpha_1_mean_term_projected": VMS | {"mean_term": "projected"},
        "r_4_R_1_alpha_1_degree_1_center_false": VMS | {"degree": 1, "center": False},
        "r_4_R_1_alpha_1_k_2": VMS | {"k": 2},
        "r_4_R_1_alpha_1_reference_false_k_3": VMS | {"k": 3, "reference": False},
    }
    sweeps = expected | {"no file": {"model": ["dns", "supg"], "eps": 0.01, "r": 4}}
    problem = {"reaction": "k", "parameters": {"k": 1}}
    runs = run_here(folder, study(sweeps=sweeps, problem=problem, pod={"train": {"eps": 0.01}}))
    write_points(folder)
    assert point_files(folder) == {f"eps_0.01_{name}.csv" for name in expected}
    for name in expected:
        history = pd.read_csv(folder / f"results/tiny/points/eps_0.01_{name}.csv")
        row = runs[runs["sweep"] == name].iloc[0]
        assert history.shape == (21, 6 + row["r"])
        for column in ("error", "error_dns"):
            assert history[column].mean() == pytest.approx(row[column], rel=1e-9, nan_ok=True)
        assert history["error"].notna().all()


def test_close_values_and_long_names_stay_apart(folder):
    parameters = {f"parameter_number_{k}": 1 for k in range(12)}
    grid = VMS | dict.fromkeys(parameters, 2) | {"parameter_number_0": [2, 2 + 1e-12]}
    plan = load_study(write(folder, study(grid, problem={"parameters": parameters})))
    names = {file_name(plan, point) for point in plan.swept}
    assert len(names) == 2
    assert max(map(len, names)) < 200


def test_a_point_above_the_rank_is_named_and_the_others_are_written(folder, caplog):
    run_here(folder, study(VMS | {"r": [4, 90]}))
    write_points(folder)
    assert point_files(folder) == {"eps_0.01_r_4_R_1_alpha_1.csv"}
    assert "eps_0.01_r_90_R_1_alpha_1.csv is not written" in caplog.text


def test_a_changed_study_removes_its_points_but_no_file_of_the_users(folder):
    run_here(folder, study(VMS | {"mean_term": ["full", "projected"]}))
    write_points(folder)
    own = "eps_0.01_r_4_R_1_alpha_1_mean_term_mine.csv"
    (folder / "results/tiny/points" / own).write_text("mine")
    assert len(point_files(folder)) == 3
    run_here(folder, study(VMS | {"r": 3}))
    assert point_files(folder) == {own}


@pytest.mark.slow
def test_one_job_writes_all_and_a_deleted_file_comes_back(folder):
    run_here(folder, study(GRID))
    assert rules_in(command(folder, *RUN, "points", "--verbose")).count("write_points") == 1
    assert len(point_files(folder)) == 6
    assert "Nothing to be done" in command(folder, *RUN, "points", "-n")
    (folder / "results/tiny/points/eps_0.01_r_3_R_0_alpha_0.csv").unlink()
    command(folder, *RUN, "points")
    assert len(point_files(folder)) == 6


@pytest.mark.slow
def test_a_single_point_gets_a_projection_only_if_the_study_has_none_for_it(folder):
    runs = run_here(folder, study(GRID))
    names = ["eps_1e-2_r_3_R_1_alpha_.5", "eps_0.01_r_6_R_2_alpha_1", "eps_0.3_r_3_R_0_alpha_0"]
    targets = [f"results/tiny/points/{name}.csv" for name in names]
    command(folder, *RUN, *targets)
    projected = [log.stem.split("_") for log in folder.glob("results/tiny/logs/reduced/*")]
    assert {(eps, r) for eps, _, r in projected} == {("eps0.01", "r6"), ("eps0.3", "r3")}
    covered, larger, elsewhere = map(pd.read_csv, targets)
    (expected,) = runs.query("r == 3 and alpha_scale == 0.5")["error"]
    assert covered["error"].mean() == pytest.approx(expected, rel=1e-9)
    assert larger.shape == (21, 6 + 6)
    assert 0 < elsewhere["error"].mean() < 0.1


@pytest.mark.slow
def test_a_single_point_above_the_rank_is_refused(folder):
    run_here(folder, study(GRID))
    target = "results/tiny/points/eps_0.01_r_90_R_1_alpha_1.csv"
    assert "90 is above the rank" in command(folder, *RUN, target, succeeds=False).splitlines()[-1]
