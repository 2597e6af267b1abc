"""Values of finite element functions at given points."""

import numpy as np

from vmspod.base.arrays import Array, Sparse
from vmspod.base.errors import VmspodError
from vmspod.fem.space import Space


def probe_matrix(space: Space, points: Array) -> Sparse:
    """Return P (points, nodes) such that P @ u is u at `points` (points, dimension)."""
    matrix, inside = probes_inside(space, points)
    if not inside.all():
        raise VmspodError(f"the point {points[inside.argmin()].tolist()} is outside the mesh")
    return matrix


def probes_inside(space: Space, points: Array) -> tuple[Sparse, np.ndarray]:
    """Return the probe matrix of those `points` that lie in the mesh, and a mask of them."""
    if points.ndim != 2 or points.shape[1] != space.dimension:
        raise VmspodError(f"each point needs {space.dimension} coordinate(s)")
    return space.at_points(points)
