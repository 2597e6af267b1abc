"""Writing a store: as NAME.partial, which is renamed once it is whole."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from vmspod import __version__
from vmspod.base.arrays import block_rows, slab_width
from vmspod.base.digests import digest
from vmspod.base.files import link, remove
from vmspod.base.store import FORMAT, Store, inventory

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
        dtype: type = np.float64,
        slab: Literal["chunk", "file"] | None = None,
    ) -> zarr.Array:
        """Create an array to be written in runs of `shard` rows, each of which becomes one file.

        If each `slab` of its columns is a `chunk`, it can be read alone. If each has a `file` of
        its own, it can be written alone too.
        """
        shard = max(shard, 1)
        of_chunk = of_file = [max(length, 1) for length in shape[1:]]
        if slab is not None:
            width = slab_width(shape[1])
            of_chunk = [width]
            of_file = [width if slab == "file" else width * math.ceil(shape[1] / width)]
        chunk = min(shard, max(1, _CHUNK_VALUES // math.prod(of_chunk)))
        while shard % chunk:
            chunk -= 1
        return self._create(name, shape, dimensions, dtype, (chunk, *of_chunk), (shard, *of_file))

    def join(self, name: str, parts: Sequence[Store], rows: int | None = None) -> None:
        """Make one array, or its first `rows`, of the files that each of some `parts` has of it."""
        like = zarr.open_array(parts[0].path / name, mode="r")
        shape = (like.shape[0] if rows is None else rows, *like.shape[1:])
        dimensions = like.metadata.dimension_names  # type: ignore[union-attr]
        assert like.shards is not None and dimensions is not None
        self._create(name, shape, dimensions, like.dtype.type, like.chunks, like.shards)
        for part in parts:
            for file in part.attributes["files"]:
                array, _, *place = file.split("/")
                if array == name and place and int(place[0]) * like.shards[0] < shape[0]:
                    link(part.path / file, self.path / file)

    def _create(
        self,
        name: str,
        shape: Sequence[int],
        dimensions: Sequence[str | None],
        dtype: type,
        chunks: tuple[int, ...],
        shards: tuple[int, ...],
    ) -> zarr.Array:
        return zarr.create_array(
            self.path / name,
            shape=tuple(shape),
            dtype=dtype,
            chunks=chunks,
            shards=shards,
            compressors=[Crc32cCodec()],  # snapshots hardly compress, so they are only checksummed
            fill_value=-1 if dtype is np.int64 else np.nan,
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
        dtype = np.int64 if values.dtype.kind == "i" else np.float64
        array = self.create(name, values.shape, dimensions, shard, dtype)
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
