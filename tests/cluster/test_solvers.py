"""`dns.solver` with real OpenFOAM and NGSolve. run.sh keeps MPI in a network of its own."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from tests.cluster.test_slurm import QUICK_POLLS, slurm_jobs
from tests.solver.support import save, short_wake
from tests.support import DATA, ROOT, command
from vmspod.base.store import Store

pytestmark = pytest.mark.cluster
needs_openfoam = pytest.mark.skipif(not shutil.which("icoFoam"), reason="OpenFOAM is not installed")


def run(folder, *arguments, **options):
    return command(folder, "vmspod", "run", "study.yaml", *arguments, **options)


def snapshots(folder):
    (path,) = folder.glob("results/cache/dns/*.zarr")
    return Store(path).read("snapshots")


@pytest.fixture(scope="module")
def local_snapshots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    save(folder, short_wake(folder))
    run(folder, "dns")
    assert not slurm_jobs(folder)
    return snapshots(folder)


@needs_openfoam
@pytest.mark.parametrize("profile", ["slurm", "generic"])
def test_openfoam_is_an_mpi_job_with_the_local_result(profile, tmp_path, local_snapshots):
    save(tmp_path, short_wake(tmp_path))
    command(tmp_path, "vmspod", "init", "--profile", profile)
    with (tmp_path / "profiles" / profile / "config.yaml").open("a") as config:
        config.write("set-resources: {run_solver: {runtime: 30, mem_mb_per_cpu: 1500}}\n")
    run(tmp_path, "dns", "--profile", profile, *QUICK_POLLS[profile])
    solver, _ = slurm_jobs(tmp_path)
    assert (solver["rule"], solver["cores"]) == ("run_solver", "2")
    assert (solver["minutes"], solver["mb"]) == (30, 1500)
    assert "NumTasks=2 CPUs/Task=1" in command(
        tmp_path, "/usr/bin/scontrol", "show", "job", solver["id"]
    )
    (copy,) = tmp_path.glob("results/cache/solver/*.copy")
    assert "nProcs : 2" in (copy / "solver.log").read_text()
    np.testing.assert_allclose(snapshots(tmp_path), local_snapshots, atol=1e-6)


@needs_openfoam
def test_openfoam_that_stops_early_is_not_imported_and_restarts(tmp_path, local_snapshots):
    settings = short_wake(tmp_path)
    # The first attempt loses its last two times, and yet ends with status 0.
    settings["dns"]["solver"]["command"] += "; [ -f again ] || rm -r processor*/0.[68]; touch again"
    save(tmp_path, settings)
    assert "end at t = 0.4, and should reach 0.8" in run(tmp_path, "dns", succeeds=False)
    run(tmp_path, "dns")
    (log,) = tmp_path.glob("results/cache/solver/*.copy/solver.log")
    assert log.read_text().count("\nTime = 0.2\n") == 1
    np.testing.assert_allclose(snapshots(tmp_path), local_snapshots, atol=1e-3)


@needs_openfoam
def test_an_initial_field_that_only_openfoam_reads_may_lie_before_the_window(tmp_path):
    settings = short_wake(tmp_path)
    settings["dns"]["solver"]["ranks"] = 1  # on which the tutorial's Allrun works too
    initial = tmp_path / "openfoam_wake/0/U"
    formula = "internalField uniform (#eval{ 2/2 } 0.1 0);"
    initial.write_text(re.sub(r"internalField[^;]*;", formula, initial.read_text()))
    save(tmp_path, settings)
    run(tmp_path, "dns")
    assert np.isfinite(snapshots(tmp_path)).all()


@needs_openfoam
def test_a_few_steps_of_the_three_dimensional_wake(tmp_path):
    settings = short_wake(tmp_path, "wake3d", end=1.2)
    settings["problem"]["end_time"] = 1.2
    save(tmp_path, settings)
    run(tmp_path, "tables")
    velocity = snapshots(tmp_path).reshape(4, 3, -1)
    assert 0.01 < np.abs(velocity[-1, 2]).max() < 0.5  # the noise along the span
    runs = pd.read_csv(tmp_path / "results/wake3d/runs.csv").query("model == 'dmd'")
    assert runs["error_relative"].item() < 0.5


@needs_openfoam
def test_the_tutorial_predicts_at_a_new_viscosity(tmp_path):
    page = (ROOT / "docs/own-solver.md").read_text("utf-8")
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page)
    for language, code in blocks:
        if language == "sh":
            subprocess.run(["sh", "-ec", code], cwd=tmp_path, check=True, timeout=1500)
        elif language == "python":
            command(tmp_path, "python", "-c", code)
    study = next(code for language, code in blocks if language == "yaml")
    assert study in (tmp_path / "openfoam_wake.yaml").read_text("utf-8")
    runs = pd.read_csv(tmp_path / "results/openfoam_wake/runs.csv")
    unseen = runs.query("model == 'calibrated' and r == 20 and eps > 0.011")
    assert unseen["judged_by"].item() == "statistics"
    assert unseen["error_statistics"].item() < 0.25
    assert not list(tmp_path.glob("results/cache/solver/*.copy"))


def reference_study(folder, name):
    shutil.copytree(DATA / "solvers" / name, folder / name)
    shutil.copy(DATA / "solvers" / f"{name}.yaml", folder / "study.yaml")


def mean_by_openfoam(case, patch, field):
    """What postProcess gives for the mean of a scalar over a patch, at the last time."""
    (case / "system/means").write_text(
        "FoamFile {version 2.0; format ascii; class dictionary; object means;}\n"
        'functions {mean {type surfaceFieldValue; libs ("libfieldFunctionObjects.so"); '
        f"regionType patch; name {patch}; operation areaAverage; fields ({field}); "
        "writeFields false;}}\n"
    )
    with (case / "system/controlDict").open("a") as control:
        control.write("\nwritePrecision 12;\n")
    words = ["postProcess", "-dict", "system/means", "-field", field, "-latestTime"]
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    printed = subprocess.check_output(words, cwd=case, env=environment, text=True, timeout=120)
    return float(re.findall(rf"areaAverage\({patch}\) of {field} = (\S+)", printed)[-1])


@needs_openfoam
def test_one_rom_predicts_the_velocity_and_the_temperature_of_a_room(tmp_path):
    reference_study(tmp_path, "openfoam_room")
    run(tmp_path, "tables")
    runs = pd.read_csv(tmp_path / "results/openfoam_room/runs.csv")
    dmd = runs.query("model == 'dmd' and r == 40")
    assert dmd[["error_relative_U", "error_relative_T"]].max(axis=None) < 0.15
    own = runs.query("model == 'dns' and Tw == 298.5")["exhaust_mean"].item()
    assert abs(dmd["exhaust_mean"].item() - own) < 0.05 * (own - 293)

    (copy,) = tmp_path.glob("results/cache/solver/Tw298.5_*.copy")
    final = runs.query("model == 'dns' and Tw == 298.5")["exhaust_final"].item()
    assert final == pytest.approx(mean_by_openfoam(copy, "outlet", "T"), abs=1e-6)


@needs_openfoam
def test_twelve_converged_runs_predict_the_flow_over_a_step(tmp_path):
    reference_study(tmp_path, "openfoam_step")
    run(tmp_path, "tables")
    runs = pd.read_csv(tmp_path / "results/openfoam_step/runs.csv").query("Uin == 0.26")
    rom, own = runs.query("r == 11"), runs.query("model == 'dns'")
    assert rom["error_relative"].item() < 0.04
    assert rom["drop"].item() == pytest.approx(own["drop"].item(), rel=0.005)


@pytest.mark.skipif(not find_spec("ngsolve"), reason="NGSolve is not installed")
def test_a_finite_element_script_gives_a_rom_as_good_as_its_basis(tmp_path):
    solver = {"folder": str(DATA / "solvers/ngsolve"), "command": f"'{sys.executable}' heat.py"}
    problem = {"convection": ["speed", 0], "forcing": 1, "parameters": {"speed": 1, "eps": 0.1}}
    settings = {
        "name": "heat",
        "problem": problem | {"end_time": 0.5},
        "dns": {"solver": solver, "snapshots": "u.pvd", "scheme": "euler"},  # as the script steps
        "pod": {"train": {"speed": [0.5, 1.5]}},
        "sweeps": {"one": {"model": "galerkin", "speed": 1, "r": 10}},
    }
    save(tmp_path, settings)
    run(tmp_path, "tables")
    rom = pd.read_csv(tmp_path / "results/heat/runs.csv").query("model == 'galerkin'")
    assert rom["error_relative"].item() < 0.01
    assert rom["error_dns"].item() < 2 * rom["error_projection"].item()
