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

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged


@dataclass(frozen=True)
class StoredArray:
    """An array of which only the header has been read."""

    path: Path
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    location: int | str  # the offset of its bytes, or the name of a compressed member

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[Any]:
        """Lets `numpy.asarray` take it as it takes an array in memory."""
        return self.values()

    def values(self) -> NDArray[Any]:
        """The array, which is read only as far as it is used unless it is compressed."""
        require_real(self.dtype)
        if isinstance(self.location, str):
            return self.decompressed
        size = math.prod(self.shape) * self.dtype.itemsize
        if size == 0:
            return np.empty(self.shape, self.dtype)
        if self.path.stat().st_size < self.location + size:
            raise damaged(f"it is too short for an array of shape {self.shape}")
        if self.is_fortran:
            return np.memmap(self.path, self.dtype, "r", self.location, self.shape, "F")
        return np.memmap(self.path, self.dtype, "r", self.location, self.shape)

    @cached_property
    def decompressed(self) -> NDArray[Any]:
        with ZipFile(self.path) as archive, archive.open(str(self.location)) as member:
            return npy.read_array(member, allow_pickle=False)


def is_real(dtype: np.dtype[Any]) -> bool:
    """Whether the type is boolean, a signed or unsigned integer, or a float."""
    return dtype.kind in "biuf"


def require_real(dtype: np.dtype[Any]) -> None:
    if not is_real(dtype):
        kinds = {"O": "pickled Python objects", "c": "complex numbers"}
        held = kinds.get(dtype.kind, f"values of type {dtype}")
        raise VmspodError(f"it holds {held}, not real numbers")


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type. `file` is left at the values."""
    try:
        version = npy.read_magic(file)
    except ValueError:
        raise VmspodError("it is not a NumPy .npy file, as `numpy.save` writes") from None
    if version == (1, 0):
        return npy.read_array_header_1_0(file)
    return npy.read_array_header_2_0(file)


def open_npy(path: Path) -> StoredArray:
    with path.open("rb") as file:
        return StoredArray(path, *read_header(file), file.tell())


def open_npz(path: Path) -> dict[str, StoredArray]:
    """The archive's arrays by name. Those that are not compressed can be mapped in place."""
    arrays = {}
    with ZipFile(path) as archive, path.open("rb") as file:
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            with archive.open(entry) as member:
                header = read_header(member)
                header_size = member.tell()
            location: int | str = entry.filename
            if entry.compress_type == ZIP_STORED:
                # A zip member's own header ends with the lengths of its name and extra field.
                file.seek(entry.header_offset + 26)
                skipped = sum(struct.unpack("<HH", file.read(4)))
                location = file.tell() + skipped + header_size
            arrays[entry.filename.removesuffix(".npy")] = StoredArray(path, *header, location)
    return arrays
