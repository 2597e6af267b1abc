"""Split cells into simplices, without new vertices."""

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.meshes.geometry import place
from vmspod.io.meshes.rows import has_repeats

FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


def split_cells(shape: str, corners: Indices, points: Array) -> tuple[Indices, Indices]:
    """The pieces (simplices, d + 1) of cells of one shape, and the row of `corners` of each."""
    if shape in ("line", "triangle", "tetra"):
        return corners, np.arange(len(corners))
    pieces = cones(shape, corners) if shape in FACES else best_fans(corners, points)
    # Some meshers write a triangle as a quad, or a wedge as a hexahedron, by repeating corners.
    kept = ~has_repeats(pieces)
    flat = np.flatnonzero(~kept.any(axis=1))
    if len(flat):
        raise VmspodError(f"the cell at {place(points[corners[flat[0]]])} is degenerate")
    return pieces[kept], np.nonzero(kept)[0]


def split_faces(corners: Indices) -> Indices:
    """(faces, pieces, 3): triangles from each face's lowest vertex, so that neighbours agree."""
    return fans(corners, corners.argmin(axis=1))


def fans(corners: Indices, apexes: Indices) -> Indices:
    """(polygons, pieces, 3): the triangles from each polygon's corner number `apexes`."""
    sides = corners.shape[1]
    turned = np.take_along_axis(corners, (apexes[:, None] + np.arange(sides)) % sides, axis=1)
    return turned[:, [(0, k, k + 1) for k in range(1, sides - 1)]]


def cones(shape: str, corners: Indices) -> Indices:
    """(cells, pieces, 4): each cell's lowest vertex joined to the triangles of all its faces.

    A face that holds that vertex is split through it too, so its pieces repeat a vertex.
    """
    bases = np.concatenate([split_faces(corners[:, face]) for face in FACES[shape]], axis=1)
    apexes = np.broadcast_to(corners.min(axis=1)[:, None, None], (*bases.shape[:2], 1))
    return np.concatenate([apexes, bases], axis=2)


def best_fans(corners: Indices, points: Array) -> Indices:
    """(cells, pieces, 3): the fan whose smallest triangle is largest.

    Areas are signed, so a non-convex quad is cut along its inner diagonal.
    """
    count, sides = corners.shape
    best_area = np.full(count, -np.inf)
    best_apex = np.zeros(count, np.int64)
    for apex in range(2 if sides == 4 else sides):
        triangles = fans(corners, np.full(count, apex))
        edges = points[triangles[..., 1:]] - points[triangles[..., :1]]
        areas = edges[..., 0, 0] * edges[..., 1, 1] - edges[..., 0, 1] * edges[..., 1, 0]
        areas *= np.sign(areas.sum(axis=1, keepdims=True))
        smallest = np.where(has_repeats(triangles), np.inf, areas).min(axis=1)
        # The margin keeps rounding from choosing between a parallelogram's diagonals.
        better = smallest > best_area * (1 + 1e-6)
        best_area[better] = smallest[better]
        best_apex[better] = apex
    bad = np.flatnonzero(best_area <= 0)
    if len(bad):
        raise VmspodError(
            f"the cell at {place(points[corners[bad[0]]])} cannot be split into triangles: it is "
            "degenerate, crosses itself, or has no corner that sees all the others"
        )
    return fans(corners, best_apex)
