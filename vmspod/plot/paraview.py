"""A time series for ParaView: an XDMF file that names the HDF5 file beside it.

ParaView skips quadratic 1D cells when it integrates, so its filter Tetrahedralize must come first.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, parse

import h5py
import meshio
import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.base.files import replacing
from vmspod.fem.space import Space
from vmspod.io.meshes.blocks import Block, rows_by_number
from vmspod.io.meshes.cells import Cells, measured

# scikit-fem orders the nodes of these cells as VTK does.
_CELLS = {
    (1, 1): "line",
    (1, 2): "line3",
    (2, 1): "triangle",
    (2, 2): "triangle6",
    (3, 1): "tetra",
    (3, 2): "tetra10",
}
# The nodes of a quadratic cell's mirror image, by dimension. A linear cell has the first of them.
_MIRRORED = {1: [1, 0, 2], 2: [0, 2, 1, 5, 4, 3], 3: [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]}
# XDMF's number for each shape of a solver's cells, and the corners of its mirror image
_MIXED: dict[str, tuple[int, list[int] | slice]] = {
    "line": (2, [1, 0]),
    "polygon": (3, slice(None, None, -1)),
    "triangle": (4, [0, 2, 1]),
    "quad": (5, [0, 3, 2, 1]),
    "tetra": (6, [0, 2, 1, 3]),
    "pyramid": (7, [0, 3, 2, 1, 4]),
    "wedge": (8, [0, 2, 1, 3, 5, 4]),
    "hexahedron": (9, [0, 3, 2, 1, 4, 7, 6, 5]),
}
_STEADY_GRID = "SteadyState_vmspod"


def write_series(
    path: Path,
    space: Space,
    times: Array | None,
    arrays: Mapping[str, Iterable[Array]],
    sources: Iterable[Path] = (),
) -> None:
    """Write named `arrays` to the XDMF file `path`, and their numbers to an HDF5 file beside it.

    Each array yields a function on `space` for each of `times`: a scalar (nodes,), or a vector
    (components * nodes,) with one component after another. A steady state has None for its
    `times`, and its file has a single grid with no time.

    Only a series that vmspod wrote is replaced, and only once the new one is whole. The files in
    `sources` are being read, and are never replaced.
    """
    data = _data_file(path)
    if path.exists():
        replaced = {path.resolve(), data.resolve()}
        if any(source.resolve() in replaced for source in sources):
            raise VmspodError(f"{path}: this solution depends on that series; use another name")
    # The data move in first, so that the XDMF file never names a file that is missing.
    with replacing(path) as draft, replacing(data) as data_draft:
        writer = meshio.xdmf.TimeSeriesWriter(draft)
        # meshio itself would open the HDF5 file in the working folder, and lock it.
        writer.h5_filename = data.name
        writer.h5_file = h5py.File(data_draft, "w", locking=False)
        try:
            _write_mesh(writer, space)
            steps = [0] if times is None else times
            for time, *functions in zip(steps, *arrays.values(), strict=True):
                _write_step(writer, space, float(time), dict(zip(arrays, functions, strict=True)))
            _move_mesh_into_steps(writer.domain)
            if times is None:
                _keep_the_one_step(writer.domain)
        finally:
            writer.__exit__()


def _data_file(path: Path) -> Path:
    """Return the HDF5 file for the series `path`: NAME.h5, or NAME.vmspod.h5 if that is taken."""
    named = _named_datasets(path) if path.exists() else set()
    data = path.with_suffix(".h5")
    while data.exists() and _datasets_in(data) != named:
        data = data.with_suffix(".vmspod.h5")
    return data


def _named_datasets(path: Path) -> set[str]:
    """Return each FILE:/DATASET that the series `path` names. Raise unless vmspod wrote it.

    vmspod's series are meshio's with the mesh moved into the steps, so they need no mark.
    """
    with suppress(OSError, ParseError):
        root = parse(path).getroot()
        grids = ("Grid[@Name='TimeSeries_meshio']/Grid", f"Grid[@Name='{_STEADY_GRID}']")
        if any(root.find(f"Domain/{grid}/Topology") is not None for grid in grids):
            return {item.text or "" for item in root.iter("DataItem")}
    raise VmspodError(f"{path}: vmspod did not write this file; remove it or choose another name")


def _datasets_in(data: Path) -> set[str] | None:
    """Return each FILE:/DATASET that the file `data` holds, or None if it is empty or no HDF5."""
    with suppress(OSError), h5py.File(data, "r", locking=False) as file:
        return {f"{data.name}:/{name}" for name in file} or None
    return None


def _write_mesh(writer: meshio.xdmf.TimeSeriesWriter, space: Space) -> None:
    if space.geometry is not None:
        _write_cells(writer, space.geometry)
        return
    cells = [(_CELLS[space.dimension, space.degree], _oriented_cells(space))]
    if space.dimension > 1:
        writer.write_points_cells(space.nodes.T, cells)
        return
    # XDMF has no points on a line, and its polylines have no length unless they are given one.
    writer.write_points_cells(_in_three_columns(space.nodes), cells)
    writer.domain.find("Grid/Topology").set("NodesPerElement", str(space.degree + 1))


def _write_cells(writer: meshio.xdmf.TimeSeriesWriter, cells: Cells) -> None:
    """Write a solver's cells in their order, as a mixed topology. meshio would sort them."""
    counts = (cells.corners >= 0).sum(axis=1)
    records = np.full((len(counts), 2 + cells.corners.shape[1]), -1)
    for count, rows in rows_by_number(counts).items():
        ((shape, corners, _),) = cells.pieces(rows)
        code, mirrored = _MIXED[shape]
        is_left_handed = measured(cells.points, Block(shape, corners))[0] < 0
        turns = is_left_handed != (shape == "wedge")  # which VTK has the other way round
        records[rows, 0] = code
        records[rows, 1] = count if shape in ("line", "polygon") else -1
        records[rows, 2 : 2 + count] = np.where(turns[:, None], corners[:, mirrored], corners)
    stream = records[records >= 0]
    points = cells.points if cells.dimension > 1 else _in_three_columns(cells.points.T)
    writer.write_points_cells(points, [])
    grid = writer.domain.find("Grid[@GridType='Uniform']")
    topology = SubElement(grid, "Topology", TopologyType="Mixed", NumberOfElements=str(len(counts)))
    layout = {"DataType": "Int", "Precision": "8", "Format": "HDF", "Dimensions": str(len(stream))}
    SubElement(topology, "DataItem", layout).text = writer.numpy_to_xml_string(stream)


def _write_step(
    writer: meshio.xdmf.TimeSeriesWriter, space: Space, time: float, functions: Mapping[str, Array]
) -> None:
    values = {name: _by_node(space, function) for name, function in functions.items()}
    if space.geometry is None:
        writer.write_data(time, point_data=values)
    else:
        writer.write_data(
            time, cell_data={n: [u[space.geometry.owners]] for n, u in values.items()}
        )


def _oriented_cells(space: Space) -> Indices:
    """Return the cells, all right-handed. VTK gives the others a negative volume or normal."""
    cells = space.cells
    mirrored = cells[:, _MIRRORED[space.dimension][: cells.shape[1]]]
    return np.where(space.mapping.detA[:, None] < 0, mirrored, cells)


def _move_mesh_into_steps(domain: Element) -> None:
    """Make each step of the series name the mesh's arrays in the HDF5 file.

    meshio puts the mesh beside the series, where VTK's XDMF 2 reader finds a second body.
    """
    (mesh,) = domain.findall("Grid[@GridType='Uniform']")
    domain.remove(mesh)
    for step in domain.findall("Grid/Grid"):
        step.set("GridType", "Uniform")
        step[:] = [*mesh, *step.findall("Time"), *step.findall("Attribute")]


def _keep_the_one_step(domain: Element) -> None:
    """Put the only step of a series in its place, without its time."""
    (step,) = domain.findall("Grid/Grid")
    step.set("Name", _STEADY_GRID)
    step[:] = [part for part in step if part.tag != "Time"]
    domain[:] = [step]


def _by_node(space: Space, function: Array) -> Array:
    """Return a vector as (nodes, 3), the only shape that ParaView takes for a vector."""
    if len(function) == space.node_count:
        return function
    return _in_three_columns(function.reshape(-1, space.node_count))


def _in_three_columns(rows: Array) -> Array:
    return np.pad(rows.T, [(0, 0), (0, max(3 - len(rows), 0))])
