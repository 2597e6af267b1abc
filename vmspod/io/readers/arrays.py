"""Meshes and snapshots in NumPy's and MATLAB's files.

NumPy's arrays are mapped into memory where possible, and never unpickled. Snapshots have no
coordinates here, so they are in the order of the mesh's nodes.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_STORED, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import damaged, reading
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, check_cell_count
from vmspod.io.meshes.geometry import check_finite, constant_axis
from vmspod.io.series.names import choose_field
from vmspod.io.series.placement import Unknowns, scalar_or_vector
from vmspod.io.series.snapshots import (
    Series,
    checked_times,
    is_real,
    placed,
    precision_of,
    require_real,
)

# Nodes per cell -> shape. Triangles among 3D points are a surface, and are refused as one.
FLAT_SHAPES = {3: "triangle", 4: "quad", 6: "triangle", 8: "quad", 9: "quad"}
SOLID_SHAPES = {3: "triangle", 4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra"}

ONE_ARRAY = "it holds one array, and dns.field names several. Save them by name in one .npz file"
TIME_NAMES = ("t", "time", "times")
MATLAB_TIME_NAMES = (*TIME_NAMES, "tlist", "tspan", "SolutionTimes")


@dataclass(frozen=True)
class StoredArray:
    """An array of which only the header has been read."""

    path: Path
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    location: int | str  # the offset of its bytes, or the name of a compressed member

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[Any]:
        """Let `numpy.asarray` take this object as it takes an array in memory."""
        return self.values()

    def values(self) -> NDArray[Any]:
        """Return the array. Unless it is compressed, only the parts that are used get read."""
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


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read the shape, whether the order is Fortran's, and the type. Leave `file` at the values."""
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
    """Open the archive's arrays by name. Those that are not compressed can be mapped in place."""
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


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    """Read the numeric arrays, shaped as MATLAB shows them. A struct's are called `struct.field`.

    Version 7.3 is HDF5, and SciPy reads the earlier ones.
    """
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        # Cluster file systems often have no locks, and reading needs none.
        with h5py.File(path, "r", locking=False) as store:
            return dict(hdf5_arrays(store, ""))
    with path.open("rb") as file:
        if file.read(19) == b"# Created by Octave":
            raise VmspodError("it is in Octave's text format. Write it with `save -v7`")
    return dict(scipy_arrays(loadmat(path, simplify_cells=True), ""))


def scipy_arrays(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the numeric arrays among the `variables` of `loadmat`, with `prefix` on each name."""
    from scipy.sparse import issparse

    for name, value in variables.items():
        if isinstance(value, dict):
            yield from scipy_arrays(value, f"{prefix}{name}.")
        elif issparse(value):
            yield prefix + name, value.toarray()
        elif isinstance(value, np.ndarray | float | int) and not name.startswith("__"):
            array = np.asarray(value)
            if array.dtype.kind in "biufc":
                yield prefix + name, array


def hdf5_arrays(group: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the dense numeric arrays in and below an `h5py.Group`, with `prefix` on each name."""
    import h5py

    for name, member in group.items():
        is_text = member.attrs.get("MATLAB_class") == b"char"
        if name.startswith("#") or is_text or "MATLAB_sparse" in member.attrs:
            continue
        if isinstance(member, h5py.Group):
            yield from hdf5_arrays(member, f"{prefix}{name}.")
        elif member.dtype.names == ("real", "imag"):
            yield prefix + name, (member["real"] + 1j * member["imag"]).T
        elif is_real(member.dtype):
            yield prefix + name, member[()].T  # MATLAB stores columns first


def read_array_mesh(points_path: Path, cells_path: Path) -> RawMesh:
    """Read the mesh in two .npy files, which may be transposed or count their nodes from 1."""
    with reading(points_path):
        points, points_transposed = read_points(points_path)
    notes = ["Transposed the points to a row each."] if points_transposed else []
    is_flat = points.shape[1] == 2 or constant_axis(points) is not None
    shapes = FLAT_SHAPES if is_flat else SOLID_SHAPES
    with reading(cells_path):
        stored = open_npy(cells_path).values()
        if stored.ndim != 2 or not stored.size or not shapes.keys() & set(stored.shape):
            raise VmspodError(
                f"the cells have shape {stored.shape}, but need a row each, of "
                f"{' or '.join(map(str, shapes))} node indices"
            )
        # Where a tiny array fits either way, it is laid out like the points.
        if stored.shape[0] in shapes and (points_transposed or stored.shape[1] not in shapes):
            stored = stored.T
            notes.append("Transposed the cells to a row each.")
        check_cell_count(len(stored))
        nodes = as_indices(stored)
    if nodes.min() >= 1 and nodes.max() == len(points):
        nodes = nodes - 1
        notes.append("The cells count their nodes from 1.")
    return RawMesh(points, [Block(shapes[nodes.shape[1]], nodes)], tuple(notes))


def read_points(path: Path) -> tuple[Array, bool]:
    """Return the points as rows, and whether the file has them as columns."""
    stored = open_npy(path).values()
    if (
        stored.ndim != 2
        or not {2, 3} & set(stored.shape)
        or max(stored.shape) < 3
        or not stored.size
    ):
        raise VmspodError(
            f"the points have shape {stored.shape}, but need a row each, of 2 or 3 coordinates"
        )
    transposed = stored.shape[1] not in (2, 3) or stored.shape == (2, 3)
    points = np.array(stored.T if transposed else stored, dtype=np.float64)
    check_finite(points, np.arange(len(points)))
    return points, transposed


@dataclass(frozen=True)
class Layout:
    """One way to take an array as snapshots."""

    count: int
    length: int  # of each snapshot
    in_columns: bool
    components: int = 1


def open_npy_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open the file's only array, which has no name for `field` to choose."""
    if unknowns.once("field", lambda: field) != field:
        raise VmspodError(ONE_ARRAY)
    return saved_series(path, open_npy(path), "the array", None, unknowns)


def open_npz_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    choose = partial(archive_series, path, open_npz(path), TIME_NAMES, field=field)
    return scalar_or_vector(unknowns, field, choose)[1]


def open_mat_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    arrays = unknowns.once("file", lambda: read_mat(path))
    choose = partial(archive_series, path, arrays, MATLAB_TIME_NAMES, field=field)
    return scalar_or_vector(unknowns, field, choose)[1]


def archive_series(
    path: Path,
    arrays: Mapping[str, StoredArray | np.ndarray],
    time_names: tuple[str, ...],
    unknowns: Unknowns,
    field: str | None,
) -> Series:
    """Open the array `field`, or else the only one that fits the mesh and the times."""
    time_arrays = [
        name
        for time_name in time_names
        for name, array in arrays.items()
        if name.rpartition(".")[2] == time_name and name != field and is_vector(array.shape)
    ]
    times = np.asarray(arrays[time_arrays[0]]) if time_arrays else None
    names = [name for name in arrays if name not in time_arrays]
    counts = {}
    for name in names:
        layout = layout_of(arrays[name].shape, unknowns, times)
        if layout is not None and is_real(arrays[name].dtype):
            counts[name] = layout.count
    if field is None and not counts and len(names) > 1:
        shapes = ", ".join(f"{name} {arrays[name].shape}" for name in names)
        raise unknowns.wrong_size(f"its arrays are {shapes}")
    timed = [name for name, count in counts.items() if times is not None and count == times.size]
    name = choose_field(field, names, timed or counts)
    return saved_series(path, arrays[name], f"'{name}'", times, unknowns)


def check_rows_are_times(shape: tuple[int, ...]) -> None:
    """Refuse a saved array with no mesh and no times, if it looks like a column for each time."""
    if len(shape) == 2 and shape[0] >= shape[1] > 1:
        raise VmspodError(
            f"it has the shape {shape}, and with no mesh it is unclear which axis is the time. "
            "Save it with the shape (times, nodes, 1). Or load it and call Snapshots(array), with "
            "`array.T` if each column is a snapshot"
        )


def open_npy_vectors(path: Path, is_one_state: bool) -> Series:
    """Open an array of values that lie on no mesh: (times, nodes), or (times, nodes, components).

    If the file `is_one_state`, as a numbered or a steady one may be, it needs no axis for the time.
    """
    array = open_npy(path)
    require_real(array.dtype)
    shape = array.shape
    if is_one_state and (len(shape) == 1 or (len(shape) == 2 and shape[0] > 1 and shape[1] <= 3)):
        shape = (1, *shape)
    if len(shape) not in (2, 3) or not all(shape):
        raise VmspodError(
            f"expected the shape (times, nodes) or (times, nodes, components), not {array.shape}"
        )
    check_rows_are_times(shape)
    count, nodes, components = (*shape, 1)[:3]

    def read(start: int, stop: int) -> Array:
        with reading(path):
            table = array.values().reshape(count, nodes, components)
            return placed(table[start:stop], None, start, components)

    precision = precision_of(array.dtype)
    return Series(path, count, 1, None, precision, read, components=components, nodes=nodes)


def is_vector(shape: tuple[int, ...]) -> bool:
    return sum(length != 1 for length in shape) <= 1


def layout_of(
    shape: tuple[int, ...], unknowns: Unknowns, times: np.ndarray | None
) -> Layout | None:
    """Find how `shape` fits the mesh, or None. Rows are preferred, unless `times` disagree."""
    if unknowns.components != 1:
        return vector_layout_of(shape, unknowns)
    if unknowns.is_steady and shape[-1:] in [(2,), (3,)] and shape[-1] not in unknowns.orders:
        return None  # the columns of one state are a vector's components
    if len(shape) > 2:
        shape = tuple(length for length in shape if length != 1)
    if len(shape) not in (1, 2):
        return None
    options = [Layout(math.prod(shape[:-1]), shape[-1], in_columns=False)]
    if len(shape) == 2:
        options.append(Layout(shape[1], shape[0], in_columns=True))
    fitting = [option for option in options if option.length in unknowns.orders]
    for option in fitting:
        if times is not None and option.count == times.size:
            return option
    return fitting[0] if fitting else None


def vector_layout_of(shape: tuple[int, ...], unknowns: Unknowns) -> Layout | None:
    """Fit the shape (snapshots, nodes, components), or (nodes, components) for one snapshot."""
    if len(shape) in (2, 3) and shape[-2] in unknowns.orders and unknowns.takes(shape[-1]):
        return Layout(math.prod(shape[:-2]), shape[-2], in_columns=False, components=shape[-1])
    return None


def saved_series(
    path: Path,
    array: StoredArray | np.ndarray,
    called: str,
    times: np.ndarray | None,
    unknowns: Unknowns,
) -> Series:
    """Do as `array_series` for an array in a file, where snapshots are as often columns as rows.

    If both axes fit the mesh, and the times do not decide, rows are taken only where columns would
    have to be of degree 2 in vmspod's own order, which no other program writes.
    """
    series = array_series(path, array, called, times, unknowns)
    if unknowns.prefers_rows or series.components > 1 or len(array.shape) != 2:
        return series
    rows, columns = array.shape
    fits_both_ways = rows in unknowns.orders and columns in unknowns.orders
    is_decided = rows != columns and (
        times is not None or (unknowns.file is None and columns == len(unknowns.vertices))
    )
    if fits_both_ways and not is_decided:
        raise VmspodError(
            f"both axes of {called}, of the lengths {rows} and {columns}, fit the mesh, so it is "
            "unclear which is the time. Save it with the shape (snapshots, nodes, 1), or with "
            "another number of snapshots"
        )
    return series


def array_series(
    path: Path,
    array: StoredArray | np.ndarray,
    called: str,
    times: np.ndarray | None,
    unknowns: Unknowns,
) -> Series:
    """Make a series of one array. Messages name the array as `called`."""
    require_real(array.dtype)

    def choose(settled: Unknowns) -> Layout:
        layout = layout_of(array.shape, settled, times)
        if layout is None:
            raise settled.wrong_size(f"{called} has shape {array.shape}")
        return layout

    unknowns, layout = scalar_or_vector(unknowns, None, choose)
    if layout.count == 0:
        raise VmspodError("it holds no snapshots")
    columns = unknowns.orders[layout.length]

    def read(start: int, stop: int) -> Array:
        with about(str(path)) if isinstance(array, np.ndarray) else reading(path):
            if layout.in_columns:
                table = np.asarray(array).reshape(layout.length, layout.count).T[:, :, None]
            else:
                table = np.asarray(array).reshape(layout.count, layout.length, layout.components)
            return placed(table[start:stop], columns, start, unknowns.component_count)

    return Series(
        path=path,
        count=layout.count,
        degree=unknowns.degree(columns),
        times=None if times is None else checked_times(times, layout.count),
        precision=precision_of(array.dtype),
        read=read,
        components=unknowns.component_count,
    )
