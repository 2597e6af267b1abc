"""Finding the simplex that holds each of many points."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from vmspod.base.arrays import Array, Indices

_NEAREST = 6  # how many cells are tried by their centroids, before the tree of boxes is asked


class Locator:
    """Simplices `cells` (cells, d + 1) on `vertices` (vertices, d). They need not conform.

    Points are rows here, as the vertices are. A point whose barycentric coordinates are at most
    `rounding` below zero is still inside.
    """

    def __init__(self, vertices: Array, cells: Indices, rounding: float = 1e-7) -> None:
        self.vertices = vertices
        self.cells = cells
        self._rounding = rounding

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @cached_property
    def centroids(self) -> Array:
        return self.vertices[self.cells].mean(axis=1)

    @cached_property
    def gradients(self) -> Array:
        """(cells, d + 1, d): the gradient of each barycentric coordinate."""
        edges = self.vertices[self.cells[:, 1:]] - self.vertices[self.cells[:, :1]]
        inverses = np.linalg.inv(edges).mT
        return np.concatenate([-inverses.sum(axis=1, keepdims=True), inverses], axis=1)

    def barycentric(self, points: Array, cells: Indices) -> Array:
        """Return the coordinates (points, d + 1) of each of `points` in its entry of `cells`."""
        offsets = points - self.vertices[self.cells[cells, 0]]
        coordinates = np.einsum("pkd,pd->pk", self.gradients[cells], offsets)
        coordinates[:, 0] += 1
        return coordinates

    def find(self, points: Array) -> Indices:
        """Find a cell that holds each of `points`, or -1."""
        found = np.full(len(points), -1)
        waiting = np.arange(len(points))
        for count in (1, min(_NEAREST, len(self.cells))):
            nearest = self._centroid_tree.query(points[waiting], count)[1].reshape(-1, count)
            nearest %= len(self.cells)  # where a distance overflows, the tree names no cell
            for rank in range(count):
                holds = self._holds(points[waiting], nearest[:, rank])
                found[waiting[holds]] = nearest[holds, rank]
                waiting = waiting[~holds]
                nearest = nearest[~holds]
        if len(waiting):
            rows, cells = self.touching(points[waiting])
            found[waiting[rows]] = cells
        return found

    def touching(self, points: Array) -> tuple[Indices, Indices]:
        """Return the numbers of the point and of the cell, wherever a cell holds a point."""
        order, levels = self._box_tree
        rows: Indices = np.arange(len(points))
        boxes: Indices = np.zeros(len(points), int)
        for low, high in levels:
            rows = np.repeat(rows, 2)
            boxes = (2 * boxes[:, None] + np.arange(2)).ravel()
            inside = np.all((low[boxes] <= points[rows]) & (points[rows] <= high[boxes]), axis=1)
            rows = rows[inside]
            boxes = boxes[inside]
        cells = order[boxes]
        holds = self._holds(points[rows], cells)
        return rows[holds], cells[holds]

    def _holds(self, points: Array, cells: Indices) -> np.ndarray:
        return self.barycentric(points, cells).min(axis=1) >= -self._rounding

    @cached_property
    def _centroid_tree(self) -> KDTree:
        return KDTree(self.centroids, balanced_tree=False)

    @cached_property
    def _box_tree(self) -> tuple[Indices, list[tuple[Array, Array]]]:
        """The cell of each leaf, and the lowest and highest corners of the boxes of each level.

        Box k holds the boxes 2k and 2k + 1 of the next level. Spare leaves have empty boxes.
        """
        count = len(self.cells)
        depth = count.bit_length()
        order = np.arange(2**depth)
        for level in range(depth):
            groups = order.reshape(2**level, -1)
            centres = self.centroids[groups % count]
            longest = np.ptp(centres, axis=1).argmax(axis=1)
            along = centres[np.arange(len(groups)), :, longest]
            halves = along.argpartition(groups.shape[1] // 2, axis=1)
            order = np.take_along_axis(groups, halves, axis=1).ravel()

        corners = self.vertices[self.cells[order % count]]
        margin = 4 * self._rounding * np.ptp(corners, axis=1)
        is_spare = (order >= count)[:, None]
        low = np.where(is_spare, np.inf, corners.min(axis=1) - margin)
        high = np.where(is_spare, -np.inf, corners.max(axis=1) + margin)
        levels = []
        while len(low) > 1:
            levels.append((low, high))
            low = np.minimum(low[::2], low[1::2])
            high = np.maximum(high[::2], high[1::2])
        return order, levels[::-1]
