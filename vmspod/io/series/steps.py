"""Snapshots in the formats that store each step apart, with the grid that it is on."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import counted, reading
from vmspod.io.files.numpy_files import is_real
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.geometry import constant_axis
from vmspod.io.meshes.ghosts import has_unmarked_ghost_nodes
from vmspod.io.meshes.layers import thin_axis
from vmspod.io.series.components import with_vectors
from vmspod.io.series.names import Entry, choose_series
from vmspod.io.series.placement import Unknowns, scalar_or_vector
from vmspod.io.series.precision import precision_of
from vmspod.io.series.snapshots import SnapshotFile, checked_times, placed

# The values of an entry, and the grid that they are on, if the file has one.
ReadEntry = Callable[[Entry], tuple[np.ndarray, RawMesh | None]]


def components_in(shape: tuple[int, ...]) -> int:
    """The number of values at each node, in an array with a row for each."""
    return math.prod(shape[1:])


def normal_axis(grid: RawMesh | None) -> int:
    """The coordinate that is constant on a flat grid, or along which it is one cell thick."""
    if grid is None:
        return 2
    axis = thin_axis(grid.points) if grid.dimension == 3 else constant_axis(grid.points)
    return 2 if axis is None else axis


def chosen_entries(
    entries: list[Entry], unknowns: Unknowns, field: str | None
) -> tuple[Unknowns, list[Entry]]:
    """Choose the snapshots among a file's arrays, and settle the components of `unknowns`."""

    def choose(settled: Unknowns) -> list[Entry]:
        judged = [replace(entry, fits=settled.takes(entry.components)) for entry in entries]
        chosen = choose_series(with_vectors(judged, settled.components), field)
        if unknowns.components is None:
            check_components(chosen[0].name, chosen[0].components, settled)
        return chosen

    return scalar_or_vector(unknowns, field, choose)


def stepwise(
    path: Path, entries: list[Entry], read_entry: ReadEntry, unknowns: Unknowns
) -> SnapshotFile:
    """The snapshots `entries`. Each is matched to the mesh, as a restart can reorder the nodes."""
    first, first_grid = with_components(read_entry, entries[0])
    axis = normal_axis(first_grid)
    degree = unknowns.degree(columns_for(entries[0], first, first_grid, unknowns))

    def read(start: int, stop: int) -> Array:
        rows = []
        with reading(path):
            for number, entry in enumerate(entries[start:stop], start):
                values, grid = with_components(read_entry, entry)
                with about(f"snapshot {number}"):
                    columns = columns_for(entry, values, grid, unknowns)
                if unknowns.degree(columns) != degree:
                    raise VmspodError(f"snapshot {number} is not of degree {degree}, as the first")
                table = values.reshape(1, len(values), -1)
                rows.append(placed(table, columns, number, unknowns.components, axis))
        return np.concatenate(rows)

    stamps = [entry.time for entry in entries if entry.time is not None]
    times = checked_times(stamps, len(entries)) if len(stamps) == len(entries) else None
    notes = conversions(entries, first_grid, degree)
    precision = precision_of(first.dtype)
    has_ghosts = first_grid is not None and has_unmarked_ghost_nodes(first_grid)
    is_averaged = entries[0].on_cells
    return SnapshotFile(
        path,
        len(entries),
        degree,
        times,
        precision,
        read,
        notes,
        has_ghosts,
        is_averaged,
        unknowns.components,
    )


def with_components(read_entry: ReadEntry, entry: Entry) -> tuple[np.ndarray, RawMesh | None]:
    """What `read_entry` gives, also for a vector that has an array for each component."""
    if not entry.parts:
        return read_entry(entry)
    parts = [read_entry(replace(entry, name=name)) for name in entry.parts]
    return np.column_stack([values for values, _ in parts]), parts[0][1]


def check_components(name: str, components: int, unknowns: Unknowns) -> None:
    if unknowns.takes(components):
        return
    dimension = unknowns.vertices.shape[1]
    needed = "be scalar" if unknowns.components == 1 else f"have {unknowns.components}"
    needed += " for this equation"
    if components != 1 and not replace(unknowns, components=dimension).takes(components):
        needed = f"be scalars, or vectors of {counted(dimension, 'component')}"
    raise VmspodError(
        f"'{name}' has {counted(components, 'component')} at each node; snapshots must {needed}"
    )


def columns_for(
    entry: Entry, values: np.ndarray, grid: RawMesh | None, unknowns: Unknowns
) -> Indices:
    """Check the type and the components of the values, and find those of the unknowns."""
    if not is_real(values.dtype):
        raise VmspodError(f"'{entry.name}' holds values of type {values.dtype}, not real numbers")
    check_components(entry.name, components_in(values.shape), unknowns)
    if grid is None:
        if len(values) not in unknowns.orders:
            raise unknowns.wrong_size(f"'{entry.name}' has {len(values)} values")
        return unknowns.orders[len(values)]
    if len(values) != len(grid.points):
        raise VmspodError(f"'{entry.name}' has {len(values)} values for {len(grid.points)} nodes")
    columns = unknowns.columns_on(grid)
    return columns[: len(unknowns.vertices)] if entry.on_cells else columns


def conversions(entries: list[Entry], grid: RawMesh | None, degree: int) -> tuple[str, ...]:
    """A sentence for each way in which the snapshots differ from what the file holds."""
    notes = []
    if entries[0].name != entries[-1].name:
        notes.append(f"Took the arrays '{entries[0].name}' to '{entries[-1].name}' as one series.")
    if entries[0].parts:
        notes.append(f"Took the arrays {', '.join(map(repr, entries[0].parts))} as one vector.")
    if entries[0].on_cells:
        notes.append("Values on cells are averaged to the vertices, which smooths them.")
    cells = grid.cells if grid else []
    if degree == 1 and any(block.nodes.shape != block.corners.shape for block in cells):
        notes.append(
            "Took the snapshots at the cells' corners only, as their other nodes do not give a "
            "value on every edge."
        )
    return tuple(notes)
