"""From a study's times to the steps between them."""

from dataclasses import replace

from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.keys.values import as_formula

MAX_STEPS = 10_000_000


def stepping(clock: Clock, start_time: float, end_time: float) -> Clock:
    """The clock that skips the time `start_time`, and ends at its last snapshot by `end_time`."""
    skipped = _steps(start_time, clock, "dns.start_time")
    return ending_at(replace(clock, skipped=skipped), end_time, "problem.end_time")


def ending_at(clock: Clock, end_time: float, key: str) -> Clock:
    """The same steps, as far as the last snapshot by `end_time`. `key` names that in messages."""
    if end_time <= clock.time_of(0):
        raise VmspodError(f"dns.start_time: it must come before {key}")
    steps = _steps(end_time - clock.start, clock, key) - clock.skipped
    if clock.kept is not None:  # beyond the last snapshot, its gap repeats
        gap = clock.kept[-1] - clock.kept[-2]
        kept = [step for step in clock.kept if step < steps]
        kept += [*range(clock.kept[-1] + gap, steps, gap), steps]
        return replace(clock, steps=steps, kept=tuple(kept))
    if clock.every > steps:
        raise VmspodError(f"dns.snapshot_every: dt = {clock.dt:g} makes only {steps} steps")
    return replace(clock, steps=steps - steps % clock.every)


def _steps(duration: float, clock: Clock, key: str) -> int:
    dt = clock.dt
    if not duration / dt <= MAX_STEPS:
        raise VmspodError(f"dns.dt: {dt:g} makes more steps than the limit of {MAX_STEPS:,}")
    steps = round(duration / dt)
    if abs(steps * dt - duration) > 1e-9 * duration:
        advised = max(1, round(steps / clock.every)) * clock.every
        raise VmspodError(
            f"{key}: {duration:g} is no multiple of dt = {dt:g}; give a step that divides it, "
            f"such as `dt: {as_formula(duration)}/{advised}`"
        )
    return steps
