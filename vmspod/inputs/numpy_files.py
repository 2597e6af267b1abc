"""Arrays in .npy and .npz files, mapped into memory where possible and never unpickled."""

import math
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_STORED, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from vmspod.errors import VmspodError
from vmspod.inputs.failures import damaged


@dataclass(frozen=True)
class StoredArray:
    """An array of which only the header has been read."""

    path: Path
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    location: int | str  # the offset of its bytes, or the name of a compressed member

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "biuf"

    def require_real(self) -> None:
        if not self.is_real:
            kinds = {"O": "pickled Python objects", "c": "complex numbers"}
            held = kinds.get(self.dtype.kind, f"values of type {self.dtype}")
            raise VmspodError(f"it holds {held}, not real numbers")

    def values(self) -> NDArray[Any]:
        self.require_real()
        if isinstance(self.location, str):
            return self.decompressed
        size = math.prod(self.shape) * self.dtype.itemsize
        if size == 0:
            return np.empty(self.shape, self.dtype)
        self.require_complete()
        if self.is_fortran:
            return np.memmap(self.path, self.dtype, "r", self.location, self.shape, "F")
        return np.memmap(self.path, self.dtype, "r", self.location, self.shape)

    def require_complete(self) -> None:
        size = math.prod(self.shape) * self.dtype.itemsize
        if isinstance(self.location, int) and self.path.stat().st_size < self.location + size:
            raise damaged(f"it is too short for an array of shape {self.shape}")

    @cached_property
    def decompressed(self) -> NDArray[Any]:
        with ZipFile(self.path) as archive, archive.open(str(self.location)) as member:
            return npy.read_array(member, allow_pickle=False)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        version = npy.read_magic(file)
    except ValueError:
        raise VmspodError("it is not a NumPy .npy file, as `numpy.save` writes") from None
    return (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)


def open_npy(path: Path) -> StoredArray:
    with path.open("rb") as file:
        return StoredArray(path, *read_header(file), file.tell())


def open_npz(path: Path) -> dict[str, StoredArray]:
    arrays = {}
    with ZipFile(path) as archive, path.open("rb") as file:
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            with archive.open(entry) as member:
                header, header_size = read_header(member), member.tell()
            location: int | str = entry.filename
            if entry.compress_type == ZIP_STORED:
                # A zip member's own header ends with the lengths of its name and extra field.
                file.seek(entry.header_offset + 26)
                skipped = sum(struct.unpack("<HH", file.read(4)))
                location = file.tell() + skipped + header_size
            arrays[entry.filename.removesuffix(".npy")] = StoredArray(path, *header, location)
    return arrays
