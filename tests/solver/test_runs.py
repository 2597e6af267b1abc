"""`dns.solver`, with a stand-in for the user's program."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.io.support import open_snapshots
from tests.solver.support import decay_study, save, starts
from tests.support import command, run_here
from vmspod import sample
from vmspod.api.solver.running import launcher
from vmspod.api.solver.template import Template, spelt
from vmspod.base.errors import VmspodError
from vmspod.base.inventory import add_users, prune
from vmspod.base.locations import SNAKEFILE
from vmspod.base.store import Store
from vmspod.cli import main
from vmspod.io.openfoam.layout import planned_end
from vmspod.io.series.placement import Unknowns
from vmspod.run.program import run_stage
from vmspod.study.loading import make_plan
from vmspod.study.solver import missing_runs, store_of


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return decay_study(tmp_path)


def plan_of(folder, settings):
    return make_plan(settings, folder / "study.yaml")


def solve(folder, settings):
    """Do the solver's jobs in this process, and return the plan that follows."""
    plan = plan_of(folder, settings)
    for run in missing_runs(plan):
        run_stage(plan, "solver", str(store_of(plan, run)))
    return plan_of(folder, settings)


def test_a_template_is_filled_in_and_all_else_is_kept(tmp_path):
    case = tmp_path / "case"
    (case / "empty").mkdir(parents=True)
    (case / "text").write_bytes(b"caf\xe9 a@b.c @n@@eps@ @other@\r\n")
    (case / "binary").write_bytes(b"@eps@\0")
    (case / "run").write_text("@launcher@ go")
    (case / "run").chmod(0o555)
    (case / "link").symlink_to("text")
    words = {"eps": spelt(1 / 70), "n": spelt(16.0), "launcher": "mpiexec -n 2"}
    copy = tmp_path / "copy"
    template = Template(case)
    template.copy_to(copy, words)
    assert template.words >= {"eps", "n", "launcher"}
    expected = b"caf\xe9 a@b.c 160.014285714285714285 @other@\r\n"
    assert (copy / "text").read_bytes() == (copy / "link").read_bytes() == expected
    assert (copy / "binary").read_bytes() == b"@eps@\0"
    assert (copy / "empty").is_dir() and os.access(copy / "run", os.X_OK)

    (copy / "text").write_text("the solver's own state")
    template.copy_to(copy, words | {"launcher": "srun -n 2"})
    assert (copy / "run").read_text() == "srun -n 2 go"
    assert (copy / "text").read_text() == "the solver's own state"


def test_the_launcher_suits_the_place(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    assert (launcher(1), launcher(4)) == ("", "mpiexec -n 4")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(subprocess, "getoutput", lambda command: "MpiDefault = pmi2")
    assert launcher(4) == "mpiexec -n 4"  # Open MPI 5 has no PMI-2
    monkeypatch.setattr(subprocess, "getoutput", lambda command: "MpiDefault = pmix_v4")
    assert (launcher(4), launcher(4, "aprun")) == ("srun -n 4", "aprun -n 4")


def test_mpiexec_is_told_the_nodes_of_a_slurm_job(tmp_path, settings, monkeypatch):
    srun = tmp_path / "srun"
    known = "SLURM_NODELIST=n[1-2] SLURM_TASKS_PER_NODE='1(x2)' SLURM_NNODES=2"
    srun.write_text(f'#!/bin/sh\nshift 2\nfor rank in 0 1; do {known} "$@"; done\n')
    srun.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(subprocess, "getoutput", lambda command: "MpiDefault = none")
    solver = settings["dns"]["solver"]
    solver["command"] += '; echo "@ranks@ $SLURM_NODELIST $SLURM_TASKS_PER_NODE $SLURM_NNODES"'
    solver["ranks"] = 2
    solve(tmp_path, settings)
    (log,) = tmp_path.glob("results/cache/solver/*.copy/solver.log")
    assert log.read_text() == "2 n[1-2] 1(x2) 2\n"


@pytest.mark.parametrize("target", ["", "> log.icoFoam"])
def test_a_failure_quotes_its_cause_from_above_a_stack_trace(tmp_path, settings, target):
    crash = "seq 99; echo '--> FOAM FATAL ERROR:'; cat ../../../../cause; seq -f '#%g Foam::f' 40"
    settings["dns"]["solver"]["command"] = f"({crash}) {target}; exit 1"
    (tmp_path / "cause").write_text("cannot find file p\n")
    with pytest.raises(VmspodError, match=r"FATAL ERROR:\n  \| cannot find file p"):
        solve(tmp_path, settings)
    (tmp_path / "cause").write_text("negative volume\n")
    with pytest.raises(VmspodError, match="negative volume") as caught:
        solve(tmp_path, settings)
    assert "cannot find" not in str(caught.value)


def test_each_case_gets_the_snapshots_of_its_own_values(tmp_path, settings):
    settings["sweeps"]["one"]["eps"] = [0.1, 1 / 7]
    solve(tmp_path, settings)
    assert len(run_here(tmp_path, settings).query("model == 'galerkin'")) == 2
    stores = [Store(path) for path in tmp_path.glob("results/cache/dns/*.zarr")]
    assert len(stores) == 2
    for store in stores:
        decay = np.exp(-store.attributes["settings"]["eps"] * np.pi**2 * store.read("time"))
        expected = np.outer(decay, np.sin(np.pi * store.read("points")[:, 0]))
        np.testing.assert_allclose(store.read("snapshots"), expected, atol=1e-12)


def test_only_the_template_the_command_and_the_values_call_for_a_run(tmp_path, settings):
    solver = settings["dns"]["solver"]
    solver["command"] += " @ranks@"
    solve(tmp_path, settings)
    (tmp_path / "case").rename(tmp_path / "moved")
    (tmp_path / "moved/solve.py").touch()
    solver |= {"folder": "moved", "ranks": 2}
    settings["problem"] |= {"reaction": 1, "parameters": {"unused": 3}, "end_time": 0.5}
    assert not plan_of(tmp_path, settings).awaits_solver
    settings["dns"]["field"] = "u"  # which is imported from the finished copy
    assert not solve(tmp_path, settings).awaits_solver
    assert starts(tmp_path) == ["0.1 0"]

    settings["sweeps"]["one"]["eps"] = [0.1, 0.2]
    assert len(missing_runs(plan_of(tmp_path, settings))) == 1
    (tmp_path / "moved/note").write_text("new")
    assert len(missing_runs(plan_of(tmp_path, settings))) == 2
    (tmp_path / "moved/note").unlink()
    solver["command"] += " more"
    assert len(missing_runs(plan_of(tmp_path, settings))) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("fail", r"(?s)ended with status 1.*solver.log ends with:.*Courant number is 1e9"),
        ("quit", r"(?s)status 0, but its snapshots end at t = 0.4, and should reach 1.*of luck"),
    ],
)
def test_a_bad_run_is_not_imported_and_goes_on_later(fault, message, tmp_path, settings):
    (tmp_path / fault).touch()
    with pytest.raises(VmspodError, match=message):
        solve(tmp_path, settings)
    plan = plan_of(tmp_path, settings)
    assert plan.awaits_solver
    add_users(plan.results, list(plan.findings.solver_runs))
    assert "Removed 0 stores" in prune(tmp_path, dry_run=False, solver_runs=True)
    (tmp_path / fault).unlink()
    assert len(solve(tmp_path, settings).cases[0].times) == 11
    assert starts(tmp_path) == ["0.1 0", "0.1 5"]


def test_with_no_end_time_a_run_must_last_as_long_as_the_others(tmp_path, settings):
    del settings["problem"]["end_time"]
    solve(tmp_path, settings)
    (tmp_path / "quit").touch()
    settings["sweeps"]["one"]["eps"] = [0.1, 0.2]
    with pytest.raises(VmspodError, match=r"eps0\.2.*ends before another, after 5 snapshots"):
        solve(tmp_path, settings)


def test_openfoam_tells_its_own_end(tmp_path):
    (tmp_path / "system").mkdir()
    control = tmp_path / "system/controlDict"
    control.write_text("stopAt endTime; endTime 1.5e2; // endTime 3;\nfunctions {endTime 4;}")
    assert planned_end(tmp_path / "case.foam") == 150
    control.write_text("functions {a {endTime 4;}}\nlast 3; endTime $last;")
    assert planned_end(tmp_path / "case.foam") == 3
    control.write_text("endTime #eval{ 2*3 };")
    assert planned_end(tmp_path / "case.foam") is None
    control.write_text('deltaT #eval{ 1/8 }; writeInterval #calc "2*3"; endTime 7;')
    assert planned_end(tmp_path / "case.foam") == 7
    control.write_text("stopAt writeNow; endTime 5;")
    assert planned_end(tmp_path / "case.foam") is None


@pytest.mark.parametrize(
    ("times", "is_refused"),
    [(["0"], False), (["0", "2"], False), (["0", "5"], True), (["0", "processor0/1", "2"], True)],
)
def test_a_template_may_hold_a_state_to_start_from_but_no_run(
    tmp_path, settings, times, is_refused
):
    for name in ["system/controlDict", *(f"{each}/T" for each in times)]:
        (tmp_path / "case" / name).parent.mkdir(parents=True)
        (tmp_path / "case" / name).write_text("endTime 5;")
    settings["dns"]["snapshots"] = "case.foam"
    if is_refused:
        with pytest.raises(VmspodError, match="holds the results of an earlier run"):
            plan_of(tmp_path, settings)
    else:
        assert missing_runs(plan_of(tmp_path, settings))


@pytest.mark.parametrize(
    ("snapshots", "files", "message"),
    [
        ("u.pvd", {"u.pvd": ""}, "u.pvd holds the results of an earlier run"),
        ("u*.vtk", {"u0.vtk": "", "u1.vtk": ""}, "holds the results of an earlier run"),
        ("u*.vtk", {"u0.vtk": "", "log.py": ""}, None),
        ("case.foam", {"system/controlDict": "", "log.setFields": ""}, "log.setFields is left"),
        ("case.foam", {"0/T": "@eps@", "processor0/0/T": ""}, "@eps@ in .*0/T .* processor0/"),
        ("case.foam", {"0.orig/T": "@eps@", "processors2/0/T": ""}, "no effect"),
        ("case.foam", {"system/setFieldsDict": "@eps@", "0/T": "", "2/T": ""}, "from the time 2"),
        ("case.foam", {"0/T": "@eps@", "2/T": ""}, "from the time 2"),
        ("case.foam", {"0/T": "", "2/T": "@eps@"}, None),
        ("case.foam", {"constant/nu": "@eps@", "processor0/100/T": ""}, None),
    ],
)
def test_what_an_earlier_run_has_left_in_a_template(tmp_path, settings, snapshots, files, message):
    for name, text in files.items():
        (tmp_path / "case" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "case" / name).write_text(text)
    settings["dns"]["snapshots"] = snapshots
    if message:
        with pytest.raises(VmspodError, match=f"dns.solver.folder: .*{message}"):
            plan_of(tmp_path, settings)
    else:
        assert missing_runs(plan_of(tmp_path, settings))


def test_identical_runs_for_different_values_are_refused(tmp_path, settings):
    script = tmp_path / "case/solve.py"
    script.write_text(script.read_text().replace("-@eps@", "-0.1"))
    settings["sweeps"]["one"]["eps"] = [0.1, 0.2]
    with pytest.raises(VmspodError, match=r"eps = 0.1 and with eps = 0.2 gave identical snapshots"):
        solve(tmp_path, settings)


def test_pruning_spares_a_solvers_runs_and_all_that_a_user_has_added(tmp_path, settings):
    settings["sweeps"]["one"]["eps"] = [0.1, 0.2, 0.3]
    solve(tmp_path, settings)  # which no study claims
    cache = tmp_path / "results/cache"
    copies, stores = (sorted(cache.glob(f"solver/*.{kind}")) for kind in ("copy", "zarr"))
    own = [copies[0] / "forces.csv", stores[1] / "notes", cache / "dns/mine.zarr/zarr.json"]
    for file in own:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("mine")
    assert main(["cache", "prune"]) == main(["cache", "verify", "--repair"]) == 0
    assert all(path.exists() for path in [*copies, *stores, *own])
    assert main(["cache", "prune", "--solver-runs"]) == 0
    assert [path for path in copies + stores if path.exists()] == [copies[0], stores[1]]
    assert all(file.exists() for file in own)


def test_pruning_frees_the_copies_and_nothing_reruns(tmp_path, settings, capsys):
    solve(tmp_path, settings)
    run_here(tmp_path, settings)
    assert "ranks1.copy" in prune(tmp_path, dry_run=False, solver_runs=True)
    assert not list(tmp_path.glob("results/cache/solver/*.copy"))
    settings["problem"]["end_time"] = 0.5
    assert run_here(tmp_path, settings)["error_dns"].max() < 0.01
    save(tmp_path, settings)
    assert main(["check", "study.yaml"]) == main(["cache", "verify"]) == 0
    assert "imported" in capsys.readouterr().out
    assert len(starts(tmp_path)) == 1


def test_a_solvers_square_array_has_a_row_for_each_snapshot(tmp_path, settings):
    script = "import numpy as np; np.save('u.npy', @eps@ * np.arange(121.).reshape(11, 11))"
    (tmp_path / "case/solve.py").write_text(script)
    settings["problem"] |= {"mesh": {"box": [[0], [1]], "cells": [10]}, "convection": [0]}
    settings["problem"]["boundary"] = [{"flux": 0}]
    settings["dns"]["snapshots"] = "u.npy"
    (run,) = solve(tmp_path, settings).findings.solver_runs
    stored = Store(tmp_path / f"results/cache/solver/{run}.zarr").read("snapshots")
    np.testing.assert_allclose(stored, 0.1 * np.arange(121).reshape(11, 11))


def test_a_stored_series_fits_its_mesh_in_any_order_and_no_other(tmp_path, settings):
    (run,) = solve(tmp_path, settings).findings.solver_runs
    store = Store(tmp_path / f"results/cache/solver/{run}.zarr")
    points, cells = store.read("points"), store.read("cells")
    order = np.random.default_rng(0).permutation(len(points))
    cells = np.argsort(order)[cells]
    edges = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    file = open_snapshots(store.path / "zarr.json", Unknowns(points[order], cells, edges))
    np.testing.assert_array_equal(file.rows(0, 11), store.read("snapshots")[:, order])
    with pytest.raises(VmspodError, match="not that of the other runs"):
        open_snapshots(store.path / "zarr.json", Unknowns(1.01 * points[order], cells, edges))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("dns.solver.folder", "none", "dns.solver.folder: .*no such folder"),
        ("dns.solver.folder", ".", "a folder of its own"),
        ("dns.solver.ranks", 2, "has @launcher@"),
        ("dns.snapshots", None, "dns.snapshots: give the path"),
        ("dns.snapshots", "../u.pvd", "must lie in the copy"),
        ("dns.snapshots", "u.npy", "holds no mesh"),
        ("sweeps.one.U", [1, 2], "template has @U@"),
        ("sweeps.one.dt", [0.1, 0.05], "a grid sets dt"),
        ("sweeps.one.refine", 1, "a grid sets refine"),
        ("sweeps.one.model", "leray", "leray"),
    ],
)
def test_faults_are_found_before_the_solver_starts(key, value, message, tmp_path, settings):
    settings["problem"]["parameters"] = {"U": 1}
    *sections, last = key.split(".")
    section = settings
    for name in sections:
        section = section[name]
    section[last] = value
    with pytest.raises(VmspodError, match=message):
        plan_of(tmp_path, settings)


def test_check_and_a_dry_run_start_nothing(tmp_path, settings, monkeypatch, capsys):
    save(tmp_path, settings)
    monkeypatch.chdir(tmp_path)
    assert main(["check", "study.yaml"]) == 0
    assert "runs a program" in "".join(capsys.readouterr())
    assert "run_solver" in command(tmp_path, "vmspod", "run", "study.yaml", "tables", "-n")
    assert not starts(tmp_path) and not (tmp_path / "results/cache/solver").exists()


@pytest.mark.slow
def test_a_killed_run_restarts_in_its_copy_and_one_command_finishes(tmp_path, settings):
    save(tmp_path, settings)
    (tmp_path / "hang").touch()
    words = [sys.executable, "-m", "vmspod", "run", "study.yaml", "tables"]
    with subprocess.Popen(words, start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while not (tmp_path / "hanging").exists():
            assert run.poll() is None
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGKILL)
    (tmp_path / "fail").touch()
    output = command(tmp_path, "vmspod", *words[3:], succeeds=False)
    assert output.rstrip().endswith("| the Courant number is 1e9")
    (tmp_path / "fail").unlink()
    assert "The best model" in command(tmp_path, "vmspod", *words[3:])
    assert starts(tmp_path) == ["0.1 0", "0.1 5", "0.1 5"]


@pytest.mark.slow
def test_plain_snakemake_finishes_in_one_command(tmp_path, settings):
    save(tmp_path, settings)
    options = ["-s", SNAKEFILE, "-c1", "-d", "work", "--configfile", "study.yaml"]
    command(tmp_path, "snakemake", "tables", *options)
    assert (tmp_path / "work/results/decay/runs.csv").exists()


@pytest.mark.parametrize("word", ["@eps@", "(1/@Pe@)"])
def test_an_eps_that_is_a_formula_reaches_the_solver_by_either_name(settings, tmp_path, word):
    script = tmp_path / "case/solve.py"
    script.write_text(script.read_text().replace("@eps@", word))
    settings["problem"]["parameters"] = {"Pe": 1, "eps": "1/Pe"}
    settings["sweeps"] = {"one": {"model": "dmd", "Pe": [5, 10], "r": 1, "ridge": 0}}
    solve(tmp_path, settings)
    assert starts(tmp_path) == ["0.2 0", "0.1 0"]
    runs = run_here(tmp_path, settings).query("model == 'dmd'")
    assert runs["eps"].tolist() == [0.2, 0.1]
    assert runs["error_relative"].max() < 1e-8


def test_a_larger_sample_starts_the_solver_for_its_new_cases_alone(settings, tmp_path):
    settings["sweeps"]["one"]["eps"] = span = {"log": [0.05, 0.2]}
    for count in 1, 2:
        settings["sweeps"]["one"]["sample"] = count
        plan = solve(tmp_path, settings)
        drawn = [point["eps"] for point in sample(count, {"eps": span})]
        assert [float(line.split()[0]) for line in starts(tmp_path)] == drawn
        assert [case.eps for case in plan.cases] == drawn and not plan.awaits_solver
