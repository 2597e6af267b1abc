"""Writing a store: as NAME.partial, which is renamed once it is whole."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from vmspod import __version__
from vmspod.base.arrays import block_rows
from vmspod.base.digests import digest
from vmspod.base.files import remove
from vmspod.base.store import FORMAT, inventory

# A chunk is what a read must decode, and a shard is a file of whole chunks.
_CHUNK_VALUES = 1_000_000
_CHUNKS_IN_A_SHARD = 12
_SHARD_VALUES = 12_500_000  # 100 MB
_COPIED_VALUES = 2_000_000  # 16 MB
_FEWEST_SHARDS = 8  # of a long array, unless that would split a block


class Writer:
    """Puts arrays in an unfinished store. `attributes` may be added to until it is finished."""

    def __init__(self, path: Path, attributes: dict[str, Any]) -> None:
        self.path = path
        self.attributes = attributes

    def create(
        self,
        name: str,
        shape: Sequence[int],
        dimensions: Sequence[str],
        shard: int,
        integers: bool = False,
    ) -> zarr.Array:
        """An array to be written in runs of `shard` rows, each of which becomes one file."""
        shard = max(shard, 1)
        rest = [max(length, 1) for length in shape[1:]]
        chunk = min(shard, max(1, _CHUNK_VALUES // math.prod(rest)))
        while shard % chunk:
            chunk -= 1
        return zarr.create_array(
            self.path / name,
            shape=tuple(shape),
            dtype="int64" if integers else "float64",
            chunks=(chunk, *rest),
            shards=(shard, *rest),
            compressors=[Crc32cCodec()],  # snapshots hardly compress, so they are only checksummed
            fill_value=-1 if integers else np.nan,
            dimension_names=list(dimensions),
            config={"write_empty_chunks": True},
            overwrite=True,
        )

    def put(self, name: str, values: np.ndarray, dimensions: Sequence[str] = ()) -> None:
        """Write a whole array."""
        dimensions = dimensions or [f"{name}_{axis}" for axis in range(values.ndim)]
        width = math.prod(values.shape[1:])
        chunk = max(1, min(len(values), _CHUNK_VALUES // max(width, 1)))
        shard = chunk * min(math.ceil(len(values) / chunk), _CHUNKS_IN_A_SHARD)
        array = self.create(name, values.shape, dimensions, shard, values.dtype.kind == "i")
        if values.size:
            array[:] = values


def shard_rows(rows: int, width: int) -> int:
    """Rows for each file of a long array: whole blocks, and about 100 MB at most."""
    block = block_rows(width)
    blocks = min(_SHARD_VALUES // (block * width), rows // (_FEWEST_SHARDS * block))
    return min(rows, block * max(1, blocks))


def copied_rows(rows: int, width: int) -> int:
    """Rows for each file of a long array that is only copied.

    The allocator reuses buffers this small. Larger ones are new pages each time, which is slower.
    """
    return max(1, min(shard_rows(rows, width), _COPIED_VALUES // width))


@contextmanager
def writing(path: Path, attributes: dict[str, Any], resumable: bool = False) -> Iterator[Writer]:
    """A writer for the store `path`. A resumable one finds what an interrupted one left."""
    draft = path.with_suffix(".partial")
    try:
        if not resumable:
            remove(draft)
        draft.mkdir(parents=True, exist_ok=True)
        writer = Writer(
            draft, {"vmspod_format": FORMAT, "vmspod_version": __version__, **attributes}
        )
        yield writer
        _seal(writer)
        remove(path)
        draft.rename(path)
    finally:
        if not resumable:
            remove(draft)


def _seal(writer: Writer) -> None:
    """Clear away working files, and write the attributes with the inventory and a checksum."""
    for leftover in [*writer.path.glob("checkpoint*"), *writer.path.rglob("*.partial")]:
        remove(leftover)
    attributes = json.loads(json.dumps(writer.attributes | {"files": inventory(writer.path)}))
    remove(writer.path / "zarr.json")
    zarr.create_group(writer.path, attributes=attributes | {"checksum": digest(attributes)})
    with warnings.catch_warnings(action="ignore"):  # that this is not yet in the specification
        zarr.consolidate_metadata(writer.path)  # xarray then need not list the folder
