"""Snapshots in .npy and .npz files."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from vmspod.errors import VmspodError
from vmspod.inputs.numpy_files import StoredArray, open_npy, open_npz
from vmspod.inputs.series import SnapshotFile, checked_times, choose_field, precision_of, wrong_size

TIME_NAMES = ("t", "time", "times")


def open_npy_series(path: Path, node_counts: Collection[int]) -> SnapshotFile:
    return array_series(open_npy(path), "the array", None, node_counts)


def open_npz_series(path: Path, node_counts: Collection[int], field: str | None) -> SnapshotFile:
    arrays = open_npz(path)
    time_names = [
        name
        for name in TIME_NAMES
        if name in arrays and name != field and sum(n != 1 for n in arrays[name].shape) <= 1
    ]
    times = arrays[time_names[0]].values() if time_names else None
    names = [name for name in arrays if name not in time_names]
    sizes = {name: layout(arrays[name].shape, node_counts, times) for name in names}
    fitting = {name: size for name, size in sizes.items() if size and arrays[name].is_real}
    timed = [name for name, size in fitting.items() if times is not None and size[0] == times.size]
    if field is None and not fitting and len(names) > 1:
        shapes = ", ".join(f"{name} {arrays[name].shape}" for name in names)
        raise wrong_size(f"its arrays are {shapes}", node_counts)
    name = choose_field(field, names, timed or fitting)
    return array_series(arrays[name], f"'{name}'", times, node_counts)


def layout(
    shape: tuple[int, ...], node_counts: Collection[int], times: NDArray[Any] | None
) -> tuple[int, int, bool] | None:
    """(snapshots, nodes, whether the snapshots are columns), if the shape fits the mesh."""
    if len(shape) > 2:
        shape = tuple(length for length in shape if length != 1)
    if len(shape) not in (1, 2):
        return None
    rows, columns = math.prod(shape[:-1]), shape[-1]
    options = [(rows, columns, False), (columns, rows, True)][: len(shape)]
    fitting = [option for option in options if option[1] in node_counts]
    timed = [option for option in fitting if times is not None and option[0] == times.size]
    return next(iter(timed or fitting), None)


def array_series(
    array: StoredArray, called: str, times: NDArray[Any] | None, node_counts: Collection[int]
) -> SnapshotFile:
    array.require_real()
    array.require_complete()
    found = layout(array.shape, node_counts, times)
    if found is None:
        raise wrong_size(f"{called} has shape {array.shape}", node_counts)
    count, nodes, transposed = found
    if count == 0:
        raise VmspodError("it holds no snapshots")

    def read(start: int, stop: int) -> NDArray[Any]:
        values = array.values()
        table = values.reshape(nodes, count).T if transposed else values.reshape(count, nodes)
        return table[start:stop]

    known_times = None if times is None else checked_times(times, count)
    return SnapshotFile(array.path, count, nodes, known_times, read, precision_of(array.dtype))
