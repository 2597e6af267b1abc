"""Values that stay on a solver's cells: vectors with weights, and a geometry to look them up in."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse, slices
from vmspod.base.layout import Layout
from vmspod.fem.space import Vectors
from vmspod.formulas.locator import Locator
from vmspod.io.grids.geometry import wrapped
from vmspod.io.meshes.cells import Cells, incidence
from vmspod.io.meshes.geometry import first_at_same_place, has_volume
from vmspod.io.meshes.splitting import split_cells

_ROUNDING = 1e-6  # of a cell's size, by which a point on the boundary may miss it
_CELLS_AT_A_TIME = 20_000


class CellSpace(Vectors):
    """Functions that are constant on each of some cells, which count by their volumes.

    The nodes are the cells' centres, and then those of any faces that have values of their own.
    """

    geometry: Cells

    def __init__(self, geometry: Cells, layout: Layout | int) -> None:
        super().__init__(len(geometry.centres), layout, sp.diags(geometry.weights, format="csr"))
        self.geometry = geometry
        self.dimension = geometry.dimension
        self.nodes = geometry.centres.T
        self.h = float(geometry.volumes.mean() ** (1 / self.dimension))

    @property
    def cells(self) -> Indices:
        """The one node (cells, 1) of each cell."""
        return np.arange(len(self.geometry.volumes))[:, None]

    @cached_property
    def cell_sizes(self) -> Array:
        return self.geometry.volumes ** (1 / self.dimension)

    @property
    def outline(self) -> tuple[Array, Indices]:
        corners = self.geometry.corners
        return self.geometry.points, np.where(corners < 0, corners[:, :1], corners)

    def at_points(self, points: Array, among: Indices | None = None) -> tuple[Sparse, np.ndarray]:
        """Give each point the value of the cell that holds it, as a finite volume solver does."""
        geometry = self.geometry
        if geometry.grid is not None:
            points = wrapped(geometry.grid, points)
        found = np.full(len(points), -1)
        near = self._pieces_near(points) if among is None else among
        simplices, owners = [np.zeros((0, self.dimension + 1), int)], [np.zeros(0, int)]
        for shape, corners, cells in geometry.pieces(near):
            split, rows = split_cells(shape, corners, geometry.points)
            is_solid = has_volume(geometry.points, split)
            simplices.append(split[is_solid])
            owners.append(cells[rows[is_solid]])
        if any(map(len, owners)):
            found = Locator(geometry.points, np.concatenate(simplices), _ROUNDING).find(points)
        inside = found >= 0
        columns = np.concatenate(owners)[found[inside]]
        entries = (np.ones(len(columns)), columns, np.arange(len(columns) + 1))
        return sp.csr_matrix(entries, (len(columns), self.node_count)), inside

    def _pieces_near(self, points: Array) -> Indices:
        """List the pieces that span one of the `points` along each axis. Only those are split."""
        vertices, corners = self.outline
        near = np.arange(len(corners))
        for own, wanted in zip(vertices.T, np.sort(points.T), strict=True):
            along = own[corners[near]]
            low, high = along.min(axis=1), along.max(axis=1)
            margin = 4 * _ROUNDING * (high - low)
            near = near[wanted.searchsorted(low - margin) < wanted.searchsorted(high + margin)]
        return near

    def derivative(self, axis: int) -> Sparse:
        """Fit a plane through each cell's value to those of the cells that touch it.

        That is exact for linear functions. A face gets the slope of its cell.
        """
        geometry = self.geometry
        count = len(geometry.volumes)
        joined = np.append(first_at_same_place(geometry.points), -1)
        vertices = incidence(geometry.owners, joined[geometry.corners], len(geometry.points))
        cells_at = vertices.T.tocsr()
        of_nodes = np.concatenate([np.arange(count), geometry.face_cells])
        blocks = (of_nodes[some] for some in slices(len(of_nodes), _CELLS_AT_A_TIME))
        return sp.vstack(
            [self._slopes(axis, own, vertices[own] @ cells_at) for own in blocks], "csr"
        )

    def _slopes(self, axis: int, own: Indices, touching: Sparse) -> Sparse:
        """Return the rows of `derivative` for the cells `own`, whose neighbours are given."""
        centres = self.geometry.centres
        starts, others = touching.indptr, touching.indices
        cells = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        offsets = (centres[others] - centres[own[cells]]).T
        squares = (offsets**2).sum(axis=0)
        weighted = offsets / np.where(squares, squares, 1)
        normal = np.array([[np.bincount(cells, a * b) for a in weighted] for b in offsets]).T
        # A layer of cells has no neighbours across it, and then no slope in that direction.
        inverses = np.linalg.inv(normal + 1e-12 * np.eye(self.dimension))
        entries = (inverses[cells, axis].T * weighted).sum(axis=0)
        entries[own[cells] == others] = -np.bincount(cells, entries)
        return sp.csr_matrix((entries, others, starts), (len(starts) - 1, self.node_count))
