"""Vectorized operations on rows of indices."""

import numpy as np

from vmspod.base.arrays import Indices
from vmspod.io.failures import damaged


def row_keys(rows: Indices) -> Indices:
    """An integer for each row, equal where the rows are. Integers sort far faster than rows."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0]
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def first_occurrences(rows: Indices) -> Indices:
    """The ascending positions of the rows whose set of indices has not occurred before."""
    return np.sort(np.unique(row_keys(np.sort(rows, axis=1)), return_index=True)[1])


def occurs_in(rows: Indices, others: Indices) -> np.ndarray:
    """Whether each row is one of `others`, in any order of its indices."""
    keys = row_keys(np.sort(np.concatenate([rows, others]), axis=1))
    return np.isin(keys[: len(rows)], keys[len(rows) :])


def positions_in(rows: Indices, table: Indices) -> Indices:
    """The row of `table` with the same indices as each of `rows`, in any order, or -1."""
    keys = row_keys(np.sort(np.concatenate([rows, table]).astype(np.int64), axis=1))
    distinct, labels = np.unique(keys, return_inverse=True)
    position = np.full(len(distinct), -1)
    position[labels[len(rows) :]] = np.arange(len(table))
    return position[labels[: len(rows)]]


def has_repeats(rows: Indices) -> np.ndarray:
    """Whether each row holds some index twice."""
    return np.any(np.diff(np.sort(rows, axis=-1), axis=-1) == 0, axis=-1)


def leading_records(stream: Indices, width: int, header: slice) -> Indices:
    """The records of `width` numbers that start `stream` and share the first one's header."""
    if not 0 < width <= len(stream):
        raise damaged("the list of cells ends early")
    records = stream[: len(stream) // width * width].reshape(-1, width)
    # A growing window keeps the cost linear when the runs are short.
    checked = 1
    while checked < len(records):
        differs = np.any(records[checked : 8 * checked, header] != records[0, header], axis=1)
        if differs.any():
            return records[: checked + int(differs.argmax())]
        checked *= 8
    return records
