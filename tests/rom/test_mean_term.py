"""The two ways in which the snapshots' mean can enter a ROM."""

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import Case, run_here, solve, study
from vmspod.rom.models import MODELS
from vmspod.rom.models.vms import small_scale_stiffness


@pytest.mark.parametrize("r", [2, 6])
@pytest.mark.parametrize("name", ["galerkin", "vms", "supg"])
def test_projected_is_the_equation_with_no_mean_less_the_projected_mean(name, r):
    """c = a + (the projected mean) obeys M_r c' + A_r c = Φᵀ F, with the VMS term on a alone."""
    reduced = Case(dns={"snapshot_every": 1, "scheme": "euler"}).reduce(6)
    case = reduced.case
    modes = reduced.modes[:r]
    form = case.system.form("supg") if name == "supg" else case.system.galerkin
    mass = modes @ form.mass @ modes.T / case.clock.dt
    operator = modes @ form.operator @ modes.T
    viscosity = np.zeros((r, r))
    if name == "vms":
        viscosity = 0.03 * small_scale_stiffness(modes @ case.space.stiffness @ modes.T, 1)
    project = np.linalg.solve(modes @ case.space.mass @ modes.T, modes @ case.space.mass)
    mean = project @ reduced.basis.mean

    c = project @ reduced.snapshots[0]
    for load in form.load(case.clock.times[1:]):
        c = np.linalg.solve(mass + operator + viscosity, modes @ load + mass @ c + viscosity @ mean)

    options = {"R": 1, "alpha": 0.03}
    solution = solve(reduced.model.leading(r), MODELS[name], options, "projected")
    np.testing.assert_allclose(solution.coefficients[-1], c - mean, atol=1e-8)


def test_without_centring_the_two_agree():
    model = Case().reduce(4, center=False).model
    full = solve(model, MODELS["galerkin"], {}, "full")
    projected = solve(model, MODELS["galerkin"], {}, "projected")
    np.testing.assert_array_equal(full.coefficients, projected.coefficients)


def test_the_key_reaches_tuning_prediction_shown_runs_and_the_python_interface(tmp_path):
    rom = {"model": "vms", "eps": 0.004, "r": 3, "R": 1, "mean_term": ["full", "projected"]}
    fixed = rom | {"alpha": 0.01}
    sweeps = {
        "fixed": fixed,
        "many": fixed | {"eps": [0.002, 0.003, 0.004, 0.005], "reference": False},
        "tuned": rom | {"eps": 0.01, "alpha": "tuned"},
        "grid": rom | {"eps": 0.01, "alpha": {"log": [1e-4, 10, 30]}},
    }
    output = {"show": fixed | {"eps": 0.01}, "probes": [[0.5, 0.5]]}
    settings = study(sweeps=sweeps, pod={"train": {"eps": 0.01}}, output=output)
    runs = run_here(tmp_path, settings, fields=True)
    folder = tmp_path / "results" / "tiny"

    def by_mean_term(query, column):
        return runs.query(query).groupby("mean_term")[column].min()

    errors = by_mean_term("sweep == 'fixed'", "error")
    assert errors["projected"] > 1.2 * errors["full"]
    predicted = by_mean_term("sweep == 'many' and eps == 0.004", "error")
    np.testing.assert_allclose(predicted, errors, rtol=1e-6)
    tuned = by_mean_term("sweep == 'tuned'", "error_dns")
    assert (tuned <= 1.0001 * by_mean_term("sweep == 'grid'", "error_dns")).all()

    shown = pd.read_csv(folder / "probes.csv").query("eps == 0.01 and model == 'vms' and t == 0.6")
    assert shown["mean_term"].tolist() == ["full", "projected"]
    assert shown["u"].nunique() == 2
    assert len(list(folder.glob("fields/vms*.xdmf"))) == 2

    model = vmspod.load_model(folder, "vms", r=3, R=1, alpha=0.01, mean_term="projected")
    solution = model.solve(eps=0.004)
    fields = np.array([solution.field(n) for n in range(len(solution.times))])
    assert Case(0.004).errors(fields).mean() == pytest.approx(errors["projected"], rel=1e-7)


def test_a_study_that_does_not_name_the_key_has_no_such_column(tmp_path):
    assert "mean_term" not in run_here(tmp_path, study())
