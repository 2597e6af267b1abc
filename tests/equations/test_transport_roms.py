"""ROMs of problems with every term, from the reduced equations to a study's tables."""

import numpy as np
import pandas as pd
import pytest

from tests.equations.transport_problems import PULSES, problem
from tests.support import Case, run_here, study
from vmspod import load_model
from vmspod.rom.marching import march, march_plainly
from vmspod.rom.projection import arrays_of

QUANTITIES = {
    "inlet": {"flux": "left"},
    "wall": {"flux": "right"},
    "outlet": {"mean": "right"},
    "content": {"integral": "domain"},
}


def rom_runs(folder, settings):
    return run_here(folder, settings, tables=False).query("model != 'dns'")


def table(folder, name):
    return pd.read_csv(folder / f"results/tiny/{name}.csv")


@pytest.mark.parametrize(
    ("pulse", "model", "dns"),
    [
        ("steady", "galerkin", {"scheme": "bdf2"}),
        ("separable", "galerkin", {"scheme": "euler", "start_time": 0.12}),
        ("separable", "supg", {"stabilization": "supg", "scheme": "bdf2"}),
        ("inseparable", "galerkin", {"scheme": "bdf2", "method": "plain"}),
        ("inseparable", "supg", {"stabilization": "supg"}),
    ],
)
def test_at_full_rank_the_rom_is_the_dns_with_its_quantities(pulse, model, dns, tmp_path):
    grid = {"model": model, "eps": 0.02, "r": 6}  # as many as there are free unknowns
    output = {"quantities": QUANTITIES, "show": grid}
    settings = study(grid, problem=problem(1, pulse, (3,)), dns=dns, output=output)
    assert rom_runs(tmp_path, settings)["error_dns"].item() < 1e-8
    values = table(tmp_path, "quantities").set_index(["model", "t"])[list(QUANTITIES)]
    np.testing.assert_allclose(values.loc[model], values.loc["dns"], atol=1e-7)


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
@pytest.mark.parametrize("pulse", ["separable", "inseparable"])
def test_the_compiled_loop_is_the_plain_one(pulse, scheme):
    model = Case(problem=problem(2, pulse), dns={"scheme": scheme, "dt": 0.02}).reduce(5).model
    start = model.start
    for equations in (model.galerkin, model.supg):
        plain = march_plainly(equations, start, model.clock).coefficients
        np.testing.assert_allclose(march(equations, start, model.clock)[0], plain, atol=1e-12)


@pytest.mark.parametrize("pulse", PULSES)
def test_no_array_of_a_model_grows_with_the_mesh(pulse):
    shapes = []
    for cells in (7, 19):
        model = Case(problem=problem(1, pulse, (cells,)), dns={"dt": 0.05}).reduce(3).model
        shapes.append({name: array.shape for name, array in arrays_of(model).items()})
    assert shapes[0] == shapes[1]


@pytest.mark.parametrize("stabilization", ["none", "supg"])
def test_every_closure_and_its_tuning_give_the_same_on_the_plain_paths(stabilization, tmp_path):
    at = {"eps": 0.01, "r": 3}
    grids = [
        at | {"model": ["galerkin", "supg"], "mean_term": ["full", "projected"]},
        at | {"model": "vms", "R": 1, "alpha": "tuned"},
        at | {"model": "filter", "delta": 0.1, "chi": "tuned"},
    ]
    if stabilization == "none":
        grids.append(at | {"model": "fitted", "ridge": 1e-3})
    runs = {}
    for method in ("auto", "plain"):
        (tmp_path / method).mkdir()
        dns = {"method": method, "stabilization": stabilization, "dt": 0.02}
        settings = study(grids, problem=problem(1, "separable"), dns=dns)
        runs[method] = rom_runs(tmp_path / method, settings)
    assert (runs["auto"]["error_dns"] < 0.2).all()
    columns = ["error_dns", "error_bound"] if stabilization == "none" else ["error_dns"]
    assert runs["auto"][columns].notna().all(axis=None)
    np.testing.assert_allclose(runs["auto"][columns], runs["plain"][columns], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("pulse", ["separable", "inseparable"])
def test_runs_with_no_dns_give_the_quantities_and_the_bound_of_those_with_one(
    pulse, tmp_path, caplog
):
    keys = problem(1, pulse) | {"parameters": {"U": 1}, "convection": [f"U*{PULSES[pulse]}"]}
    sections = {"problem": keys, "dns": {"dt": 0.05}, "pod": {"train": {"U": [1, 1.5]}}}
    grid = {"model": "galerkin", "eps": 0.05, "r": 4}
    many = grid | {"U": np.linspace(1, 1.5, 65).tolist(), "reference": False}
    one = grid | {"U": 1.125}
    found = []
    for sweep, shown in ((many, None), (one, one)):
        output = {"quantities": QUANTITIES, "show": shown}
        runs = rom_runs(tmp_path, study(sweep, output=output, **sections)).query("U == 1.125")
        values = table(tmp_path, "quantities").query("U == 1.125 and model == 'galerkin'")
        found.append((runs, values[list(QUANTITIES)]))
    (predicted, predicted_values), (compared, compared_values) = found
    assert "each case is projected" not in caplog.text
    np.testing.assert_allclose(predicted_values, compared_values, atol=1e-7)

    trajectory = load_model(tmp_path / "results/tiny", r=4, eps=0.05).solve(U=1.125)
    if pulse == "inseparable":
        assert trajectory.error_bound is None
        return
    bound = compared["error_bound"].item()
    assert compared["error_dns"].item() <= bound
    assert bound * (1 - 1e-9) <= predicted["error_bound"].item() <= bound * 1.01
    assert trajectory.error_bound.mean() == pytest.approx(bound, rel=0.01)


def test_with_a_later_start_a_run_with_no_dns_begins_between_the_training_runs(tmp_path):
    grid = {"model": "galerkin", "eps": [0.011, 0.09], "r": 6, "reference": False}
    settings = study(
        grid,
        problem=problem(1, "separable", (3,)),
        dns={"start_time": 0.3},
        pod={"train": {"eps": [0.01, 0.1]}},
        output={"quantities": QUANTITIES},
    )
    settings["sweeps"]["training"] = {"model": "dns", "eps": [0.01, 0.1]}
    run_here(tmp_path, settings)
    values = table(tmp_path, "quantities")
    assert values["t"].min() == pytest.approx(0.3)
    first = values.groupby("eps")["content"].first()
    expected = np.interp(np.log([0.011, 0.09]), np.log([0.01, 0.1]), first[[0.01, 0.1]])
    np.testing.assert_allclose(first[[0.011, 0.09]], expected, atol=1e-9)


@pytest.mark.parametrize("ridge", [0, 1e-2])
@pytest.mark.parametrize("pulse", ["steady", "inseparable"])
def test_fitted_is_its_definition(pulse, ridge, tmp_path):
    """The same ROM from dense matrices, on L²-orthonormal modes, by the normal equations."""
    keys = problem(1, pulse)
    keys["boundary"][0]["dirichlet"] = 1
    dns = {"dt": 0.02, "scheme": "euler", "snapshot_every": 1}
    r = 3
    grid = {"model": "fitted", "eps": 0.01, "r": r, "ridge": ridge}
    error = rom_runs(tmp_path, study(grid, problem=keys, dns=dns))["error_dns"].item()

    case = Case(problem=keys, dns=dns)
    u = case.solve()
    times = case.clock.times
    M = case.form.mass.toarray()
    A = [case.form.operator_at(time, None).toarray() for time in times]
    mean = u.mean(axis=0)
    modes = (u - mean).T @ np.linalg.eigh((u - mean) @ M @ (u - mean).T)[1][:, -r:]
    Phi = modes @ np.linalg.inv(np.linalg.cholesky(modes.T @ M @ modes)).T

    a = (u - mean) @ M @ Phi
    tau = np.array([Phi.T @ A[n] @ (u[n] - mean - Phi @ a[n]) for n in range(len(u))])
    X = np.column_stack([np.ones(len(a)), a])
    penalty = ridge * (a**2).sum(axis=1).mean() * np.diag([0, *r * [1]])
    fit = np.linalg.solve(X.T @ X / len(a) + penalty, X.T @ tau / len(a))
    c = fit[0]
    C = fit[1:].T

    states = [a[0]]
    for n, load in enumerate(case.form.load(times[1:]), start=1):
        matrix = np.eye(r) / 0.02 + Phi.T @ A[n] @ Phi + C
        states.append(np.linalg.solve(matrix, states[-1] / 0.02 + Phi.T @ (load - A[n] @ mean) - c))
    assert error == pytest.approx(case.norms(mean + np.array(states) @ Phi.T - u).mean(), rel=1e-6)


TWO_REGIONS = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
2 1 "core"
2 2 "shell"
$EndPhysicalNames
$Nodes
4
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
$EndNodes
$Elements
2
1 2 2 1 1 1 2 3
2 2 2 2 2 1 3 4
$EndElements
"""


def test_a_regions_flux_balances_its_integral_on_a_refined_mesh(tmp_path):
    """There is a source of 2 in the core, whose area is 1/2, and none in the shell."""
    (tmp_path / "two.msh").write_text(TWO_REGIONS)
    keys = {
        "mesh": {"file": "two.msh"},
        "data": {"inside": {"region": "core"}},
        "convection": ["cos(3*t)", "x"],
        "reaction": 0,
        "diffusion": "1 + 4*inside",
        "exact": None,
        "forcing": "2*inside",
        "boundary": [{"dirichlet": "t*x"}],
    }
    quantities = {"held": {"integral": "core"}} | {
        name: {"flux": name} for name in ("core", "shell", "domain")
    }
    grid = {"model": "galerkin", "eps": 0.1, "r": 9, "refine": 2}
    dns = {"degree": 1, "dt": 0.02, "scheme": "euler", "snapshot_every": 1}
    output = {"quantities": quantities, "show": grid}
    run_here(tmp_path, study(grid, problem=keys, dns=dns, output=output))
    by_model = table(tmp_path, "quantities").groupby("model")
    assert set(by_model.groups) == {"dns", "galerkin"}
    for _, values in by_model:
        np.testing.assert_allclose(
            np.diff(values["held"]) / 0.02 + values["core"][1:], 1, atol=1e-7
        )
        np.testing.assert_allclose(values["core"] + values["shell"], values["domain"], atol=1e-7)
