"""Reading a store. Damage of any kind raises; it is never read as numbers.

Zarr silently fills a missing or empty shard, so the attributes list each file's size. Flipped
bits are caught by the chunks' CRC32C, and in the metadata by digests.

A store is a Zarr 3 group with named dimensions. Its arrays are uncompressed, in shards of about
100 MB at most. docs/formats.md lists the main arrays of a DNS and of a POD. Where they apply, there
are also these:

- `convecting` (time, node): the state w that convected in the step that gave each snapshot of a
  nonlinear equation. Forces and fluxes need it.
- `coefficients` (snapshot, mode): those of the training snapshots, case after case, if the modes
  hold all of them.
- `weights` (field), and for steady states `spread`: as `Basis` has them.
- `coordinates`, `mode_coordinates`, `mean_coordinates`: the `Miniature` of a POD by slabs.

With several components, `points` has the dimension `point`, with each node once. Imported snapshots
with no equation, and their modes, may be in single precision. The attributes are:

- `vmspod_format`, `vmspod_version`, `numerics`, `revision`: the versions of the format, of the
  package, and the two of base/digests.py.
- `kind`, `summary`, `settings`: what the store is, and what was hashed into its name.
- `files`: each shard's size, and the first 16 digits of the SHA-256 of each array's metadata.
- `checksum`: the same digest of all other attributes, as JSON with sorted keys.
- `seconds`: the time that it took to compute.
- `turned_implicit`: whether `nonlinearity: auto` took implicit steps.
- `fingerprint`, `values`, `fields`: of a DNS, the hash of its `settings`, eps and the parameters,
  and each field's name with its number of components.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from vmspod.base.arrays import Array, block_rows, slices
from vmspod.base.digests import digest, file_digest
from vmspod.base.errors import VmspodError

FORMAT = 1


class DamagedStore(VmspodError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(
            f"the store {path} is damaged: {cause}. "
            "Run 'vmspod cache verify --repair' in the working folder, then run the study again"
        )


def inventory(path: Path) -> dict[str, int | str]:
    """The size of each shard, and the digest of each array's metadata."""
    return {
        file.relative_to(path).as_posix(): _mark(file)
        for file in sorted(path.glob("*/**/*"))
        if file.is_file()
    }


def _mark(file: Path) -> int | str:
    return file_digest(file)[:16] if file.name == "zarr.json" else file.stat().st_size


class Store:
    """A finished store. `attributes` has its kind, its settings and its scalar results."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            raise VmspodError(f"the store {path} does not exist; run the study again")
        try:
            attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
            whole = attributes.pop("checksum") == digest(attributes)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            whole = False
        if not whole:
            raise DamagedStore(path, "its zarr.json is missing or altered")
        if attributes["vmspod_format"] > FORMAT:
            raise VmspodError(f"the store {path} was written by a later vmspod; upgrade to read it")
        self.attributes: dict[str, Any] = attributes
        for name, mark in attributes["files"].items():
            if not (path / name).is_file() or _mark(path / name) != mark:
                raise DamagedStore(path, f"{name} is missing, cut short or altered")

    @property
    def names(self) -> list[str]:
        """The names of its arrays."""
        return [name.split("/")[0] for name in self.attributes["files"] if name.endswith(".json")]

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        """The array `name`, or some of its rows."""
        return read_rows(self.path, name, rows)

    def slab(self, name: str, rows: slice, unknowns: slice) -> Array:
        """Read some `rows` of the array `name` at some `unknowns`, in the store's precision."""
        return _read(self.path, name, (rows, unknowns))

    def blocks(self, name: str) -> Iterator[Array]:
        """The rows of an array, a block at a time."""
        shape = zarr.open_array(self.path / name, mode="r").shape
        for rows in slices(shape[0], block_rows(math.prod(shape[1:]))):
            yield self.read(name, rows)

    def verify(self) -> None:
        """Read every chunk."""
        for name in self.names:
            for _ in self.blocks(name):
                pass


def read_rows(path: Path, name: str, rows: slice) -> Array:
    """Read some rows of an array in the store at `path`, which need not be finished."""
    values = _read(path, name, rows)
    return values.astype(float) if values.dtype == np.float32 else values


def _read(path: Path, name: str, index: slice | tuple[slice, slice]) -> Array:
    try:
        return np.asarray(zarr.open_array(path / name, mode="r")[index])
    except MemoryError:
        raise
    except Exception as error:  # each codec has its own way to fail
        raise DamagedStore(path, f"'{name}' cannot be read ({str(error)[:60]})") from None
