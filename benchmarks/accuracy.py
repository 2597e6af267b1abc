"""The time to benchmark 2D-2's largest drag and Strouhal number, for vmspod and for NGSolve.

python -m benchmarks.accuracy [OUR_STEPS THEIR_STEPS]

Both start from rest on the cylinder's mesh, and take the scheme that suits them best. The default
steps are the quickest that were found: each side is unstable with a step that is 30% longer.
"""

import sys
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks.table import Table
from benchmarks.timing import timed
from benchmarks.with_ngsolve import NgsolveFlow
from vmspod.api.statistics import frequency
from vmspod.base.arrays import Array
from vmspod.base.locations import EXAMPLES
from vmspod.study.reading import read_settings

STEPS_IN_A_SECOND = (400, 1800)  # ours and NGSolve's
END_TIME = 7  # the last second is measured
DRAG, STROUHAL = 3.2274, 0.3018  # FeatFlow's, at its finest level
TOLERANCE = 0.005
MESH = EXAMPLES / "cylinder.msh"
DIAMETER = 0.1


def ours(steps: int, end_time: float = END_TIME) -> vmspod.Snapshots:
    """The last second, by BDF2 with an extrapolated convecting field."""
    study = read_settings(EXAMPLES / "cylinder.yaml")
    keys = study["problem"] | {"mesh": {"file": str(MESH)}, "end_time": end_time}
    problem = vmspod.Problem(**keys, quantities=study["output"]["quantities"])
    start_time = max(end_time - 1, 0)
    stepping = {"dt": 1 / steps, "scheme": "bdf2", "nonlinearity": "extrapolated"}
    return vmspod.simulate(problem, {"eps": 1e-3}, start_time=start_time, **stepping)


def our_forces(steps: int) -> Array:
    quantities = ours(steps).quantities
    return np.column_stack([quantities["drag"], quantities["lift"]])[-steps:]


def judged(forces: Array) -> tuple[bool, str]:
    """Whether the drag and lift (steps, 2) of one second are accurate enough, and their figures."""
    drag = forces[:, 0].max()
    strouhal = DIAMETER * frequency(np.arange(len(forces)) / len(forces), forces[:, 1])
    is_accurate = np.allclose([drag, strouhal], [DRAG, STROUHAL], rtol=TOLERANCE, atol=0)
    return is_accurate, f"drag {drag:.4f} and Strouhal number {strouhal:.4f}"


def main() -> None:
    our_steps, their_steps = map(int, sys.argv[1:] or STEPS_IN_A_SECOND)
    with threadpool_limits(1):
        system = ours(our_steps, 2 / our_steps).case.system()  # and loads the compiled loops
        in_ngsolve = partial(NgsolveFlow(MESH, system).explicit_forces, system.initial_state)
        # Ours runs before and after theirs, in case the machine's speed drifts.
        before, forces = timed(partial(our_forces, our_steps))
        theirs, their_forces = timed(partial(in_ngsolve, 1 / their_steps, END_TIME * their_steps))
        after, _ = timed(partial(our_forces, our_steps))
    we_reach, our_figures = judged(forces)
    they_reach, their_figures = judged(2 / DIAMETER * their_forces[-their_steps:])
    figures = f"{our_figures}; NGSolve {their_figures}"
    if not (we_reach and they_reach):
        sys.exit(f"One side is not within {TOLERANCE:.1%}: {figures}")
    table = Table()
    work = f"2D-2 within {TOLERANCE:.1%}, dt = 1/{our_steps}"
    peer = f"NGSolve, explicit convection, dt = 1/{their_steps}"
    table.compare(work, (before + after) / 2, peer, theirs, 5, figures)
    print(table)


if __name__ == "__main__":
    main()
