"""Where the rows of snapshots and modes lie: in memory, or in a Zarr store."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from vmspod.api.case import Case
from vmspod.base.arrays import Array
from vmspod.base.digests import NUMERICS, REVISION
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.fem.space import Space

# The attribute of a store whose runs have `nonlinearity: auto`, and needed implicit steps
TURNED_IMPLICIT = "turned_implicit"


class Rows(Protocol):
    """Named arrays (rows, unknowns), as a `Store` has them."""

    @property
    def names(self) -> Sequence[str]: ...

    def read(self, name: str, rows: slice) -> Array:
        """Read some rows, as an array that the caller may overwrite."""


@runtime_checkable
class RowsInSlabs(Rows, Protocol):
    """Rows of which a few unknowns can be read without the others."""

    def slab(self, name: str, rows: slice, unknowns: slice) -> Array:
        """Return some rows at some unknowns, in their own precision, and not to be changed."""


class RowsInMemory:
    def __init__(self, **arrays: Array) -> None:
        self._arrays = arrays
        self.names = list(arrays)

    def read(self, name: str, rows: slice) -> Array:
        return np.array(self._arrays[name][rows], dtype=float, order="C")

    def slab(self, name: str, rows: slice, unknowns: slice) -> Array:
        return self._arrays[name][rows, unknowns]


@dataclass(frozen=True)
class StoredRows:
    """The arrays of a store of snapshots or modes, which is verified against `case` on opening."""

    path: Path
    case: Case = field(compare=False)

    @cached_property
    def store(self) -> Store:
        store = Store(self.path)
        is_own_dns = self.case.imported is None and store.attributes["kind"] == "dns"
        if is_own_dns and (differing := self.case.differences(store.attributes["settings"])):
            raise VmspodError(
                f"{self.path}: its snapshots are those of another case, which differs in "
                f"{', '.join(differing)}"
            )
        return store

    @cached_property
    def _on_the_nodes(self) -> Store:
        if not self.case.has_nodes(self.store.read("points")):
            raise VmspodError(f"{self.path}: its snapshots are not on the mesh of this problem")
        return self.store

    @property
    def names(self) -> Sequence[str]:
        return self.store.names

    def read(self, name: str, rows: slice) -> Array:
        """Read some rows. The eigenvalues alone are read without loading the mesh."""
        return (self.store if name == "eigenvalues" else self._on_the_nodes).read(name, rows)

    def slab(self, name: str, rows: slice, unknowns: slice) -> Array:
        return self._on_the_nodes.slab(name, rows, unknowns)


def turned_implicit(rows: Rows) -> bool:
    """Return True if `rows` lie in a store that records a turn to implicit steps."""
    with suppress(VmspodError):  # a basis serves without the stores of its snapshots
        return isinstance(rows, StoredRows) and bool(rows.store.attributes.get(TURNED_IMPLICIT))
    return False


def attributes_of(case: Case) -> dict[str, Any]:
    """Return the attributes that tie a store of snapshots to its case."""
    return {
        "kind": "dns",
        "numerics": NUMERICS,
        "revision": REVISION,
        "settings": case.definition,
        "fingerprint": case.fingerprint,
        "values": case.values,
        "fields": list(case.layout.items()),
    }


def write_mesh(store: Writer, space: Space) -> None:
    """Put the nodes and cells in a store of snapshots or modes."""
    store.put("points", space.nodes.T, ["node" if space.components == 1 else "point", "axis"])
    store.put("cells", space.cells, ["cell", "cell_node"])
