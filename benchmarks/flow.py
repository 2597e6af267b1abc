"""The flow examples, their DNS steps against plain ones and NGSolve's, and the cylinder's ROM."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.table import Table
from benchmarks.timing import command, timed
from benchmarks.with_ngsolve import NgsolveFlow
from vmspod import load_results
from vmspod.base.arrays import Array, largest
from vmspod.base.locations import EXAMPLES
from vmspod.dns.clock import Clock
from vmspod.dns.steps.dns import Dns
from vmspod.study.cache import Cache
from vmspod.study.jobs import DnsJob
from vmspod.study.loading import load_study

MOST_SECONDS = {"burgers": 60, "cylinder": 300}
OUR_STEPS = 500
THEIR_STEPS = 100


def examples(table: Table, folder: Path) -> None:
    for example, most in MOST_SECONDS.items():
        for file in EXAMPLES.glob(f"{example}.*"):
            shutil.copy(file, folder)
        seconds = command(folder, "vmspod", "run", f"{example}.yaml", "-c2")
        table.limit(f"The {example} example, cold, 2 cores", seconds, most)


def roms(table: Table, folder: Path) -> None:
    """A DNS's `seconds` leave out the steps before its first snapshot, as a ROM does."""
    runs = load_results(folder / "results/cylinder")
    dns = runs.query("model == 'dns'")["seconds"].item()
    for run in runs.query("r == 8").itertuples():
        table.compare(f"{run.model}, r = 8", run.seconds, "its DNS, same times", dns, target=1000)


def steps(table: Table, folder: Path) -> None:
    """All start from the last snapshot, where the wake sheds and our step is at its slowest."""
    plan = load_study(folder / "cylinder.yaml", folder)
    (case,) = plan.cases
    system = case.system()
    (start,) = Cache(plan).open(DnsJob(case)).read("snapshots", slice(-1, None))
    system.initial_state = start
    few = Clock(case.dt, THEIR_STEPS, THEIR_STEPS, case.dns.scheme)
    many = replace(few, steps=OUR_STEPS, every=OUR_STEPS)

    def last_state(clock: Clock, method: str) -> Array:
        return list(Dns(system, system.galerkin, clock, method))[-1]

    fast = last_state(few, "auto")
    in_ngsolve = NgsolveFlow(folder / "cylinder.msh", system)
    # Ours runs before and after the others, in case the machine's speed drifts.
    before, _ = timed(lambda: last_state(many, "auto"))
    peers = [
        ("NGSolve", 10, timed(lambda: in_ngsolve.run(start, few))),
        ("the plain step", None, timed(lambda: last_state(few, "plain"))),
    ]
    after, _ = timed(lambda: last_state(many, "auto"))
    step = (before + after) / (2 * many.steps)
    for peer, target, (seconds, state) in peers:
        agreement = f"within {largest(fast - state):.0e} after {few.steps} steps"
        table.compare("The cylinder's DNS step", step, peer, seconds / few.steps, target, agreement)


def cavity_steps(table: Table, folder: Path) -> None:
    """Time the implicit steps of velocity and temperature, over the whole run of one case."""
    for file in EXAMPLES.glob("heated_cavity.*"):
        shutil.copy(file, folder)
    case = load_study(folder / "heated_cavity.yaml", folder).cases[0]
    system = case.system()

    def states(method: str) -> Array:
        return np.array(list(Dns(system, system.galerkin, case.clock, method)))

    states("auto")  # which loads the compiled kernels
    (ours, fast), (theirs, plain) = timed(lambda: states("auto")), timed(lambda: states("plain"))
    steps = case.clock.steps
    agreement = f"within {largest(fast - plain):.0e} over {steps} steps"
    table.compare(
        "The heated cavity's DNS step", ours / steps, "the plain step", theirs / steps, 5, agreement
    )


def main() -> None:
    table = Table()
    with tempfile.TemporaryDirectory() as folder:
        examples(table, Path(folder))
        roms(table, Path(folder))
        with threadpool_limits(1):
            steps(table, Path(folder))
            cavity_steps(table, Path(folder))
    print(table)


if __name__ == "__main__":
    main()
