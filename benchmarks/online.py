"""What one more parameter value costs: through `vmspod run`, and beside pyMOR's affine ROM.

python -m benchmarks.online [--cpu]

With --cpu, the runs and solves are timed by the processor, which other work on the machine disturbs
less. The DNS, the offline stage and the ROM alone keep the wall times of runs.csv.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter, process_time

import numpy as np
import yaml
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks import with_pymor
from benchmarks.timing import command, machine
from vmspod.base.arrays import largest

MESHES = {"small": [149, 49], "ten times larger": [474, 157]}  # 7,500 and 75,050 unknowns
# The numbers of values of U in a short and in a long run
FEW = 50
MANY = 2050
R = 20
SOLVES = 30
Stopwatch = Callable[[], float]


def study(cells: list[int], values: int) -> dict[str, object]:
    """A pulse in a channel. SUPG makes the reduced model no affine function of the speed U."""
    speeds = {"linear": [1, 2, values]}
    return {
        "name": "online",
        "problem": {
            "mesh": {"box": [[0, 0], [3, 1]], "cells": cells},
            "parameters": {"U": 1, "eps": 1e-3},
            "convection": ["4*U*y*(1 - y)", 0],
            "boundary": [{"part": "left", "dirichlet": "exp(-4*(t - 1)^2)"}],
            "end_time": 3,
        },
        "dns": {
            "degree": 1,
            "dt": 0.02,
            "scheme": "euler",  # which pyMOR's ROM takes
            "snapshot_every": 3,
            "stabilization": "supg",
        },
        "pod": {"inner_product": "h1", "train": {"U": [1, 2]}},
        "sweeps": {"many": {"model": "supg", "U": speeds, "r": R, "reference": False}},
        "output": {"probes": [[2, 0.5]], "quantities": {"outflow": {"flux": "right"}}},
    }


def run(folder: Path, settings: dict[str, object], now: Stopwatch, *targets: str) -> float:
    """The seconds of `vmspod run`, with any DNS and POD cached but all else to be done."""
    for made in ("online", "cache/runs", "cache/plans"):
        shutil.rmtree(folder / "results" / made, ignore_errors=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(settings))
    started = now()
    command(folder, "vmspod", "run", "study.yaml", *targets, "-c1")
    return now() - started


def one_more_value(folder: Path, cells: list[int], now: Stopwatch) -> dict[str, float]:
    """Each timed run builds the interpolant, runs all values, and makes the tables and figures."""
    folder.mkdir()
    run(folder, study(cells, 2), now, "tables")
    few = run(folder, study(cells, FEW), now)
    many = run(folder, study(cells, MANY), now)
    runs = vmspod.load_results(folder / "results" / "online")
    roms = runs[runs["model"] == "supg"]
    assert len(roms) == MANY and (roms["status"] == "ok").all()
    dns = runs.loc[runs["model"] == "dns", "seconds"].min()
    one_more = (many - few) / (MANY - FEW)
    return {
        "DNS (s)": dns,
        "offline (s)": roms["seconds_offline"].max(),
        f"{FEW} values (s)": few,
        f"{MANY} values (s)": many,
        "one more (ms)": 1e3 * one_more,
        "its ROM alone (ms)": 1e3 * (roms["seconds"] + roms["seconds_projection"]).median(),
        "DNS / one more": dns / one_more,
    }


def beside_pymor(folder: Path, now: Stopwatch) -> str:
    """POD-G on the same basis, since it is affine in U and eps, as pyMOR's ROM must be."""
    results = folder / "results" / "online"
    keys = ["model=galerkin", f"r={R}", "eps=1e-3:1e-2"]
    command(folder, "vmspod", "export", results, "rom.npz", *keys)
    ours = vmspod.load_model(folder / "rom.npz")
    on_the_mesh = vmspod.load_model(results, r=R)
    theirs = with_pymor.affine_rom(on_the_mesh.projection, {"eps": 1e-3, "U": 1.0})

    random = np.random.default_rng(0)
    our_seconds = []
    their_seconds = []
    difference = 0.0
    for eps, U in random.uniform([1e-3, 1], [1e-2, 2], (SOLVES, 2)):
        started = now()
        found = ours.solve(eps=eps, U=U).coefficients
        between = now()
        expected = theirs({"eps": eps, "U": U})
        their_seconds.append(now() - between)
        our_seconds.append(between - started)
        difference = max(difference, largest(found - expected) / largest(expected))
    assert difference < 1e-8, f"the two ROMs differ by {difference:.1e}"
    return (
        f"One POD-G solve at new eps and U: Rom.solve {1e3 * median(our_seconds):.2f} ms, "
        f"pyMOR {1e3 * median(their_seconds):.1f} ms, which is "
        f"{median(their_seconds) / median(our_seconds):.0f} times as long (target 10). "
        f"Their coefficients differ by at most {difference:.0e} of their size."
    )


def processor_time() -> float:
    """Of this process, and of the commands that it has waited for."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


def main() -> None:
    now = processor_time if "--cpu" in sys.argv else perf_counter
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            {"mesh": name, **one_more_value(Path(scratch, name), cells, now)}
            for name, cells in MESHES.items()
        ]
        with threadpool_limits(1):
            comparison = beside_pymor(Path(scratch, "small"), now)
    print(f"{machine()}. SUPG, 150 steps, r = {R}. The target of the last column is 30.\n")
    print(tabulate(rows, headers="keys", tablefmt="pipe", floatfmt=".3g"), comparison, sep="\n\n")


if __name__ == "__main__":
    main()
