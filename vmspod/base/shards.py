"""Writing a whole file of a store's array at once, in Zarr's format for shards.

Zarr first copies such a block into new memory, which takes three times as long as writing it.
"""

from itertools import product

import google_crc32c
import numpy as np
import zarr
from zarr.storage import LocalStore


def write_shard(array: zarr.Array, rows: slice, block: np.ndarray) -> None:
    """Do as `array[rows] = block`, where these are all the rows of one file."""
    assert array.shards is not None and isinstance(array.store, LocalStore)
    (length, width), (chunk_rows, chunk_width) = array.shards, array.chunks
    number, within = divmod(rows.start, length)
    assert not within and block.shape == (min(length, array.shape[0] - rows.start), array.shape[1])
    assert width >= array.shape[1]
    dtype = array.dtype.newbyteorder("<")
    filling = np.full(chunk_width, array.fill_value, dtype).tobytes()
    path = array.store.root / array.path / "c" / str(number) / "0"
    path.parent.mkdir(parents=True, exist_ok=True)
    index = []
    with path.open("wb") as file:
        for top, left in product(range(0, length, chunk_rows), range(0, width, chunk_width)):
            start, checksum = file.tell(), 0
            for k in range(top, top + chunk_rows):
                values = block[k : k + 1, left : left + chunk_width].astype(dtype, copy=False)
                row = values.tobytes() + filling[values.nbytes :]
                checksum = google_crc32c.extend(checksum, row)
                file.write(row)
            file.write(checksum.to_bytes(4, "little"))
            index.append((start, file.tell() - start))
        places = np.array(index, "<u8").tobytes()
        file.write(places + google_crc32c.value(places).to_bytes(4, "little"))
