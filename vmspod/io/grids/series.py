"""The fields of some datasets as series, on the cells of those points that have values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.grids.geometry import axis_names, cells_of_grid, unused_coordinates
from vmspod.io.grids.grid import Grid, Labels, Timing
from vmspod.io.grids.headers import Header, no_time, read_header
from vmspod.io.grids.sources import UNNAMED, Source
from vmspod.io.grids.times import as_numbers, date_at
from vmspod.io.meshes.cells import Cells
from vmspod.io.series.rounding import Rounding
from vmspod.io.series.snapshots import Series, checked_times, is_single, precision_of


def read_grid(sources: Sequence[Source], names: Sequence[str], is_steady: bool) -> Cells:
    """Read the cells of the points at which the variables `names` all have values.

    The first snapshot that has any such point shows them.
    """
    for source in sources:
        header = read_header(source, names, not is_steady)
        grid = header.grid
        for n in range(header.count):
            fields = [header.read(k, slice(n, n + 1), grid.dims) for k in range(len(header.names))]
            present = np.reshape(~np.isnan(fields).any(axis=0), grid.present.shape)
            if present.any():
                with about(str(source.path)):
                    labels = _times([header], ())[1]
                    return cells_of_grid(replace(grid, present=present, labels=labels))
    raise VmspodError(f"{sources[0].path}: no point has a value of every field at any time")


def open_series(
    path: Path,
    sources: Sequence[Source],
    names: Sequence[str],
    grid: Grid,
    is_steady: bool,
    zeros: Sequence[float],
) -> list[Series]:
    """Open the variables `names` of the `sources` that `path` stands for, on the nodes of `grid`.

    The sources follow each other in time. `zeros` is as in `as_numbers`.
    """
    headers = [read_header(sources[0], names, not is_steady)]
    headers += [read_header(source, headers[0].names, not is_steady) for source in sources[1:]]
    axes = axis_names(grid)
    for header in headers:
        if difference := grid.difference(header.grid, axes):
            raise VmspodError(f"{header.source.path}: it is on another grid: {difference}")
    count = sum(header.count for header in headers)
    with about(str(path)):
        if count == 1 and not (is_steady or headers[0].has_time_axis):
            raise no_time(headers[0].grid.sizes)
        times, labels = _times(headers, zeros)
    reader = _Reader(headers, grid, times, labels["timing"])
    fields = []
    for k in range(len(headers[0].names)):
        precisions = [precision_of(header.dtypes[k]) for header in headers]
        precision, is_short = max(precisions), all(map(is_single, precisions))
        step = max(header.steps[k] for header in headers)
        packed = Rounding(precision, step / 2) if step else None
        series = Series(path, count, 1, times, precision, partial(reader.read, k))
        fields.append(replace(series, known_rounding=packed, labels=labels, is_short=is_short))
    warnings = unused_coordinates(grid) + reader.lost_points()
    return [replace(fields[0], warnings=warnings), *fields[1:]]


def _times(headers: Sequence[Header], zeros: Sequence[float]) -> tuple[np.ndarray | None, Labels]:
    """Return the times if all `headers` have some, and the labels that say what they stand for."""
    labels = headers[0].grid.labels
    parts = [header.times for header in headers if header.times is not None]
    if len(parts) < len(headers):
        return None, labels
    times, timing = as_numbers(parts, zeros)
    return checked_times(times, len(times)), labels | {"timing": labels["timing"] | timing}


class _Reader:
    """Reads the values at the nodes of `grid`, and sees that no others are missing or present."""

    def __init__(
        self, headers: Sequence[Header], grid: Grid, times: Array | None, timing: Timing
    ) -> None:
        self._headers = headers
        self._grid = grid
        self._times = times
        self._timing = timing
        self._present = grid.present.ravel()
        self._nodes = int(self._present.sum())
        self._starts = np.cumsum([0, *(header.count for header in headers)])
        # Beside a field with a larger mask, another has values at points that are no nodes.
        self._masks = [self._present] * len(headers[0].names)
        if len(self._masks) > 1:
            masks = [np.isfinite(self._whole(k, 0, 1)[0]) for k in range(len(self._masks))]
            if np.array_equal(np.logical_and.reduce(masks), self._present):
                self._masks = masks

    def lost_points(self) -> list[str]:
        """Warn of any points that are left out though some of the fields have values there."""
        lost = int(np.logical_or.reduce(self._masks).sum()) - self._nodes
        warning = (
            f"the fields have different masks. Only the {self._nodes:,} points that have all of "
            f"them are taken, and {lost:,} are left out"
        )
        return [warning] if lost else []

    def read(self, field: int, start: int, stop: int) -> Array:
        block = self._whole(field, start, stop)
        is_wrong = np.isfinite(block) != self._masks[field]
        if is_wrong.any():
            row, point = divmod(int(is_wrong.argmax()), len(self._present))
            raise self._refusal(field, start + row, point, block[row])
        return block if self._nodes == len(self._present) else block.compress(self._present, axis=1)

    def _whole(self, field: int, start: int, stop: int) -> Array:
        blocks = [
            header.read(field, slice(max(start - first, 0), stop - first), self._grid.dims)
            for header, first in zip(self._headers, self._starts.tolist(), strict=False)
            if first < stop and start < first + header.count
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def _refusal(self, field: int, number: int, point: int, values: Array) -> VmspodError:
        header = self._headers[int(self._starts.searchsorted(number, "right")) - 1]
        name = header.names[field]
        start = f"{header.source.path}: {'it' if name == UNNAMED else repr(name)}"
        when = self._when(number)
        where = f"at {self._grid.place(point)} {when}"
        if np.isinf(values[point]):
            return VmspodError(f"{start} is infinite {where}")
        if np.isnan(values).all():
            return VmspodError(
                f"{start} is missing everywhere {when}. Leave that time out, as dns.start_time, "
                "problem.end_time or xarray's `u.dropna('time', how='all')` can"
            )
        fault = f"is missing {where}, but has a value there"
        if not self._masks[field][point]:
            fault = f"has a value {where}, but is missing there"
        return VmspodError(
            f"{start} {fault} at another time or in another run. A point must have values at all "
            "times or at none. Fill the gaps, as xarray's `u.interpolate_na('time')` does, or "
            "mask such points with `u.where(u.notnull().all('time'))`"
        )

    def _when(self, number: int) -> str:
        if self._times is None:
            return f"in snapshot {number} (counting from 0)"
        time = self._times[number]
        date = date_at(time, self._timing)
        return f"on {date} (t = {time:.10g})" if date else f"at t = {time:.10g}"
