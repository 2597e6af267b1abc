"""Studies and figures of several fields, each of which keeps its name."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.api.test_guide import blocks
from tests.support import DATA, ROOT, run_here, write
from vmspod import Problem, Snapshots, VmspodError, compare, pod, project, simulate
from vmspod.run.program import run_stage
from vmspod.study.loading import load_study
from vmspod.study.points import EVERY_POINT

# Only T has an exact solution. It is in kelvin, and a thousand times the size of u.
ROD = {
    "mesh": {"box": [[0], [1]], "cells": [8]},
    "convection": [1],
    "parameters": {"eps": 0.1},
    "forcing": "1e-3*(T - 300)",
    "scalars": {"T": {"exact": "300 + 10*sin(4*x - 5*t) + x*t^2"}},
    "end_time": 1,
}
WARM_BOX = {
    "equation": "navier_stokes",
    "mesh": {"box": [[0, 0], [1, 1]], "cells": [4, 4]},
    "parameters": {"eps": 0.05},
    "forcing": [0, "(T - 300)/10"],
    "scalars": {
        "T": {"initial": "305 - 10*x", "boundary": [{"part": "left", "dirichlet": 305}]},
    },
    "end_time": 1,
}


def rod(**output):
    sweeps = {"s": {"model": "galerkin", "r": [2, 3]}}
    return {"name": "rod", "problem": ROD, "dns": {"dt": 0.05}, "sweeps": sweeps, "output": output}


@pytest.fixture(scope="module")
def warm_box():
    """A DNS and a ROM of it."""
    problem = Problem(**WARM_BOX, probes=[[0.3, 0.6]], quantities={"m": {"mean": "top", "of": "T"}})
    dns = simulate(problem, dt=0.1)
    return dns, project(problem, pod(dns), "galerkin", r=3).solve()


def pictures(figure):
    return {ax.get_title().replace("\n", " "): ax.images[0] for ax in figure.axes if ax.images}


def test_each_field_has_its_name_and_its_colours(warm_box):
    dns, rom = warm_box
    drawn = pictures(rom.plot(reference=dns))
    assert len(drawn) == 6
    low, high = drawn["$T$: DNS"].get_clim()
    assert (low, high) == pytest.approx((dns.field(of="T").min(), 305), abs=0.1)
    assert drawn["$T$: POD-G, $r$ = $3$"].get_clim() == (low, high)
    assert sum(drawn["Vorticity of $u$ DNS"].get_clim()) == 0
    assert [*pictures(rom.plot(of="T"))] == ["$T$: POD-G, $r$ = $3$"]
    assert [*pictures(rom.only("T").plot())] == ["$T$: POD-G, $r$ = $3$"]
    with pytest.raises(VmspodError, match="of: there is no field 'S'"):
        rom.plot(of="S")


def test_statistics_are_drawn_field_by_field(warm_box):
    dns, _ = warm_box
    assert [*pictures(dns.plot_statistics())] == ["Speed of the mean of $u$ DNS", "$T$: DNS"]
    line = np.linspace([0, 0.5], [1, 0.5], 5)
    axes = {ax.get_ylabel(): ax for ax in dns.plot_statistics("profiles", points=line).axes}
    assert "cov($u_x$, $u_y$)" in axes
    for label, values in zip([r"$\bar T$", "var($T$)"], dns.statistics(line, of="T"), strict=True):
        np.testing.assert_allclose(axes[label].lines[0].get_ydata(), values)
    histograms = dns.plot_statistics("histograms", of="T")
    assert [ax.get_xlabel() for ax in histograms.axes] == ["m", "$T$"]


def test_paraview_files_have_each_field_under_its_name(warm_box, tmp_path):
    dns, _ = warm_box
    dns.save(tmp_path / "run.xdmf")
    again = Snapshots.read(tmp_path / "run.xdmf", field=["u", "T"])
    for name in "uT":
        np.testing.assert_allclose(again.fields(of=name), dns.fields(of=name))
    dns.save_statistics(tmp_path / "mean.xdmf")
    text = (tmp_path / "mean.xdmf").read_text()
    for name in ("u_mean", "u_rms", "cov_xy", "T_mean", "T_rms", "T_variance"):
        assert f'Name="{name}"' in text


def imported(names, **output):
    """Snapshots with no equation: a scalar, a vector and a scalar with these `names`."""
    problem = Problem(mesh=WARM_BOX["mesh"], **output)
    x, y = problem.points.T
    t = np.arange(6.0)[:, None]
    arrays = [x * t, np.dstack([y * t, x * t**2]), 1e5 + y * np.sin(t)]
    return Snapshots(dict(zip(names, arrays, strict=True)), t.ravel(), problem)


def test_imported_names_stay_text():
    run = imported(["alpha.water", "U", "p_rgh"])
    titles = ["alpha.water: Snapshot", "Vorticity of $U$ Snapshot", "p_rgh: Snapshot"]
    assert [*pictures(run.plot())] == titles
    assert [title.split()[0] for title in pictures(pod(run).plot(1))] == [
        title.split()[0] for title in titles
    ]


def test_the_modes_of_a_labelled_velocity_are_titled_as_its_vorticity():
    basis = pod(imported(["T", "U", "p"], labels={"U": "Velocity (m/s)"}))
    assert [title.split()[0] for title in pictures(basis.plot(1))] == ["$T$:", "Vorticity:", "$p$:"]


def test_saved_fields_make_a_study_with_no_model(tmp_path):
    names = ["alpha.water", "U", "p_rgh"]
    imported(names).save(tmp_path / "run.xdmf")
    output = {"probes": [[0.5, 0.25]], "lines": {"l": {"from": [0, 0], "to": [1, 1], "points": 3}}}
    settings = {"name": "s", "dns": {"snapshots": "run.xdmf", "field": names}, "output": output}
    runs = run_here(tmp_path, settings).query("model == 'pod'")
    own = runs[[f"error_projection_{name}" for name in names]]
    np.testing.assert_allclose(runs["error_projection"], own.max(axis=1))
    assert own.iloc[-1].max() < 1e-8 < own.iloc[0].min()
    last = pd.read_csv(tmp_path / "results/s/probes.csv").iloc[-1]
    assert [*last[["alpha.water", "U_x", "U_y"]]] == pytest.approx([2.5, 1.25, 12.5])
    assert {"U_cov_xy", "p_rgh_mean"} <= {*pd.read_csv(tmp_path / "results/s/profiles.csv")}


def test_the_summary_of_imported_fields_has_their_own_quantities(tmp_path):
    run = imported(["a", "U", "p"])
    run.save(tmp_path / "run.xdmf")
    settings = {
        "name": "s",
        "dns": {"snapshots": "run.xdmf", "field": ["a", "p"]},
        "sweeps": {"one": {"model": "dmd", "r": 1, "ridge": 1}},
        "output": {"quantities": {"q": {"mean": "domain"}}, "judge_by": "statistics"},
    }
    run_here(tmp_path, settings)
    summary = (tmp_path / "results/s/summary.md").read_text()
    assert " 2.5" in summary.split("The DNS:")[1].split("\n\n")[1]  # the mean of x t at t = 5
    assert "The floor is that of all fields together" in summary
    assert "eps" not in repr(project(None, pod(run), "dmd", r=1, ridge=1).solve())


def test_a_probed_field_cannot_take_the_column_of_a_key(tmp_path):
    imported(["alpha", "U", "p"]).save(tmp_path / "run.xdmf")
    dns = {"snapshots": "run.xdmf", "field": ["alpha", "U"]}
    with pytest.raises(VmspodError, match=r"(output\.probes|dns\.field).* alpha"):
        load_study(write(tmp_path, {"name": "s", "dns": dns, "output": {"probes": [[0.5, 0.5]]}}))


def test_a_quantity_cannot_take_the_columns_of_a_fields_extrema(tmp_path):
    quantities = {"T": {"mean": "domain", "of": "T"}}
    with pytest.raises(VmspodError, match=r"output\.quantities\.T: .* column T_min"):
        load_study(write(tmp_path, rod(quantities=quantities, measures=["extrema"])))
    with pytest.raises(VmspodError, match=r"quantities\.T: .* column T_min"):
        compare(simulate(Problem(**ROD, quantities=quantities), dt=0.5), measures="extrema")


def test_the_files_of_a_study_have_each_field(tmp_path):
    (tmp_path / "paper.csv").write_text("sweep,r,quantity,published\ns,3,error_relative_T,0.1\n")
    line = {"rod": {"from": [0], "to": [1], "points": 5}}
    settings = rod(probes=[[0.5]], lines=line, measures=["extrema"], published="paper.csv")
    runs = run_here(tmp_path, settings)
    results = tmp_path / "results/rod"
    dns = simulate(Problem(**ROD, probes=[[0.5]]), dt=0.05)
    probes = pd.read_csv(results / "probes.csv")
    profiles = pd.read_csv(results / "profiles.csv")
    for name in "uT":
        np.testing.assert_allclose(probes[name], dns.probes[name][:, 0], atol=1e-12)
        mean, variance = dns.statistics(np.linspace([0], [1], 5), of=name)
        np.testing.assert_allclose(profiles[f"{name}_mean"], mean, atol=1e-12)
        np.testing.assert_allclose(profiles[f"{name}_variance"], variance, atol=1e-12)
        assert runs[f"{name}_max"][0] == pytest.approx(dns.fields(of=name).max())
    computed = pd.read_csv(results / "comparison.csv")["computed"]
    assert [*computed] == [runs["error_relative_T"].iloc[-1]]
    table = pd.read_csv(results / "tables/s.csv")
    assert {"error_dns_u", "error_dns_T", "error_T", "T_min"} <= {*table}
    assert "error_dns" not in table  # which would mix the units
    assert "error_relative_u" in (results / "summary.md").read_text()


def test_each_field_has_its_own_order_in_time(tmp_path):
    scalars = {"T": {"initial": 300, "forcing": "100*sin(3*t)^2", "boundary": []}}
    sweeps = {"s": {"model": "dns", "dt": [0.02, 0.01, 0.005]}}
    run_here(tmp_path, rod() | {"problem": ROD | {"scalars": scalars}, "sweeps": sweeps})
    differences = pd.read_csv(tmp_path / "results/rod/differences.csv")
    assert (differences["difference_to_next_u"] < differences["difference_to_next_T"] / 100).all()
    slopes = pd.read_csv(tmp_path / "results/rod/rates.csv").set_index("quantity")["slope"]
    assert len(slopes) == 3
    np.testing.assert_allclose(slopes, 2, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [ROD, WARM_BOX], ids=["rod", "warm_box"])
@pytest.mark.usefixtures("unsaved_figures")
def test_a_study_makes_every_target(problem, tmp_path, monkeypatch):
    ends = problem["mesh"]["box"]
    settings = rod(
        probes=[np.mean(ends, axis=0).tolist()],
        lines={"across": {"from": ends[0], "to": ends[1]}},
        quantities={"warmth": {"mean": "domain", "of": "T"}},
        show={"model": "galerkin", "r": 3},
    )
    settings |= {"problem": problem, "pod": {"train": {"until": 0.7}}}
    runs = run_here(tmp_path, settings, figures=True, fields=True)
    monkeypatch.chdir(tmp_path)
    plan = load_study(tmp_path / "study.yaml")
    run_stage(plan, "animation")
    run_stage(plan, "points", EVERY_POINT)
    results = tmp_path / "results/rod"
    with Image.open(results / "figures/animation.gif") as film:
        assert film.n_frames == 21
    point = pd.read_csv(max((results / "points").glob("*.csv")))
    for column in ("error_dns_u", "error_dns_T"):
        assert point[column].mean() == pytest.approx(runs[column].iloc[-1])
    modes = (results / "fields/modes.xdmf").read_text()
    assert 'Name="u"' in modes
    assert 'Name="T"' in modes


@pytest.mark.slow
def test_the_heated_cavity_has_the_errors_of_an_independent_solver(tmp_path):
    runs = run_here(tmp_path, ROOT / "config/heated_cavity.yaml")
    expected = pd.read_csv(DATA / "heated_cavity_expected.csv")
    both = expected.merge(runs, on=["model", "Ra", "r"], suffixes=("_expected", ""))
    assert len(both) == len(expected)
    for column in ("error_relative_u", "error_relative_T"):
        np.testing.assert_allclose(both[column], both[f"{column}_expected"], rtol=1e-3)


@pytest.mark.slow
def test_vms_does_not_help_on_the_plume(tmp_path):
    runs = run_here(tmp_path, ROOT / "config/plume.yaml")
    errors = runs.pivot_table(index="r", columns="model", values="error_relative")
    in_the_manual = [[0.552, 0.534, 0.528], [0.266, 0.300, 0.259], [0.124, 0.123, 0.117]]
    np.testing.assert_allclose(errors[["galerkin", "vms", "supg"]], in_the_manual, rtol=0.02)
    # The reaction takes as much of v as of u, so their difference does not depend on its rate.
    dns = runs.query("model == 'dns'")
    assert np.ptp(dns["amount_u_final"]) > 0.05
    assert np.ptp(dns["amount_v_final"] - dns["amount_u_final"]) < 1e-6


@pytest.mark.slow
def test_the_page_on_heat_transfer_has_de_vahl_davis_nusselt_number(tmp_path, monkeypatch):
    (study,) = blocks("heat-transfer.md", "yaml")
    (tmp_path / "air_gap.yaml").write_text(study)
    run_here(tmp_path, tmp_path / "air_gap.yaml")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(*blocks("heat-transfer.md"), names)
    unseen = names["runs"].query("dT == 17.2")
    np.testing.assert_allclose(unseen["Nu"], 4.519, rtol=0.02)
