"""A field of `problem.data`: one array of a file at one time, on the simplices of its own mesh.

Data are only looked up, never solved on. So, unlike a problem's mesh, their cells may have hanging
nodes, be repeated or lie in separate patches.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh, check_indices, nodes_in, rows_by_number
from vmspod.io.meshes.geometry import (
    ROUNDING,
    check_finite,
    edges_of,
    facets_of,
    first_occurrences,
    has_volume,
    positions_in,
)
from vmspod.io.meshes.pieces import with_owners_values
from vmspod.io.meshes.splitting import middle_nodes, split_cells
from vmspod.io.openfoam.layout import Case
from vmspod.io.openfoam.mesh import FoamMesh, Results, Values
from vmspod.io.openfoam.vertices import faces_values
from vmspod.io.readers.vtk import as_raw_mesh
from vmspod.io.series.names import no_such_array
from vmspod.io.series.steps import step_at

_ON_FACES = "values on the boundary"  # the key under which boundary faces carry their own


@dataclass(frozen=True)
class FieldFile:
    """An array on simplices.

    `values` (cells, nodes, components) has one node for cell data. For point data it has each
    cell's vertices and, at degree 2, then its edges in the order of `edges_of`. Cell data may
    come with values on `faces` of the boundary, as a finite volume solver has them.
    """

    points: Array  # (points, d)
    cells: Indices  # (cells, d + 1)
    values: Array
    description: str  # of what was taken, such as "the cell data 'U' at t = 5"
    faces: Indices | None = None  # (faces, d)
    on_faces: Array | None = None  # (faces, components)

    def component_on_faces(self, number: int | None) -> Array | None:
        """Return one component's values (faces), if the boundary has its own."""
        return None if self.on_faces is None else self.on_faces[:, number or 0]

    def component(self, number: int | None) -> Array:
        """Return one component's values (cells, nodes). A scalar needs no `number`."""
        count = self.values.shape[2]
        if number is None and count > 1:
            raise VmspodError(f"it has {count} components; choose one with `component: 0`")
        if number is not None and number >= count:
            raise VmspodError(f"it has no component {number}; its last is {count - 1}")
        return self.values[:, :, number or 0]


def field_on_simplices(grid: RawMesh, name: str, time: float | None, dimension: int) -> FieldFile:
    """Put the array `name` of `grid` on simplices in `dimension` dimensions.

    A layer that is one cell thick stands for its lower side. `time` is only for the description.
    """
    grid = with_owners_values(grid, [name])
    blocks = grid.cells
    names = {key for block in blocks for key in block.data} | set(grid.point_data)
    if name not in names:
        raise no_such_array(name, names)
    if grid.dimension < dimension:
        raise VmspodError(f"its cells are {grid.dimension}D, but the problem is {dimension}D")
    points = _points_in_own_axes(grid)
    cells, parents = _split(points, blocks)
    edge_nodes = _edge_nodes(points, blocks, cells)
    kept = _proper_simplices(points, cells)
    cells, parents = cells[kept], parents[kept]
    while points.shape[1] > dimension:
        points, cells, above = _base_of_layer(points, cells, dimension)
        parents = parents[above]

    if name in grid.point_data:
        of_points = _as_table(grid.point_data[name])
        if len(of_points) != len(points):
            raise VmspodError(f"'{name}' has {len(of_points)} values for {len(points)} nodes")
        values = of_points[_nodes_of_cells(cells, edge_nodes)]
        description = f"the point data '{name}' of degree {2 if len(edge_nodes) else 1}"
    elif all(name in block.data for block in blocks):
        values = np.concatenate([_as_table(block.data[name]) for block in blocks])[parents, None]
        description = f"the cell data '{name}'"
    else:
        raise VmspodError(f"only some of its blocks of cells have '{name}'")
    if time is not None:
        description += f" at t = {time:g}"
    return FieldFile(points, cells, values, description, *_boundary_values(grid, cells))


def openfoam_field(path: Path, name: str, time: float | None) -> tuple[RawMesh, float]:
    """Return a case's cells with the field `name`, at `time` or else at its last, and that time."""
    case = Case(path)
    times = list(case.holders(name))
    if not times:
        raise no_such_array(name, case.field_names)
    time = times[step_at(list(times), time)]
    mesh, values = Results(case).read(name, time)
    if values.is_on_points:
        piece = replace(mesh.cells, point_data={name: values.inside})
    else:
        piece = replace(mesh.cells, cell_data={name: values.inside})
    grid = as_raw_mesh(piece, "", for_data=True)
    # The velocity of the cell beside a wall would carry heat through that wall.
    if not values.is_on_points and values.inside.shape[1] == 3:
        grid = replace(grid, blocks=grid.blocks + _patches_with_values(mesh, values))
    return grid, time


def _patches_with_values(mesh: FoamMesh, values: Values) -> list[Block]:
    blocks = []
    for number, on_faces in faces_values(mesh, values).items():
        patch = mesh.patches[number]
        rows_of_blocks = rows_by_number(np.diff(patch.faces[1])).values()
        for block, rows in zip(patch.blocks, rows_of_blocks, strict=True):
            blocks.append(Block(block.shape, block.nodes, data={_ON_FACES: on_faces[rows]}))
    return blocks


def _boundary_values(grid: RawMesh, cells: Indices) -> tuple[Indices, Array] | tuple[None, None]:
    """Return the facets of `cells` that lie in faces of `grid` with values, and those values."""
    dimension = cells.shape[1] - 1
    facets = [np.empty((0, dimension), np.int64)]
    values = [np.empty((0, 3))]
    for block in (block for block in grid.blocks if _ON_FACES in block.data):
        nodes, on_faces = block.nodes, block.data[_ON_FACES]
        if dimension == 3:
            facets += [nodes[:, [0, k, k + 1]] for k in range(1, nodes.shape[1] - 1)]
            values += [on_faces] * (nodes.shape[1] - 2)
        else:  # a layer's faces meet its lower side in facets, except the flat sides themselves
            is_below = np.isin(nodes, cells)
            rows = is_below.sum(axis=1) == dimension
            facets.append(nodes[rows][is_below[rows]].reshape(-1, dimension))
            values.append(on_faces[rows])
    return (
        (np.concatenate(facets), np.concatenate(values)) if any(map(len, facets)) else (None, None)
    )


def _as_table(values: np.ndarray) -> Array:
    return values.reshape(len(values), -1).astype(np.float64)


def _points_in_own_axes(grid: RawMesh) -> Array:
    """Check the grid's points, and return them without the coordinates that are constant."""
    check_indices(grid.points, grid.cells)
    used = nodes_in(grid.cells, len(grid.points))
    check_finite(grid.points, used)
    if grid.points.shape[1] == grid.dimension:
        return grid.points
    extents = np.ptp(grid.points[used], axis=0)
    varying = np.flatnonzero(extents > ROUNDING * extents.max())
    if len(varying) != grid.dimension:
        raise VmspodError(f"its {grid.dimension}D cells do not lie along the coordinate axes")
    return grid.points[:, varying]


def _split(points: Array, blocks: list[Block]) -> tuple[Indices, Indices]:
    """Return the simplices of all blocks, and the cell of each, counting through the blocks."""
    cells = []
    parents = []
    count = 0
    for block in blocks:
        simplices, rows = split_cells(block.shape, block.corners, points)
        cells.append(simplices)
        parents.append(count + rows)
        count += len(block.nodes)
    return np.concatenate(cells), np.concatenate(parents)


def _edge_nodes(points: Array, blocks: list[Block], cells: Indices) -> Indices:
    """Return a row (vertex, vertex, middle node) for every edge, or no rows at degree 1."""
    if all(block.shape == "line" and block.nodes.shape[1] == 3 for block in blocks):
        return np.concatenate([block.nodes for block in blocks])
    return middle_nodes(points, blocks, cells, np.arange(len(points)))


def _nodes_of_cells(cells: Indices, edge_nodes: Indices) -> Indices:
    """Return the vertices of each cell, followed by the middle nodes of its edges, if any."""
    if not len(edge_nodes):
        return cells
    rows = positions_in(edges_of(cells).reshape(-1, 2), edge_nodes[:, :2])
    return np.hstack([cells, edge_nodes[rows, 2].reshape(len(cells), -1)])


def _proper_simplices(points: Array, cells: Indices) -> Indices:
    """Return the rows of `cells` without repeats, or the flat ones that coplanar faces leave."""
    distinct = first_occurrences(cells)
    kept = distinct[has_volume(points, cells[distinct])]
    if not len(kept):
        raise VmspodError("all of its cells are degenerate")
    return kept


def _base_of_layer(points: Array, cells: Indices, dimension: int) -> tuple[Array, Indices, Indices]:
    """Return the points and facets on the lower side of a layer, and the cell above each facet."""
    used = np.unique(cells)
    for axis in reversed(range(points.shape[1])):
        heights = points[:, axis] - points[used, axis].min()
        heights /= heights[used].max()
        if np.all(np.abs(heights[used] - np.round(heights[used])) < 1e-3):
            facets = facets_of(cells)
            rows, sides = np.nonzero(np.all(heights[facets] < 0.5, axis=2))
            return np.delete(points, axis, axis=1), facets[rows, sides], rows
    raise VmspodError(
        f"its cells are {points.shape[1]}D and more than one cell thick, but the problem is "
        f"{dimension}D. Save a slice of it"
    )
