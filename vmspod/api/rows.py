"""Where the rows of snapshots and modes lie: in memory, or in a Zarr store."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from vmspod.api.discrete import DiscreteProblem, has_same_nodes
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.fem.space import Space


class Rows(Protocol):
    """Named arrays (rows, unknowns), as a `Store` has them."""

    @property
    def names(self) -> Sequence[str]: ...

    def read(self, name: str, rows: slice) -> Array:
        """Some rows, as an array that the caller may overwrite."""


class RowsInMemory:
    def __init__(self, **arrays: Array) -> None:
        self._arrays = arrays
        self.names = list(arrays)

    def read(self, name: str, rows: slice) -> Array:
        return np.array(self._arrays[name][rows], dtype=float, order="C")


def write_mesh(store: Writer, space: Space) -> None:
    """Put the nodes and cells in a store of snapshots or modes."""
    store.put("points", space.nodes.T, ["node" if space.components == 1 else "point", "axis"])
    store.put("cells", space.cells, ["cell", "cell_node"])


@dataclass(frozen=True)
class StoredRows:
    """The arrays of a store that should be on the nodes of a case. It is opened on demand."""

    path: Path
    discrete: DiscreteProblem = field(compare=False)

    @cached_property
    def _store(self) -> Store:
        store = Store(self.path)
        if not has_same_nodes(self.discrete.space, store.read("points")):
            raise VmspodError(f"the store {store.path} numbers the nodes differently; delete it")
        return store

    @property
    def names(self) -> Sequence[str]:
        return self._store.names

    def read(self, name: str, rows: slice) -> Array:
        return self._store.read(name, rows)
