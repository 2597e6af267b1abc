"""Snapshots in NumPy's and MATLAB's files. With no coordinates, they are in the mesh's order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import reading
from vmspod.io.files.matlab import read_mat
from vmspod.io.files.numpy_files import StoredArray, is_real, open_npy, open_npz, require_real
from vmspod.io.series.names import choose_field
from vmspod.io.series.placement import Unknowns, scalar_or_vector
from vmspod.io.series.precision import precision_of
from vmspod.io.series.snapshots import SnapshotFile, checked_times, placed

TIME_NAMES = ("t", "time", "times")
MATLAB_TIME_NAMES = (*TIME_NAMES, "tlist", "tspan", "SolutionTimes")


@dataclass(frozen=True)
class Layout:
    """One way to take an array as snapshots."""

    count: int
    length: int  # of each snapshot
    in_columns: bool
    components: int = 1


def open_npy_series(path: Path, unknowns: Unknowns, field: str | None) -> SnapshotFile:
    """The file's only array, which has no name for `field` to choose."""
    return array_series(path, open_npy(path), "the array", None, unknowns)


def open_npz_series(path: Path, unknowns: Unknowns, field: str | None) -> SnapshotFile:
    arrays = open_npz(path)
    choose = partial(archive_series, path, arrays, TIME_NAMES, field=field)
    return scalar_or_vector(unknowns, field, choose)[1]


def open_mat_series(path: Path, unknowns: Unknowns, field: str | None) -> SnapshotFile:
    arrays = read_mat(path)
    # MATLAB's custom is a column for each snapshot, which decides where an array is square.
    transposed = {name: array.T for name, array in arrays.items()}

    def choose(settled: Unknowns) -> SnapshotFile:
        own = transposed if settled.components == 1 else arrays
        return archive_series(path, own, MATLAB_TIME_NAMES, settled, field)

    return scalar_or_vector(unknowns, field, choose)[1]


def archive_series(
    path: Path,
    arrays: Mapping[str, StoredArray | np.ndarray],
    time_names: tuple[str, ...],
    unknowns: Unknowns,
    field: str | None,
) -> SnapshotFile:
    """The array `field`, or else the only one that fits the mesh and the times."""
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
    return array_series(path, arrays[name], f"'{name}'", times, unknowns)


def is_vector(shape: tuple[int, ...]) -> bool:
    return sum(length != 1 for length in shape) <= 1


def layout_of(
    shape: tuple[int, ...], unknowns: Unknowns, times: np.ndarray | None
) -> Layout | None:
    """How the shape fits the mesh, if it does. Rows are preferred, unless the times disagree."""
    if unknowns.components != 1:
        return vector_layout_of(shape, unknowns)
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
    """The layout of (snapshots, nodes, components), or of (nodes, components) for one snapshot."""
    if len(shape) in (2, 3) and shape[-2] in unknowns.orders and unknowns.takes(shape[-1]):
        return Layout(math.prod(shape[:-2]), shape[-2], in_columns=False, components=shape[-1])
    return None


def array_series(
    path: Path,
    array: StoredArray | np.ndarray,
    called: str,
    times: np.ndarray | None,
    unknowns: Unknowns,
) -> SnapshotFile:
    """The snapshots in one array. Messages name it as `called`."""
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
            return placed(table[start:stop], columns, start, unknowns.components)

    return SnapshotFile(
        path=path,
        count=layout.count,
        degree=unknowns.degree(columns),
        times=None if times is None else checked_times(times, layout.count),
        precision=precision_of(array.dtype),
        read=read,
        components=unknowns.components,
    )
