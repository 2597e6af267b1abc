"""The examples of Burgers and Navier-Stokes."""

import numpy as np
import pytest

import vmspod
from tests.support import DATA, ROOT, run_here
from vmspod.dns.equations.incompressible import grad_div_matrix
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


@pytest.mark.parametrize("end", ["2/28", pytest.param("100/28", marks=pytest.mark.slow)])
def test_the_shear_layer_loses_the_energy_that_it_dissipates(end):
    """Nothing crosses its boundary, so dK/dt = -eps ‖∇u‖² - γ ‖div u‖², and momentum stays 0."""
    example = read_settings(ROOT / "config/kelvin_helmholtz.yaml")
    problem = vmspod.Problem(**example["problem"] | {"end_time": end})
    run = vmspod.simulate(problem, **example["dns"] | {"snapshot_every": 2})
    space = run.space
    u = np.array(list(run.states(range(len(run)))))
    dissipating = space.stiffness / 2800 + 0.1 * grad_div_matrix(space)
    dissipated = np.trapezoid(np.vecdot(u, u @ dissipating), run.times)
    energy = np.vecdot(u, u @ space.mass) / 2
    assert energy[0] == pytest.approx((1 - 1 / 28) / 2, rel=2e-4)  # that of the layer alone
    assert energy[0] - energy[-1] == pytest.approx(dissipated, rel=1e-3)
    momentum = (u @ space.mass)[:, : space.node_count].sum(axis=1)
    assert np.ptp(momentum) < 1e-5
