"""What a new parameter value costs in Python: on a plume, and beside pyMOR on a thermal block.

python -m benchmarks.new_values [plume] [block]

All times are the processor's, on one thread.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import process_time
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks.table import Table
from vmspod.base.arrays import Array

Result = TypeVar("Result")

PLUME_RANGES = {"eps": (2e-3, 1e-2), "U": (0.5, 1.5), "xs": (0.4, 0.7), "ys": (0.35, 0.65)}
PLUME_MODES = 30
BLOCK_CELLS = 78  # along each side, for 6,241 unknowns
BLOCK_TRAINING = 60
BLOCK_MODES = 30
BLOCK_REPEATS = 5
MANY = 10_000


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = process_time()
    result = work()
    return process_time() - started, result


def drawn(ranges: dict[str, tuple[float, float]], count: int, seed: int) -> list[dict[str, float]]:
    rows = np.random.default_rng(seed).uniform(
        *np.transpose([*ranges.values()]), (count, len(ranges))
    )
    return [dict(zip(ranges, row, strict=True)) for row in rows.tolist()]


def distance(found: Array, true: Array) -> float:
    """Return the relative error of nodal values."""
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def plume_problem() -> vmspod.Problem:
    """A source at (xs, ys) in a channel, on 5,995 unknowns of degree 2."""
    return vmspod.Problem(
        mesh={"box": [[0, 0], [2, 1]], "cells": [54, 27]},
        parameters={"eps": 5e-3, "U": 1, "xs": 0.5, "ys": 0.5},
        convection=["4*U*y*(1 - y)", 0],
        forcing="exp(-((x - xs)^2 + (y - ys)^2)/0.02)",
        boundary=[{"part": "left", "dirichlet": 0}],
        end_time=2,
        probes=[[1.5, 0.5]],
        quantities={"outflow": {"flux": "right"}},
    )


def plume(table: Table) -> None:
    problem = plume_problem()
    simulate = partial(vmspod.simulate, problem, degree=2, dt=0.01, snapshot_every=5)
    training = drawn(PLUME_RANGES, 12, 0)
    seconds, runs = zip(*(timed(partial(simulate, at)) for at in training), strict=True)
    dns = median(seconds)
    rom = vmspod.project(problem, vmspod.pod(runs), r=PLUME_MODES)
    new = drawn(PLUME_RANGES, 41, 1)
    (first, *later), solutions = zip(*(timed(partial(rom.solve, **at)) for at in new), strict=True)
    errors = [distance(s.field(), simulate(s.values).field()) for s in solutions[:5]]
    agreement = f"mean relative error {np.mean(errors):.1e} at the end"
    table.compare("Plume: the first `solve`", first, "the DNS", dns)
    table.compare("Plume: `solve` at a new value", median(later), "the DNS", dns, 30, agreement)
    bound = median(timed(lambda s=s: s.error_bound)[0] for s in solutions[:5])
    table.compare("Plume: reading its `error_bound`", bound, "the DNS", dns)
    with tempfile.TemporaryDirectory() as folder:
        export, file = timed(lambda: rom.export(Path(folder, "plume.npz"), **PLUME_RANGES))
    (at,) = drawn(PLUME_RANGES, 1, 2)
    expected = rom.solve(**at).coefficients
    error = np.abs(file.solve(**at).coefficients - expected).max() / np.abs(expected).max()
    agreement = f"within {error:.0e} of `solve`"
    table.compare("Plume: export of four parameters", export, "100 DNS", 100 * dns, 1, agreement)


def block_problem() -> vmspod.Problem:
    """-∇·(κ∇u) = 1 on the unit square, with a κ for each of 3 × 3 blocks."""
    rows = [f"where(x < 1/3, k{k}, where(x < 2/3, k{k + 1}, k{k + 2}))" for k in range(0, 9, 3)]
    return vmspod.Problem(
        steady=True,
        mesh={"box": [[0, 0], [1, 1]], "cells": [BLOCK_CELLS, BLOCK_CELLS]},
        parameters={"eps": 1} | {f"k{k}": 0.5 for k in range(9)},
        diffusion=f"where(y < 1/3, {rows[0]}, where(y < 2/3, {rows[1]}, {rows[2]}))",
        convection=[0, 0],
        forcing=1,
    )


def block(table: Table) -> None:
    """Both sides take the POD in L² of the same training values. Each has its own DNS."""
    from benchmarks.with_pymor import ThermalBlock

    ranges = {f"k{k}": (0.1, 1.0) for k in range(9)}
    training, many = drawn(ranges, BLOCK_TRAINING, 0), drawn(ranges, MANY, 1)

    def offline(training: list[dict[str, float]]) -> tuple[vmspod.Problem, vmspod.Rom]:
        problem = block_problem()
        runs = [vmspod.simulate(problem, at, degree=1) for at in training]
        rom = vmspod.project(problem, vmspod.pod(runs), r=min(BLOCK_MODES, len(runs) - 1))
        rom.solve(**training[0])  # which projects the terms
        return problem, rom

    ThermalBlock(6, training[:4], 2)  # so that neither side is timed while it loads its code
    offline(training[:2])
    seconds = []
    for _ in range(BLOCK_REPEATS):  # in turns, so that both meet the same state of the machine
        ours, (problem, rom) = timed(lambda: offline(training))
        theirs, peer = timed(lambda: ThermalBlock(BLOCK_CELLS, training, BLOCK_MODES))
        seconds.append((ours, theirs))
    ours, theirs = np.median(seconds, axis=0)

    def error(at: dict[str, float]) -> float:
        return distance(rom.solve(**at).field(), vmspod.simulate(problem, at, degree=1).field())

    errors = [np.mean([measure(at) for at in many[:10]]) for measure in (error, peer.error)]
    agreement = "mean relative errors {:.2e} and {:.2e}".format(*errors)
    table.compare("Block: offline, with the DNS runs", ours, "pyMOR", theirs, 1, agreement)

    parsed = list(map(peer.parsed, many))
    theirs, _ = timed(lambda: [peer.rom.solve(mu) for mu in parsed])
    columns = {name: [at[name] for at in many] for name in ranges}
    together, _ = timed(lambda: rom.solve_many(**columns))
    table.compare(f"Block: {MANY:,} values by `solve_many`", together, "pyMOR", theirs, 5)
    in_a_loop, _ = timed(lambda: [rom.solve(**at).coefficients for at in many])
    table.compare(f"Block: {MANY:,} values by `solve`", in_a_loop, "pyMOR", theirs)


def main() -> None:
    table = Table()
    warnings.filterwarnings("ignore", "the ROM extrapolates")
    with threadpool_limits(1):
        for name in sys.argv[1:] or ["plume", "block"]:
            {"plume": plume, "block": block}[name](table)
    print(table)


if __name__ == "__main__":
    main()
