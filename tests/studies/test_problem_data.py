"""Studies whose coefficients come from files."""

import re
import warnings

import meshio
import numpy as np
import pandas as pd
import pytest
import skfem

from tests.support import ROOT, box, run_here, study, write
from vmspod import Problem, Snapshots
from vmspod.base.errors import VmspodError
from vmspod.dns.loads import Load
from vmspod.dns.steps.interpolated_loads import interpolated_panels
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.reading import read_settings

DATA = {
    "vx": {"file": "flow.vtu", "field": "U", "component": 0},
    "vy": {"file": "flow.vtu", "field": "U", "component": 1},
    "s": {"file": "signal.csv", "column": "s"},
}


def write_flow(folder, velocity, on_cells=False, width=1.0):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, width, 14), np.linspace(0, 1, 12))
    points = mesh.p[:, mesh.t].mean(axis=1) if on_cells else mesh.p
    values = np.column_stack([*velocity(*points), 0 * points[0]])
    arrays = {"cell_data": {"U": [values]}} if on_cells else {"point_data": {"U": values}}
    nodes = np.column_stack([*mesh.p, 0 * mesh.p[0]])
    meshio.write_points_cells(folder / "flow.vtu", nodes, [("triangle", mesh.t.T)], **arrays)


@pytest.fixture
def folder(tmp_path):
    """A folder with the tiny study's velocity in flow.vtu, and |t - 0.205| in signal.csv."""
    write_flow(tmp_path, lambda x, y: (1 + y / 2, -x / 4))
    (tmp_path / "signal.csv").write_text("t,s\n0,0.205\n0.205,0\n1,0.795\n")
    return tmp_path


def plan_of(folder, **problem):
    problem = {"data": DATA, "convection": ["vx", "vy"], "forcing": "s"} | problem
    return load_study(write(folder, study(problem=problem)), folder)


def dns_name(plan):
    return StoreNames(plan).name(DnsJob(plan.cases[0]))


@pytest.mark.parametrize("stabilization", ["none", "supg"])
def test_data_give_the_results_of_the_formulas_that_they_sample(folder, stabilization):
    def runs(vx, vy, s):
        problem = {
            "mesh": box(4, 3),
            "end_time": 0.3,
            "data": DATA,
            "convection": [vx, vy],
            "reaction": f"1 + {s}*x",
            "exact": f"sin(3*x + y*t)*{vx} + {s}*y",
        }
        sweep = {"model": ["dns", "galerkin", "supg"], "eps": 0.01, "r": 3}
        return run_here(folder, study(sweep, problem=problem, dns={"stabilization": stabilization}))

    from_files = runs("vx", "vy", "s")
    from_formulas = runs("(1 + y/2)", "-x/4", "abs(t - 0.205)")
    np.testing.assert_allclose(from_files["error"], from_formulas["error"], rtol=1e-6)


def test_a_region_conducts_as_its_formula_does_on_a_refined_mesh(tmp_path):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 5), np.linspace(0, 1, 3))
    material = np.where(mesh.p[0, mesh.t].mean(axis=0) > 0.5, 2, 1)
    nodes = np.column_stack([*mesh.p, 0 * mesh.p[0]])
    cells = [("triangle", mesh.t.T)]
    meshio.write_points_cells(tmp_path / "m.vtu", nodes, cells, cell_data={"id": [material]})
    problem = {
        "mesh": {"file": "m.vtu"},
        "data": {"steel": {"region": 2}},
        "convection": [0, 0],
        "diffusion": "1 + 2*steel",
        "exact": "where(x < 0.5, 3*x, 1 + x)",
    }
    runs = run_here(tmp_path, study({"model": "dns", "eps": 1, "refine": [0, 1]}, problem=problem))
    assert runs["error"].max() < 1e-10


def test_stores_are_named_by_the_bytes_of_the_data_in_use(folder):
    plan = plan_of(folder)
    (folder / "copy.csv").write_bytes((folder / "signal.csv").read_bytes())
    renamed = {"s": {"file": "copy.csv", "column": "s"}, "unused": {"file": "no", "column": "s"}}
    assert dns_name(plan_of(folder, data=DATA | renamed)) == dns_name(plan)
    assert dns_name(plan_of(folder, data=DATA | {"vy": DATA["vx"]})) != dns_name(plan)
    formulas = {"convection": [1, 0], "forcing": "1"}
    assert dns_name(plan_of(folder, **formulas)) == dns_name(plan_of(folder, data=None, **formulas))

    (folder / "signal.csv").write_text("t,s\n0,0\n1,1\n")
    assert dns_name(plan_of(folder)) != dns_name(plan)
    with pytest.raises(VmspodError, match=r"problem\.data\.s: the file has changed"):
        plan.problem.check_files()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"end_time": 1.2}, r"data.s: .*signal.csv: line 4: s: the signal ends at t = 1, but"),
        ({"parameters": {"s": 1}}, "data.s: a parameter has this name too"),
        ({"data": DATA | {"t": DATA["s"]}}, "data.t: this name is reserved for the time"),
        ({"data": DATA | {"s": {"file": "signal.csv"}}}, "data.s: give file and field"),
        ({"data": DATA | {"s": DATA["s"] | {"colum": 1}}}, "Did you mean 'column'"),
        ({"data": DATA | {"s": {"region": "left"}}}, "data.s: region: 'left' is a set of facets"),
        ({"data": DATA | {"s": {"file": "flow.vtu", "field": "U"}}}, "U: it has 3 components"),
        ({"data": DATA | {"s": {"file": "no.vtu", "field": "U"}}}, "no.vtu: no such file"),
        ({"forcing": "vxx"}, "unknown symbol 'vxx'. Did you mean 'vx'"),
        ({"diffusion": "s"}, "diffusion: this formula cannot depend on t"),
    ],
)
def test_faults_are_found_before_any_job(folder, problem, message):
    with pytest.raises(VmspodError, match=message):
        plan_of(folder, **problem)


def test_a_field_must_cover_the_mesh(folder):
    write_flow(folder, lambda x, y: (y, x), width=0.9)
    with pytest.raises(VmspodError, match=r"data\.vx: .*flow\.vtu: U: it does not cover the point"):
        plan_of(folder)


@pytest.mark.parametrize("on_cells", [False, True])
def test_only_a_velocity_far_from_divergence_free_gets_a_warning(folder, on_cells):
    def vortex(x, y):
        return np.sin(np.pi * x) * np.cos(np.pi * y), -np.cos(np.pi * x) * np.sin(np.pi * y)

    write_flow(folder, vortex, on_cells)
    assert plan_of(folder, reaction="0").findings.warnings == []
    write_flow(folder, lambda x, y: (0 * x, y * (1 - y)), on_cells)
    (warning,) = plan_of(folder, reaction="0").findings.warnings
    assert re.search(r"far from divergence-free\. Between \(.*\) and \(.*\), the flow", warning)


def test_a_load_with_signals_is_integrated_once_for_each_term(folder):
    boundary = [{"part": "left", "flux": "s**2*y"}, {"dirichlet": 0}]
    plan = plan_of(folder, forcing="s*vx + sin(t)*(x + s) + 1", boundary=boundary)
    system = plan.cases[0].system()
    clock = plan.cases[0].clock
    for load in (Load(system.space, system.data), Load(system.space, system.data, system.supg)):
        (panel,) = interpolated_panels(load, clock)
        assert len(panel.vectors) == 5
        np.testing.assert_allclose(panel.weights @ panel.vectors, load(clock.times[1:]), atol=1e-14)


@pytest.mark.parametrize(("equation", "cells"), [("navier_stokes", [3, 2]), ("burgers", [4])])
def test_linear_snapshots_stay_linear_at_degree_two(tmp_path, equation, cells):
    problem = Problem(equation=equation, mesh=box(*cells), parameters={"eps": 1}, boundary=[])
    np.save(tmp_path / "u.npy", [time * problem.points for time in range(3)])
    with warnings.catch_warnings(action="ignore"):  # that they are not divergence-free
        snapshots = Snapshots.read(tmp_path / "u.npy", problem, degree=2, dt=0.5)
    np.testing.assert_allclose(snapshots.field(2), 2 * snapshots.points.squeeze(), atol=1e-14)


@pytest.mark.slow
def test_the_tutorial_carries_the_dye_as_the_vortex_does(tmp_path):
    settings = read_settings(ROOT / "config/bend.yaml")
    for entry in [settings["problem"]["mesh"], *settings["problem"]["data"].values()]:
        entry["file"] = str(ROOT / "config" / entry["file"])
    settings["problem"]["end_time"] = 300  # by when nearly all the dye has left
    del settings["sweeps"]["unseen"]
    settings["output"]["show"] = None
    settings["output"]["quantities"]["leaving"] = {"flux": "outlet"}
    run_here(tmp_path, settings)
    table = pd.read_csv(tmp_path / "results/bend/quantities.csv")
    inlet = pd.read_csv(ROOT / "config/bend_inlet.csv")["dye"]
    inlet_time = np.average(4 * np.arange(len(inlet)), weights=inlet)
    volume = 0.5 * np.pi * (2**2 - 1**2) / 2
    predictions = table[table["model"] == "galerkin"].groupby("Q")
    assert len(predictions) == 200
    for flow_rate, rows in predictions:
        # All the dye leaves, after staying for the volume over the flow rate on average.
        np.testing.assert_allclose(2 * rows["dye_out"].sum(), 4 * inlet.sum(), rtol=0.01)
        np.testing.assert_allclose(rows["leaving"].sum(), 4 * inlet.sum() * flow_rate, rtol=0.01)
        stay = np.average(rows["t"], weights=rows["leaving"]) - inlet_time
        np.testing.assert_allclose(stay, volume / flow_rate, rtol=0.02)
