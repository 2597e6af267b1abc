"""A list of arrays that keeps the first few in memory and the rest on disk."""

from collections.abc import MutableSequence
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.common.arrays import Array


class SpillingList(MutableSequence[Array]):
    """Arrays can be appended, read and replaced, but not inserted or deleted."""

    def __init__(self, folder: Path, memory_bytes: float) -> None:
        self._folder, self._memory_bytes = folder, memory_bytes
        self._items: list[Array | Path] = []

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        item = self._items[index]
        return np.load(item) if isinstance(item, Path) else item

    def __setitem__(self, index: Any, array: Any) -> None:
        self._items[index] = array
        if (
            sum(item.nbytes for item in self._items if not isinstance(item, Path))
            > self._memory_bytes
        ):
            self._folder.mkdir(exist_ok=True)
            self._items[index] = path = self._folder / f"{index % len(self)}.npy"
            np.save(path, array)

    def insert(self, index: int, value: Array) -> None:
        if index != len(self):
            raise IndexError("arrays can only be appended")
        self._items.append(value)
        self[index] = value

    def __delitem__(self, index: Any) -> None:
        raise IndexError("arrays cannot be deleted")
