"""A projection for another length of time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import AT_EACH_STEP
from vmspod.rom.arrays import arrays_of, numbers_of, projection_of
from vmspod.rom.projection import Projection

_OF_READINGS = ("constant", "linear", "on_convecting")
_TARGETS = ("exact", "dns", "exact_h1", "dns_h1")

# The arrays with a row for each step, and those with one for each snapshot. In both, a single row
# serves all times.
AT_STEPS = {f"{form}.{name}" for form in ("galerkin", "supg", "closed") for name in AT_EACH_STEP}
AT_STEPS |= {"residual.cross", "residual.square", "residual.factors"}
AT_SNAPSHOTS = {f"{part}.{name}" for part in ("probes", "quantities") for name in _OF_READINGS}
AT_SNAPSHOTS |= {f"{part}.{name}" for part in _TARGETS for name in ("coordinates", "remainders")}
AT_SNAPSHOTS |= {"variation"}


def retimed(
    projection: Projection,
    clock: Clock,
    at_steps: Callable[[Array], Array],
    at_snapshots: Callable[[Array], Array],
) -> Projection:
    """The projection on `clock`, with a function applied to each array that has several rows."""
    arrays = arrays_of(projection)
    for name, array in arrays.items():
        if name in AT_STEPS and len(array) > 1:
            arrays[name] = at_steps(array)
        elif name in AT_SNAPSHOTS and len(array) > 1:
            arrays[name] = at_snapshots(array)
    changed = projection_of(arrays, numbers_of(projection))
    return replace(changed, clock=clock, values=projection.values, prepared=projection.prepared)


def shortened(projection: Projection, snapshots: int) -> Projection:
    """The projection as far as its first so many snapshots."""
    clock = projection.clock.lasting(snapshots)
    steps = clock.steps
    return retimed(projection, clock, lambda rows: rows[:steps], lambda rows: rows[:snapshots])


def held(projection: Projection, clock: Clock) -> Projection:
    """The projection of a case with steady data, on a clock of any length."""
    projection = retimed(projection, clock, lambda rows: rows[-1:], lambda rows: rows[-1:])
    residual = projection.residual
    if residual is not None and not bound_applies(float(residual.decay[0]), clock):
        return replace(projection, residual=None)
    return projection


def is_held(projection: Projection) -> bool:
    """Whether its equations and outputs are the same at all times."""
    arrays = arrays_of(projection)
    return all(len(arrays[name]) == 1 for name in arrays.keys() & (AT_STEPS | AT_SNAPSHOTS))


def has_steady_equations(projection: Projection) -> bool:
    """Whether its equations are the same at all steps, though they may have a row for each."""
    arrays = arrays_of(replace(projection, residual=None))
    varying = [arrays[name] for name in arrays.keys() & AT_STEPS]
    return all(largest(np.ptp(rows, axis=0)) <= 1e-10 * largest(rows) for rows in varying)


def bound_applies(decay: float, clock: Clock) -> bool:
    """Whether the error bound grows by no more than about a factor e over the run."""
    return decay * clock.dt * clock.steps > -1
