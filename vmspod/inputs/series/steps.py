"""Snapshots in the formats that store each step apart, with the grid that it is on."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from vmspod.common.arrays import Array, Indices
from vmspod.common.errors import VmspodError, about
from vmspod.inputs.failures import reading
from vmspod.inputs.meshes.blocks import RawMesh
from vmspod.inputs.series.names import Entry
from vmspod.inputs.series.placement import Unknowns
from vmspod.inputs.series.precision import precision_of
from vmspod.inputs.series.snapshots import SnapshotFile, checked_times, placed

# The values of an entry, and the grid that they are on, if the file has one.
ReadEntry = Callable[[Entry], tuple[np.ndarray, RawMesh | None]]


def is_scalar(shape: tuple[int, ...]) -> bool:
    return all(length == 1 for length in shape[1:])


def stepwise(
    path: Path, entries: list[Entry], read_entry: ReadEntry, unknowns: Unknowns
) -> SnapshotFile:
    """The snapshots `entries`. Each is matched to the mesh, as a restart can reorder the nodes."""
    first, first_grid = read_entry(entries[0])
    degree = unknowns.degree(columns_for(entries[0], first, first_grid, unknowns))

    def read(start: int, stop: int) -> Array:
        rows = []
        with reading(path):
            for number, entry in enumerate(entries[start:stop], start):
                values, grid = read_entry(entry)
                with about(f"snapshot {number}"):
                    columns = columns_for(entry, values, grid, unknowns)
                if unknowns.degree(columns) != degree:
                    raise VmspodError(f"snapshot {number} is not of degree {degree}, as the first")
                rows.append(placed(values.reshape(1, -1), columns, number))
        return np.concatenate(rows)

    stamps = [entry.time for entry in entries if entry.time is not None]
    times = checked_times(stamps, len(entries)) if len(stamps) == len(entries) else None
    notes = conversions(entries, first_grid, degree)
    return SnapshotFile(path, len(entries), degree, times, precision_of(first.dtype), read, notes)


def columns_for(
    entry: Entry, values: np.ndarray, grid: RawMesh | None, unknowns: Unknowns
) -> Indices:
    """Check that the values are real and scalar, and find those of the unknowns."""
    if values.dtype.kind not in "biuf":
        raise VmspodError(f"'{entry.name}' holds values of type {values.dtype}, not real numbers")
    if not is_scalar(values.shape):
        raise VmspodError(
            f"'{entry.name}' has {values[0].size} components at each node; snapshots must be scalar"
        )
    if grid is None:
        if len(values) not in unknowns.orders:
            raise unknowns.wrong_size(f"'{entry.name}' has {len(values)} values")
        return unknowns.orders[len(values)]
    if len(values) != len(grid.points):
        raise VmspodError(f"'{entry.name}' has {len(values)} values for {len(grid.points)} nodes")
    return unknowns.columns_on(grid)


def conversions(entries: list[Entry], grid: RawMesh | None, degree: int) -> tuple[str, ...]:
    notes = []
    if entries[0].name != entries[-1].name:
        notes.append(f"Took the arrays '{entries[0].name}' to '{entries[-1].name}' as one series.")
    cells = grid.cells if grid else []
    if degree == 1 and any(block.nodes.shape != block.corners.shape for block in cells):
        notes.append(
            "Took the snapshots at the cells' corners only, as their other nodes do not give a "
            "value on every edge."
        )
    return tuple(notes)
