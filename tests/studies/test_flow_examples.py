"""The examples of Burgers and Navier-Stokes."""

import pytest

from tests.support import DATA, ROOT, run_here
from vmspod.study.reading import merged, read_settings


@pytest.mark.slow
def test_tuning_on_burgers_does_as_well_as_a_separate_solver_did(tmp_path):
    burgers = read_settings(ROOT / "config/burgers.yaml")
    runs = run_here(tmp_path, merged(burgers, {"sweeps": {"closures": {"r": 10}}}))
    runs = runs.dropna(subset="sweep").set_index("model")
    on_a_coarse_grid = {"vms": 0.0630, "leray": 0.117, "filter": 0.0719, "fitted": 0.0585}
    for model, error in on_a_coarse_grid.items():
        assert 0.0561 < runs["error_dns"][model] < 1.005 * error, model


def test_the_cylinder_is_the_problem_that_a_separate_solver_checks():
    example = read_settings(ROOT / "config/cylinder.yaml")
    checked = read_settings(DATA / "cylinder.yaml")
    for section in ("problem", "dns", "pod"):
        assert example[section] == checked[section]
