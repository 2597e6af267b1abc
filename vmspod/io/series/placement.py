"""Find which of a snapshot's values belongs to each unknown of the mesh.

The result is always `columns`: the position in the snapshot of the value at each vertex and, if
the snapshot has values on all edges, then of the value on each edge.

Nodes with coordinates are matched by position, within `Unknowns.tolerances`. Plain arrays have no
coordinates, and must be in the order of the mesh file's nodes.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, counted
from vmspod.io.failures import moving_mesh
from vmspod.io.meshes.blocks import RawMesh, gathered, nodes_in
from vmspod.io.meshes.cells import Cells, cells_of
from vmspod.io.meshes.geometry import (
    constant_axis,
    edges_of,
    first_at_same_place,
    node_tolerances,
    place,
    positions_in,
)
from vmspod.io.meshes.layers import base_of_layer
from vmspod.io.meshes.mesh import Mesh
from vmspod.io.meshes.pieces import ghost_nodes
from vmspod.io.meshes.splitting import halfway_nodes, is_complete

# Coordinates may have as few as four digits, as long as the cells are large enough for that.
ROUNDING = 1e-3
_ROW = "row among the elements"  # a name that no file gives to an array
USE_ITS_MESH = "If the snapshots are on a mesh of their own, give their file as problem.mesh.file"
NO_CELL_VALUES = (
    "'{}' has its values at the nodes, and the problem's first snapshots had theirs on the cells"
)

Choice = TypeVar("Choice")


@dataclass
class Unknowns:
    """The places on a mesh that can take a value: its vertices, then its edges."""

    vertices: Array  # (vertices, d)
    cells: Indices  # (cells, d + 1)
    # (edges, 2), in the order of their unknowns. A function finds them only if they are needed.
    given_edges: Indices | Callable[[], Indices]
    file: Mesh | None = None  # where the mesh came from, unless it is a box
    components: int | None = 1  # the values at each place. None leaves their number to the file
    prefers_rows: bool = False  # whether a saved array that fits both ways has snapshots as rows
    is_steady: bool = False  # whether one state is wanted, and no series over time
    geometry: Cells | None = None  # where the values stay on a solver's cells. See `on_cells`
    opened: dict[Hashable, Any] = field(default_factory=dict, repr=False)  # see `once`
    # The grid that was matched last, with its columns. Most series keep one grid throughout.
    _last: tuple[RawMesh, Indices] | None = field(default=None, init=False, repr=False)

    @property
    def component_count(self) -> int:
        """The number of `components`, once `scalar_or_vector` has settled it."""
        assert self.components is not None
        return self.components

    @cached_property
    def edges(self) -> Indices:
        return self.given_edges() if callable(self.given_edges) else self.given_edges

    def once(self, name: Hashable, make: Callable[[], Choice]) -> Choice:
        """Return `make()`, which the fields of one file share under `name`, such as its mesh."""
        if name not in self.opened:
            self.opened[name] = make()
        made: Choice = self.opened[name]
        return made

    def columns_on(self, grid: RawMesh) -> Indices:
        """Return the columns for values at the nodes of `grid`, or on a `geometry`'s cells."""
        if self._last is not None:
            last_grid, columns = self._last
            if is_same_grid(grid, last_grid):
                return columns
        try:
            columns = (columns_of_cells if self.geometry else columns_by_coordinates)(self, grid)
        except VmspodError as error:
            if self._last is None:
                raise
            raise changed_mesh(self._last[0], grid) from error
        self._last = (grid, columns)
        return columns

    def degree(self, columns: Indices) -> int:
        """Return 1 if `columns` cover only the vertices, and 2 if they cover the edges too."""
        return 1 if len(columns) == len(self.vertices) else 2

    @cached_property
    def orders(self) -> dict[int, Indices]:
        """The columns for each length that a snapshot with no coordinates may have."""
        vertex_count = len(self.vertices)
        orders: dict[int, Indices] = {vertex_count: np.arange(vertex_count)}
        if self.file is None:
            orders[vertex_count + len(self.edges)] = np.arange(vertex_count + len(self.edges))
            return orders
        columns = self.file.vertex_nodes
        if len(self.file.edge_nodes):
            rows = positions_in(self.edges, self.file.edge_nodes[:, :2])
            columns = np.concatenate([columns, self.file.edge_nodes[rows, 2]])
        orders[len(self.file.nodes)] = columns
        return orders

    def wrong_size(self, found: str) -> VmspodError:
        """Return the error that sets what was `found` against the sizes that would fit the mesh."""
        needed = " or ".join(map(str, sorted(self.orders)))
        if self.components != 1:
            return VmspodError(
                f"{found}, but a vector field on this mesh needs the shape (snapshots, {needed}, "
                f"{self.components})"
            )
        return VmspodError(f"{found}, but the mesh needs {needed} values in each snapshot")

    def takes(self, components: int) -> bool:
        """Return True if an array of so many `components` fits. Files give 2D vectors three."""
        return components == self.components or (components, self.components) == (3, 2)

    @cached_property
    def points(self) -> Array:
        """(vertices + edges, d): the vertices, then the edges' middle nodes or midpoints."""
        if self.file is not None and len(self.file.edge_nodes):
            return self.file.nodes[self.orders[len(self.file.nodes)]]
        return np.concatenate([self.vertices, self.vertices[self.edges].mean(axis=1)])

    @cached_property
    def of_cells(self) -> Indices:
        """The unknowns of each cell: its vertices, then its edges."""
        pairs = edges_of(self.cells).reshape(-1, 2)
        edges = positions_in(pairs, self.edges).reshape(len(self.cells), -1)
        return np.hstack([self.cells, len(self.vertices) + edges])

    @cached_property
    def tolerances(self) -> Array:
        """(vertices + edges,): how far from each unknown a node can lie through rounding."""
        at_vertices = node_tolerances(self.vertices, [self.cells], ROUNDING)
        return np.concatenate([at_vertices, at_vertices[self.edges].min(axis=1)])


def on_cells(geometry: Cells) -> Unknowns:
    """Return the places of values that stay on a solver's cells. Their centres act as vertices."""
    nothing = np.zeros((0, 2), np.int64)
    return Unknowns(geometry.centres, nothing, nothing, geometry=geometry)


def any_unknowns() -> Unknowns:
    """Return unknowns by which to choose among a file's arrays, before its mesh is known."""
    nothing = np.zeros((0, 2), np.int64)
    return Unknowns(np.zeros((0, 2)), nothing, nothing, components=None)


def scalar_or_vector(
    unknowns: Unknowns, field: str | None, choose: Callable[[Unknowns], Choice]
) -> tuple[Unknowns, Choice]:
    """Settle `unknowns.components`, and return the array that `choose` picks for that number.

    Where the number is left to the file, a scalar goes before a vector. A pattern in `field` tries
    the vector first, since it would also match a vector's components as if they were snapshots.
    """
    if unknowns.components is not None:
        return unknowns, choose(unknowns)
    dimension = unknowns.vertices.shape[1]
    failures = {}
    for components in (dimension, 1) if "*" in (field or "") else (1, dimension):
        settled = replace(unknowns, components=components)
        try:
            return settled, choose(settled)
        except VmspodError as error:
            failures[components] = error
    raise failures[1]


def is_same_grid(one: RawMesh, other: RawMesh) -> bool:
    if one is other:
        return True
    if len(one.blocks) != len(other.blocks) or not np.array_equal(one.points, other.points):
        return False
    pairs = zip(one.blocks, other.blocks, strict=True)
    return all(np.array_equal(first.nodes, second.nodes) for first, second in pairs)


def changed_mesh(fitting: RawMesh, grid: RawMesh) -> VmspodError:
    """Return the error of a series in which the grid `fitting` fits the mesh, and `grid` not."""
    change = f"it has {len(grid.points):,} nodes, and another snapshot {len(fitting.points):,}"
    if grid.points.shape == fitting.points.shape:
        distance = np.linalg.norm(grid.points - fitting.points, axis=1).max()
        change = f"its nodes have moved by up to {distance:.3g} from those of another snapshot"
    return moving_mesh(change)


def columns_of_cells(unknowns: Unknowns, grid: RawMesh) -> Indices:
    """Find the columns for values on the elements of `grid`, which has the cells in any order."""
    assert unknowns.geometry is not None
    # Each element is given its row, which its lower side keeps.
    starts = np.cumsum([0, *(len(block.nodes) for block in grid.cells)])
    blocks = [
        replace(block, groups={}, data=block.data | {_ROW: start + np.arange(len(block.nodes))})
        for block, start in zip(grid.cells, starts, strict=False)
    ]
    grid = replace(grid, blocks=blocks)
    if grid.dimension > unknowns.geometry.dimension:
        grid, _ = base_of_layer(grid)
    cells, rows = cells_of(grid)
    columns = np.concatenate([block.data[_ROW] for block in grid.cells])[rows]
    order = unknowns.geometry.order_of(cells.anchors)
    return columns if order is None else columns[order]


def columns_by_coordinates(unknowns: Unknowns, grid: RawMesh) -> Indices:
    """Find the columns for values at the nodes of `grid`, which is the same mesh in any order.

    The grid may repeat nodes, and be of another degree than the mesh file, or subdivided once.
    """
    if grid.dimension > unknowns.vertices.shape[1]:
        base, nodes = base_of_layer(grid)
        if base is not grid:
            return nodes[columns_by_coordinates(unknowns, base)]
    used = nodes_in(grid.cells, len(grid.points)) if grid.dimension else np.arange(len(grid.points))
    points = in_mesh_axes(grid.points, used, unknowns.vertices.shape[1])
    is_ghost = ghost_nodes(grid)
    if is_mesh_file_order(unknowns, points) and not is_ghost.any():
        return unknowns.orders[len(points)]

    unknown_of_node = np.full(len(points), -1)
    unknown_of_node[used] = unknowns_at(unknowns, points[used])
    tell_slit_sides_apart(unknowns, grid, points, unknown_of_node)
    add_middle_nodes(unknowns, grid, points, unknown_of_node)

    # Of several nodes at one place, take the first that its process owns: a ghost may be stale.
    nodes = np.argsort(is_ghost, kind="stable")
    nodes = nodes[unknown_of_node[nodes] >= 0]
    found, first = np.unique(unknown_of_node[nodes], return_index=True)
    columns = np.full(len(unknowns.points), -1)
    columns[found] = nodes[first]

    vertex_count = len(unknowns.vertices)
    missing = np.flatnonzero(columns[:vertex_count] < 0)
    if len(missing):
        raise VmspodError(
            f"it has no node at {len(missing):,} of the mesh's {vertex_count:,} vertices, such as "
            f"{place(unknowns.vertices[missing[:1]])}. {USE_ITS_MESH}"
        )
    if np.any(columns < 0):
        columns = columns[:vertex_count]
    check_not_finer(grid, points, (unknown_of_node >= 0) & (unknown_of_node < len(columns)))
    return columns


def in_mesh_axes(points: Array, used: Indices, dimension: int) -> Array:
    """Reduce `points` to `dimension` coordinates, by dropping those that all `used` ones share."""
    while points.shape[1] != dimension:
        axis = constant_axis(points[used]) if points.shape[1] > dimension else None
        if axis is None:
            raise VmspodError(
                f"its nodes are not in {dimension}D, as the mesh's are. {USE_ITS_MESH}"
            )
        points = np.delete(points, axis, axis=1)
    return points


def is_mesh_file_order(unknowns: Unknowns, points: Array) -> bool:
    """Return True if `points` are the mesh file's nodes, in that file's order."""
    columns = unknowns.orders.get(len(points))
    if columns is None:
        return False
    if np.array_equal(points[columns], unknowns.vertices):
        return True
    distances = np.linalg.norm(points[columns] - unknowns.points[: len(columns)], axis=1)
    return bool(np.all(distances <= unknowns.tolerances[: len(columns)]))


def unknowns_at(unknowns: Unknowns, points: Array) -> Indices:
    """Find the unknown that lies at each of `points`, or -1."""
    from scipy.spatial import KDTree

    if not np.isfinite(points).all():
        raise VmspodError("a node has a NaN or infinite coordinate")
    distances, nearest = KDTree(unknowns.points).query(points)
    return np.where(distances <= unknowns.tolerances[nearest], nearest, -1)


def tell_slit_sides_apart(
    unknowns: Unknowns, grid: RawMesh, points: Array, unknown_of_node: Indices
) -> None:
    """Correct `unknown_of_node` in place where a slit has several unknowns at one point.

    Each node there gets the unknown on the side of the slit on which its own cell lies.
    """
    location = first_at_same_place(unknowns.points)
    is_twin = np.bincount(location)[location] > 1
    on_slit = (unknown_of_node >= 0) & is_twin[unknown_of_node]
    if not on_slit.any() or not grid.dimension:
        return
    cells, columns = np.nonzero(is_twin[unknowns.of_cells])
    twins = unknowns.of_cells[cells, columns]
    for block in grid.cells:
        for cell, column in np.argwhere(on_slit[block.nodes]):
            node = block.nodes[cell, column]
            inside = 0.9 * points[node] + 0.1 * points[block.corners[cell]].mean(axis=0)
            here = location[twins] == location[unknown_of_node[node]]
            depths = depth_in(unknowns.vertices[unknowns.cells[cells[here]]], inside)
            unknown_of_node[node] = twins[here][depths.argmax()]


def depth_in(simplices: Array, point: Array) -> Array:
    """Return the lowest barycentric coordinate of `point` in each simplex (simplices, d + 1, d)."""
    edges = simplices[:, 1:] - simplices[:, :1]
    weights = np.linalg.solve(edges.mT, (point - simplices[:, 0])[..., None])[..., 0]
    return np.minimum(weights.min(axis=1), 1 - weights.sum(axis=1))


def add_middle_nodes(
    unknowns: Unknowns, grid: RawMesh, points: Array, unknown_of_node: Indices
) -> None:
    """Enter the middle nodes of second-order cells in `unknown_of_node`, in place.

    They are found by their edges' ends, since on a curved edge they are not at the midpoint.
    """
    for block in filter(is_complete, gathered(grid.cells)):
        rows = halfway_nodes(points, block)
        ends = unknown_of_node[rows[:, :2]]
        is_known = np.all(ends >= 0, axis=1)
        edges = positions_in(ends[is_known], unknowns.edges)
        middles = rows[is_known, 2]
        unknown_of_node[middles[edges >= 0]] = len(unknowns.vertices) + edges[edges >= 0]


def check_not_finer(grid: RawMesh, points: Array, is_placed: np.ndarray) -> None:
    """Refuse a finer or larger mesh, of whose values only some would be used."""
    if not grid.dimension:
        return
    corners = np.unique(np.concatenate([block.corners.ravel() for block in grid.cells]))
    extra = corners[~is_placed[corners]]
    if len(extra):
        raise VmspodError(
            f"its cells have {counted(len(extra), 'corner')} that the mesh lacks, such as "
            f"{place(points[extra[:1]])}. {USE_ITS_MESH}"
        )
