"""`dns.solver` with several fields and no equation, and what is refused before it runs."""

import sys

import numpy as np
import pandas as pd
import pytest

import vmspod
from tests.solver.support import starts
from tests.solver.test_runs import plan_of, solve
from tests.support import run_here
from vmspod import VmspodError

# A flow and a temperature in kelvin that relax, at rates of their own, to states that `a` sets
SCRIPT = """
import math, pathlib, sys
with open(pathlib.Path(sys.argv[1], "starts"), "a") as starts:
    print(@a@, file=starts)
x = [i / 4 for i in range(5)] * 2
for n in range(13):
    lines = ["# vtk DataFile Version 3.0", "", "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += ["POINTS 10 double", *(f"{p} {i // 5} 0" for i, p in enumerate(x))]
    lines += ["CELLS 4 20", *(f"4 {i} {i + 1} {i + 6} {i + 5}" for i in range(4))]
    lines += ["CELL_TYPES 4", "9 " * 4, "POINT_DATA 10", "VECTORS U double"]
    lines += [f"{1e-3 * @a@ * p * (1 - math.exp(-n / 3))} 0 0" for p in x]
    lines += ["SCALARS T double 1", "LOOKUP_TABLE default"]
    lines += [str(300 + 20 * @a@ * p * (1 - math.exp(-n))) for p in x]
    pathlib.Path(f"u{n}.vtk").write_text("\\n".join(lines) + "\\n")
"""
BOX = {"box": [[0, 0], [1, 1]], "cells": [4, 1]}


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    (tmp_path / "case/solve.py").write_text(SCRIPT)
    solver = {"folder": "case", "command": f"'{sys.executable}' -S solve.py ../../../.."}
    return {
        "name": "two",
        "problem": {"parameters": {"a": 1}},
        "dns": {"solver": solver, "snapshots": "u*.vtk", "field": ["U", "T"]},
        "pod": {"train": {"a": [1, 2]}},
        "sweeps": {"one": {"model": "dmd", "a": 1.5, "r": 2, "ridge": 0}},
        "output": {"quantities": {"warmth": {"mean": "domain", "of": "T"}}},
    }


def test_a_solvers_fields_are_predicted_with_their_quantities(tmp_path, settings):
    solve(tmp_path, settings)
    run_here(tmp_path, settings)
    runs = pd.read_csv(tmp_path / "results/two/runs.csv").query("model == 'dmd'")
    assert runs[["error_relative_U", "error_relative_T"]].max(axis=None) < 1e-6
    assert runs["warmth_final"].item() == pytest.approx(315 - 15 * np.exp(-12), abs=1e-4)

    problem = vmspod.Problem(mesh=next(tmp_path.glob("results/cache/solver/*.copy/u0.vtk")))
    for store in tmp_path.glob("results/cache/dns/*.zarr"):
        snapshots = vmspod.Snapshots.read(store, problem)
        assert snapshots.layout == {"U": 2, "T": 1}
        np.testing.assert_array_equal(snapshots.field(0, of="T"), 300)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dns": {"field": ["U", "U"]}}, "each only once"),
        ({"dns": {"field": ["U", "p"]}}, "warmth: of: there is no field 'T'"),
        ({"dns": {"field": ["r", "T"]}, "output": {"probes": [[0, 0]]}}, "would get the column r"),
        ({"problem": {"convection": [0, 0], "parameters": {"a": 1, "eps": 1}}}, "has 1 field: u"),
        ({"pod": {"train": {"a": [1]}}}, "a = 1"),
        ({"problem": {"mesh": BOX}, "output": {"probes": [[2, 0]]}}, "output.probes: "),
        (
            {"problem": {"mesh": BOX}, "output": {"quantities": {"q": {"mean": "inlet"}}}},
            "no boundary part or region 'inlet'",
        ),
    ],
)
def test_faults_are_found_before_any_run(tmp_path, settings, changes, message):
    for section, keys in changes.items():
        settings[section] |= keys
    with pytest.raises(VmspodError, match=message):
        plan_of(tmp_path, settings)


def test_a_fault_that_needs_the_mesh_costs_one_run(tmp_path, settings):
    settings["output"]["quantities"]["warmth"]["mean"] = "outlet"
    for attempt in (solve, plan_of):
        with pytest.raises(VmspodError, match="warmth: the mesh has no boundary part"):
            attempt(tmp_path, settings)
    settings["output"]["quantities"]["warmth"]["mean"] = "domain"
    assert len(starts(tmp_path)) == 1
    solve(tmp_path, settings)
    assert len(starts(tmp_path)) == 3
