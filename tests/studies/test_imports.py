"""Snapshots as people have them. Each study's first line says what it must give."""

import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml

import vmspod
from tests.support import DATA, run_here
from vmspod.base.errors import VmspodError
from vmspod.io.paths import with_values
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import load_study
from vmspod.study.names import StoreNames
from vmspod.study.reading import merged

IMPORTS = DATA / "imports"


def study(name, tmp_path, has_mesh=True, **changes):
    folder = shutil.copytree(IMPORTS / name, tmp_path / name)
    settings = merged(yaml.safe_load((folder / "study.yaml").read_text()), changes)
    if not has_mesh:
        del settings["problem"]["mesh"]
    (folder / "study.yaml").write_text(yaml.safe_dump(settings))
    return folder / "study.yaml"


def run(path, **options):
    return run_here(path.parent, path, **options), load_study(path, path.parent)


@pytest.mark.parametrize(
    ("name", "snapshots", "rank"),
    [
        ("exodus_cell_values", 4, 1),
        ("foam_snappy_snapshots", 3, 2),
        ("velocity_pod_alone", 4, 3),
        ("velocity_in_components", 6, 1),
        ("foam_later_window", 6, None),
        ("one_folder_per_value", 6, 2),
    ],
)
def test_counts_and_ranks_with_no_mesh_given(tmp_path, name, snapshots, rank):
    _, plan = run(study(name, tmp_path, has_mesh=False))
    assert len(plan.cases[0].times) == snapshots
    assert rank in (None, len(pd.read_csv(plan.results / "spectrum.csv")))


def test_a_flat_case_stays_linear(tmp_path):
    runs, plan = run(study("foam_2d_counts_as_3d", tmp_path), fields=True)
    assert plan.findings.unknowns == {(0, 1): 2 * 41 * 21}
    assert not any("Dirichlet" in warning for warning in plan.findings.warnings)
    assert runs["error_relative"].iloc[-1] < 0.1


def test_wall_values(tmp_path):
    runs, _ = run(study("foam_fixed_gradient", tmp_path))
    np.testing.assert_allclose(runs["wall_final"], 2, atol=1e-5)
    assert not load_study(study("foam_fixed_value_rim", tmp_path)).findings.warnings


def test_a_first_snapshot_at_rest_is_left_out(tmp_path):
    runs, plan = run(study("start_from_rest", tmp_path))
    assert "at rest" in plan.findings.warnings[0]
    assert runs["kinetic_energy_final"].iloc[-1] == pytest.approx(0.1623, abs=1e-4)
    assert runs["error_relative"].iloc[-1] < 1e-3


def test_the_limit_of_the_flow_solver_spares_imports(tmp_path, monkeypatch):
    expected, _ = run(study("start_from_rest", tmp_path / "small"))
    monkeypatch.setattr("vmspod.fem.limits.LARGEST_SADDLE_LU", {2: 10})
    runs, _ = run(study("start_from_rest", tmp_path / "large"))
    np.testing.assert_allclose(runs["error_dns"], expected["error_dns"], rtol=1e-5)


def test_series_with_no_common_time_can_share_a_window(tmp_path):
    path = study("one_folder_per_value", tmp_path)
    index = path.parent / "eps_0.05/u.pvd"
    times = re.findall(r'timestep="([^"]+)"', index.read_text())
    gap = float(times[1]) - float(times[0])
    shifted = {time: f"{float(time) + gap / 4:g}" for time in times}
    index.write_text(re.sub(r'(?<=timestep=")[^"]+', lambda t: shifted[t[0]], index.read_text()))
    with pytest.raises(VmspodError, match="and another series at"):
        load_study(path)
    settings = yaml.safe_load(path.read_text())
    path.write_text(yaml.safe_dump(merged(settings, {"dns": {"start_time": float(times[1])}})))
    runs, plan = run(path)
    starts = [case.times[0] - float(times[1]) for case in plan.cases]
    assert sorted(starts)[-1] == pytest.approx(gap / 4)
    assert (runs["status"] == "ok").all()


def test_dmd_on_uneven_times_is_refused_before_any_job(tmp_path):
    path = study("one_folder_per_value", tmp_path, sweeps={"s": {"model": "dmd", "ridge": 0}})
    for index in path.parent.glob("*/u.pvd"):
        lines = index.read_text().splitlines()
        index.write_text("\n".join(line for line in lines if "u3.vtu" not in line))
    with pytest.raises(VmspodError, match=r"dns\.snapshots: dmd steps from snapshot to snapshot"):
        load_study(path)


def test_a_window_of_a_file(tmp_path):
    path = study("uneven_times", tmp_path, dns={"start_time": 0.02}, problem={"end_time": 0.5})
    _, plan = run(path)
    np.testing.assert_allclose(plan.cases[0].times, [0.03, 0.07, 0.15, 0.31])


@pytest.mark.slow
@pytest.mark.usefixtures("unsaved_figures")
def test_series_may_differ_in_length_and_each_names_its_own_store(tmp_path):
    sweeps = {"s": {"eps": [0.02, 0.05], "reference": True}}
    path = study("one_folder_per_value", tmp_path, sweeps=sweeps)

    def names():
        plan = load_study(path)
        return [StoreNames(plan).name(DnsJob(case)) for case in plan.cases]

    before = names()
    index = (path.parent / "eps_0.05").rename(path.parent / "eps_5e-2") / "u.pvd"
    assert names() == before
    lines = index.read_text().splitlines()
    index.write_text("\n".join(line for line in lines if "u5.vtu" not in line))
    assert [old == new for old, new in zip(before, names(), strict=True)] == [True, False]
    runs, plan = run(path, figures=True)
    assert [len(case.times) for case in plan.cases] == [6, 5]
    assert runs["error_relative"].max() < 0.3


@pytest.mark.slow
@pytest.mark.usefixtures("unsaved_figures")
def test_the_pod_alone_of_several_series(tmp_path):
    changes = {"problem": {"convection": None}, "sweeps": None}
    runs, _ = run(study("one_folder_per_value", tmp_path, **changes), figures=True)
    assert (runs["model"] == "dns").sum() == 2
    assert runs.loc[runs["r"] == 2, "error_projection"].max() < 1e-10


def test_values_in_paths(tmp_path):
    for name in ("U2_e0.0142857", "U2.0_e0p5", "U-1_e0.5", "U3_e1", "U3.0_e1"):
        (tmp_path / name).mkdir()

    def found(U, eps):
        return with_values(tmp_path, "U{U}_e{eps}/u*.vtu", {"U": U, "eps": eps}).parent.name

    assert [found(2, 1 / 70), found(2, 0.5), found(-1, 0.5)] == [
        "U2_e0.0142857",
        "U2.0_e0p5",
        "U-1_e0.5",
    ]
    with pytest.raises(VmspodError, match=r"none for U = 2, eps = 0\.014,"):
        found(2, 0.014)
    with pytest.raises(VmspodError, match="both"):
        found(3, 1)


def test_uneven_times_in_every_output(tmp_path):
    grid = {"model": ["galerkin", "vms"], "eps": 0.05, "r": 2, "R": 1}
    output = {"quantities": {"heat": {"flux": "domain"}}, "probes": [[0.3, 0.4]]}
    output["show"] = {"model": "galerkin", "eps": 0.05, "r": 2}
    sweeps = {"s": grid | {"alpha": "tuned"}}
    runs, plan = run(study("uneven_times", tmp_path, sweeps=sweeps, output=output), fields=True)
    assert runs["error_relative"].max() < 0.05
    times = pd.read_csv(plan.results / "probes.csv")["t"].unique()
    np.testing.assert_allclose(times, [0, 0.01, 0.03, 0.07, 0.15, 0.31, 0.63, 1])


@pytest.mark.parametrize("equation", [{"convection": [1]}, {"equation": "burgers"}])
def test_a_rom_at_uneven_times_is_that_at_even_ones(tmp_path, equation):
    """Both bases span everything, so both ROMs are the DNS."""
    problem = vmspod.Problem(
        mesh={"box": [[0], [1]], "cells": [4]},
        boundary=[{"part": "left", "dirichlet": "sin(5*t)"}],
        initial="x*(1 - x)",
        parameters={"eps": 0.1},
        quantities={"inflow": {"flux": "left"}},
        end_time=1,
        **equation,
    )
    dns = vmspod.simulate(problem, degree=1, dt=0.02, scheme="bdf2")
    kept = [0, 1, 3, 4, 9, 17, 30, 31, 50]
    array = np.array([dns.field(n) for n in kept])
    uneven = vmspod.Snapshots(array, dns.times[kept], problem, scheme="bdf2")
    rom = vmspod.project(problem, vmspod.pod(uneven, inner_product="l2"), r=4)
    rom.export(tmp_path / "rom.npz")
    for solution in (rom.solve(), vmspod.load_model(tmp_path / "rom.npz").solve()):
        np.testing.assert_allclose(solution.times, dns.times[kept])
        np.testing.assert_allclose([solution.field(n) for n in range(len(kept))], array, atol=1e-9)
        expected = dns.quantities["inflow"][kept]
        np.testing.assert_allclose(solution.quantities["inflow"], expected, atol=1e-8)
    longer = rom.replace(end_time=1.5).solve()
    np.testing.assert_allclose(longer.times[-3:], [1, 1.38, 1.5])


def test_times_that_no_step_divides_get_a_step_that_comes_near():
    problem = vmspod.Problem(
        mesh={"box": [[0], [1]], "cells": [8]}, convection=[0], parameters={"eps": 0.1}
    )
    times = np.geomspace(0.1, 1, 7)
    array = np.outer(np.exp(-0.1 * np.pi**2 * times), np.sin(np.pi * problem.points[:, 0]))
    snapshots = vmspod.Snapshots(array, times, problem)
    np.testing.assert_allclose(snapshots.times, times, atol=0.01 * np.diff(times).max())
    with pytest.raises(VmspodError, match="Leave dt out"):
        vmspod.Snapshots(array, times, problem, dt=0.05)


def test_the_library_reads_the_same_files():
    velocity = vmspod.Snapshots.read(IMPORTS / "velocity_pod_alone/u.pvd")
    assert velocity.field(0).shape == (153, 2)
    assert vmspod.pod(velocity, inner_product="l2").rank == 3

    heat = vmspod.Problem(convection=[0, 0])
    pattern = IMPORTS / "one_folder_per_value/eps_{eps}/u.pvd"
    runs = [vmspod.Snapshots.read(pattern, heat, {"eps": eps}) for eps in (0.02, 0.05)]
    basis = vmspod.pod(runs, inner_product="l2", center=False)
    assert basis.rank == 2
    peaks = [
        run.field(-1).max()
        for run in (runs[0], vmspod.project(heat, basis, r=2).solve(eps=0.03), runs[1])
    ]
    assert peaks == sorted(peaks, reverse=True)

    by_peclet = vmspod.Problem(convection=[0, 0], parameters={"Pe": 50, "eps": "1/Pe"})
    run = vmspod.Snapshots.read(pattern, by_peclet, {"Pe": 20})
    np.testing.assert_array_equal(run.field(-1), runs[1].field(-1))

    flow = vmspod.Problem(
        equation="navier_stokes",
        boundary=[{"part": "inlet", "dirichlet": [1, 0, 0]}],
        parameters={"eps": 0.02},
        end_time=0.8,
    )
    with warnings.catch_warnings(action="ignore"):
        case = vmspod.Snapshots.read(IMPORTS / "foam_later_window/case.foam", flow, start_time=0.5)
    np.testing.assert_allclose(case.times, [0.5, 0.6, 0.7, 0.8])
