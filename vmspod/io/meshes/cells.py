"""The `Cells` on which a solver has its values, whole and in the file's order."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, slices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import moving_mesh
from vmspod.io.grids.grid import Grid
from vmspod.io.meshes.blocks import Block, RawMesh, check_indices, nodes_in, rows_by_number
from vmspod.io.meshes.geometry import (
    ROUNDING,
    check_finite,
    dropped_axis_note,
    first_at_same_place,
    varying_axes,
)
from vmspod.io.meshes.pieces import ghost_cells, joined_nodes
from vmspod.io.meshes.splitting import FACES

_SHAPES = {
    (1, 2): "line",
    (2, 3): "triangle",
    (2, 4): "quad",
    (3, 4): "tetra",
    (3, 5): "pyramid",
    (3, 6): "wedge",
    (3, 8): "hexahedron",
}
# Each runs anticlockwise as seen from outside, if the base does as seen from inside.
_OUTWARD: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(2, 1, 0), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    **{shape: [base[::-1], *others] for shape, (base, *others) in FACES.items()},
}
_AT_A_TIME = 8192  # elements, whose arrays then stay in the processor's cache
_ARRAYS = ("points", "corners", "owners", "centres", "volumes", "face_cells")

Part = tuple[Indices, Array]  # some nodes, and the area or the volume that each stands for


@dataclass(frozen=True, eq=False)
class Cells:
    """The places of a solver's values, which are called nodes: its cells, then any faces.

    Pictures and probes take each cell as one piece, or a polyhedron as several.
    """

    points: Array  # (vertices, d)
    corners: Indices  # (pieces, most corners), in VTK's order and filled up with -1
    owners: Indices  # (pieces,): the cell of each
    centres: Array  # (nodes, d)
    volumes: Array  # (cells,)
    # (faces,): the cell behind each face of the boundary that has values of its own
    face_cells: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    parts: Mapping[str, Part] = field(default_factory=dict)  # boundaries and regions, by name
    notes: tuple[str, ...] = ()  # a sentence for each conversion
    grid: Grid | None = None  # if they are the cells around the points of one

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def weights(self) -> Array:
        """(nodes,) What each node counts for in an integral over the domain. A face has none."""
        return np.concatenate([self.volumes, np.zeros(len(self.face_cells))])

    def pieces(self, chosen: Indices | None = None) -> Iterator[tuple[str, Indices, Indices]]:
        """Yield the shape, the corners and the owners of each kind among the `chosen` pieces."""
        rows = np.arange(len(self.owners)) if chosen is None else chosen
        for count, own in rows_by_number((self.corners[rows] >= 0).sum(axis=1)).items():
            shape = _SHAPES.get((self.dimension, count), "polygon")
            yield shape, self.corners[rows[own], :count], self.owners[rows[own]]

    @cached_property
    def anchors(self) -> Array:
        """(nodes, d) A point that tells each node from all others, as on a baffle's two sides."""
        anchors = self.centres.copy()
        on_faces = anchors[len(self.volumes) :]
        on_faces += 0.25 * (self.centres[self.face_cells] - on_faces)
        return anchors

    def order_of(self, anchors: Array) -> Indices | None:
        """Find each node among the `anchors` of the same cells in any order, or raise.

        The result is None if the order is the same.
        """
        from scipy.spatial import KDTree

        own = self.anchors
        if np.array_equal(anchors, own):
            return None
        change = f"it has {len(anchors):,} values in {anchors.shape[1]}D, and the mesh {len(own):,}"
        if anchors.shape == own.shape:
            distances, nearest = KDTree(anchors).query(own)
            volumes = np.concatenate([self.volumes, self.volumes[self.face_cells]])
            slack = np.minimum(ROUNDING * np.abs(own).max(), volumes ** (1 / self.dimension) / 20)
            if np.all(distances <= slack) and np.bincount(nearest).max() == 1:
                return nearest
            change = f"its cells have moved by up to {distances.max():.3g} from those of the mesh"
        raise moving_mesh(change)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all but the `parts` and the `notes`, by the names that the class takes."""
        grid = np.zeros(0, np.uint8) if self.grid is None else self.grid.packed()
        return {name: getattr(self, name) for name in _ARRAYS} | {"grid": grid}

    @classmethod
    def restored(cls, read: Callable[[str], Any]) -> "Cells":
        """Build the cells again, with a function that reads each of their `arrays`."""
        cells, grid = cls(*map(read, _ARRAYS)), read("grid")
        return replace(cells, grid=Grid.unpacked(grid)) if len(grid) else cells


def cells_of(raw: RawMesh) -> tuple[Cells, Indices]:
    """Take the cells of a file, each once. Its groups become their parts.

    The second result gives for each cell a row that has its data, counting through `raw.cells`.
    """
    dimension = raw.dimension
    if dimension < 2:
        raise VmspodError("it has no 2D or 3D cells")
    check_indices(raw.points, raw.blocks)
    used = nodes_in(raw.cells, len(raw.points))
    check_finite(raw.points, used)
    axes = varying_axes(raw.points[used], dimension)
    notes = [dropped_axis_note(axes)] if len(axes) < raw.points.shape[1] else []
    points = np.ascontiguousarray(raw.points[:, axes], dtype=float)

    blocks = raw.cells
    signed, centres = map(np.concatenate, zip(*(measured(points, b) for b in blocks), strict=True))
    sizes = np.abs(signed)
    if not sizes.any():
        raise VmspodError("all of its cells are degenerate")
    is_kept = ~np.concatenate([ghost_cells(block) for block in blocks])
    if raw.is_in_pieces:  # which may repeat each other's cells, and not mark them
        rows = np.flatnonzero(is_kept)
        is_kept[rows] = first_at_same_place(centres[rows]) == np.arange(len(rows))
    kept = np.flatnonzero(is_kept)
    if len(kept) < len(is_kept):
        notes.append("Dropped the cells that its pieces repeat.")

    numbers = np.arange(len(sizes))
    if all(block.numbers is not None for block in blocks):
        numbers = np.concatenate([block.numbers for block in blocks])
    kept = kept[np.argsort(numbers[kept], kind="stable")]
    _, first, owners = np.unique(numbers[kept], return_index=True, return_inverse=True)
    shares = sizes[kept] + np.finfo(float).tiny
    means = np.column_stack([np.bincount(owners, shares * x) for x in centres[kept].T])
    cells = Cells(
        points,
        _filled_up([block.corners for block in blocks])[kept],
        owners,
        means / np.bincount(owners, shares)[:, None],
        np.bincount(owners, sizes[kept]).astype(float),
        notes=(*raw.notes, *notes),
    )
    cell_of_row = np.full(len(sizes), -1)
    cell_of_row[kept] = owners
    parts = _regions(blocks, cell_of_row, cells.volumes) | _boundaries(raw, cells)
    return replace(cells, parts=parts), kept[first]


def _filled_up(tables: list[Indices]) -> Indices:
    most = max(table.shape[1] for table in tables)
    return np.concatenate(
        [
            np.pad(table, [(0, 0), (0, most - table.shape[1])], constant_values=-1)
            for table in tables
        ]
    )


def _regions(blocks: list[Block], cell_of_row: Indices, volumes: Array) -> dict[str, Part]:
    members = defaultdict(list)
    start = 0
    for block in blocks:
        for name, rows in block.groups.items():
            members[name].append(cell_of_row[start + rows])
        start += len(block.nodes)
    found = {name: np.setdiff1d(np.concatenate(some), -1) for name, some in members.items()}
    return {name: (cells, volumes[cells]) for name, cells in found.items() if len(cells)}


def _boundaries(raw: RawMesh, cells: Cells) -> dict[str, Part]:
    """Give each named face the value of its cell, or the mean of its two cells."""
    faces = [b for b in raw.blocks if b.dimension == cells.dimension - 1 and b.groups]
    if not faces:
        return {}
    joined = np.append(joined_nodes(raw), -1)
    of_cells = incidence(cells.owners, joined[cells.corners], len(cells.points)).T.tocsr()
    members = defaultdict(list)
    for block in faces:
        own = incidence(np.arange(len(block.nodes)), joined[block.corners], len(cells.points))
        shared = (own @ of_cells).tocoo()
        borders = shared.data == own.sum(axis=1)[shared.row]
        face, cell = shared.row[borders], shared.col[borders]
        areas = measured(cells.points, block)[0][face] / np.bincount(face)[face]
        for name, rows in block.groups.items():
            is_member = np.isin(face, rows)
            if is_member.any():
                members[name].append((cell[is_member].astype(np.int64), areas[is_member]))
    return {
        name: (np.concatenate([nodes for nodes, _ in some]), np.concatenate([a for _, a in some]))
        for name, some in members.items()
    }


def incidence(owners: Indices, corners: Indices, points: int) -> sp.csr_array:
    """Return the matrix (owners, points) that is 1 where an owner has a point among `corners`."""
    rows, columns = np.nonzero(corners >= 0)
    entries = (np.ones(len(rows)), (owners[rows], corners[rows, columns]))
    matrix = sp.csr_array(entries, (owners.max() + 1, points))
    matrix.data[:] = 1
    return matrix


def measured(points: Array, block: Block) -> tuple[Array, Array]:
    """Return the size (elements,) and the centroid (elements, d) of each element of `block`.

    The size of a cell is negative if it is left-handed. Warped faces count as OpenFOAM counts them.
    """
    dimension = points.shape[1]
    sizes, centres = np.empty(len(block.nodes)), np.empty((len(block.nodes), dimension))
    for rows in slices(len(sizes), _AT_A_TIME):
        corners = np.zeros((3, *block.corners[rows].T.shape))  # (axes, corners, elements)
        corners[:dimension] = points[block.corners[rows].T].transpose(2, 0, 1)
        middle = corners.mean(axis=1)
        corners -= middle[:, None]
        if block.dimension == 1:
            size, offset = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=0), 0 * middle
        elif block.dimension == 2:
            area, offset = _of_polygons(corners)
            size = area[2] if dimension == 2 else np.linalg.norm(area, axis=0)
        else:
            faces = [_of_polygons(corners[:, face]) for face in _OUTWARD[block.shape]]
            cones = [(area * centre).sum(axis=0) / 3 for area, centre in faces]
            size = np.sum(cones, axis=0)
            moment = sum(cone * centre for cone, (_, centre) in zip(cones, faces, strict=True))
            offset = 0.75 * moment / np.where(size, size, 1)
        sizes[rows], centres[rows] = size, (middle + offset)[:dimension].T
    return sizes, centres


def _of_polygons(corners: Array) -> tuple[Array, Array]:
    """Return the area vectors and the centroids (3, polygons) of `corners` (3, sides, polygons)."""
    middle = corners.mean(axis=1)
    spokes = corners - middle[:, None]
    following = np.roll(spokes, -1, axis=1)
    triangles = np.cross(spokes, following, axis=0) / 2
    area = triangles.sum(axis=1)
    shares = (triangles * area[:, None]).sum(axis=0)
    total = 3 * shares.sum(axis=0)
    return area, middle + (shares * (spokes + following)).sum(axis=1) / np.where(total, total, 1)
