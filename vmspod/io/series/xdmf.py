"""Snapshots in XDMF files."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.files.xdmf import XdmfFile, dimensions, is_in_pieces, is_series, setting
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats.xdmf import cell_data, read_grid
from vmspod.io.meshes.pieces import merged
from vmspod.io.series.cell_values import NodeMeans, cell_arrays
from vmspod.io.series.names import Entry
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import SnapshotFile
from vmspod.io.series.steps import chosen_entries, components_in, stepwise

# A time, and the grids that are the pieces of the mesh at that time.
Step = tuple[float | None, list[Element]]


def side_files(path: Path) -> list[Path]:
    file = XdmfFile(path)
    return file.side_files([file.root])


def open_xdmf_series(path: Path, unknowns: Unknowns, field: str | None) -> SnapshotFile:
    """The attribute `field` of every grid that has it."""
    file = XdmfFile(path)
    steps = [step for domain in file.root.findall("Domain") for step in steps_in(file, domain)]
    entries = [
        Entry(name, number, time, components_of(file.items(array)[0]), on_cells)
        for number, (time, grids) in enumerate(steps)
        for on_cells, arrays in [
            (False, nodal_attributes(grids[0])),
            (True, cell_attributes(grids[0])),
        ]
        for name, array in arrays.items()
    ]
    unknowns, entries = chosen_entries(entries, unknowns, field)
    node_means = NodeMeans()

    def read_entry(entry: Entry) -> tuple[np.ndarray, RawMesh | None]:
        _, grids = steps[entry.step]
        if entry.on_cells:
            whole = merged([with_cell_data(file, grid) for grid in grids])
            if entry.name not in cell_arrays(whole):
                raise VmspodError(f"'{entry.name}' has no real number for each cell")
            return node_means(whole, entry.name), whole
        values = [nodal_values(file, grid, entry.name) for grid in grids]
        geometries = [file.child(grid, "Geometry") for grid in grids]
        if None in geometries:
            return np.concatenate(values), None
        topologies = [file.child(grid, "Topology") for grid in grids]
        return np.concatenate(values), mesh_of(file, tuple(geometries), tuple(topologies))

    return stepwise(path, entries, read_entry, unknowns)


@lru_cache(maxsize=1)  # most files have one mesh for all steps
def mesh_of(
    file: XdmfFile, geometries: tuple[Element, ...], topologies: tuple[Element | None, ...]
) -> RawMesh:
    pairs = zip(geometries, topologies, strict=True)
    return merged([read_grid(file, geometry, topology) for geometry, topology in pairs])


def nodal_attributes(grid: Element) -> dict[str, Element]:
    """A grid's point data by name. FEniCS checkpoints count, so that they get their own message."""
    return {
        attribute.get("Name", ""): attribute
        for attribute in grid.findall("Attribute")
        if is_checkpoint(attribute) or setting(attribute, "Center", default="node") == "node"
    }


def cell_attributes(grid: Element) -> dict[str, Element]:
    """A grid's cell data by name, but for those whose names its point data have too."""
    nodal = nodal_attributes(grid)
    return {
        attribute.get("Name", ""): attribute
        for attribute in grid.findall("Attribute")
        if setting(attribute, "Center") == "cell" and attribute.get("Name", "") not in nodal
    }


def with_cell_data(file: XdmfFile, grid: Element) -> RawMesh:
    geometry = file.child(grid, "Geometry")
    if geometry is None:
        raise VmspodError("it has values on cells, but no <Geometry>")
    return read_grid(file, geometry, file.child(grid, "Topology"), cell_data(file, grid))


def is_checkpoint(attribute: Element) -> bool:
    return setting(attribute, "ItemType") == "finiteelementfunction"


def components_of(item: Element) -> int:
    """The number of values at each node, from the shape that a DataItem declares."""
    shape = dimensions(item)
    if shape and shape[0] == 1:  # a slice of a table of all steps is a single row
        shape = shape[1:]
    return components_in(shape)


def nodal_values(file: XdmfFile, grid: Element, name: str) -> np.ndarray:
    """(nodes,) or (nodes, components): the point data `name` of one grid."""
    attribute = nodal_attributes(grid).get(name)
    if attribute is None:
        raise VmspodError(f"one of its pieces has no array '{name}'")
    if is_checkpoint(attribute):
        raise VmspodError(
            f"'{name}' is a FEniCS checkpoint, in the solver's own order of unknowns. "
            "Save it with `write`, not `write_checkpoint`"
        )
    values = file.array(file.items(attribute)[0])
    # A slice of a table of all steps is a single row.
    return values[0] if values.ndim > 1 and len(values) == 1 else values


def steps_in(file: XdmfFile, parent: Element, time: float | None = None) -> Iterator[Step]:
    """Every grid below `parent`, with its own time or the one that it inherits."""
    grids = parent.findall("Grid")
    times = listed_times(file, parent, len(grids))
    for number, grid in enumerate(grids):
        own_time = stamp_of(grid, times[number] if times else time)
        pieces = grid.findall("Grid")
        piece_times = {stamp_of(piece, own_time) for piece in pieces}
        if is_in_pieces(grid) and len(piece_times) == 1 and grid.find("Grid/Grid") is None:
            yield piece_times.pop(), pieces
        else:
            yield own_time, [grid]
            yield from steps_in(file, grid, own_time)


def stamp_of(grid: Element, inherited: float | None) -> float | None:
    stamp = grid.find("Time[@Value]")
    return inherited if stamp is None else float(stamp.attrib["Value"])


def listed_times(file: XdmfFile, series: Element, count: int) -> list[float]:
    """The times that a series gives for all its steps at once, as older FEniCS does."""
    stamp = series.find("Time[DataItem]")
    if stamp is None or not is_series(series):
        return []
    times = file.array(file.items(stamp)[0]).ravel().tolist()
    if setting(stamp, "TimeType", "Type") == "hyperslab":
        return [times[0] + step * times[1] for step in range(count)]
    if len(times) != count:
        raise VmspodError(f"it has {len(times)} times for {count} snapshots")
    return times
