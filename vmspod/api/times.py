"""The time grid of a case: from the keys of its DNS, or through the times of imported snapshots.

Imported times may be uneven. Without `dns.dt`, the step is the longest that meets every time,
divided by `snapshot_every`. After a run with adaptive steps there may be no such step. Each
snapshot then counts for the nearest step, which is within 1% of the gap to its neighbours.
"""

from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.keys.schema import Dns
from vmspod.keys.values import as_formula

MAX_STEPS = 10_000_000
# How far a time may be from a step, as a share of the gap to the nearest other snapshot. The first
# is rounding in a file. The second is what a solver with an adaptive step gets.
_ROUNDING = 1e-3
_NEAR = 1e-2
# The steps between two snapshots for a learned equation, which may be unstable with longer ones
_LEARNED_STEPS = 8


def stepping(clock: Clock, start_time: float, end_time: float) -> Clock:
    """Make `clock` skip to `start_time`, and end at its last snapshot by `end_time`."""
    skipped = _steps(start_time, clock, "dns.start_time")
    if end_time > start_time:
        _steps(end_time, clock, "problem.end_time")
    return ending_at(replace(clock, skipped=skipped), end_time, "problem.end_time")


def ending_at(clock: Clock, end_time: float, key: str) -> Clock:
    """Make `clock` end at its last snapshot by `end_time`, which messages call `key`."""
    if end_time <= clock.time_of(0):
        raise VmspodError(f"dns.start_time: it must come before {key}")
    # A step that follows from a file's times has their rounding, which adds up beyond them.
    duration = end_time - clock.start
    slack = _ROUNDING * clock.dt * max(1, duration / (clock.end - clock.start or duration))
    if clock.kept is not None:  # uneven times have a step of vmspod's choice, which fits any end
        duration = max(1, (duration + slack) // clock.dt) * clock.dt
    steps = _steps(duration, clock, key, slack) - clock.skipped
    if clock.kept is not None:  # beyond the last snapshot, its gap repeats
        gap = clock.kept[-1] - clock.kept[-2]
        kept = [step for step in clock.kept if step < steps]
        kept += [*range(clock.kept[-1] + gap, steps, gap), steps]
        return replace(clock, steps=steps, kept=tuple(kept))
    if clock.every > steps:
        raise VmspodError(f"dns.snapshot_every: dt = {clock.dt:g} makes only {steps} steps")
    return replace(clock, steps=steps - steps % clock.every)


def _steps(duration: float, clock: Clock, key: str, slack: float = 0.0) -> int:
    dt = clock.dt
    if not duration / dt <= MAX_STEPS:
        raise VmspodError(f"dns.dt: {dt:g} makes more steps than the limit of {MAX_STEPS:,}")
    steps = round(duration / dt)
    if abs(steps * dt - duration) > slack + 1e-9 * duration:
        advised = max(1, round(steps / clock.every)) * clock.every
        raise VmspodError(
            f"{key}: {duration:g} is no multiple of dt = {dt:g}; give a step that divides it, "
            f"such as `dt: {as_formula(duration)}/{advised}`"
        )
    return steps


def with_step(dns: Dns, series: list[Array]) -> Dns:
    """Return `dns` with a dt and a snapshot_every that fit the times of each of `series`."""
    if min(map(len, series)) < 2:
        raise VmspodError("dns.snapshots: a ROM needs at least two snapshots, one step apart")
    longest = max(series, key=len)
    gap = float(longest[-1] - longest[0]) / (len(longest) - 1)
    if all(_is_even(times, gap) for times in series):
        every = dns.snapshot_every
        dt = dns.dt or (float(longest[-1]) - start_of(longest)) / ((len(longest) - 1) * every)
        if "snapshot_every" not in dns.model_fields_set:
            every = max(1, round(gap / dt))
        if not _is_even(longest, dt * every):
            even = longest[0] + dt * every * np.arange(len(longest))
            raise VmspodError(
                f"dns.snapshots: its times, from {longest[0]:g} to {longest[-1]:g}, are not "
                f"{even[0]:g}, {even[1]:g}, ..., {even[-1]:g}, as dns.dt and dns.snapshot_every say"
            )
        return dns.model_copy(update={"dt": dt, "snapshot_every": every})
    if dns.dt is not None and not _are_on_steps(series, dns.dt, _NEAR):
        raise VmspodError(
            f"dns.dt: the snapshots' times are uneven, and not all are multiples of {dns.dt:g} "
            f"after the first. Leave dt out, which gives {_common_step(series):.6g}"
        )
    dt = dns.dt or _common_step(series) / dns.snapshot_every
    if (longest[-1] - longest[0]) / dt > MAX_STEPS:
        raise VmspodError(
            f"dns.snapshots: to meet all their times, a ROM needs more than {MAX_STEPS:,} steps of "
            f"{dt:g}. Leave out those that lie closest, with dns.start_time"
        )
    return dns.model_copy(update={"dt": dt})


def any_step(dns: Dns, series: list[Array]) -> float:
    """Choose the step of snapshots that have no equation, and so no dt that they must fit."""
    try:
        step = with_step(dns.model_copy(update={"dt": None}), series).dt or 1.0
    except VmspodError:
        return dns.dt or 1.0
    if "snapshot_every" in dns.model_fields_set:
        return step
    gap = float(np.median(np.concatenate([np.diff(times) for times in series])))
    return step / max(1, round(_LEARNED_STEPS * step / gap))


def through(first: Clock, times: Array) -> Clock:
    """Return the clock that steps as `first` does, and keeps the step nearest to each time."""
    gap = (times[-1] - times[0]) / max(1, len(times) - 1)
    for every in (first.every, max(1, round(gap / first.dt))):
        if _is_even(times, first.dt * every):
            return replace(first, every=every).lasting(len(times))
    steps = np.round((times - times[0]) / first.dt).astype(int).tolist()
    return replace(first, steps=steps[-1], every=1, kept=tuple(steps))


def start_of(times: Array) -> float:
    """Return the first time. One that is tiny beside the next is rounding, and counts as 0."""
    is_zero = len(times) > 1 and abs(times[0]) <= _ROUNDING * (times[1] - times[0])
    return 0.0 if is_zero else float(times[0])


def _is_even(times: Array, gap: float) -> bool:
    return bool(np.abs(times - times[0] - gap * np.arange(len(times))).max() <= _ROUNDING * gap)


def _are_on_steps(series: list[Array], dt: float, tolerance: float) -> bool:
    for times in series:
        steps = (times - times[0]) / dt
        gaps = np.diff(steps)
        nearest = np.minimum(gaps, np.append(gaps[1:], np.inf))
        if np.any(np.abs(steps - steps.round())[1:] > tolerance * nearest):
            return False
    return True


def _common_step(series: list[Array]) -> float:
    """Find the longest step that meets all the times, or else that comes near them all."""
    shortest = min(float(np.diff(times).min()) for times in series)
    span = max(float(times[-1] - times[0]) for times in series)
    steps = [span / round(span * parts / shortest) for parts in range(1, round(1 / _NEAR) + 1)]
    return next(
        dt for near in (_ROUNDING, _NEAR) for dt in steps if _are_on_steps(series, dt, near)
    )
