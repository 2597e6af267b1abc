"""The `Series` that every reader of snapshots returns, with the checks of its values and times."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.io.grids.grid import Labels
from vmspod.io.series.rounding import Rounding, apparent_rounding, sampled

NEGLIGIBLE = 1e-6  # a component this far below the others is a solver's rounding
Window = tuple[float | None, float | None]  # the first and the last time to take


@dataclass(frozen=True)
class Series:
    """`count` snapshots, read on demand. It holds no file open.

    A snapshot has a value at each vertex of the mesh and, at degree 2, then one on each edge. That
    of a vector field has all those of its first component, then all those of the next. On a
    solver's own `Cells`, it has a value for each of their nodes.
    """

    path: Path
    count: int
    degree: int
    times: NDArray[np.float64] | None  # (count,), increasing
    precision: float  # the relative rounding that the file's type or header declares
    read: Callable[[int, int], Array] = field(repr=False)  # as `rows`, with the path in failures
    notes: tuple[str, ...] = ()  # a sentence for each conversion
    is_averaged: bool = False  # whether the values were on cells and faces
    on_faces: bool = False  # whether averaged values include those of the boundary
    components: int = 1  # 1 for a scalar field
    goes_on: bool = False  # whether `between` has left out later snapshots
    # If `read` computes its rows, as by averaging: the file's own values of one snapshot.
    read_stored: Callable[[int], Array] | None = field(default=None, repr=False)
    known_rounding: Rounding | None = None  # that of the values which a store was made from
    is_stepwise: bool = False  # whether reading a snapshot loads all arrays of its step
    warnings: Sequence[str] = ()  # on what was left out, or is doubtful
    nodes: int = 0  # their number, where the values lie on no mesh
    labels: Labels | None = None  # where they lie on a grid
    # `is_single`, where `precision` does not tell: for text, and for files of several types
    is_short: bool | None = None

    @property
    def is_single(self) -> bool:
        """Whether single precision holds all values as they were written."""
        return is_single(self.precision) if self.is_short is None else self.is_short

    def rows(self, start: int, stop: int) -> NDArray[np.float64]:
        """Read the snapshots from `start` to before `stop` into a new array (snapshots, values)."""
        if not 0 <= start < stop <= self.count:
            raise IndexError(f"snapshots {start}:{stop} are not among the {self.count}")
        return np.require(self.read(start, stop), np.float64, ["C", "OWNDATA", "ENSUREARRAY", "W"])

    def stored(self, number: int) -> Array:
        """Read the values of one snapshot as the file has them, in any order."""
        read = self.read_stored
        return (self.rows(number, number + 1) if read is None else read(number)).ravel()

    @cached_property
    def rounding(self) -> Rounding:
        """How storing has rounded the values, as a few of the snapshots show."""
        if self.known_rounding is not None:
            return self.known_rounding
        return apparent_rounding(list(map(self.stored, sampled(self.count))), self.precision)

    def between(self, start: float | None, end: float | None) -> "Series":
        """Keep the snapshots from the time `start` to `end`. If they have no times, keep all."""
        times = self.times
        if times is None:
            return self
        # Times are often written with few digits.
        rounding = 1e-3 * np.diff(times).min() if self.count > 1 else 1e-6 * abs(times[0])
        first = 0 if start is None else int(np.searchsorted(times, start - rounding))
        stop = self.count if end is None else int(np.searchsorted(times, end + rounding, "right"))
        if first >= stop:
            raise VmspodError(
                f"{self.path}: its times run from {times[0]:g} to {times[-1]:g}, and none of them "
                "lies between dns.start_time and problem.end_time"
            )
        return replace(self.only(np.arange(first, stop)), goes_on=stop < self.count)

    def only(self, numbers: Indices) -> "Series":
        """Keep the snapshots with these rising `numbers`."""

        def read(start: int, stop: int) -> Array:
            wanted = numbers[start:stop]
            runs = np.split(wanted, 1 + np.flatnonzero(np.diff(wanted) > 1))
            blocks = [self.read(int(run[0]), int(run[-1]) + 1) for run in runs]
            return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

        return replace(
            self,
            count=len(numbers),
            times=None if self.times is None else self.times[numbers],
            read=read,
            read_stored=lambda number: self.stored(int(numbers[number])),
        )


def at_common_times(fields: Sequence[Series], names: Sequence[str | None]) -> list[Series]:
    """Keep the times that all `fields` of one run have. Messages call these by their `names`."""
    first = fields[0]
    timed = [series.times for series in fields if series.times is not None]
    counts = [series.count for series in fields]
    listed = ", ".join(f"{count} of '{name}'" for name, count in zip(names, counts, strict=True))
    if len(timed) < len(fields):
        if len(set(counts)) > 1:
            raise VmspodError(
                f"{first.path}: there are no times by which to pair the snapshots of its fields, "
                f"and their numbers differ: {listed}"
            )
        return [replace(series, times=timed[0] if timed else None) for series in fields]

    common = reduce(np.intersect1d, timed)
    if len(common) < min(2, max(counts)):
        raise VmspodError(
            f"{first.path}: its fields have {'only one' if len(common) else 'no'} time in common. "
            f"Its snapshots are {listed}"
        )
    left_out = np.setdiff1d(np.concatenate(timed), common)
    if not len(left_out):
        return list(fields)
    # Many solvers have no initial value of a field that they derive, so that loss is expected.
    if len(left_out) == 1 and left_out[0] < common[0]:
        note = f"Left out t = {left_out[0]:g}, which not all fields have."
        first = replace(first, notes=(*first.notes, note))
    else:
        warning = (
            f"only the {len(common)} times that all fields have are taken, from {common[0]:g} to "
            f"{common[-1]:g}. The snapshots are {listed}"
        )
        first = replace(first, warnings=(*first.warnings, warning))
    return [
        series.only(np.searchsorted(times, common))
        for series, times in zip([first, *fields[1:]], timed, strict=True)
    ]


def rows_of(fields: Collection[Series], rows: slice) -> list[Array]:
    """Read some `rows` of each of a run's `fields`, and each step of their file only once."""
    if len(fields) == 1 or not any(series.is_stepwise for series in fields):
        return [series.rows(rows.start, rows.stop) for series in fields]
    steps = [[series.rows(n, n + 1) for series in fields] for n in range(rows.start, rows.stop)]
    return [np.concatenate(own) for own in zip(*steps, strict=True)]


def placed(
    values: Array, columns: Indices | None, start: int, components: int, normal_axis: int = 2
) -> Array:
    """Turn `values` (snapshots, nodes, components in the file) into the rows of a `Series`.

    The nodes `columns` are taken, or else all, and must be finite. The first snapshot is number
    `start`. Of a vector in the plane with three components, that along `normal_axis` must be zero.
    """
    chosen = values if columns is None else np.take(values, columns, axis=1)
    is_finite = np.isfinite(chosen)
    if not is_finite.all():
        row, column, component = np.unravel_index(is_finite.argmin(), chosen.shape)
        fault = "NaN" if np.isnan(chosen[row, column, component]) else "infinite"
        node = column if columns is None else columns[column]
        raise VmspodError(f"snapshot {start + row} is {fault} at node {node} (both count from 0)")
    if chosen.shape[2] > components:
        normal = np.abs(chosen[:, :, normal_axis]).max(axis=1)
        leaving = np.flatnonzero(normal > NEGLIGIBLE * np.abs(chosen).max(axis=(1, 2)))
        if len(leaving):
            raise VmspodError(
                f"snapshot {start + leaving[0]} (counting from 0) has a {'xyz'[normal_axis]} "
                f"component of up to {normal[leaving[0]]:.3g}, but the mesh is 2D"
            )
        chosen = np.delete(chosen, normal_axis, axis=2)
    return chosen.mT.reshape(len(chosen), -1)


def checked_times(times: Sequence[float] | np.ndarray, count: int) -> NDArray[np.float64]:
    """Return `times` as an array, or raise unless there are `count` of them and they increase."""
    values = np.array(times, dtype=np.float64).ravel()
    if len(values) != count:
        raise VmspodError(f"it has {len(values)} times for {count} snapshots")
    if not np.isfinite(values).all():
        raise VmspodError("a time is NaN or infinite")
    early = 1 + np.flatnonzero(np.diff(values) <= 0)
    if len(early):
        raise VmspodError(
            f"the times must increase, but snapshot {early[0]} (counting from 0) is at "
            f"t = {values[early[0]]:g}, after t = {values[early[0] - 1]:g}"
        )
    return values


def concatenated(pattern: Path, files: list[Series]) -> Series:
    """Join the series of the numbered `files` that match `pattern`, one after another."""
    first = files[0]
    for file in files:
        if file.degree != first.degree:
            raise VmspodError(
                f"{file.path}: its values are of degree {file.degree}, but those of "
                f"{first.path.name} of degree {first.degree}"
            )
        if file.nodes and (file.nodes, file.components) != (first.nodes, first.components):
            raise VmspodError(
                f"{file.path}: its snapshots have the shape {file.nodes, file.components}, but "
                f"those of {first.path.name} {first.nodes, first.components}"
            )
    starts = np.cumsum([0] + [file.count for file in files]).tolist()

    def read(start: int, stop: int) -> Array:
        blocks = [
            file.rows(max(start, low) - low, min(stop, high) - low)
            for file, (low, high) in zip(files, pairwise(starts), strict=True)
            if low < stop and start < high
        ]
        return np.concatenate(blocks)

    def read_stored(number: int) -> Array:
        index = bisect_right(starts, number) - 1
        return files[index].stored(number - starts[index])

    stamps = [time for file in files if file.times is not None for time in file.times]
    times = None
    # Some writers stamp every file with the same time, which then tells nothing.
    if len(stamps) == starts[-1] and len(set(stamps)) > 1:
        with about(str(pattern)):
            times = checked_times(stamps, starts[-1])
    precision = max(file.precision for file in files)
    return replace(
        first,
        path=pattern,
        count=starts[-1],
        times=times,
        precision=precision,
        is_short=all(file.is_single for file in files),
        read=read,
        read_stored=read_stored,
    )


def precision_of(dtype: np.dtype[Any]) -> float:
    """Return the relative rounding of values that are stored as `dtype` and used as float64."""
    if dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.finfo(dtype).eps)
    return float(np.finfo(np.float64).eps)


def is_single(precision: float) -> bool:
    """Return True if `precision` is that of a binary type that single precision can hold."""
    return precision in (precision_of(np.dtype("float32")), precision_of(np.dtype("float16")))


def array_rounding(snapshots: Array) -> Rounding:
    """Find how storing has rounded the values of `snapshots` (times, ...)."""
    sample = [snapshots[number].ravel() for number in sampled(len(snapshots))]
    return apparent_rounding(sample, precision_of(snapshots.dtype))


def is_real(dtype: np.dtype[Any]) -> bool:
    """Return True if `dtype` is boolean, a signed or unsigned integer, or a float."""
    return dtype.kind in "biuf"


def require_real(dtype: np.dtype[Any]) -> None:
    if not is_real(dtype):
        kinds = {"O": "pickled Python objects", "c": "complex numbers"}
        held = kinds.get(dtype.kind, f"values of type {dtype}")
        raise VmspodError(f"it holds {held}, not real numbers")
