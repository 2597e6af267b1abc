"""Whether a ROM with no DNS changes too quickly for its snapshots to show a frequency."""

from dataclasses import replace

import numpy as np

from vmspod.dns.clock import changes_between_snapshots
from vmspod.rom.marching import march
from vmspod.rom.models.base import Model, Options, takes_own_steps
from vmspod.rom.projection import Projection
from vmspod.rom.solve import equations_of
from vmspod.rom.timing import shortened

_SNAPSHOTS = 25  # the first so many are looked at


def is_aliased(projection: Projection, model: Model, keys: Options) -> bool:
    """Solve the opening of the run again, and keep every step."""
    if projection.clock.every == 1 or takes_own_steps(model):
        return False
    whole = replace(projection, closed=equations_of(projection, model, keys))
    opening = shortened(whole, min(len(projection.times), _SNAPSHOTS))
    assert opening.closed is not None
    clock = opening.clock
    states = march(opening.closed, opening.start, clock.keeping_all(clock.steps))
    a = opening.coordinates(states.coefficients)
    kept = clock.snapshot_steps
    sizes = np.linalg.norm(a[kept[1:]], axis=1)
    rates = np.linalg.norm(a[kept[1:]] - a[kept[1:] - 1], axis=1)
    apparent = np.linalg.norm(np.diff(a[kept], axis=0), axis=1) / clock.every
    return changes_between_snapshots(sizes, rates, apparent, clock.steps)
