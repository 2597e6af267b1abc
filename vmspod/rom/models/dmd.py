"""Dynamic mode decomposition: a_{n+1} = c + A a_n + B f_n, from snapshot to snapshot.

The operators minimize the mean square of the residuals, plus ridge · s² ‖A‖². Without c and B, and
with no ridge, A is the matrix of Schmid (J. Fluid Mech. 656, 2010).
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.rom.marching import scan
from vmspod.rom.models.learned import Learned, at_steps, loads_of, operators
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingRun


class Dmd(Learned):
    """The model of steady data has no B."""

    name = "dmd"
    label = "DMD"
    needs_equation = False

    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        gaps = np.diff(run.clock.snapshot_times)
        check_even(gaps)
        samples = {"states": states[:-1], "responses": states[1:], "gaps": gaps[:, None]}
        if run.has_equation:
            samples["inputs"] = _inputs(run.projection)
        return samples

    def solve(self, projection: Projection, ridge: float) -> Array:
        check_even(np.append(projection.prepared["gaps"], np.diff(projection.times)))
        c, A, B, _ = operators(projection, ridge)
        increments = np.tile(c, (projection.clock.snapshots - 1, 1))
        if B is not None:
            increments += _inputs(projection) @ B.T
        states = scan(A, increments, projection.initial.coordinates[0])
        return states @ np.linalg.inv(projection.mass_factor)


def check_even(gaps: Array) -> None:
    if len(gaps) and np.ptp(gaps) > 1e-3 * gaps.min():
        raise VmspodError(
            "dmd steps from snapshot to snapshot, so all must be equally far apart, but the gaps "
            f"range from {gaps.min():g} to {gaps.max():g}. opinf takes any gaps"
        )


def _inputs(projection: Projection) -> Array:
    """Return f_n (snapshots - 1, 2r): the mean and the trend of the loads between two snapshots."""
    clock = projection.clock
    loads = at_steps(loads_of(projection), np.arange(1, clock.steps + 1))
    by_interval = loads.reshape(clock.snapshots - 1, -1, projection.r)
    steps = by_interval.shape[1]
    trend = np.arange(steps) - (steps - 1) / 2
    return np.hstack([by_interval.mean(axis=1), trend @ by_interval / steps**2])
