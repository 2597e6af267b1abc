"""The cylinder's DNS step against NGSolve's, and its ROM against its DNS, in one run."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import ngsolve
import numpy as np
from netgen.read_gmsh import ReadGmsh
from scipy.spatial import KDTree
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.timing import command, machine, timed
from vmspod import load_results
from vmspod.cases.loading import load_study
from vmspod.cases.setup import Setup
from vmspod.common.arrays import Array
from vmspod.common.locations import EXAMPLES
from vmspod.equations.base import Equation
from vmspod.stepping.dns import Dns
from vmspod.storage.store import Store
from vmspod.systems.clock import Clock

_OUR_STEPS = 500
_THEIR_STEPS = 100


class NgsolveFlow:
    """The same scheme in NGSolve: at each step, assemble the matrix and factor it with UMFPACK."""

    def __init__(self, mesh_file: Path, system: Equation) -> None:
        ngsolve.SetNumThreads(1)
        mesh = ngsolve.Mesh(ReadGmsh(str(mesh_file)))
        velocities = ngsolve.VectorH1(mesh, order=2, dirichlet="inlet|walls|cylinder")
        self._space = velocities * ngsolve.H1(mesh, order=1)
        self._state = ngsolve.GridFunction(self._space)
        self._convecting = ngsolve.GridFunction(velocities)
        self._past = ngsolve.GridFunction(velocities)
        self._system = system
        self._at_our_nodes = mesh(*system.space.nodes)
        # NGSolve's unknowns are the values at the vertices, and a bubble on each edge.
        ours = KDTree(system.space.nodes.T)
        vertices = np.array([vertex.point for vertex in mesh.vertices])
        ends = np.array([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])
        self._vertices = ours.query(vertices)[1]
        self._middles = ours.query(vertices[ends].mean(axis=1))[1]
        self._ends = self._vertices[ends]
        self._convecting.vec.FV().NumPy()[:] = 0
        self._convecting.vec[len(vertices)] = 1
        self._bubble = self._convecting(mesh(*vertices[ends[0]].mean(axis=0)))[0]

    def run(self, start: Array, clock: Clock) -> Array:
        """Our nodal values after the clock's steps from `start`."""
        (u, p), (v, q) = self._space.TnT()
        w = self._convecting
        grad = ngsolve.grad
        div = ngsolve.div
        leading = ngsolve.Parameter(1)
        convection = (grad(u) * w) * v + div(w) / 2 * u * v
        stokes = self._system.eps * ngsolve.InnerProduct(grad(u), grad(v)) - p * div(v) - q * div(u)
        form = ngsolve.BilinearForm(self._space)
        form += (leading * u * v + convection + stokes) * ngsolve.dx(bonus_intorder=1)
        load = ngsolve.LinearForm(self._space)
        load += self._past * v * ngsolve.dx(bonus_intorder=2)

        velocity = self._state.components[0].vec.FV().NumPy()
        velocity[:] = self._coefficients(start)
        states = [velocity.copy(), velocity.copy()]
        for step in range(1, clock.steps + 1):
            c0, c1, c2 = clock.weights(step)
            leading.Set(c0 / clock.dt)
            w.vec.FV().NumPy()[:] = clock.convecting(step, states[1], states[0])
            self._past.vec.FV().NumPy()[:] = -(c1 * states[1] + c2 * states[0]) / clock.dt
            form.Assemble()
            load.Assemble()
            inverse = form.mat.Inverse(self._space.FreeDofs(), inverse="umfpack")
            self._state.vec.data += inverse * (load.vec - form.mat * self._state.vec).Evaluate()
            states = [states[1], velocity.copy()]
        return self._state.components[0](self._at_our_nodes).T.ravel()

    def _coefficients(self, u: Array) -> Array:
        components = u.reshape(2, -1)
        bulges = components[:, self._middles] - components[:, self._ends].mean(axis=2)
        return np.hstack([components[:, self._vertices], bulges / self._bubble]).ravel()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = []
        for example, target in [("burgers", 60), ("cylinder", 300)]:
            for file in EXAMPLES.glob(f"{example}.*"):
                shutil.copy(file, folder)
            seconds = command(folder, "vmspod", "run", f"{example}.yaml", "-c2")
            rows.append(
                [
                    f"The {example} example, cold, 2 cores",
                    f"{seconds:.0f} s",
                    "",
                    "",
                    "",
                    f"under {target} s",
                    "",
                ]
            )
        runs = load_results(folder / "results/cylinder")
        dns = runs.query("model == 'dns'")["seconds"].iloc[0]
        rom = runs.query("r == 8")["seconds"].median()
        rows.append(
            [
                "A ROM at r = 8",
                f"{rom * 1e3:.3g} ms",
                "its DNS, same times",
                f"{dns:.3g} s",
                f"{dns / rom:.0f}",
                "1000",
                "",
            ]
        )
        with threadpool_limits(1):
            rows += _steps(folder)
    headers = ["Work", "vmspod", "Against", "Its time", "Ratio", "Target", "Accuracy"]
    print(tabulate(rows, headers, "pipe", disable_numparse=True), machine(), sep="\n\n")


def _steps(folder: Path) -> list[list[str]]:
    """All start from the last snapshot, where the wake sheds and our step is at its slowest."""
    plan = load_study(folder / "cylinder.yaml", folder)
    (case,) = plan.cases
    system = Setup(plan.study, plan.folder).system(case)
    stores = [Store(path) for path in folder.glob("results/cache/dns/*.zarr")]
    start = next(s for s in stores if "navier_stokes" in str(s.attributes["settings"])).read(
        "snapshots", slice(-1, None)
    )[0]
    system.initial_state = start
    few = Clock(case.dt, _THEIR_STEPS, _THEIR_STEPS, case.dns.scheme)

    def ours(clock: Clock, method: str) -> Array:
        return list(Dns(system, system.galerkin, clock, method))[-1]

    fast = ours(few, "auto")
    theirs = NgsolveFlow(folder / "cylinder.msh", system)
    # Ours runs before and after the others, in case the machine's speed drifts.
    many = replace(few, steps=_OUR_STEPS, every=_OUR_STEPS)
    before, _ = timed(lambda: ours(many, "auto"))
    peers = {
        "NGSolve": timed(lambda: theirs.run(start, few)),
        "the plain step": timed(lambda: ours(few, "plain")),
    }
    after, _ = timed(lambda: ours(many, "auto"))
    step = (before + after) / (2 * many.steps)
    rows = []
    for peer, (seconds, result) in peers.items():
        their_step = seconds / few.steps
        agreement = f"within {np.abs(fast - result).max():.0e} after {few.steps} steps"
        target = "10" if peer == "NGSolve" else ""
        times = [f"{step * 1e3:.3g} ms", peer, f"{their_step * 1e3:.3g} ms"]
        rows.append(
            ["The cylinder's DNS step", *times, f"{their_step / step:.3g}", target, agreement]
        )
    return rows


if __name__ == "__main__":
    main()
