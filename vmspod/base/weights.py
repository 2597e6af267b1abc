"""The weight of a snapshot in every mean over time: in the POD, the fits and the errors."""

import numpy as np

from vmspod.base.arrays import Array

_EVEN = 5e-3  # gaps that differ by less than this share are equal, but for a file's rounding


def time_weights(*runs: Array) -> Array:
    """Return a weight for each snapshot, given the times of one run or several. Their mean is 1.

    A snapshot stands for half the distance between its neighbours, or the whole gap at an end. So
    even times have equal weights, and denser output in a part of a run does not favour that part.
    """
    spans = np.concatenate([np.gradient(t) if len(t) > 1 else [np.nan] * len(t) for t in runs])
    known = spans[~np.isnan(spans)]  # a lone snapshot gets the mean weight
    if not len(known) or np.ptp(known) <= _EVEN * known.mean():
        return np.ones(len(spans))
    return np.nan_to_num(spans / known.mean(), nan=1.0)


def time_mean(values: Array, times: Array) -> Array:
    """Return the weighted mean of `values` (snapshots, ...), at the first so many of `times`."""
    return np.average(values, axis=0, weights=time_weights(times[: len(values)]))
