"""Refusing a time step that passes over a pulse in the data, or that smears one over a whole step.

A step reads the data at its end alone. That serves any function g of time that the steps resolve,
and a jump, which only comes a little late. It fails for a pulse. So the area of g above its median,
and the area below, are compared with what the steps see of them.

A pulse passes if it lasts about seven steps, or a whole number of them, and so does a signal whose
rows the steps all meet. A pulse can escape if no factor in t alone has it, as in `x^2 + t^2 < 1`.
"""

from collections.abc import Iterable
from math import ceil

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock
from vmspod.formulas.expression import CASE, Expression, call
from vmspod.formulas.field import Field, node_values
from vmspod.formulas.separation import separated
from vmspod.formulas.signal import Signal

_MISSED = 0.15  # of the area between g and its median
_LOST = 0.5  # of a source's whole integral
_SAMPLES = 50_000


def check_pulses(fields: Iterable[Field], clock: Clock, is_source: bool = False) -> None:
    """Raise if the steps of `clock` miss much of how one of `fields` changes in time.

    A forcing or a flux `is_source`. Its integral matters too, even if it only decays.
    """
    for field in fields:
        for g in functions_of_time(field.expression):
            times = fine_times(g, clock, _SAMPLES)
            fine, seen = (node_values(g.nodes(), {"t": t})[g] for t in (times, clock.times))
            if not misses(fine[None], times, seen[None], clock, is_source)[0]:
                continue
            worst = np.nanargmax(np.abs(fine - np.interp(times, clock.times, seen)))
            raise VmspodError(
                f"dns.dt: steps of {clock.dt:g} are too long for {field.label}, which changes "
                f"between two of them near t = {times[worst]:.6g}. Lower dt until its shortest "
                "pulse lasts several steps, or average the data over a step"
            )


def functions_of_time(expression: Expression) -> list[Expression]:
    """Return the factors g_k(t) of a formula, or else those of its largest parts that have them."""
    found: dict[Expression, None] = {}
    waiting = {expression: None}
    while waiting:
        node, _ = waiting.popitem()
        terms = separated(node)
        if terms is not None:
            found |= dict.fromkeys(terms)
            continue
        waiting |= dict.fromkeys(node.arguments)
        if node.operation == "exp":  # a bell in space and time has a bell in time as its factor
            for g, c in (separated(node.arguments[0]) or {}).items():
                if g.operation == "power":
                    found[call("exp", c * g)] = None
    return [g for g in found if "t" in g.symbols <= {"t", CASE} and g.operation != "symbol"]


def fine_times(g: Expression, clock: Clock, count: int) -> Array:
    """Return about `count` times, at least two in each step, and each row of any signal in g."""
    parts = max(2, ceil(count / clock.steps))
    times = clock.times_of((np.arange(clock.steps * parts) + 0.5) / parts)
    rows = [source.times for source in g.sources() if isinstance(source, Signal)]
    times = np.unique(np.concatenate([times, *rows]))
    return times[(clock.time_of(0) < times) & (times < clock.end)]


def misses(fine: Array, times: Array, seen: Array, clock: Clock, is_source: bool) -> np.ndarray:
    """Flag the rows of `fine` (functions, times) that differ much from `seen` (functions, steps).

    `seen` has the same functions at the steps 0, 1, ...
    """
    dt = clock.dt
    duration = dt * (seen.shape[1] - 1)
    steps, shares = np.divmod(np.clip((times - clock.time_of(0)) / dt, 0, clock.steps - 1e-6), 1)
    steps = steps.astype(int)
    weights = np.gradient(times)
    weights *= duration / weights.sum()
    even = np.searchsorted(times, np.linspace(times[0], times[-1], 101))
    with np.errstate(all="ignore"):
        median = np.median(fine[:, even], axis=1, keepdims=True)
        polygon = (1 - shares) * seen[:, steps] + shares * seen[:, steps + 1]
        area, missed = np.zeros((2, len(fine)))
        for sign in (1, -1):
            true = np.maximum(sign * (fine - median), 0) @ weights
            at_steps = dt * np.maximum(sign * (seen - median), 0)
            # The sums from the steps' starts and from their ends enclose any monotone function.
            # The polygon through the steps is a signal whose rows they all meet, however rough.
            sums = [at_steps[:, :-1].sum(axis=1), at_steps[:, 1:].sum(axis=1)]
            sums.append(np.maximum(sign * (polygon - median), 0) @ weights)
            low, high = np.min(sums, axis=0), np.max(sums, axis=0)
            area += true
            missed += np.abs(true - np.clip(true, low, high))
        size = np.abs(fine) @ weights
        has_pulse = missed > _MISSED * area + 1e-9 * size
        is_lost = dt * np.abs(seen[:, 1:]).sum(axis=1) < (1 - _LOST) * size
    return has_pulse | (is_source & is_lost)
