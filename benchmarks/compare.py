"""vmspod, the plain scikit-fem loop and pyMOR, in one run and on one transport problem."""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import with_pymor
from benchmarks.plain import PlainLoop, PlainProblem
from benchmarks.table import Table
from benchmarks.timing import command, timed
from benchmarks.variants import VARIANTS, write_variant
from vmspod.base.arrays import Array, block_rows, largest, sandwich, slices
from vmspod.dns.steps.dns import Dns
from vmspod.rom.measures import errors_over_time
from vmspod.rom.models import MODELS
from vmspod.rom.pod import decompose, inner_product
from vmspod.rom.solve import Solution, solve
from vmspod.study.cache import Cache, read_projection
from vmspod.study.loading import load_study
from vmspod.study.schedule import Schedule

ROM_SIZE = 40
POD_MODES = 100
MANY_RUNS = 10_000


class Benchmark:
    """Each public method times one kind of work, and adds its rows to the table."""

    def __init__(self, study: Path, folder: Path, peer_steps: int) -> None:
        self.table = Table()
        self._study = study
        self._folder = folder
        self._plan = load_study(study, folder)
        self._case = self._plan.cases[0]
        self._clock = self._case.clock
        self._peer_clock = replace(self._clock, steps=min(peer_steps, self._clock.steps))
        self._system = self._case.system()
        self._problem = PlainProblem(self._plan.study, self._system.space.mesh, self._case.eps)
        self._loop = PlainLoop(self._problem, self._clock.dt)

    def whole_study(self) -> tuple[float, Array]:
        """Return the seconds of a plain step, and the plain loop's snapshots.

        The plain loop runs before and after the study, in case the machine's speed drifts.
        """
        few = self._peer_clock
        np.ones(4_000_000)  # once glibc has freed this, it stops paging in each temporary anew
        with threadpool_limits(1):
            before, plain = timed(lambda: self._loop.run(few.steps, few.every))
            ours = command(self._folder, "vmspod", "run", self._study, "-c2")
            after, _ = timed(lambda: self._loop.run(few.steps, few.every))
        plain_step = (before + after) / (2 * few.steps)
        cases = len(self._plan.cases)
        theirs = cases * self._clock.steps * plain_step
        peer = f"plain loop, {cases} DNS runs"
        self.table.compare("Whole study, cold, 2 cores", ours, peer, theirs, target=25)
        return plain_step, plain

    def dns(self, plain_step: float, plain: Array) -> Array:
        """Compare with the results of `whole_study`, and return our snapshots."""
        snapshots, step, product = self._our_dns(plain[-1, self._problem.free])
        self.table.compare("DNS step with its load", step, "one sparse product", product, 0.25)
        agreement = _agreement(snapshots, plain, self._peer_clock.steps)
        self.table.compare("", step, "plain loop", plain_step, agreement=agreement)

        free = self._problem.free
        few = replace(self._clock, steps=min(self._peer_clock.steps, 20 * self._clock.every))
        mass = self._problem.mass[free][:, free].tocsc()
        operator = self._problem.operator[free][:, free].tocsc()
        seconds, theirs = timed(
            lambda: with_pymor.march(mass, operator, self._loop.free_load, plain[0, free], few)
        )
        agreement = _agreement(snapshots[:, free], theirs, few.steps)
        self.table.compare("", step, "pyMOR", seconds / few.steps, agreement=agreement)
        return snapshots

    def _our_dns(self, vector: Array) -> tuple[Array, float, float]:
        """The snapshots, and the seconds of a step and of a sparse product with `vector`.

        The products are timed between snapshots, so that both see the same machine.
        """
        snapshots = np.ones((len(self._clock.snapshot_times), self._system.space.size))
        stream = iter(Dns(self._system, self._system.galerkin, self._clock))
        seconds = 0.0
        products = []
        for n in range(len(snapshots)):
            spent, snapshots[n] = timed(lambda: next(stream))
            seconds += spent
            if n % 20 == 0:
                products.append(timed(lambda: self._loop.matrix @ vector, repeats=15)[0])
        return snapshots, seconds / self._clock.steps, float(np.mean(products))

    def pod(self, snapshots: Array) -> None:
        count, unknowns = snapshots.shape
        product = inner_product(self._system.space, "h1")
        blocks = (snapshots[some].copy() for some in slices(count, block_rows(unknowns)))
        ours, modes = timed(lambda: decompose(blocks, product).modes(slice(POD_MODES)))
        theirs, their_modes = timed(
            lambda: with_pymor.method_of_snapshots(snapshots, product, POD_MODES)
        )

        def defect(basis: Array) -> str:
            return f"{largest(sandwich(basis, product, basis) - np.eye(len(basis))):.0e}"

        work = f"POD of {count} x {unknowns:,}, {len(modes)} modes"
        agreement = f"orthonormal to {defect(modes)}; pyMOR {defect(their_modes)}"
        self.table.compare(work, ours, "pyMOR", theirs, 1, agreement)

    def rom(self) -> float:
        """Return the seconds of one of pyMOR's runs."""
        store = Cache(self._plan).open(Schedule(self._plan).measurement(self._case))
        model = read_projection(store).leading(ROM_SIZE)
        vms = MODELS["vms"]
        options = {"R": ROM_SIZE // 2, "alpha_scale": 1}

        def with_errors() -> tuple[Solution, Array]:
            solution = solve(model, vms, options)
            return solution, errors_over_time(model, solution)["error"]

        ours, (solution, our_errors) = timed(with_errors, repeats=51)

        def errors_in_pymor() -> Array:
            equations = vms.equations(model, **solution.keys)
            states = with_pymor.march(
                equations.mass,
                equations.operator,
                lambda t: equations.loads[round(t / self._clock.dt) - 1],
                model.start,
                self._clock,
            )
            assert model.reference.exact is not None
            return model.reference.exact.distances(model.coordinates(states))

        theirs, errors = timed(errors_in_pymor, repeats=3)
        work = f"One ROM, r = {ROM_SIZE}, with errors and bound"
        agreement = f"errors within {largest(errors / our_errors - 1):.0e}, relative"
        self.table.compare(work, ours, "pyMOR, with no bound", theirs, 100, agreement)
        return theirs

    def many_roms(self, pymor_seconds: float) -> None:
        settings = self._plan.study.model_dump(exclude_none=True, exclude={"output"})
        settings["name"] = "many"
        settings["sweeps"] = {
            "grid": {
                "model": "vms",
                "eps": self._case.eps,
                "r": ROM_SIZE,
                "R": list(range(ROM_SIZE)),
                "alpha": {"log": [1e-5, 1, MANY_RUNS // ROM_SIZE]},
            }
        }
        mesh = settings["problem"]["mesh"]
        for key in mesh.keys() & {"file", "points", "cells"}:
            if isinstance(mesh[key], str):
                mesh[key] = str(self._plan.folder / mesh[key])
        (self._folder / "many.json").write_text(json.dumps(settings))
        seconds = command(self._folder, "vmspod", "run", "many.json", "-c2", "tables")
        work = f"{MANY_RUNS:,} ROMs through Snakemake"
        self.table.compare(work, seconds, "50 of pyMOR's", 50 * pymor_seconds, target=1)

    def rerun(self) -> None:
        (self._folder / "empty.smk").touch()
        empty = command(self._folder, "snakemake", "-s", "empty.smk", "-c2", repeats=5)
        ours = command(self._folder, "vmspod", "run", self._study, "-c2", repeats=5)
        self.table.compare("Rerun with nothing to do", ours, "an empty Snakefile", empty, 0.5)


def _agreement(ours: Array, theirs: Array, steps: int) -> str:
    return f"within {largest(ours[: len(theirs)] - theirs):.0e} over {steps} steps"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="paper", help=f"a file, or {[*VARIANTS]}")
    parser.add_argument("--steps", type=int, default=500, help="of the plain loop; then scaled")
    parser.add_argument("--folder", type=Path, help="a new one to run in, which keeps the logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if options.folder is not None:
            folder = options.folder.resolve()
            folder.mkdir()
        if options.study in VARIANTS:
            study = write_variant(options.study, folder)
        else:
            study = Path(options.study).resolve()
        benchmark = Benchmark(study, folder, options.steps)
        plain_step, plain = benchmark.whole_study()
        with threadpool_limits(1):
            snapshots = benchmark.dns(plain_step, plain)
            benchmark.pod(snapshots)
            pymor_seconds = benchmark.rom()
        benchmark.many_roms(pymor_seconds)
        benchmark.rerun()
    print(benchmark.table)


if __name__ == "__main__":
    main()
