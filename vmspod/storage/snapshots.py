"""Streaming snapshots into a store, with a checkpoint after each shard."""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np
import zarr

from vmspod.common.arrays import Array, slices
from vmspod.fem.dns import Checkpoint
from vmspod.fem.fast_pace import Pace
from vmspod.fem.history import History
from vmspod.storage.files import replacing
from vmspod.storage.store import DamagedStore, read_rows
from vmspod.storage.writer import Writer, shard_rows


class SnapshotWriter:
    """`start` is where an interrupted job got to, if all that it wrote is intact."""

    def __init__(self, writer: Writer, count: int, width: int) -> None:
        self._path, self._count, self._width = writer.path, count, width
        self._shard = min(shard_rows(count, width), -(-count // 8))
        self.start: Checkpoint | None = None
        self.done, self.seconds = 0, 0.0
        try:
            self._resume()
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, DamagedStore):
            self._array = writer.create("snapshots", (count, width), ("time", "node"), self._shard)

    def _resume(self) -> None:
        with np.load(self._path / "checkpoint.npz") as saved:
            done, seconds = int(saved["done"]), float(saved["seconds"])
            start = _checkpoint(saved)
        self._array = zarr.open_array(self._path / "snapshots", mode="r+")
        if self._array.shape != (self._count, self._width):
            raise DamagedStore(self._path, "it was begun on another mesh")
        for rows in slices(done, self._shard):
            if np.isnan(read_rows(self._path, "snapshots", rows)).any():  # the fill value
                raise DamagedStore(self._path, "a shard is missing")
        self.start, self.done, self.seconds = start, done, seconds

    def write(
        self, snapshots: Iterator[Array], checkpoint: Callable[[], Checkpoint] | None
    ) -> None:
        """Take the remaining snapshots. `seconds` counts the time spent waiting for them."""
        buffer = np.empty((self._shard, self._width))
        for rows in slices(self._count, self._shard, self.done):
            started, block = perf_counter(), buffer[: rows.stop - rows.start]
            for row, snapshot in zip(block, islice(snapshots, len(block)), strict=True):
                row[:] = snapshot
            self.seconds += perf_counter() - started
            self._array[rows] = block
            if checkpoint and rows.stop < self._count:
                with replacing(self._path / "checkpoint.npz") as draft, draft.open("wb") as file:
                    np.savez(file, done=rows.stop, seconds=self.seconds, **_arrays(checkpoint()))


def _arrays(checkpoint: Checkpoint) -> dict[str, Any]:
    history = {f"history_{name}": value for name, value in vars(checkpoint.history).items()}
    return {"step": checkpoint.step} | history | vars(checkpoint.pace)


def _checkpoint(saved: Mapping[str, Any]) -> Checkpoint:
    step = int(saved["step"])
    if "history" in saved:  # the layout without strides, in which state n is row n % 2
        history = History.at_rest(saved["history"][(step - 1) % 2], step - 1)
        history.append(saved["history"][step % 2])
        return Checkpoint(step, history, Pace())
    newest, stride = int(saved["history_step"]), int(saved["history_stride"])
    pace = Pace(**{name: saved[name].item() for name in vars(Pace())})
    return Checkpoint(step, History(saved["history_states"], newest, stride), pace)
