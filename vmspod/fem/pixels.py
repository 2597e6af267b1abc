"""The matrix that takes a function on the nodes to the pixels of a picture.

It is built once for a mesh. Each picture is then one sparse product, however many cells there are.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.plane import Plane

_MARGIN = 1e-9  # in barycentric coordinates, so that a pixel on an edge is not lost to rounding


@dataclass(frozen=True)
class Pixels:
    """`sampling` @ u is u at the centres of the pixels that are `inside` (rows, columns)."""

    inside: np.ndarray
    sampling: Sparse

    def picture(self, function: Array) -> Array:
        """The values (rows, columns), from the bottom row up, with NaN outside the domain."""
        values = np.full(self.inside.shape, np.nan)
        values[self.inside] = self.sampling @ function
        return values


def pixels_of(plane: Plane, rows: int, columns: int) -> Pixels:
    """Pixels that tile the box around a plane. The function is linear on each triangle."""
    # In these coordinates, the centre of the pixel in row i and column j is (j, i).
    low = plane.points.min(axis=1)
    points = (plane.points.T - low) / np.ptp(plane.points, axis=1) * [columns, rows] - 0.5
    corners = np.concatenate([points, np.ones((len(points), 1))], axis=1)[plane.triangles]
    has_area = np.abs(np.linalg.det(corners)) > 1e-9  # a slice through a vertex leaves flat ones
    corners = corners[has_area]
    barycentric = np.linalg.inv(corners)  # (x, y, 1) times it gives the coordinates λ

    heights = corners[:, :, 1]
    triangle, y = _whole_numbers(heights.min(axis=1), heights.max(axis=1), rows)
    # Along a row of pixels λ = slopes x + at_zero, and the triangle is where all λ ≥ 0.
    slopes = barycentric[triangle, 0]
    at_zero = y[:, None] * barycentric[triangle, 1] + barycentric[triangle, 2]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = -(at_zero + _MARGIN) / slopes
    left = np.where(slopes > 0, crossings, -np.inf).max(axis=1)
    right = np.where(slopes < 0, crossings, np.inf).min(axis=1)
    span, x = _whole_numbers(left, right, columns)

    numbers, first = np.unique(y[span] * columns + x, return_index=True)
    span = span[first]
    weights = slopes[span] * x[first, None] + at_zero[span]
    vertices = plane.triangles[has_area][triangle[span]]
    starts = 3 * np.arange(len(numbers) + 1)
    matrix = sp.csr_matrix((weights.ravel(), vertices.ravel(), starts), (len(numbers), len(points)))
    inside = np.zeros((rows, columns), dtype=bool)
    inside.flat[numbers] = True
    return Pixels(inside, matrix @ plane.sampling)


def _whole_numbers(lows: Array, highs: Array, stop: int) -> tuple[Indices, Indices]:
    """The numbers of range(stop) in some intervals: the interval of each, and the number itself."""
    firsts = np.ceil(np.clip(lows - _MARGIN, 0, stop)).astype(int)
    lasts = np.floor(np.clip(highs + _MARGIN, -1, stop - 1)).astype(int)
    counts = np.maximum(lasts - firsts + 1, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    earlier = np.cumsum(counts) - counts
    return interval, firsts[interval] + np.arange(len(interval)) - earlier[interval]
