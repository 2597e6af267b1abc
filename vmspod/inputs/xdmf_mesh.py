"""The mesh of an XDMF file: one grid, a time series' first, or several that share their points."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vmspod.arrays import Array, Indices
from vmspod.errors import VmspodError
from vmspod.inputs.blocks import (
    Block,
    GroupNames,
    RawMesh,
    as_indices,
    node_count,
    shape_of,
)
from vmspod.inputs.markers import CellData, with_markers
from vmspod.inputs.rows import leading_records
from vmspod.inputs.xdmf_data import XdmfFile, dimensions, is_series, setting

# In a mixed topology these codes are followed by the cell's number of nodes.
COUNTED_TYPES = {1: "vertex", 2: "line", 3: "polygon"}


def read_xdmf_mesh(path: Path) -> RawMesh:
    file = XdmfFile(path)
    grids = mesh_grids(file)
    geometries = [points_of(file, found) for grid in grids for found in grid.findall("Geometry")]
    if not geometries:
        raise VmspodError("it holds no grid with a <Topology> and a <Geometry>")
    if not all(np.array_equal(geometries[0], other) for other in geometries[1:]):
        raise VmspodError("it holds several grids with different points. Keep one mesh in a file")
    blocks = [block for grid in grids for block in blocks_of(file, grid)]
    return RawMesh(geometries[0], *with_markers(blocks, group_names(file)))


def xdmf_mesh_files(path: Path) -> list[Path]:
    file = XdmfFile(path)
    return file.side_files(mesh_grids(file))


def mesh_grids(file: XdmfFile) -> list[Element]:
    grids = [grid for grid in file.root.iter("Grid") if grid.find("Topology") is not None]
    series = [grid for grid in file.root.iter("Grid") if is_series(grid)]
    steps = {step for grid in series for step in grid.iter("Grid")}
    if steady := [grid for grid in grids if grid not in steps]:
        return steady
    first_step = series[0].find("Grid") if series else None
    return [] if first_step is None else first_step.findall(".//Topology/..")


def points_of(file: XdmfFile, geometry: Element) -> Array:
    layout = setting(file.resolved(geometry), "GeometryType", "Type", default="xyz")
    arrays = [file.array(item).astype(np.float64) for item in file.items(geometry)]
    if layout in ("xy", "xyz"):
        return arrays[0] if arrays[0].ndim == 2 else arrays[0].reshape(-1, len(layout))
    if layout in ("x_y", "x_y_z"):
        return np.column_stack([array.ravel() for array in arrays])
    raise VmspodError(f"structured XDMF grids ({layout.upper()}) are not supported")


def blocks_of(file: XdmfFile, grid: Element) -> Iterator[tuple[Block, CellData]]:
    topology = file.resolved(grid.findall("Topology")[0])
    cell_type = setting(topology, "TopologyType", "Type")
    shape = None if cell_type == "mixed" else shape_of(cell_type)
    item = file.items(topology)[0]
    stream = as_indices(file.array(item)).ravel()
    if shape is None:
        pieces = list(mixed_cells(stream))
    else:
        stated = dimensions(item)[1:] or [topology.get("NodesPerElement", 0)]
        width = int(stated[-1]) or node_count(cell_type)
        pieces = [(shape, stream.reshape(-1, width), np.arange(len(stream) // width))]
    count = sum(len(rows) for _, _, rows in pieces)
    data = {
        attribute.get("Name", ""): file.array(file.items(attribute)[0])
        for attribute in grid.findall("Attribute")
        if setting(attribute, "Center") == "cell"
    }
    for shape, nodes, rows in pieces:
        block = Block(shape, nodes - int(topology.get("BaseOffset", 0)))
        yield block, {name: values[rows] for name, values in data.items() if len(values) == count}


def mixed_cells(stream: Indices) -> Iterator[tuple[str, Indices, Indices]]:
    """The shape, the nodes and the positions in the list of each kind of cell."""
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    nodes, rows = defaultdict(list), defaultdict(list)
    count = 0
    while len(stream):
        code = int(stream[0])
        if code in COUNTED_TYPES:
            cell_type, header, width = COUNTED_TYPES[code], 2, int(stream[1])
        elif cell_type := xdmf_idx_to_meshio_type.get(code):
            header, width = 1, node_count(cell_type)
        else:
            raise VmspodError(f"XDMF cells of type {code} are not supported")
        records = leading_records(stream, header + width, slice(0, header))
        nodes[cell_type, width].append(records[:, header:])
        rows[cell_type, width].append(np.arange(count, count + len(records)))
        count += len(records)
        stream = stream[records.size :]
    for kind, pieces in nodes.items():
        yield shape_of(kind[0]), np.concatenate(pieces), np.concatenate(rows[kind])


def group_names(file: XdmfFile) -> GroupNames:
    """Gmsh's names, which meshio's converter embeds as XML within the XML."""
    return {
        (int(entry.attrib["dim"]), int(entry.text or 0)): entry.attrib["key"]
        for information in file.root.iter("Information")
        if (text := (information.text or "").strip()).startswith("<main")
        for entry in ElementTree.fromstring(text)
    }
