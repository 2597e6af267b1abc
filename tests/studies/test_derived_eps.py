"""eps and a force's direction as formulas in the parameters."""

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.support import TINY, box, run_here, study
from vmspod.base.errors import VmspodError
from vmspod.report.catalogue import sweep_figures
from vmspod.report.figures.painter import _Painter
from vmspod.study.loading import plan_in
from vmspod.study.workspace import Workspace

BY_PECLET = {"parameters": {"Pe": 50, "L": 2, "eps": "L/Pe"}}
ROM = {"model": "galerkin", "r": 4}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    sweeps = {
        "measured": ROM | {"Pe": [40, 50, 80]},
        "predicted": ROM | {"Pe": {"linear": [40, 80, 41]}, "reference": False},
    }
    output = {"quantities": {"total": {"integral": "domain"}}, "show": ROM, "probes": [[0.5, 0.5]]}
    settings = study(
        problem=BY_PECLET, pod={"train": {"Pe": [40, 80]}}, sweeps=sweeps, output=output
    )
    return folder, run_here(folder, settings)


def test_a_formula_gives_the_runs_and_the_stores_of_its_numbers(swept):
    folder, runs = swept
    stores = set(folder.glob("results/cache/dns/*"))
    eps = [2 / 40, 2 / 50, 2 / 80]
    by_number = study(ROM | {"eps": eps}, name="plain", pod={"train": {"eps": eps[::2]}})
    expected = run_here(folder, by_number).query("sweep == 's'")
    measured = runs.query("sweep == 'measured'")
    np.testing.assert_allclose(measured[["eps", "error"]], expected[["eps", "error"]], rtol=1e-9)
    assert list(measured["split"]) == ["training", "test", "training"]
    assert set(folder.glob("results/cache/dns/*")) == stores

    predicted = runs.query("sweep == 'predicted' and Pe in [40, 50, 80]")
    np.testing.assert_allclose(predicted["total_final"], measured["total_final"], rtol=1e-6)


def test_tables_and_figures_are_labelled_with_the_parameter(swept):
    results = swept[0] / "results/tiny"
    figures = sweep_figures(plan_in(results), "measured")
    assert {figure.name for figure in figures} == {"measured_error_Pe", "measured_quantities_Pe"}
    for text in ((results / name).read_text() for name in ("summary.md", "tables/measured.md")):
        assert " Pe |" in text
        assert " eps |" not in text
    quantities = pd.read_csv(results / "quantities.csv")
    np.testing.assert_allclose(quantities["eps"], 2 / quantities["Pe"])
    workspace = Workspace(plan_in(results))
    (legend,) = _Painter(workspace, "").probes(None).legends
    assert all("Pe" in t.get_text() and "epsilon" not in t.get_text() for t in legend.texts)


def test_a_loaded_and_an_exported_rom_take_the_parameter(swept):
    folder, runs = swept
    (expected,) = runs.query("sweep == 'measured' and Pe == 50")["total_final"]
    loaded = vmspod.load_model(folder / "results/tiny", r=4)
    loaded.export(folder / "rom.npz", Pe=(30, 90))
    for rom in (loaded, vmspod.load_model(folder / "rom.npz")):
        assert set(rom.ranges) == {"Pe", "L"}
        assert rom.solve(Pe=50).quantities["total"][-1] == pytest.approx(expected, rel=1e-6)
        with pytest.raises(VmspodError, match=r"solve\.eps: it is a formula here"):
            rom.solve(eps=0.04)


def test_the_library_takes_the_formula(tmp_path):
    problem = vmspod.Problem(**TINY["problem"], **BY_PECLET)
    assert "eps = L/Pe" in repr(problem)
    run = vmspod.simulate(problem, {"Pe": 80}, dt=0.05, store=tmp_path / "run.zarr")
    plain = vmspod.simulate(vmspod.Problem(**TINY["problem"]), {"eps": 2 / 80}, dt=0.05)
    np.testing.assert_array_equal(*(next(each.states(range(12, 13))) for each in (run, plain)))
    assert vmspod.Snapshots.read(tmp_path / "run.zarr", problem).values == {"L": 2, "Pe": 80}
    rom = vmspod.project(problem, vmspod.pod(run), r=4)
    assert rom.values == run.values


def test_a_direction_follows_the_parameters(tmp_path):
    """Couette flow pulls its lower wall with the force eps U. No DNS depends on `area`."""
    problem = {"equation": "navier_stokes", "convection": None, "reaction": None, "exact": None}
    problem |= {"mesh": box(2, 3), "periodic": ["left", "right"], "end_time": 0.12}
    problem |= {"parameters": {"Re": 10, "U": 1, "area": 1}, "initial": ["U*y", 0]}
    problem["boundary"] = [{"part": "top", "dirichlet": ["U", 0]}, {"dirichlet": 0}]
    sweep = {"model": "dns", "eps": "U/Re", "Re": [10, 40], "U": 3, "area": [1, 2]}
    output = {"quantities": {"friction": {"force": "bottom", "direction": ["2/(area*U^2)", 0]}}}
    runs = run_here(tmp_path, study(sweep, problem=problem, output=output))
    np.testing.assert_allclose(runs["friction_final"], 2 / runs["Re"] / runs["area"], rtol=1e-7)


@pytest.mark.parametrize(
    ("parameters", "grid", "message"),
    [
        ({"eps": "1/Pe"}, {}, "problem.parameters.eps: '1/Pe' uses 'Pe', but"),
        ({"Pe": 1}, {"eps": "1/Pe + x"}, "sweeps.s.eps: '1/Pe \\+ x' uses 'x', but"),
        ({"Pe": 1, "eps": "1/Pe"}, {"eps": 0.1}, "sweeps.s.eps: eps is 1/Pe in .* so give Pe"),
        ({"Pe": 1}, {"eps": ["1/Pe", "2/Pe"]}, "sweeps.s.eps: eps is 1/Pe"),
        ({"Pe": 1, "eps": "1/Pe"}, {"Pe": [1, 0]}, "sweeps.s: .*must be finite, .* at Pe = 0"),
        ({"Pe": 1, "eps": "1/Pe"}, {"Pe": -1}, "must be at least 0, but is -1 at Pe = -1"),
        ({"Pe": 1, "L": "2*Pe"}, {"eps": 1}, "parameters.L: .*Only eps can be a formula"),
    ],
)
def test_refusals(parameters, grid, message, tmp_path):
    with pytest.raises(VmspodError, match=message):
        run_here(tmp_path, study(ROM | grid, problem={"parameters": parameters}))
