"""A list of arrays that keeps the first few in memory and the rest on disk."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator, MutableSequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array


class SpillingList(MutableSequence[Array]):
    """Arrays can be appended, read and replaced, but not inserted, deleted or sliced.

    An array that would bring those in memory above `memory_bytes` goes to a file in `folder`.
    """

    def __init__(self, folder: Path, memory_bytes: float) -> None:
        self._folder = folder
        self._memory_bytes = memory_bytes
        self._items: list[Array | Path] = []

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> Array:  # type: ignore[override]
        item = self._items[index]
        return np.load(item) if isinstance(item, Path) else item

    def __setitem__(self, index: int, array: Array) -> None:  # type: ignore[override]
        self._items[index] = array
        in_memory = sum(item.nbytes for item in self._items if not isinstance(item, Path))
        if in_memory > self._memory_bytes:
            self._folder.mkdir(exist_ok=True)
            path = self._folder / f"{index % len(self)}.npy"  # the index may be negative
            np.save(path, array)
            self._items[index] = path

    def insert(self, index: int, value: Array) -> None:
        if index != len(self):
            raise IndexError("arrays can only be appended")
        self._items.append(value)
        self[index] = value

    def __delitem__(self, index: int | slice) -> None:
        raise IndexError("arrays cannot be deleted")


@contextmanager
def spill_folder() -> Iterator[Path]:
    """Yield the path of a temporary folder, which a POD makes only if it needs the room."""
    path = Path(tempfile.gettempdir(), f"vmspod-{uuid.uuid4().hex}")
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)
