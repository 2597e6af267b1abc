"""How the arrays of a projection depend on some signals, so that these can be replaced.

Let the data be steady, but for signals s(t) that enter them linearly. At any step, each array is
then a combination of a few features: 1, s_i, its rate s_i', its convecting value w_i, and the
products s_i s_j and w_i s_j. One short projection with random signals gives the combinations, for
every equation and output alike. What their fit leaves shows any other dependence.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.formulas.signal import Signal
from vmspod.rom.family import scales_of
from vmspod.rom.projection import Projection, arrays_of, retimed

_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Features:
    """The features of some signals. Each is scaled by its usual `ranges` to about [-1, 1]."""

    ranges: Mapping[str, tuple[float, float]]

    @classmethod
    def around(cls, signals: Mapping[str, Signal]) -> "Features":
        """Return the features of signals in the ranges of these, with some room for a flat one."""
        ranges = {}
        for name, signal in signals.items():
            low, high = float(signal.heights.min()), float(signal.heights.max())
            room = max(abs(low), abs(high)) / 100 or 1.0
            ranges[name] = (low, max(high, low + room))
        return cls(ranges)

    def trial(self, clock: Clock) -> tuple[Clock, dict[str, Signal]]:
        """Return a short clock and random signals, on which the features are independent.

        With any other scheme than the extrapolated BDF2, w would follow from s and s'.
        """
        count = len(self.ranges)
        features = 1 + 3 * count + count * (3 * count + 1) // 2
        clock = replace(clock.keeping_all(3 * features), scheme="bdf2", implicit=False)
        times = clock.times_of(np.arange(-2, clock.steps + 1))
        random = np.random.default_rng(0)
        heights = {name: random.uniform(*ends, len(times)) for name, ends in self.ranges.items()}
        return clock, {name: Signal(times, heights[name]) for name in self.ranges}

    def at_steps(self, signals: Mapping[str, Signal], clock: Clock) -> Array:
        """Evaluate the features (steps, features) in the equations of steps 1, 2, ..."""
        s = self._scaled(signals, clock.times)
        return _features(s[1:], clock.dt * clock.rates(s), clock.extrapolations(s)[1:])

    def at_snapshots(self, signals: Mapping[str, Signal], clock: Clock) -> Array:
        """Evaluate the features (snapshots, features) in the outputs, with the DNS's rates."""
        before = min(clock.skipped, 2)
        s = self._scaled(signals, clock.times_of(np.arange(-before, clock.steps + 1)))
        changes = clock.dt * clock.rates(s)
        changes = np.vstack([changes[:1], changes])[before:]
        s = s[before:]
        kept = clock.snapshot_steps
        return _features(s[kept], changes[kept], clock.extrapolations(s)[kept])

    def fitted(self, trial: Projection, signals: Mapping[str, Signal]) -> Projection:
        """Fit the `trial` projection, and return it with a row for each feature, not each time."""
        at_steps = self.at_steps(signals, trial.clock)
        at_snapshots = self.at_snapshots(signals, trial.clock)
        response = retimed(
            trial,
            trial.clock,
            lambda rows: combinations(at_steps, rows),
            lambda rows: combinations(at_snapshots, rows),
        )
        if not agree(self.driven(response, signals, trial.clock), trial):
            raise VmspodError("the model is not linear in the signals")
        return response

    def driven(
        self, response: Projection, signals: Mapping[str, Signal], clock: Clock
    ) -> Projection:
        """Return the projection for any signals and clock, from the result of `fitted`."""
        at_steps = self.at_steps(signals, clock)
        at_snapshots = self.at_snapshots(signals, clock)
        return retimed(
            response,
            clock,
            lambda rows: np.tensordot(at_steps, rows, 1),
            lambda rows: np.tensordot(at_snapshots, rows, 1),
        )

    def _scaled(self, signals: Mapping[str, Signal], times: Array) -> Array:
        columns = []
        for name, (low, high) in self.ranges.items():
            values = signals[name].values({"t": times})
            columns.append((2 * values - low - high) / (high - low))
        return np.column_stack(columns)


def agree(found: Projection, true: Projection, prefix: str = "") -> bool:
    """Return whether two projections agree in the arrays whose names begin with `prefix`."""
    arrays = arrays_of(found)
    scales = scales_of(true)
    return not any(
        (np.abs(arrays[name] - array) > _TOLERANCE * scales[name]).any()
        for name, array in arrays_of(true).items()
        if name.startswith(prefix)
    )


def combinations(features: Array, rows: Array) -> Array:
    """Return the weights (features, ...) with which `features` (times, features) give `rows`."""
    weights = np.linalg.pinv(features, rcond=1e-10) @ rows.reshape(len(rows), -1)
    return weights.reshape(len(weights), *rows.shape[1:])


def _features(s: Array, changes: Array, w: Array) -> Array:
    squares = [first * second for first, second in combinations_with_replacement(s.T, 2)]
    convected = [first * second for first, second in product(w.T, s.T)]
    return np.column_stack([np.ones(len(s)), s, changes, w, *squares, *convected])
