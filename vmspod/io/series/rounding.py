"""How storing has rounded a series' values, so that the POD can tell rounding from modes.

A file's type says little: single precision or six digits of text may have been saved again as
doubles. But such values all fit that short form, and most of them need all of it. Exact values
that merely happen to be short, such as sixteenths, do not.

Rounding is not found if later arithmetic has hidden it, as a change of units does, or if it leaves
fewer than four digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmspod.base.arrays import Array, largest

_DOUBLE = float(np.finfo(np.float64).eps)
_SINGLE = float(np.finfo(np.float32).eps)
_SAMPLE_SIZE = 2000
_MOST_SORTED = 2_000_000  # values, from which that sample is drawn
_MIN_VALUES = 20  # fewer distinct values could well be exact
_DIGITS = range(4, 15)  # and so could values with fewer significant digits
# By chance, a tenth of the rounded values also fit a form with one decimal digit fewer.
_FEW = 0.3


@dataclass(frozen=True)
class Rounding:
    """Storing has changed a value u by at most the larger of `relative` |u| and `absolute`."""

    relative: float = 0.0
    absolute: float = 0.0

    def of(self, snapshots: Array) -> float:
        """Return the largest error among the unknowns that vary in `snapshots` (times, ...).

        An unknown that never changes, such as one with a fill value, adds no noise to the modes.
        """
        if not self.relative:
            return self.absolute
        extremes = np.array([snapshots.min(axis=0), snapshots.max(axis=0)], dtype=np.float64)
        return max(self.relative * largest(_varying(extremes.reshape(2, -1))), self.absolute)


def sampled(count: int) -> list[int]:
    """Choose a few of `count` snapshots. The first is often the user's own, with other digits."""
    return sorted({min(1, count - 1), count // 2, count - 1})


def apparent_rounding(snapshots: Sequence[Array], precision: float) -> Rounding:
    """Find the rounding that a few `snapshots` show, which is at least the declared `precision`."""
    values = _telling_values(snapshots)
    is_single = len(values) >= _MIN_VALUES and _needs_single_precision(values)
    precision = max(precision, _SINGLE if is_single else 0.0)
    declared = Rounding(precision if precision > _DOUBLE else 0.0)
    is_short = np.all(values == np.round(values)) or np.all(_has_bits(values, 16))
    if len(values) < _MIN_VALUES or is_short:
        return declared

    # Text has a fixed number of significant digits, as from %g, or of decimals, as from %f.
    slack = min(precision, _SINGLE) * np.abs(values) + 4 * np.spacing(np.abs(values))
    leading = 10.0 ** np.floor(np.log10(np.abs(values)))
    steps = [10.0 ** (1 - digits) for digits in _DIGITS]
    forms = [(Rounding(max(step, precision)), leading * step) for step in steps]
    forms += [(Rounding(declared.relative, unit.max()), unit.max()) for _, unit in forms]
    found = [
        (_share_of_multiples(values, 10 * unit, slack), rounding)
        for rounding, unit in forms
        if np.any(unit > 4 * slack) and _share_of_multiples(values, unit, slack) == 1
    ]
    share, rounding = min(found, key=lambda pair: pair[0], default=(1.0, declared))
    return rounding if share < _FEW else declared


def _varying(rows: Array) -> Array:
    """Select the columns that differ between `rows`, or all if none does."""
    varies = np.any(rows != rows[0], axis=0)
    return rows[:, varies] if varies.any() and not varies.all() else rows


def _telling_values(snapshots: Sequence[Array]) -> Array:
    """Sample the distinct nonzero values of the unknowns that vary."""
    values: Array = np.concatenate(snapshots, dtype=np.float64)
    if len({len(snapshot) for snapshot in snapshots}) == 1:
        values = _varying(values.reshape(len(snapshots), -1))
    values = values.ravel()[:: 1 + 2 * (values.size // _MOST_SORTED)]
    distinct = np.unique(values[np.isfinite(values) & (np.abs(values) > 1e-290)])
    return distinct[:: 1 + len(distinct) // _SAMPLE_SIZE]


def _share_of_multiples(values: Array, unit: Array | float, slack: Array) -> float:
    """Return the share of `values` that lie within `slack` of a whole multiple of `unit`."""
    return float(np.mean(np.abs(np.round(values / unit) * unit - values) <= slack))


def _needs_single_precision(values: Array) -> bool:
    return bool(np.all(_has_bits(values, 24)) and np.mean(_has_bits(values, 21)) < _FEW)


def _has_bits(values: Array, bits: int) -> np.ndarray:
    """Return for each value whether it has at most this many significant `bits`."""
    mantissas, _ = np.frexp(values)
    return mantissas * 2**bits % 1 == 0
