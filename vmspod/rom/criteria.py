"""What tuning minimizes: a run's error in a training case, by its trajectory or its statistics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.rom.models.base import Model, Options, key_values
from vmspod.rom.projection import Projection, Target
from vmspod.rom.statistics import frechet_distance
from vmspod.rom.timing import has_steady_equations, held
from vmspod.rom.together import coefficients_of

_LONGER = 2  # how many times as long as the training a restarted run lasts
_NUDGE = 0.05  # the share of a snapshot's fluctuation that is added to a start


def training_errors(
    cases: Sequence[Projection],
    model: Model,
    candidates: Sequence[Options],
    judge_by: str = "trajectory",
) -> Array:
    """The mean over the cases of error_dns, or of error_statistics, for each candidate.

    It is infinite if a run fails, and the candidate's other cases are then not run.
    """
    totals = np.zeros(len(candidates))
    for case in cases:
        alive = np.flatnonzero(totals < np.inf).tolist()
        keys = [key_values(model, case, candidates[number]) for number in alive]
        totals[alive] += [_error(case, a, judge_by) for a in coefficients_of(case, model, keys)]
    return totals / len(cases)


def _error(case: Projection, coefficients: Array, judge_by: str) -> float:
    dns = case.dns
    assert dns is not None, "a training case has snapshots"
    coordinates = case.coordinates(coefficients)
    if not largest(coordinates) < 1e100:
        return np.inf
    if judge_by == "statistics":
        # The remainders' mean is not taken off. That alters only the weight of this case.
        variance = dns.coordinates.var(axis=0).sum() + dns.remainders.mean()
        return frechet_distance(dns, coordinates) / (np.sqrt(variance) or 1.0)
    return dns.distances(coordinates).mean()


def restarted(case: Projection, random: np.random.Generator) -> Projection:
    """A case whose run should have the same statistics, from another start.

    With steady data it starts from any training snapshot, and outlasts the training. Data that
    change in time are known for the training alone and set the phase, so the start is only nudged.
    """
    assert case.dns is not None
    snapshots = case.dns.coordinates
    snapshot = snapshots[random.integers(len(snapshots))]
    if has_steady_equations(case):
        start = snapshot
        clock = replace(case.clock, steps=_LONGER * case.clock.steps)
        case = replace(held(case, clock), dns=case.dns)
    else:
        fluctuation = snapshot - snapshots.mean(axis=0)
        start = case.initial.coordinates[0] + _NUDGE * fluctuation
    return replace(case, initial=Target(start[None], np.zeros(1)))
