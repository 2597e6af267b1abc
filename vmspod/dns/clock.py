"""The time grid, and the difference formulas on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Indices

# dt u_t ≈ c_0 u^{n+1} + c_1 u^n + c_2 u^{n-1}
Weights = tuple[float, float, float]
EULER: Weights = (1.0, -1.0, 0.0)
BDF2: Weights = (1.5, -2.0, 0.5)


@dataclass(frozen=True)
class Clock:
    """`steps` steps of length dt, with snapshots at the steps 0, `every`, 2 `every`, ...

    Step 0 comes `skipped` steps after the time `start`. A DNS takes the skipped steps too, but
    keeps no snapshot of them. If the steps are `implicit`, the convecting state w in N(w, u) is the
    new state itself. Otherwise it is extrapolated from the last ones.

    Imported snapshots may lie unevenly. Their steps are then `kept`, and `every` is 1.

    A steady case has the clock `STEADY`. Its one "step" is the solve from a guess at step 0, in
    which no time passes and every rate is zero, and only the result is a snapshot.
    """

    dt: float
    steps: int
    every: int = 1
    scheme: str = "euler"
    start: float = 0.0
    skipped: int = 0
    implicit: bool = False
    kept: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.kept is not None:  # JSON gives a list
            object.__setattr__(self, "kept", tuple(self.kept))

    @property
    def is_steady(self) -> bool:
        return self.scheme == "steady"

    def times_of(self, steps: Array | Indices) -> Array:
        return 0.0 * steps if self.is_steady else self.start + self.dt * (steps + self.skipped)

    def time_of(self, step: int) -> float:
        return 0.0 if self.is_steady else self.start + self.dt * (step + self.skipped)

    @property
    def times(self) -> Array:
        """The times of steps 0, 1, ..., steps."""
        return self.times_of(np.arange(self.steps + 1))

    @property
    def snapshot_steps(self) -> Indices:
        if self.kept is None:
            return np.arange(0, self.steps + 1, self.every)
        return np.array(self.kept)

    @property
    def snapshot_times(self) -> Array:
        return self.times_of(self.snapshot_steps)

    @property
    def snapshots(self) -> int:
        return self.steps // self.every + 1 if self.kept is None else len(self.kept)

    @property
    def mean_gap(self) -> float:
        """The mean time from one snapshot to the next."""
        return self.dt * self.steps / (self.snapshots - 1)

    def at_snapshots(self, rows: Array) -> Array:
        """Select the snapshots' rows from `rows`, which has one for each step 0, 1, ..."""
        return rows[:: self.every] if self.kept is None else rows[self.snapshot_steps]

    def keeping_all(self, steps: int) -> Clock:
        """Return this clock with `steps` steps, and a snapshot at each."""
        return self if self.is_steady else replace(self, steps=steps, every=1, kept=None)

    @property
    def end(self) -> float:
        return self.time_of(self.steps)

    def lasting(self, snapshots: int) -> Clock:
        """Return this clock, ended after the given number of `snapshots`."""
        if self.kept is not None:
            return replace(self, steps=self.kept[snapshots - 1], kept=self.kept[:snapshots])
        return replace(self, steps=(snapshots - 1) * self.every)

    def with_skipped_steps(self) -> Clock:
        """Return the clock of the whole DNS, whose step 0 is at `start`."""
        return replace(self, steps=self.skipped + self.steps, skipped=0)

    def weights(self, step: int) -> Weights:
        """Return the difference formula that arrives at `step`. BDF2 starts with one Euler step."""
        if self.is_steady:
            return (0.0, 0.0, 0.0)
        return BDF2 if self.scheme == "bdf2" and step > 1 else EULER

    def convecting(self, step: int, last: Array, before_last: Array) -> Array:
        """Extrapolate w at `step`: u^n for an Euler step, and 2u^n - u^{n-1} for BDF2."""
        return last if self.weights(step) == EULER else 2 * last - before_last

    def rates(self, states: Array) -> Array:
        """Return the scheme's u_t at steps 1, 2, ..., from the states at steps 0, 1, ..."""
        rates = np.diff(states, axis=0) * self.weights(1)[0]
        c0, c1, c2 = self.weights(2)
        rates[1:] = c0 * states[2:] + c1 * states[1:-1] + c2 * states[:-2]
        return rates / self.dt

    def extrapolations(self, states: Array) -> Array:
        """Return w at steps 0, 1, ..., from the `states` there. At step 0, w is the state."""
        if self.implicit:
            return states
        later = self.convecting(2, states[1:-1], states[:-2])
        return np.concatenate([states[:1], states[:1], later])[: len(states)]


STEADY = Clock(1.0, 1, scheme="steady", implicit=True, kept=(1,))


def count_until(times: Array, until: float | None) -> int:
    """Count the `times` that are not after `until`, but for rounding. None sets no limit."""
    if until is None:
        return len(times)
    # Rounding is small beside the gaps, but not always beside the times, which may count from 1970.
    rounding = 1e-3 * np.diff(times).min() if len(times) > 1 else 1e-9 * abs(until)
    return int((times <= until + rounding).sum())


def changes_between_snapshots(sizes: Array, rates: Array, apparent: Array, duration: float) -> bool:
    """Return whether a run mostly changes much faster than the differences of its snapshots show.

    The arrays have the norms of its state, of its rate and of that difference quotient, at some
    snapshots. A harmonic with four of them in a period has 1.1 times its apparent rate, and one
    that passes for such has 3.3 times or more.
    """
    is_steady = rates * duration < 1e-4 * sizes
    is_hidden = ~is_steady & (rates > 2 * apparent)
    return bool(is_hidden.sum() > len(rates) / 2)
