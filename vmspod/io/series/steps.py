"""Series in the formats that store each step with its grid, with values at nodes or on cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about, counted
from vmspod.io.failures import reading
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.geometry import constant_axis
from vmspod.io.meshes.layers import thin_axis
from vmspod.io.meshes.pieces import ghost_cells, joined_nodes
from vmspod.io.series.names import Entry, choose_series, with_vectors
from vmspod.io.series.placement import (
    NO_CELL_VALUES,
    Unknowns,
    any_unknowns,
    is_same_grid,
    scalar_or_vector,
)
from vmspod.io.series.snapshots import Series, checked_times, is_real, placed, precision_of

_SAME_TIME = 1e-6  # relative, since some formats keep their times in single precision

# The values of an entry, and the grid that they are on, if the file has one.
ReadEntry = Callable[[Entry], tuple[np.ndarray, RawMesh | None]]


def components_in(shape: tuple[int, ...]) -> int:
    """Count the values at each node, in an array of this `shape` with a row for each node."""
    return math.prod(shape[1:])


def normal_axis(grid: RawMesh | None) -> int:
    """Return the axis that is constant on a flat grid, or along which it is one cell thick."""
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
        chosen = choose_series(with_vectors(judged, settled.component_count), field)
        if unknowns.components is None:
            check_components(chosen[0].name, chosen[0].components, settled)
        return chosen

    return scalar_or_vector(unknowns, field, choose)


def are_on_cells(entries: list[Entry], fields: Sequence[str | None]) -> bool:
    """Return True if all `fields` are cell data among a file's arrays."""
    return any(entry.on_cells for entry in entries) and all(
        entry.on_cells
        for field in fields
        for entry in chosen_entries(entries, any_unknowns(), field)[1]
    )


def stepwise(path: Path, entries: list[Entry], read_entry: ReadEntry, unknowns: Unknowns) -> Series:
    """Make a series of `entries`. Each is matched to the mesh, as a restart can reorder nodes."""
    stays = unknowns.geometry is not None
    if stays and (at_nodes := [entry.name for entry in entries if not entry.on_cells]):
        raise VmspodError(NO_CELL_VALUES.format(at_nodes[0]))
    is_averaged = entries[0].on_cells and not stays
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
                rows.append(placed(table, columns, number, unknowns.component_count, axis))
        return np.concatenate(rows)

    def read_cell_values(number: int) -> Array:
        entry = entries[number]
        with reading(path):
            _, grid = with_components(read_entry, entry)
        assert grid is not None
        names = entry.parts or [entry.name]
        return np.concatenate([block.data[name].ravel() for name in names for block in grid.cells])

    stamps = [entry.time for entry in entries if entry.time is not None]
    times = checked_times(stamps, len(entries)) if len(stamps) == len(entries) else None
    return Series(
        path=path,
        count=len(entries),
        degree=degree,
        times=times,
        precision=precision_of(first.dtype),
        read=read,
        notes=conversions(entries, None if stays else first_grid, degree, is_averaged),
        is_averaged=is_averaged,
        read_stored=read_cell_values if all(e.on_cells for e in entries) and not stays else None,
        components=unknowns.component_count,
        is_stepwise=True,
    )


def with_components(read_entry: ReadEntry, entry: Entry) -> tuple[np.ndarray, RawMesh | None]:
    """Call `read_entry`, once for each component if the entry's vector has an array for each."""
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
    if unknowns.geometry is None and len(values) != len(grid.points):
        raise VmspodError(f"'{entry.name}' has {len(values)} values for {len(grid.points)} nodes")
    columns = unknowns.columns_on(grid)
    return columns[: len(unknowns.vertices)] if entry.on_cells else columns


def conversions(
    entries: list[Entry], grid: RawMesh | None, degree: int, is_averaged: bool
) -> tuple[str, ...]:
    """Write a sentence for each way in which the snapshots differ from what the file holds."""
    notes = []
    if entries[0].name != entries[-1].name:
        notes.append(f"Took the arrays '{entries[0].name}' to '{entries[-1].name}' as one series.")
    if entries[0].parts:
        notes.append(f"Took the arrays {', '.join(map(repr, entries[0].parts))} as one vector.")
    if is_averaged:
        notes.append("Values on cells are averaged to the vertices, which smooths them.")
    cells = grid.cells if grid else []
    if degree == 1 and any(block.nodes.shape != block.corners.shape for block in cells):
        notes.append(
            "Took the snapshots at the cells' corners only, as their other nodes do not give a "
            "value on every edge."
        )
    return tuple(notes)


def cell_arrays(grid: RawMesh) -> dict[str, tuple[int, ...]]:
    """Map to its shape each array of floats that all cells have. Integers are markers."""
    if not grid.cells:
        return {}
    first, *others = grid.cells
    return {
        name: values.shape
        for name, values in first.data.items()
        if values.dtype.kind == "f" and all(name in block.data for block in others)
    }


def entries_of(grid: RawMesh, step: int, time: float | None) -> list[Entry]:
    """List the arrays of one step's `grid`. Of two with one name, that at the nodes counts."""
    shapes = cell_arrays(grid) | {name: array.shape for name, array in grid.point_data.items()}
    return [
        Entry(name, step, time, components_in(shape), on_cells=name not in grid.point_data)
        for name, shape in shapes.items()
    ]


class NodeValues:
    """Gives an array at a grid's nodes. Cell data become the mean of the cells around each node.

    If the `unknowns` are a solver's cells, cell data stay as they are, with a row for each element.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self._stays = unknowns.geometry is not None
        self._last: tuple[RawMesh, sp.csr_array] | None = None

    def __call__(self, grid: RawMesh, entry: Entry) -> Array:
        """Return the entry's values with a row for each node, in the array's own precision."""
        if not entry.on_cells or entry.name not in cell_arrays(grid):
            if entry.name not in grid.point_data or self._stays:
                raise VmspodError(
                    f"its step {entry.step} (counting from 0) has no '{entry.name}' with real "
                    "numbers at all nodes or on all cells"
                )
            return grid.point_data[entry.name]
        values = np.concatenate([block.data[entry.name] for block in grid.cells])
        if self._stays:
            return values
        if self._last is None or not is_same_grid(grid, self._last[0]):
            self._last = (grid, _means(grid))
        return (self._last[1] @ values.reshape(len(values), -1)).astype(values.dtype)


def _means(grid: RawMesh) -> sp.csr_array:
    """Return the matrix (nodes, cells) that gives each node the mean of its cells."""
    joined = joined_nodes(grid)
    nodes = joined[np.concatenate([block.nodes.ravel() for block in grid.cells])]
    sizes = np.concatenate([np.full(len(b.nodes), b.nodes.shape[1]) for b in grid.cells])
    cells = np.repeat(np.arange(len(sizes)), sizes)
    # A ghost's value may be stale, so it counts only at a node that has no other cell.
    is_ghost = np.concatenate([ghost_cells(block) for block in grid.cells])[cells]
    counts = ~is_ghost | ~np.isin(nodes, nodes[~is_ghost])
    nodes, cells = nodes[counts], cells[counts]
    weights = 1 / np.bincount(nodes)[nodes]
    return sp.csr_array((weights, (nodes, cells)), (len(joined), len(sizes)))[joined]


def step_at(times: list[float | None], wanted: float | None) -> int:
    """Return the number of the step at the `wanted` time, or of the last if that is None."""
    if wanted is None:
        return len(times) - 1
    known = {step: time for step, time in enumerate(times) if time is not None}
    if not known:
        raise VmspodError("it gives no times; leave out `time`")
    nearest = min(known, key=lambda step: abs(known[step] - wanted))
    if abs(known[nearest] - wanted) > _SAME_TIME * abs(wanted):
        raise VmspodError(f"it has no step at t = {wanted:g}; the nearest is {known[nearest]:.9g}")
    return nearest
