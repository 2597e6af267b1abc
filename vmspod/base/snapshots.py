"""Streaming snapshots into a store, with checkpoints from which an interrupted job goes on.

A checkpoint follows each shard, so it is at most an eighth of the snapshots back. A resumed DNS
gives the same result to the bit, or to the tolerance of dns/steps/recycling.py if its matrices
change from step to step.
"""

import zipfile
from collections.abc import Mapping, Sequence
from math import ceil
from time import perf_counter
from typing import Any

import numpy as np
import zarr

from vmspod.base.arrays import Array, slices
from vmspod.base.files import replacing
from vmspod.base.store import DamagedStore, read_rows
from vmspod.base.writer import Writer, shard_rows

_FEWEST_SHARDS = 8
_CHECKPOINT_LAYOUT = 2  # a run whose checkpoint has another layout starts again


class SnapshotWriter:
    """Fills the arrays `names` (count, width) row by row.

    If an interrupted job left a checkpoint, and all that it wrote is intact, `saved` has that
    checkpoint's arrays and `done` counts its rows. `seconds` is the time that this job spent
    writing.
    """

    def __init__(self, writer: Writer, names: Sequence[str], count: int, width: int) -> None:
        self.names = names
        self._writer = writer
        self._path = writer.path
        self._shape = (count, width)
        self._shard = min(shard_rows(count, width), ceil(count / _FEWEST_SHARDS))
        self.saved: dict[str, np.ndarray] | None = None
        self.done = 0
        self.seconds = 0.0
        try:
            self._arrays = self._resume(names)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, DamagedStore):
            self.start_again()
        self._buffer = np.empty((len(names), self._shard, width))

    def start_again(self) -> None:
        """Drop all rows, and any checkpoint."""
        (self._path / "checkpoint.npz").unlink(missing_ok=True)
        self.saved = None
        self.done = 0
        self.seconds = 0.0
        create = self._writer.create
        self._arrays = [
            create(name, self._shape, ("time", "node"), self._shard) for name in self.names
        ]

    def read(self, name: str, rows: slice) -> Array:
        """Read some rows that are on disk."""
        return read_rows(self._path, name, rows)

    def append(self, *rows: Array) -> bool:
        """Take the next row of each array. True if all rows so far are now on disk."""
        filled = self.done % self._shard + 1
        for buffer, row in zip(self._buffer, rows, strict=True):
            buffer[filled - 1] = row
        self.done += 1
        if filled < self._shard and self.done < self._shape[0]:
            return False
        started = perf_counter()
        for array, buffer in zip(self._arrays, self._buffer, strict=True):
            array[self.done - filled : self.done] = buffer[:filled]
        self.seconds += perf_counter() - started
        return True

    def checkpoint(self, arrays: Mapping[str, Any]) -> None:
        """Save what the job needs to go on. All rows so far must be on disk."""
        started = perf_counter()
        with replacing(self._path / "checkpoint.npz") as draft, draft.open("wb") as file:
            np.savez(file, done=self.done, layout=_CHECKPOINT_LAYOUT, **arrays)
        self.seconds += perf_counter() - started

    def _resume(self, names: Sequence[str]) -> list[zarr.Array]:
        with np.load(self._path / "checkpoint.npz") as file:
            saved = dict(file)
        if saved["layout"] != _CHECKPOINT_LAYOUT:
            raise DamagedStore(self._path, "another release began it")
        done = int(saved["done"])
        arrays = [zarr.open_array(self._path / name, mode="r+") for name in names]
        for name, array in zip(names, arrays, strict=True):
            if array.shape != self._shape:
                raise DamagedStore(self._path, "it was begun on another mesh")
            for rows in slices(done, self._shard):
                if np.isnan(read_rows(self._path, name, rows)).any():  # the fill value
                    raise DamagedStore(self._path, "a shard is missing")
        self.saved = saved
        self.done = done
        return arrays
