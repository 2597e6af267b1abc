"""`make bench`: vmspod, the plain scikit-fem loop and pyMOR, in one run and on one problem."""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from vmspod.cases.workspace import Workspace
from vmspod.storage.models import read_model

from benchmarks import with_pymor
from benchmarks.plain import PlainLoop, PlainProblem
from benchmarks.timing import command, machine, timed
from benchmarks.variants import VARIANTS, write_variant
from vmspod.cases.loading import load_study
from vmspod.common.arrays import Array, block_rows, sandwich, slices
from vmspod.planning.jobs import Jobs
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.pod.decomposition import decompose, inner_product
from vmspod.reduction.solve import solve
from vmspod.stepping.dns import Dns
from vmspod.storage.store import Store

SIZE, MODES, RUNS = 40, 100, 10_000


class Benchmark:
    """Each method times one kind of work, and adds its rows to the table."""

    def __init__(self, study: Path, folder: Path, peer_steps: int) -> None:
        self.study, self.folder, self.rows = study, folder, list[list[str]]()
        self.workspace = Workspace(Jobs(load_study(study, folder)))
        self.plan, self.case = self.workspace.plan, self.workspace.plan.cases[0]
        self.clock = self.plan.clock(self.case)
        self.peer_clock = replace(self.clock, steps=min(peer_steps, self.clock.steps))
        self.system = self.workspace.setup.system(self.case)
        self.problem = PlainProblem(self.plan.study, self.system.space.mesh, self.case.eps)
        self.loop = PlainLoop(self.problem, self.clock.dt)

    def add(
        self, work: str, ours: float, peer: str, theirs: float, target: float, check: str = ""
    ) -> None:
        """`target` is the least ratio of their time to ours."""
        ratio = theirs / ours
        met = "" if not target else "met" if ratio >= target else "MISSED"
        times = [f"{s * 1e3:.3g} ms" if s < 1 else f"{s:.4g} s" for s in (ours, theirs)]
        wanted = f"{target:g}: {met}" if target else ""
        self.rows.append([work, times[0], peer, times[1], f"{ratio:.3g}", wanted, check])

    def whole_study(self) -> tuple[float, Array]:
        """The plain loop runs before and after it, in case the machine's speed drifts."""
        few, cases = self.peer_clock, len(self.plan.cases)
        np.ones(4_000_000)  # once glibc has freed this, it stops paging in each temporary anew
        with threadpool_limits(1):
            before, plain = timed(lambda: self.loop.run(few.steps, few.every))
            ours = command(self.folder, "vmspod", "run", self.study, "-c2")
            after, _ = timed(lambda: self.loop.run(few.steps, few.every))
        plain_step = (before + after) / (2 * few.steps)
        theirs = cases * self.clock.steps * plain_step
        self.add("Whole study, cold, 2 cores", ours, f"plain loop, {cases} DNS runs", theirs, 25)
        return plain_step, plain

    def dns(self, plain_step: float, plain: Array) -> Array:
        clock, few, form = self.clock, self.peer_clock, self.system.galerkin
        problem, loop = self.problem, self.loop
        # Products are timed between snapshots, so that both see the same machine.
        snapshots = np.ones((len(clock.snapshot_times), self.system.space.size))
        stream, vector = iter(Dns(self.system, form, clock)), plain[-1, problem.free]
        seconds, products = 0.0, []
        for n, row in enumerate(snapshots):
            spent, row[:] = timed(lambda: next(stream))
            seconds += spent
            if n % 20 == 0:
                products.append(timed(lambda: loop.matrix @ vector, 15)[0])
        step, miss = seconds / clock.steps, np.abs(snapshots[: len(plain)] - plain).max()
        self.add(
            "DNS step with its load", step, "one sparse product", float(np.mean(products)), 0.25
        )
        self.add("", step, "plain loop", plain_step, 0, f"within {miss:.0e} over {few.steps} steps")

        free, few = problem.free, replace(few, steps=min(few.steps, 20 * few.every))
        matrices = (matrix[free][:, free].tocsc() for matrix in (problem.mass, problem.operator))
        seconds, theirs = timed(
            lambda: with_pymor.march(*matrices, loop.free_load, plain[0, free], few)
        )
        miss = np.abs(snapshots[: len(theirs), free] - theirs).max()
        self.add(
            "", step, "pyMOR", seconds / few.steps, 0, f"within {miss:.0e} over {few.steps} steps"
        )
        return snapshots

    def pod(self, snapshots: Array) -> None:
        product = inner_product(self.system.space, "h1")
        blocks = (
            snapshots[some].copy()
            for some in slices(len(snapshots), block_rows(snapshots.shape[1]))
        )
        ours, modes = timed(lambda: decompose(blocks, product).modes(slice(MODES)))
        theirs, their_modes = timed(
            lambda: with_pymor.method_of_snapshots(snapshots, product, MODES)
        )
        misses = [
            np.abs(sandwich(m, product, m) - np.eye(len(m))).max() for m in (modes, their_modes)
        ]
        work = f"POD of {len(snapshots)} x {snapshots.shape[1]:,}, {len(modes)} modes"
        self.add(
            work, ours, "pyMOR", theirs, 1, "orthonormal to {:.0e}; pyMOR {:.0e}".format(*misses)
        )

    def rom(self) -> float:
        jobs, clock = self.workspace.jobs, self.clock
        model = read_model(Store(jobs.path(jobs.reductions[self.case, True]))).leading(SIZE)
        options = {"R": SIZE // 2, "alpha_scale": 1}
        ours, solution = timed(lambda: solve(model, CLOSURES["vms"], options), 51)

        def in_pymor() -> Array:
            equations, start = (
                CLOSURES["vms"].equations(model, options),
                model.initial_coefficients(),
            )
            loads = equations.loads
            states = with_pymor.march(
                equations.mass,
                equations.operator,
                lambda t: loads[round(t / clock.dt) - 1],
                start,
                clock,
            )
            assert model.exact is not None
            return model.exact.distances(model.coordinates(states))

        theirs, errors = timed(in_pymor, 3)
        miss = np.abs(errors / solution.errors["error"] - 1).max()
        work = f"One ROM, r = {SIZE}, with errors and bound"
        self.add(
            work, ours, "pyMOR, with no bound", theirs, 100, f"errors within {miss:.0e}, relative"
        )
        return theirs

    def many_roms(self, pymor_seconds: float) -> None:
        grid = {"model": "vms", "eps": self.case.eps, "r": SIZE, "R": list(range(SIZE))}
        grid["alpha"] = {"log": [1e-5, 1, RUNS // SIZE]}
        settings = self.plan.study.model_dump(exclude_none=True, exclude={"output"})
        mesh = settings["problem"]["mesh"]
        mesh |= {key: str(self.plan.folder / v) for key, v in mesh.items() if isinstance(v, str)}
        (self.folder / "many.json").write_text(
            json.dumps(settings | {"name": "many", "sweeps": {"grid": grid}})
        )
        seconds = command(self.folder, "vmspod", "run", "many.json", "-c2", "tables")
        self.add(
            f"{RUNS:,} ROMs through Snakemake", seconds, "50 of pyMOR's", 50 * pymor_seconds, 1
        )

    def rerun(self) -> None:
        (self.folder / "empty.smk").touch()
        empty = command(self.folder, "snakemake", "-s", "empty.smk", "-c2", repeats=5)
        ours = command(self.folder, "vmspod", "run", self.study, "-c2", repeats=5)
        self.add("Rerun with nothing to do", ours, "an empty Snakefile", empty, 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="paper", help=f"a file, or {[*VARIANTS]}")
    parser.add_argument("--steps", type=int, default=500, help="of the plain loop; then scaled")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        name = options.study
        study = write_variant(name, Path(folder)) if name in VARIANTS else Path(name).resolve()
        benchmark = Benchmark(study, Path(folder), options.steps)
        plain_step, plain = benchmark.whole_study()
        with threadpool_limits(1):
            benchmark.pod(benchmark.dns(plain_step, plain))
            pymor_seconds = benchmark.rom()
        benchmark.many_roms(pymor_seconds)
        benchmark.rerun()
    headers = ["Work", "vmspod", "Against", "Its time", "Ratio", "Target ratio", "Accuracy"]
    print(tabulate(benchmark.rows, headers, "pipe", disable_numparse=True), machine(), sep="\n\n")


if __name__ == "__main__":
    main()
