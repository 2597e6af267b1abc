"""How finely the snapshots were rounded, so that the POD can tell rounding from modes."""

from typing import Any

import numpy as np

from vmspod.base.arrays import Array
from vmspod.io.series.snapshots import SnapshotFile

SAMPLE_SIZE = 2000
# Fewer distinct values, or fewer digits, could well be exact.
MIN_VALUES = 20
TEXT_DIGITS = range(5, 15)
# By chance, about a tenth of rounded values also fit a form with one decimal digit fewer.
FEW = 0.3


def precision_of(dtype: np.dtype[Any]) -> float:
    """The relative rounding of values that were stored in this type and are used as float64."""
    if dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.finfo(dtype).eps)
    return float(np.finfo(np.float64).eps)


def apparent_precision(snapshots: SnapshotFile) -> float:
    """The precision of the file's type, or a coarser one that its last snapshot shows.

    Values that passed through short text or float32 all fit that form, and most need all of it.
    Exact values that merely happen to be short, such as multiples of 1/16, do not.
    """
    last = snapshots.rows(snapshots.count - 1, snapshots.count)
    values = np.unique(last[last != 0])
    values = values[:: 1 + len(values) // SAMPLE_SIZE]
    if len(values) < MIN_VALUES:
        return snapshots.precision
    for digits in TEXT_DIGITS:
        if share_within(values, digits, snapshots.precision) == 1:
            is_rounded = share_within(values, digits - 1, snapshots.precision) < FEW
            if is_rounded and np.any(values != np.round(values)) and not is_dyadic(values):
                return max(snapshots.precision, 10.0 ** (1 - digits))
            return snapshots.precision
    # A float32 has 24 significant bits.
    if np.all(last_bit_within(values, 24)) and np.mean(last_bit_within(values, 21)) < FEW:
        return max(snapshots.precision, float(np.finfo(np.float32).eps))
    return snapshots.precision


def share_within(values: Array, digits: int, precision: float) -> float:
    """The share of the values that text with this many significant digits gives back."""
    rounded = np.array([float(f"{value:.{digits - 1}e}") for value in values])
    return float(np.mean(np.abs(rounded - values) <= precision / 2 * np.abs(values)))


def last_bit_within(values: Array, bits: int) -> np.ndarray:
    """Whether each value has at most this many significant binary digits."""
    mantissas, _ = np.frexp(values)
    return mantissas * 2**bits % 1 == 0


def is_dyadic(values: Array) -> bool:
    """Whether all values are short binary fractions, such as 3/16, and so likely to be exact."""
    return bool(np.all(last_bit_within(values, 16)))
