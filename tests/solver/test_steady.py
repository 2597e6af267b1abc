"""Steady states from arrays, files and solvers, and the runs that have not converged."""

import numpy as np
import pytest

from tests.solver.test_fields import SCRIPT, settings  # noqa: F401 (a fixture)
from tests.solver.test_runs import plan_of, solve
from tests.support import run_here
from vmspod import Problem, Snapshots, VmspodError
from vmspod.io.series.snapshots import Series
from vmspod.io.series.steady import last_states

BOX = {"box": [[0, 0], [1, 1]], "cells": [3, 2]}
X, Y = Problem(mesh=BOX).points.T


@pytest.mark.parametrize("mesh", [None, BOX])
def test_an_array_is_one_state(mesh):
    problem = Problem(mesh=mesh, steady=True)
    velocity = np.column_stack([X, Y])
    for snapshots in (
        Snapshots({"U": velocity, "p": X}, problem=problem),
        Snapshots({"U": velocity[None], "p": X[None]}, problem=problem),
        Snapshots({"U": [0 * velocity, velocity], "p": [Y, X]}, [1, 80], problem),
    ):
        assert snapshots.times.tolist() == [0]
        np.testing.assert_array_equal(snapshots.field(), velocity)
        np.testing.assert_array_equal(snapshots.field(of="p"), X)
    with pytest.raises(VmspodError, match="it has 2 rows, and a steady case is one state"):
        Snapshots([X, Y], problem=problem)


def test_a_saved_vector_is_not_taken_for_two_iterations(tmp_path):
    np.save(tmp_path / "u.npy", np.column_stack([X, Y]))
    snapshots = Snapshots.read(tmp_path / "u.npy", Problem(mesh=BOX, steady=True))
    np.testing.assert_array_equal(snapshots.field(), np.column_stack([X, Y]))


def test_imported_states_of_an_equation_give_its_rom(tmp_path):
    problem = {"mesh": BOX, "steady": True, "convection": [0, 0], "parameters": {"eps": 1, "a": 1}}
    problem |= {"forcing": "2*a", "boundary": [{"where": "x < 0.01 or x > 0.99", "dirichlet": 0}]}
    for a in (1, 2, 3):
        np.save(tmp_path / f"u{a}.npy", a * X * (1 - X))
    study = {"name": "s", "problem": problem, "dns": {"snapshots": "u{a}.npy"}}
    study |= {"pod": {"train": {"a": [1, 3]}}, "sweeps": {"one": {"model": "galerkin", "a": 2.0}}}
    study["sweeps"]["one"] |= {"r": 1, "a": [1, 2]}
    assert run_here(tmp_path, study).query("model == 'galerkin'")["error_relative"].max() < 1e-10
    with pytest.raises(VmspodError, match="they differ from the Dirichlet data"):
        Snapshots(1 + X * (1 - X), problem=Problem(**problem))


def test_a_solvers_runs_may_end_at_different_iterations(tmp_path, settings):  # noqa: F811
    (tmp_path / "case/solve.py").write_text(SCRIPT.replace("range(13)", "range(int(3 + 2 * @a@))"))
    settings["problem"]["steady"] = True
    settings["sweeps"]["one"] = {"model": "dmd", "a": 1, "r": 1}
    with pytest.raises(VmspodError, match="dmd does not apply to steady"):
        plan_of(tmp_path, settings)
    settings["sweeps"]["one"] = {"a": [1, 2], "r": 2}
    with pytest.raises(VmspodError, match="at most 1 for 2 steady training cases"):
        plan_of(tmp_path, settings)
    settings["sweeps"]["one"] = {"model": "interpolated", "a": 1.5, "r": 1, "reference": False}
    settings["pod"]["train"]["a"] = [1, 2, 3]
    assert "may not have converged" in solve(tmp_path, settings).findings.warnings[0]
    runs = run_here(tmp_path, settings).set_index("a")["warmth"]
    expected = [310 - 10 * np.exp(-4), 320 - 20 * np.exp(-6)]
    np.testing.assert_allclose(runs[[1, 2]], expected, rtol=1e-9)
    assert runs[1.5] == pytest.approx(315, abs=0.2)


@pytest.mark.parametrize(
    ("times", "rate", "log", "has_control", "outcome"),
    [
        ([0, 100, 200], 0.01, "SIMPLE solution converged in 200 iterations", True, ""),
        ([0, 100, 134], 0.01, "", True, ""),
        ([134], 0.01, "", True, ""),
        ([0, 100, 200], 1, "Floating point exception", True, "error: before its endTime"),
        ([0, 100, 200], 1, "solution converged in 134 iterations", True, "error: before its end"),
        ([0], 1, "", False, "error: before its endTime"),
        ([0, 300, 400], 0.01, "End", True, "error: so it has not converged"),
        ([0, 400], 1, "End", True, "error: so it has not converged"),
        ([0, 300, 400], 1, "End", True, "has not met its residualControl"),
        ([0, 300, 400], 0.01, "End", False, "may not have converged"),
        ([0, 300, 400], 1, "End", False, ""),
    ],
)
def test_whether_openfoam_has_converged(tmp_path, times, rate, log, has_control, outcome):
    (tmp_path / "system").mkdir()
    (tmp_path / "system/controlDict").write_text("endTime 400; deltaT 1; writeInterval 100;")
    control = "residualControl {p 1e-5;}" if has_control else ""
    (tmp_path / "system/fvSolution").write_text(f"SIMPLE {{consistent yes; {control}}}")
    (tmp_path / "log.simpleFoam").write_text(log)
    marker, times = tmp_path / "case.foam", np.array(times, float)
    rows = np.outer(1 - np.exp(-rate * times), X)
    series = Series(marker, len(times), 1, times, 1e-7, lambda start, stop: rows[start:stop])
    if outcome.startswith("error: "):
        with pytest.raises(VmspodError, match=outcome.removeprefix("error: ")):
            last_states(marker, [series], ["p"])
        return
    (last,) = last_states(marker, [series], ["p"])
    np.testing.assert_array_equal(last.rows(0, 1), rows[-1:])
    assert [outcome in warning for warning in last.warnings] == ([True] if outcome else [])
