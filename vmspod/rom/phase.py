"""The test for a lost phase, by which `judge_by: auto` chooses statistics.

A ROM that has lost the phase of an oscillation is about √2 times the DNS's variation away from it,
while a steady field is 1. The distance at each time then favours a ROM that has died.

The report makes the test for each case and r, and tuning makes it on the training times. The data
of a linear equation set its phase, so its runs are not tested.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.weights import time_mean
from vmspod.rom.measures import statistics_columns
from vmspod.rom.projection import Projection, Reference

ASTRAY = 0.5  # the error_relative above which a run no longer follows its DNS
# A DNS whose halves are this far apart changes by more than it fluctuates: it has not settled.
UNSETTLED = 1.0
# An error of amplitude or shape makes error_statistics about as large as error_relative. If it is
# below this share of that, most of the error is one of phase.
_BY_PHASE = 0.7
_DEAD = 0.5  # of the energy that the modes could hold


def has_lost_the_phase(rivals: Sequence[Mapping[str, float]]) -> bool:
    """Return True if the distance from the DNS at each time cannot rank `rivals`.

    They are runs of one case, each with its columns of runs.csv. The phase is lost if every
    `error_relative` is above ASTRAY, and one of these holds:

    - The run with the best statistics has an `error_statistics` below 1, and well below its
      `error_relative`. So most of its error is one of phase.
    - The run nearest to the DNS has less than half of the energy that its modes allow, though the
      DNS has settled.
    """
    nearest = min(rivals, key=lambda run: run["error_relative"])
    truest = min(rivals, key=lambda run: run["error_statistics"])
    is_out_of_phase = truest["error_statistics"] < min(_BY_PHASE * truest["error_relative"], 1)
    has_died = nearest["energy_ratio"] < _DEAD * (1 - nearest["statistics_floor"] ** 2)
    has_settled = nearest["statistics_halves"] < UNSETTLED
    return nearest["error_relative"] > ASTRAY and (is_out_of_phase or (has_died and has_settled))


def training_columns(cases: Sequence[Projection], runs: Sequence[Array]) -> dict[str, float]:
    """Average what `has_lost_the_phase` reads over training `cases` and the coefficients `runs`.

    A tuning sees only the training times, and only what the projections hold. So the DNS's variance
    comes from its coordinates, and its halves are compared by their means.
    """
    rows = []
    for case, coefficients in zip(cases, runs, strict=True):
        dns = case.reference.dns
        assert dns is not None, "a training case has snapshots"
        if case.reference.variation is not None and not case.reference.variation.any():
            continue  # a DNS at rest has no phase, and its coordinates vary by rounding alone
        times = case.times
        mean = np.broadcast_to(time_mean(dns.coordinates, times), dns.coordinates.shape)
        variation = dns.distances(mean)
        variances = np.full(3, time_mean(variation**2, times))
        reference = Reference(dns=dns, variation=variation, dns_variances=variances)
        row = statistics_columns(replace(case, reference=reference), coefficients, None)
        if row:  # a DNS that does not vary has no phase
            distances = dns.distances(case.coordinates(coefficients))
            row["error_relative"] = float(time_mean(distances, times) / time_mean(variation, times))
            early, late = np.array_split(dns.coordinates, 2)
            shift = np.linalg.norm(late.mean(axis=0) - early.mean(axis=0))
            row["statistics_halves"] = shift / np.sqrt(late.var(axis=0).sum())
            rows.append(row)
    return {name: fmean(row[name] for row in rows) for name in (rows[0] if rows else ())}
