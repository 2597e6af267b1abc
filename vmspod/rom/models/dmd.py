"""Dynamic mode decomposition: a_{n+1} = c + A a_n + B f_n, from snapshot to snapshot.

The operators minimize the mean square of the residuals, plus ridge · s² ‖A‖². Without c and B, and
with no ridge, A is the matrix of Schmid (J. Fluid Mech. 656, 2010).
"""

from itertools import accumulate

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.rom.marching import scan
from vmspod.rom.models.cases import at_steps, loads_of, operators_of
from vmspod.rom.models.inputs import signals_of
from vmspod.rom.models.learned import Learned, operators
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingRun

_MOST_PARTS = 7  # of the steps within a gap, for each of which a signal's mean is an input


class Dmd(Learned):
    """DMD, for evenly spaced snapshots. It has no B if the data are steady."""

    name = "dmd"
    label = "DMD"
    needs_equation = False

    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        gaps = np.diff(run.clock.snapshot_times)
        check_even(gaps)
        samples = {"states": states[:-1], "responses": states[1:], "gaps": gaps[:, None]}
        if run.has_equation:
            samples["inputs"] = _inputs(run.projection)
        elif run.signals:
            samples["inputs"] = _within_gaps(np.column_stack([*run.signals.values()]), run.clock)
        return samples

    def solve(self, projection: Projection, ridge: float) -> Array:
        check_even(np.append(projection.prepared["gaps"], np.diff(projection.times)))
        c, A, B, _, case = operators(projection, ridge)
        increments = np.tile(c, (projection.clock.snapshots - 1, 1))
        if B is not None and projection.signals is not None:
            increments += _within_gaps(signals_of(projection), projection.clock) @ B.T
        elif B is not None:
            increments += _inputs(projection) @ B.T
        start = projection.initial.coordinates[0]
        states = scan(A, increments, start)
        if case.unseen_operator is not None and case.unseen_loads is not None:
            states = states + _effect_of(
                projection, case.unseen_operator, case.unseen_loads, A, states
            )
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


def _within_gaps(signals: Array, clock: Clock) -> Array:
    """Return f_n: each of the `signals` (steps + 1, signals) at both ends of gap n, and between."""
    by_gap = signals[1:].reshape(clock.snapshots - 1, -1, signals.shape[1])
    inner = by_gap[:, :-1]
    parts = np.array_split(inner, min(inner.shape[1], _MOST_PARTS), axis=1) if inner.size else []
    starts = clock.at_snapshots(signals)[:-1]
    features = [starts, *(part.mean(axis=1) for part in parts), by_gap[:, -1]]
    return np.stack(features, axis=2).reshape(len(by_gap), -1)


def _effect_of(
    projection: Projection, operator: Array, loads: Array, A: Array, states: Array
) -> Array:
    """Return what an unseen `operator` and `loads` add to the `states` of the learned map `A`.

    In each gap, they add the difference between POD-G's linear flow with them and without them. The
    terms are averaged over the gap, and the flow is that of Euler steps: the DNS's, or far shorter
    for BDF2. `A` is known only near the training's path, so for a linear equation that flow also
    carries on what has been added.
    """
    clock = projection.clock
    r = projection.r
    gap = clock.mean_gap
    parts = clock.steps // (clock.snapshots - 1) * (1 if clock.scheme == "euler" else 1024)

    def by_gap(rows: Array) -> Array:
        if len(rows) == 1:
            return rows
        return rows.reshape(clock.snapshots - 1, -1, *rows.shape[1:]).mean(axis=1)

    def flow(matrices: Array, forces: Array) -> tuple[Array, Array]:
        """Return E and e in a ← E a + e, for a' + matrices a = forces."""
        blocks = np.zeros((len(matrices), 2 * r, 2 * r))
        blocks[:, :r, :r], blocks[:, :r, r:] = -gap * matrices, np.eye(r)
        flows = np.linalg.matrix_power(np.eye(2 * r) - blocks / parts, -parts)[:, :r]
        return flows[:, :, :r], gap * (flows[:, :, r:] @ forces[:, :, None])[:, :, 0]

    own_operator, own_loads = by_gap(operators_of(projection)), by_gap(loads_of(projection))
    with_them = flow(own_operator, own_loads)
    without = flow(own_operator - by_gap(operator), own_loads - by_gap(loads))
    more_maps = with_them[0] - without[0]
    maps = with_them[0] if projection.galerkin.tensor is None else A + more_maps
    increments = (more_maps @ states[:-1, :, None])[:, :, 0] + with_them[1] - without[1]
    steps = zip(np.broadcast_to(maps, (len(increments), r, r)), increments, strict=True)
    return np.array([*accumulate(steps, lambda d, s: s[0] @ d + s[1], initial=np.zeros(r))])
