"""Small studies, and ways to run them in this process or through Snakemake."""

import re
import subprocess
import sys
from collections import Counter
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

from vmspod import Basis, Problem, Snapshots, pod
from vmspod.api import case as cases
from vmspod.api.reduction import Reduction
from vmspod.api.results import exact_errors
from vmspod.api.rows import RowsInMemory
from vmspod.dns.reduced import Offset
from vmspod.dns.steps.dns import Dns
from vmspod.report.outputs import Outputs
from vmspod.rom import solve as rom_solve
from vmspod.rom.measures import errors_over_time
from vmspod.rom.projection import Projection
from vmspod.run.program import run_job, run_stage
from vmspod.run.results_folder import replacing_results
from vmspod.study.loading import load_study
from vmspod.study.reading import merged
from vmspod.study.schedule import Schedule
from vmspod.study.schema import validated
from vmspod.study.workspace import Workspace

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"
BIN = Path(sys.executable).parent
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

TINY = {
    "name": "tiny",
    "problem": {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [6, 5]},
        "convection": ["1 + y/2", "-x/4"],
        "reaction": "1 + x*y",
        "exact": "sin(pi*x)*sin(pi*y)*exp(-8*(x - 0.2 - t)**2)",
        "end_time": 0.6,
    },
    "dns": {"degree": 2, "dt": 0.01, "snapshot_every": 3},
    "sweeps": {"s": {"model": "galerkin", "eps": 0.01, "r": 3}},
}


def study(sweep=None, **sections):
    """TINY with other keys laid over it. A mesh or a sweep replaces TINY's, and None removes."""
    settings = merged(TINY, sections)
    if "mesh" in sections.get("problem", {}):
        settings["problem"]["mesh"] = sections["problem"]["mesh"]
    if "sweeps" in sections or sweep:
        settings["sweeps"] = {"s": sweep} if sweep else sections["sweeps"]
    return settings


def box(*cells):
    return {"box": [[0] * len(cells), [1] * len(cells)], "cells": list(cells)}


def write(folder, settings, name="study.yaml"):
    (folder / name).write_text(
        yaml.safe_dump(settings, allow_unicode=True, sort_keys=False), "utf-8"
    )
    return folder / name


class Case:
    """One case of TINY, changed by `sections`, in the library."""

    def __init__(self, eps=0.01, **sections):
        settings = study(**sections)
        given = {key: value for key, value in settings["problem"].items() if value is not None}
        self.problem = Problem(**given, **settings.get("output", {}))
        dns = validated(settings).dns
        self.discrete = cases.Case(
            self.problem, self.problem.values({"eps": eps}, ""), dns, check=False
        )
        self.system = self.discrete.system()
        self.space = self.system.space
        self.clock = self.discrete.clock
        self.form = self.system.form(dns.stabilization)

    def solve(self, method="auto"):
        """The snapshots of the DNS, by any `method` of its stepping."""
        return np.array(list(Dns(self.system, self.form, self.clock, method)))

    def snapshots(self, array):
        """An array (snapshots, unknowns), as if it were this case's DNS."""
        return Snapshots.of(self.discrete, RowsInMemory(snapshots=array))

    def errors(self, functions):
        """The L² distance from the exact solution, of a function for each snapshot time."""
        return exact_errors(self.snapshots(functions))

    def norms(self, functions):
        return np.sqrt(np.einsum("ij,ji->i", functions, self.space.mass @ functions.T))

    def basis(self, snapshots, product="l2", center=True):
        return pod(self.snapshots(snapshots), inner_product=product, center=center)

    def reduce(self, r=None, basis=None, **keys):
        """The case on the first r modes of a basis, or else of its own snapshots."""
        array = self.solve()
        basis = basis or self.basis(array, **keys)
        forms = self.system.stabilizations
        reduction = Reduction(basis, self.discrete, r or basis.rank, forms, start_from="dns")
        snapshots = self.snapshots(array)
        projected = reduction.project(self.discrete, snapshots)
        projection, _ = reduction.compared(projected, snapshots)
        return Reduced(self, array, basis, reduction.modes, projected.offset, projection)


@dataclass
class Reduced:
    case: Case
    snapshots: np.ndarray
    basis: Basis
    modes: np.ndarray
    offset: Offset
    model: Projection

    def fields(self, solution):
        modes = self.modes[: solution.coefficients.shape[1]]
        return self.offset.at(slice(None)) + solution.coefficients @ modes


def solve(projection, model, options, *mean_term):
    """A built-in model's solution, with its `errors` over time."""
    solution = rom_solve.solve(projection, model, options, *mean_term)
    return SimpleNamespace(**vars(solution), errors=errors_over_time(projection, solution))


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def run_here(folder, settings, figures=False, fields=False, tables=True):
    """Run a study's stages in this process, in the workflow's order. Return runs.csv."""
    path = settings if isinstance(settings, Path) else write(folder, settings)
    with chdir(folder):
        plan = load_study(path)
        outputs = Outputs(plan)
        workspace = Workspace(plan)
        with replacing_results(outputs):
            run_stage(plan, "record")
            for job in Schedule(plan).all:
                run_job(job, workspace)
            run_stage(plan, "collect")
            if outputs.readings:
                run_stage(plan, "readings")
            if fields:
                run_stage(plan, "fields")
            if tables:
                for name in outputs.sweep_tables:
                    run_stage(plan, "table", name)
            if figures:
                for index in range(len(outputs.figure_groups)):
                    run_stage(plan, "figures", str(index))
        return pd.read_csv(plan.results / "runs.csv")


def command(folder, *words, succeeds=True, **options):
    """Run an installed program, and return all that it printed."""
    done = subprocess.run(
        [BIN / words[0], *map(str, words[1:])],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **options,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def planned_jobs(folder, *arguments):
    """How many jobs of each numerical rule Snakemake would run, with its default rerun triggers."""
    words = ["snakemake", "-s", ROOT / "Snakefile", "-n", "-c1", *arguments]
    printed = command(folder, *words, "--configfile", "study.yaml")
    rules = re.findall(r"(?m)^(?:local)?rule (\w+):", printed)
    return Counter(
        r for r in rules if r in ("solve_dns", "build_pod", "reduce", "tune", "run_roms")
    )


def assert_matches(runs, expected_file, tolerance):
    """Every row of an independent solver's results is in `runs`, and agrees."""
    expected = pd.read_csv(DATA / expected_file)
    keys = ["sweep", "model", "eps", "r", "R", "alpha_scale"]
    both = expected.merge(runs, on=keys, suffixes=("_expected", ""), validate="one_to_one")
    assert len(both) == len(expected) == len(runs)
    for column in ("error", "alpha", "e1", "e2", "e3"):
        np.testing.assert_allclose(both[column], both[f"{column}_expected"], rtol=tolerance)


def assert_roms_match(runs, expected_file, tolerance):
    """Each ROM's distance from the DNS and projection error are an independent solver's."""
    expected = pd.read_csv(DATA / expected_file)
    both = expected.merge(runs, on=["model", "r", "R"], suffixes=("_expected", ""))
    assert len(both) == len(expected) == (runs["model"] != "dns").sum()
    for column in ("error_dns", "error_projection"):
        np.testing.assert_allclose(both[column], both[f"{column}_expected"], rtol=tolerance)
