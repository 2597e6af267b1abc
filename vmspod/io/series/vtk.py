"""Snapshots in the formats that VTK reads: its own, and Exodus."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.files.paraview import SERIES_SUFFIXES, list_steps
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats.vtk import read_step
from vmspod.io.series.cell_values import NodeMeans, cell_arrays
from vmspod.io.series.names import Entry
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import SnapshotFile
from vmspod.io.series.steps import chosen_entries, components_in, stepwise

# The field data in which VTK, OpenFOAM and deal.II give the time of a file.
TIME_STAMPS = ("TimeValue", "TIME")


class VtkSeries:
    """The steps that an index file lists, or those within one file."""

    def __init__(self, path: Path, for_data: bool = False) -> None:
        self.path = path
        self.for_data = for_data
        self._node_means = NodeMeans()
        self.steps = list_steps(path)
        self.is_index = path.suffix.lower() in SERIES_SUFFIXES
        self.times = [step.time for step in self.steps]
        if not self.is_index:
            grid, inner_times = _read(self, 0)
            # The legacy reader invents a time of 0, so a lone time counts only if it is stated.
            self.times = [*inner_times] if len(inner_times) > 1 else [time_stamp(grid)]

    def grid(self, step: int) -> RawMesh:
        """The mesh of a step, with its point and cell data."""
        return _read(self, step)[0]

    def entries(self, step: int) -> list[Entry]:
        """An entry for each array of a step. Of two with one name, that at the nodes counts."""
        grid = self.grid(step)
        shapes = cell_arrays(grid) | {name: array.shape for name, array in grid.point_data.items()}
        return [
            Entry(
                name,
                step,
                self.times[step],
                components_in(shape),
                on_cells=name not in grid.point_data,
            )
            for name, shape in shapes.items()
        ]

    def read_entry(self, entry: Entry) -> tuple[np.ndarray, RawMesh]:
        """The entry's values, with a row for each node, and the grid that they are on."""
        grid = self.grid(entry.step)
        if entry.on_cells and entry.name in cell_arrays(grid):
            return self._node_means(grid, entry.name), grid
        if entry.name not in grid.point_data:
            raise VmspodError(f"its step {entry.step} (counting from 0) has no '{entry.name}'")
        return grid.point_data[entry.name], grid


# All series share this cache. Numbered files are a series each, and must not each keep a grid.
@lru_cache(maxsize=1)
def _read(series: VtkSeries, step: int) -> tuple[RawMesh, list[float]]:
    if series.is_index:
        return read_step(series.path, series.steps[step], 0, series.for_data)
    return read_step(series.path, series.steps[0], step, series.for_data)


def time_stamp(grid: RawMesh) -> float | None:
    stamps = [grid.field_data[name] for name in TIME_STAMPS if name in grid.field_data]
    return float(stamps[0].flat[0]) if stamps else None


def side_files(path: Path) -> list[Path]:
    return [file for step in list_steps(path) for file in step.files]


def open_vtk_series(path: Path, unknowns: Unknowns, field: str | None) -> SnapshotFile:
    """The array `field` of every step."""
    series = VtkSeries(path)
    unknowns, entries = chosen_entries(all_entries(series), unknowns, field)
    # A solver may have no initial value of a field, but a later gap would pass unseen.
    missing = set(range(1, len(series.times))) - {entry.step for entry in entries}
    if missing:
        raise VmspodError(f"its step {min(missing)} (counting from 0) has no '{entries[0].name}'")
    return stepwise(path, entries, series.read_entry, unknowns)


def all_entries(series: VtkSeries) -> list[Entry]:
    """The arrays of every step. If the first and the last agree, those between are not read."""
    count = len(series.times)
    last = series.entries(count - 1)
    first = series.entries(0)
    has_first_arrays = {entry.name for entry in first} <= {entry.name for entry in last}
    if has_first_arrays and len(first) == len(last):
        return [
            replace(entry, step=step, time=time)
            for step, time in enumerate(series.times)
            for entry in first
        ]
    return [entry for step in range(count) for entry in series.entries(step)]
