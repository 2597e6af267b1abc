"""One array of a VTK, XDMF, Exodus or OpenFOAM file, at one time, with its own mesh."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, suggestion
from vmspod.io.data.cells import Cover, as_cover
from vmspod.io.failures import reading
from vmspod.io.files import paraview, vtk_process
from vmspod.io.files import xdmf as xdmf_file
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats.vtk import as_raw_mesh
from vmspod.io.meshes.formats.xdmf import cell_data, read_grid
from vmspod.io.meshes.geometry import edges_of
from vmspod.io.meshes.ghosts import with_owners_values
from vmspod.io.meshes.pieces import merged
from vmspod.io.meshes.rows import positions_in
from vmspod.io.openfoam.layout import Case
from vmspod.io.openfoam.mesh import FoamMesh
from vmspod.io.series import snapshot_files
from vmspod.io.series.vtk import VtkSeries
from vmspod.io.series.xdmf import nodal_attributes, nodal_values, steps_in

_VTK_SUFFIXES = vtk_process.SUFFIXES + paraview.SUFFIXES + (".foam",)
_SAME_TIME = 1e-6  # relative, since some formats keep their times in single precision


@dataclass(frozen=True)
class FieldFile:
    """An array on simplices.

    `values` (cells, nodes, components) has one node for cell data. For point data it has each
    cell's vertices and, at degree 2, then its edges in the order of `edges_of`.
    """

    points: Array  # (points, d)
    cells: Indices  # (cells, d + 1)
    values: Array
    description: str  # of what was taken, such as "the cell data 'U' at t = 5"
    was_misread: bool  # whether release 0.1.0 read other values

    def component(self, number: int | None) -> Array:
        """(cells, nodes): one component's values. A scalar needs no number."""
        count = self.values.shape[2]
        if number is None and count > 1:
            raise VmspodError(f"it has {count} components; choose one with `component: 0`")
        if number is not None and number >= count:
            raise VmspodError(f"it has no component {number}; its last is {count - 1}")
        return self.values[:, :, number or 0]


def read_field(path: Path, name: str, time: float | None, dimension: int) -> FieldFile:
    """The array `name` at `time`, or at the file's last, for a problem of this dimension."""
    with reading(path):
        suffix = _known_suffix(path)
        if suffix in xdmf_file.SUFFIXES:
            grid, time = _xdmf_step(path, name, time)
        elif suffix == ".foam":
            grid, time = _openfoam_step(path, name, time)
        else:
            grid, time = _vtk_step(path, time)
        grid = with_owners_values(grid, [name])
        blocks = grid.cells
        cell_arrays = {key for block in blocks for key in block.data}
        if name not in cell_arrays and name not in grid.point_data:
            raise _no_array(name, cell_arrays | set(grid.point_data))
        cover = as_cover(grid, dimension)
        if name not in grid.point_data:
            if not all(name in block.data for block in blocks):
                raise VmspodError(f"only some of its blocks of cells have '{name}'")
            of_cells = np.concatenate([_as_table(block.data[name]) for block in blocks])
            values = of_cells[cover.parents, None]
            description = f"the cell data '{name}'"
        else:
            of_points = _as_table(grid.point_data[name])
            if len(of_points) != len(grid.points):
                raise VmspodError(
                    f"'{name}' has {len(of_points)} values for {len(grid.points)} nodes"
                )
            values = of_points[_nodes_of_cells(cover)]
            description = f"the point data '{name}' of degree {2 if len(cover.edge_nodes) else 1}"
    if time is not None:
        description += f" at t = {time:g}"
    # Of the boundaries, only an Exodus file's edges of three nodes were ever taken for cells.
    was_misread = any(
        block.was_misread and (block.dimension == grid.dimension or block.nodes.shape[1] == 3)
        for block in grid.blocks
    )
    return FieldFile(cover.points, cover.cells, values, description, was_misread)


def field_files(path: Path) -> list[Path]:
    """Every file whose bytes decide the fields in `path`, at any of its times."""
    with reading(path):
        _known_suffix(path)
    return snapshot_files(path)


def _known_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in _VTK_SUFFIXES + xdmf_file.SUFFIXES:
        raise VmspodError(
            f"a field cannot be read from a '{path.suffix}' file. Use .vtu, .vtk, .pvd, .xdmf, "
            ".exo or .foam; for a signal in a CSV file, give `column`"
        )
    return suffix


def _no_array(name: str, names: set[str]) -> VmspodError:
    return VmspodError(f"it has no point or cell data '{name}'. {suggestion(name, names)}")


def _as_table(values: np.ndarray) -> Array:
    return values.reshape(len(values), -1).astype(np.float64)


def _nodes_of_cells(cover: Cover) -> Indices:
    if not len(cover.edge_nodes):
        return cover.cells
    edges = edges_of(cover.cells)
    rows = positions_in(edges.reshape(-1, 2), cover.edge_nodes[:, :2])
    return np.hstack([cover.cells, cover.edge_nodes[rows, 2].reshape(len(edges), -1)])


def _vtk_step(path: Path, time: float | None) -> tuple[RawMesh, float | None]:
    series = VtkSeries(path, for_data=True)
    step = _step_at(series.times, time)
    return series.grid(step), series.times[step]


def _openfoam_step(path: Path, name: str, time: float | None) -> tuple[RawMesh, float]:
    case = Case(path)
    holders = list(case.holders(name).items())
    if not holders:
        raise _no_array(name, case.field_names)
    time, copy = holders[_step_at([stamp for stamp, _ in holders], time)]
    mesh = FoamMesh(copy, copy.mesh_at(time))
    values = mesh.values(name, time)
    if values.is_on_points:
        piece = replace(mesh.cells, point_data={name: values.inside})
    else:
        piece = replace(mesh.cells, cell_data={name: values.inside})
    grid = as_raw_mesh(piece, "", for_data=True)
    return grid, time


def _xdmf_step(path: Path, name: str, time: float | None) -> tuple[RawMesh, float | None]:
    """The mesh with the array `name` at `time`, or else at its last step, and that step's time.

    Each array may have a series of its own, so only the steps with this one count.
    """
    file = xdmf_file.XdmfFile(path)
    steps = [
        (stamp, grids)
        for domain in file.root.findall("Domain")
        for stamp, grids in steps_in(file, domain)
        if any(array.get("Name") == name for array in grids[0].findall("Attribute"))
    ]
    if not steps:
        raise _no_array(name, {array.get("Name", "") for array in file.root.iter("Attribute")})
    time, grids = steps[_step_at([stamp for stamp, _ in steps], time)]
    pieces = []
    for grid in grids:
        geometry = file.child(grid, "Geometry")
        if geometry is None:
            raise VmspodError("it holds no grid with a <Topology> and a <Geometry>")
        piece = read_grid(file, geometry, file.child(grid, "Topology"), cell_data(file, grid))
        if name in nodal_attributes(grid):
            piece = replace(piece, point_data={name: nodal_values(file, grid, name)})
        pieces.append(piece)
    return merged(pieces), time


def _step_at(times: list[float | None], wanted: float | None) -> int:
    """The number of the step at the wanted time, or of the last."""
    if wanted is None:
        return len(times) - 1
    known = {step: time for step, time in enumerate(times) if time is not None}
    if not known:
        raise VmspodError("it gives no times; leave out `time`")
    nearest = min(known, key=lambda step: abs(known[step] - wanted))
    if abs(known[nearest] - wanted) > _SAME_TIME * abs(wanted):
        raise VmspodError(f"it has no step at t = {wanted:g}; the nearest is {known[nearest]:.9g}")
    return nearest
