"""Meshes, series and fields in XDMF files.

meshio reads one grid, or its own time series. FEniCS writes several grids and a series per field,
and VTK's wheel has no reader for version 3.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, reading, require_file
from vmspod.io.meshes.blocks import (
    Block,
    GroupNames,
    RawMesh,
    as_indices,
    node_count,
    segments,
    shape_of,
)
from vmspod.io.meshes.geometry import leading_records
from vmspod.io.meshes.markers import with_markers
from vmspod.io.meshes.pieces import merged
from vmspod.io.series.names import Entry, no_such_array
from vmspod.io.series.placement import Unknowns
from vmspod.io.series.snapshots import Series
from vmspod.io.series.steps import (
    NodeValues,
    are_on_cells,
    chosen_entries,
    components_in,
    step_at,
    stepwise,
)

NUMBER_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}

Window = tuple[slice, ...]

# In a mixed topology these codes are followed by the cell's number of nodes.
COUNTED_TYPES = {1: "vertex", 2: "polyline", 3: "polygon"}

# A time, and the grids that are the pieces of the mesh at that time.
Step = tuple[float | None, list[Element]]


def setting(element: Element, *names: str, default: str = "") -> str:
    """Return the first of the attributes `names`, in lower case. Versions differ in names."""
    for name in names:
        if name in element.attrib:
            return element.attrib[name].lower()
    return default


def is_series(grid: Element) -> bool:
    return setting(grid, "CollectionType") == "temporal"


def is_in_pieces(grid: Element) -> bool:
    """Return True if `grid` is a spatial collection, which is the default type of collection."""
    if "CollectionType" in grid.attrib:
        return setting(grid, "CollectionType") == "spatial"
    return setting(grid, "GridType") == "collection"


def dimensions(item: Element) -> tuple[int, ...]:
    return tuple(int(length) for length in item.get("Dimensions", "").split())


def text_of(element: Element) -> str:
    return (element.text or "").strip()


class XdmfFile:
    """A parsed file, which follows the references between its elements and to other files."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        self.root = ElementTree.parse(path).getroot()
        if self.root.tag != "Xdmf":
            raise damaged(f"it starts with <{self.root.tag}>, not <Xdmf>")

    def resolved(self, element: Element) -> Element:
        """Return the element that `element` refers to, or itself if it is no reference."""
        reference = element.get("Reference")
        if reference is None:
            return element
        xpath = text_of(element) if reference == "XML" else reference.strip()
        target = self.root.find("." + xpath.removeprefix("/Xdmf"))
        if target is None or target is element:
            raise damaged(f"the reference {xpath} leads nowhere")
        return self.resolved(target)

    def child(self, grid: Element, tag: str) -> Element | None:
        """Find a grid's Geometry or Topology: its own, the one it includes, or the file's first."""
        found = grid.find(tag)
        if found is None:
            found = self._included(grid, tag)
        if found is None:
            found = self.root.find(f".//{tag}")
        return None if found is None else self.resolved(found)

    def _included(self, grid: Element, tag: str) -> Element | None:
        for include in grid.findall("{*}include"):
            # The path of a grid, followed by a choice among its children.
            pointer = r"xpointer\((?:/Xdmf)?(/.*?)/(\*\[.*\]|Geometry|Topology)\)"
            parts = re.fullmatch(pointer, include.get("xpointer", ""))
            if parts and tag in parts[2]:
                return self.root.find(f".{parts[1]}/{tag}")
        return None

    def items(self, element: Element) -> list[Element]:
        """List the DataItems of an element, which must have at least one."""
        items = [self.resolved(item) for item in self.resolved(element).findall("DataItem")]
        if not items:
            raise damaged(f"a <{element.tag}> has no <DataItem>")
        return items

    def side_file(self, item: Element) -> Path | None:
        """Return the file that holds a DataItem's numbers, or None if they are in the XML."""
        if len(item):  # it is made of other items, as a hyperslab is
            return None
        if setting(item, "Format") == "hdf":
            return self.folder / hdf_address(item)[0]
        if setting(item, "Format") == "binary":
            return self.folder / text_of(item)
        return None

    def side_files(self, elements: Iterable[Element]) -> list[Path]:
        """List the files that hold the numbers of these elements. Each must exist."""
        files = []
        for element in elements:
            for item in self.resolved(element).iter("DataItem"):
                file = self.side_file(self.resolved(item))
                if file is not None and file not in files:
                    require_file(file)
                    files.append(file)
        return files

    def array(self, item: Element) -> NDArray[Any]:
        """Read the numbers of a DataItem."""
        layout = setting(item, "ItemType", "Type", default="uniform")
        if layout == "hyperslab":
            selection, source = self.items(item)
            return self._stored(source, window_of(self.array(selection)))
        if layout != "uniform":
            raise VmspodError(f"XDMF data items of type '{layout}' are not supported")
        return self._stored(item, ())

    def _stored(self, item: Element, window: Window) -> NDArray[Any]:
        """Read a window on a plain DataItem, whose numbers are in the XML, HDF5 or raw binary."""
        file = self.side_file(item)
        shape = dimensions(item)
        number_type = setting(item, "NumberType", "DataType", default="float")
        kind = NUMBER_KINDS[number_type]
        if file is None:
            values = np.array(text_of(item).split(), np.float64 if kind == "f" else np.int64)
            return values.reshape(shape or -1)[window]
        with reading(file):
            if setting(item, "Format") == "hdf":
                _, name, slab = hdf_address(item)
                if slab:
                    return dataset(file, name, slab).reshape(shape or -1)[window]
                return dataset(file, name, window)
            order = {"big": ">", "little": "<"}.get(setting(item, "Endian"), "=")
            size = item.get("Precision", "1" if "char" in number_type else "4")
            offset = int(item.get("Seek", 0))
            return np.array(np.memmap(file, order + kind + size, "r", offset, shape)[window])


def hdf_address(item: Element) -> tuple[str, str, Window]:
    """Split `FILE:DATASET` or `FILE:DATASET|START:STRIDE:COUNT` into file, dataset and slab."""
    address, _, slab = text_of(item).partition("|")
    file, _, name = address.rpartition(":")
    if not slab:
        return file, name, ()
    # A fourth entry gives the shape of the whole dataset, which HDF5 knows anyway.
    return file, name, window_of(np.array([entry.split() for entry in slab.split(":")[:3]]))


def window_of(selection: NDArray[Any]) -> Window:
    """Make slices from the starts, then the strides, then the counts along every axis."""
    axes = selection.astype(int).reshape(3, -1).T.tolist()
    return tuple(slice(start, start + stride * count, stride) for start, stride, count in axes)


def dataset(file: Path, name: str, window: Window) -> NDArray[Any]:
    """Read a window on a dataset of an HDF5 file. The empty window gives all of it."""
    import h5py

    # Cluster file systems often have no locks, and reading needs none.
    with h5py.File(file, "r", locking=False) as store:
        if name not in store:
            raise VmspodError(f"it has no dataset '{name}'")
        return np.asarray(store[name][window])


def read_xdmf_mesh(path: Path) -> RawMesh:
    """Read one grid, a series' first, pieces, or grids that share points, with their markers."""
    file = XdmfFile(path)
    grids = [grid for grid in mesh_grids(file) if file.child(grid, "Geometry") is not None]
    pieces = [with_cell_data(file, grid) for grid in grids]
    if not pieces:
        raise VmspodError("it holds no grid with a <Topology> and a <Geometry>")
    share_points = all(np.array_equal(piece.points, pieces[0].points) for piece in pieces)
    if not share_points and not any(map(is_in_pieces, file.root.iter("Grid"))):
        raise VmspodError("it holds several grids with different points. Keep one mesh in a file")
    return with_markers(merged(pieces), group_names(file))


def mesh_files(path: Path) -> list[Path]:
    file = XdmfFile(path)
    return file.side_files(mesh_grids(file))


def read_grid(
    file: XdmfFile,
    geometry: Element,
    topology: Element | None,
    data: dict[str, np.ndarray] | None = None,
) -> RawMesh:
    """Read one grid's points and cells. Each array of `data` has a row for every cell."""
    blocks = [] if topology is None else list(blocks_of(file, topology, data or {}))
    return RawMesh(points_of(file, geometry), blocks, in_patches=True)


def with_cell_data(file: XdmfFile, grid: Element) -> RawMesh:
    """Read the points, the cells and the cell data of one <Grid>."""
    geometry = file.child(grid, "Geometry")
    if geometry is None:
        raise VmspodError("it has values, but no <Geometry>")
    data = {
        attribute.get("Name", ""): file.array(file.items(attribute)[0])
        for attribute in grid.findall("Attribute")
        if setting(attribute, "Center") == "cell"
    }
    return read_grid(file, geometry, file.child(grid, "Topology"), data)


def mesh_grids(file: XdmfFile) -> list[Element]:
    """List the grids with cells that are in no series, or else those of the first step."""
    grids = [grid for grid in file.root.iter("Grid") if grid.find("Topology") is not None]
    series = [grid for grid in file.root.iter("Grid") if is_series(grid)]
    steps = {step for grid in series for step in grid.iter("Grid")}
    steady = [grid for grid in grids if grid not in steps]
    if steady:
        return steady
    first_step = series[0].find("Grid") if series else None
    return [] if first_step is None else first_step.findall(".//Topology/..")


def points_of(file: XdmfFile, geometry: Element) -> Array:
    """Read the points (nodes, 2 or 3), which the file may store together or by coordinate."""
    layout = setting(file.resolved(geometry), "GeometryType", "Type", default="xyz")
    arrays = [file.array(item).astype(np.float64) for item in file.items(geometry)]
    if layout in ("xy", "xyz"):
        return arrays[0] if arrays[0].ndim == 2 else arrays[0].reshape(-1, len(layout))
    if layout in ("x_y", "x_y_z"):
        return np.column_stack([array.ravel() for array in arrays])
    raise VmspodError(f"structured XDMF grids ({layout.upper()}) are not supported")


def blocks_of(file: XdmfFile, topology: Element, data: dict[str, np.ndarray]) -> Iterator[Block]:
    """Yield a block for each kind of cell, with its rows of those `data` that cover all cells."""
    cell_type = setting(topology, "TopologyType", "Type")
    is_mixed = cell_type == "mixed"
    if not is_mixed:
        shape_of(cell_type)  # which refuses a structured grid, before its missing cells are read
    item = file.items(topology)[0]
    stream = as_indices(file.array(item)).ravel()
    if is_mixed:
        pieces = list(mixed_cells(stream))
    else:
        width = nodes_per_cell(topology, item) or node_count(cell_type)
        pieces = [(cell_type, stream.reshape(-1, width), np.arange(len(stream) // width))]
    count = sum(len(rows) for _, _, rows in pieces)
    first_node = int(topology.get("BaseOffset", 0))
    for kind, nodes, rows in pieces:
        own_data = {name: values[rows] for name, values in data.items() if len(values) == count}
        block = Block(shape_of(kind), nodes - first_node, data=own_data, numbers=rows)
        yield segments(block) if kind == "polyline" else block


def nodes_per_cell(topology: Element, item: Element) -> int:
    """Return the number of nodes of a cell that the file states, or 0."""
    shape = dimensions(item)
    return shape[-1] if len(shape) > 1 else int(topology.get("NodesPerElement", 0))


def mixed_cells(stream: Indices) -> Iterator[tuple[str, Indices, Indices]]:
    """Yield for each kind of cell in `stream` its type, its nodes and its cells' positions."""
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    nodes = defaultdict(list)
    rows = defaultdict(list)
    count = 0
    while len(stream):
        code = int(stream[0])
        if code in COUNTED_TYPES:
            cell_type = COUNTED_TYPES[code]
            header = 2
            width = int(stream[1])
        elif code in xdmf_idx_to_meshio_type:
            cell_type = xdmf_idx_to_meshio_type[code]
            header = 1
            width = node_count(cell_type)
        else:
            raise VmspodError(f"XDMF cells of type {code} are not supported")
        records = leading_records(stream, header + width, slice(0, header))
        nodes[cell_type, width].append(records[:, header:])
        rows[cell_type, width].append(np.arange(count, count + len(records)))
        count += len(records)
        stream = stream[records.size :]
    for kind, pieces in nodes.items():
        yield kind[0], np.concatenate(pieces), np.concatenate(rows[kind])


def group_names(file: XdmfFile) -> GroupNames:
    """Read Gmsh's names, which meshio's converter embeds as XML within the XML."""
    names = {}
    for information in file.root.iter("Information"):
        text = text_of(information)
        if text.startswith("<main"):
            for entry in ElementTree.fromstring(text):
                names[int(entry.attrib["dim"]), int(entry.text or 0)] = entry.attrib["key"]
    return names


def all_files(path: Path) -> list[Path]:
    file = XdmfFile(path)
    return file.side_files([file.root])


def open_xdmf_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open the attribute `field` of every grid that has it."""
    file = unknowns.once("file", lambda: XdmfFile(path))
    steps = unknowns.once("steps", lambda: all_steps(file))
    unknowns, entries = chosen_entries(entries_in(file, steps), unknowns, field)
    node_values = NodeValues(unknowns)

    def read_entry(entry: Entry) -> tuple[np.ndarray, RawMesh | None]:
        _, grids = steps[entry.step]
        if entry.on_cells:
            whole = merged([with_cell_data(file, grid) for grid in grids])
            return node_values(whole, entry), whole
        values = [nodal_values(file, grid, entry.name) for grid in grids]
        geometries = [file.child(grid, "Geometry") for grid in grids]
        if None in geometries:
            return np.concatenate(values), None
        topologies = [file.child(grid, "Topology") for grid in grids]
        return np.concatenate(values), mesh_of(file, tuple(geometries), tuple(topologies))

    return stepwise(path, entries, read_entry, unknowns)


def entries_in(file: XdmfFile, steps: list[Step]) -> list[Entry]:
    """List the attributes of all `steps`."""
    return [
        Entry(name, number, time, components_of(file.items(array)[0]), on_cells)
        for number, (time, grids) in enumerate(steps)
        for on_cells, arrays in [
            (False, nodal_attributes(grids[0])),
            (True, cell_attributes(grids[0])),
        ]
        for name, array in arrays.items()
    ]


def has_cell_values(path: Path, fields: Sequence[str | None]) -> bool:
    file = XdmfFile(path)
    return are_on_cells(entries_in(file, all_steps(file)), fields)


def read_xdmf_field(path: Path, name: str, time: float | None) -> tuple[RawMesh, float | None]:
    """Return the grid with the array `name`, at `time` or else at its last step, and that time.

    Each array may have a series of its own, so only the steps with this one count.
    """
    file = XdmfFile(path)
    steps = [
        (stamp, grids)
        for stamp, grids in all_steps(file)
        if any(array.get("Name") == name for array in grids[0].findall("Attribute"))
    ]
    if not steps:
        raise no_such_array(name, {array.get("Name", "") for array in file.root.iter("Attribute")})
    time, grids = steps[step_at([stamp for stamp, _ in steps], time)]
    pieces = []
    for grid in grids:
        piece = with_cell_data(file, grid)
        if name in nodal_attributes(grid):
            piece = replace(piece, point_data={name: nodal_values(file, grid, name)})
        pieces.append(piece)
    return merged(pieces), time


@lru_cache(maxsize=1)  # most files have one mesh for all steps
def mesh_of(
    file: XdmfFile, geometries: tuple[Element, ...], topologies: tuple[Element | None, ...]
) -> RawMesh:
    pairs = zip(geometries, topologies, strict=True)
    return merged([read_grid(file, geometry, topology) for geometry, topology in pairs])


def nodal_attributes(grid: Element) -> dict[str, Element]:
    """Map a grid's point data by name. FEniCS checkpoints count, to get their own message."""
    return {
        attribute.get("Name", ""): attribute
        for attribute in grid.findall("Attribute")
        if is_checkpoint(attribute) or setting(attribute, "Center", default="node") == "node"
    }


def cell_attributes(grid: Element) -> dict[str, Element]:
    """Map a grid's cell data by name, leaving out names that its point data have too."""
    nodal = nodal_attributes(grid)
    return {
        attribute.get("Name", ""): attribute
        for attribute in grid.findall("Attribute")
        if setting(attribute, "Center") == "cell" and attribute.get("Name", "") not in nodal
    }


def is_checkpoint(attribute: Element) -> bool:
    return setting(attribute, "ItemType") == "finiteelementfunction"


def components_of(item: Element) -> int:
    """Count the values at each node, from the shape that a DataItem declares."""
    shape = dimensions(item)
    if shape and shape[0] == 1:  # a slice of a table of all steps is a single row
        shape = shape[1:]
    return components_in(shape)


def nodal_values(file: XdmfFile, grid: Element, name: str) -> np.ndarray:
    """Read the point data `name` of one grid, as (nodes,) or (nodes, components)."""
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


def all_steps(file: XdmfFile) -> list[Step]:
    return [step for domain in file.root.findall("Domain") for step in steps_in(file, domain)]


def steps_in(file: XdmfFile, parent: Element, time: float | None = None) -> Iterator[Step]:
    """Yield every step below `parent`, with its own time or the `time` that it inherits."""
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
    """Read the times that a series gives for all its steps at once, as older FEniCS does."""
    stamp = series.find("Time[DataItem]")
    if stamp is None or not is_series(series):
        return []
    times = file.array(file.items(stamp)[0]).ravel().tolist()
    if setting(stamp, "TimeType", "Type") == "hyperslab":
        return [times[0] + step * times[1] for step in range(count)]
    if len(times) != count:
        raise VmspodError(f"it has {len(times)} times for {count} snapshots")
    return times
