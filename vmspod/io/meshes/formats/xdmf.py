"""The mesh of an XDMF file: one grid, a series' first, pieces, or grids that share points."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.files.xdmf import XdmfFile, dimensions, is_in_pieces, is_series, setting, text_of
from vmspod.io.meshes.blocks import (
    Block,
    GroupNames,
    RawMesh,
    as_indices,
    node_count,
    segments,
    shape_of,
)
from vmspod.io.meshes.formats.markers import with_markers
from vmspod.io.meshes.pieces import merged
from vmspod.io.meshes.rows import leading_records

# In a mixed topology these codes are followed by the cell's number of nodes.
COUNTED_TYPES = {1: "vertex", 2: "polyline", 3: "polygon"}


def read_xdmf_mesh(path: Path) -> RawMesh:
    """The mesh, with its integer cell data as groups."""
    file = XdmfFile(path)
    pieces = []
    for grid in mesh_grids(file):
        geometry = file.child(grid, "Geometry")
        if geometry is not None:
            piece = read_grid(file, geometry, file.child(grid, "Topology"), cell_data(file, grid))
            pieces.append(piece)
    if not pieces:
        raise VmspodError("it holds no grid with a <Topology> and a <Geometry>")
    share_points = all(np.array_equal(piece.points, pieces[0].points) for piece in pieces)
    if not share_points and not any(map(is_in_pieces, file.root.iter("Grid"))):
        raise VmspodError("it holds several grids with different points. Keep one mesh in a file")
    return with_markers(merged(pieces), group_names(file))


def side_files(path: Path) -> list[Path]:
    file = XdmfFile(path)
    return file.side_files(mesh_grids(file))


def read_grid(
    file: XdmfFile,
    geometry: Element,
    topology: Element | None,
    data: dict[str, np.ndarray] | None = None,
) -> RawMesh:
    """One grid's points and cells. Each array of `data` has a row for every cell."""
    blocks = [] if topology is None else list(blocks_of(file, topology, data or {}))
    return RawMesh(points_of(file, geometry), blocks, in_patches=True)


def cell_data(file: XdmfFile, grid: Element) -> dict[str, np.ndarray]:
    return {
        attribute.get("Name", ""): file.array(file.items(attribute)[0])
        for attribute in grid.findall("Attribute")
        if setting(attribute, "Center") == "cell"
    }


def mesh_grids(file: XdmfFile) -> list[Element]:
    """The grids with cells that are in no series, or else those of the first step."""
    grids = [grid for grid in file.root.iter("Grid") if grid.find("Topology") is not None]
    series = [grid for grid in file.root.iter("Grid") if is_series(grid)]
    steps = {step for grid in series for step in grid.iter("Grid")}
    steady = [grid for grid in grids if grid not in steps]
    if steady:
        return steady
    first_step = series[0].find("Grid") if series else None
    return [] if first_step is None else first_step.findall(".//Topology/..")


def points_of(file: XdmfFile, geometry: Element) -> Array:
    """(nodes, 2 or 3): the points, which the file may store together or by coordinate."""
    layout = setting(file.resolved(geometry), "GeometryType", "Type", default="xyz")
    arrays = [file.array(item).astype(np.float64) for item in file.items(geometry)]
    if layout in ("xy", "xyz"):
        return arrays[0] if arrays[0].ndim == 2 else arrays[0].reshape(-1, len(layout))
    if layout in ("x_y", "x_y_z"):
        return np.column_stack([array.ravel() for array in arrays])
    raise VmspodError(f"structured XDMF grids ({layout.upper()}) are not supported")


def blocks_of(file: XdmfFile, topology: Element, data: dict[str, np.ndarray]) -> Iterator[Block]:
    """A block for each kind of cell, with its rows of those `data` that cover all the cells."""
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
        block = Block(shape_of(kind), nodes - first_node, data=own_data)
        yield segments(block) if kind == "polyline" else block


def nodes_per_cell(topology: Element, item: Element) -> int:
    """The number that the file states, or 0."""
    shape = dimensions(item)
    return shape[-1] if len(shape) > 1 else int(topology.get("NodesPerElement", 0))


def mixed_cells(stream: Indices) -> Iterator[tuple[str, Indices, Indices]]:
    """The type, the nodes and the positions in the list of each kind of cell."""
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
    """Gmsh's names, which meshio's converter embeds as XML within the XML."""
    names = {}
    for information in file.root.iter("Information"):
        text = text_of(information)
        if text.startswith("<main"):
            for entry in ElementTree.fromstring(text):
                names[int(entry.attrib["dim"]), int(entry.text or 0)] = entry.attrib["key"]
    return names
