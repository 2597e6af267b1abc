"""Write hemker.msh: the rectangle [-3, 9] x [-3, 3] without the unit disc.

The cells are smallest at the cylinder and along y = ±1 behind it, where the solution has its
layers. The upper half is meshed and mirrored, so the mesh is as symmetric as the problem.

    python config/hemker_mesh.py
"""

from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

Points = NDArray[np.float64]
Indices = NDArray[np.int64]

LEFT, RIGHT, TOP = -3.0, 9.0, 3.0
RELAXATION_STEPS = 200


def spacing(points: Points) -> NDArray[np.float64]:
    """The wanted edge length."""
    x, y = points.T
    from_cylinder = np.abs(np.hypot(x, y) - 1)
    from_layer = np.hypot(np.minimum(x, 0), y - 1)
    return np.minimum(np.minimum(0.05 + 0.18 * from_cylinder, 0.09 + 0.18 * from_layer), 0.4)


def divided(curve: Points) -> Points:
    """Points at the wanted spacing along a finely sampled curve, without its end."""
    steps = np.linalg.norm(np.diff(curve, axis=0), axis=1) / spacing(curve[1:])
    progress = np.append(0, np.cumsum(steps))
    stops = np.linspace(0, progress[-1], round(progress[-1]), endpoint=False)
    return np.column_stack([np.interp(stops, progress, column) for column in curve.T])


def outline() -> Points:
    angles = np.linspace(np.pi, 0, 1000)
    arc = divided(np.column_stack([np.cos(angles), np.sin(angles)]))
    arc /= np.linalg.norm(arc, axis=1, keepdims=True)
    corners = np.array([(1, 0), (RIGHT, 0), (RIGHT, TOP), (LEFT, TOP), (LEFT, 0), (-1, 0)])
    sides = [divided(np.linspace(corners[k], corners[k + 1], 1000)) for k in range(5)]
    return np.concatenate([arc, *sides])


def clearance(points: Points) -> NDArray[np.float64]:
    """The distance from the half domain's boundary, negative outside."""
    x, y = points.T
    return np.min([x - LEFT, RIGHT - x, y, TOP - y, np.hypot(x, y) - 1], axis=0)


def scattered(boundary: Points) -> Points:
    """Interior points, each taken if it keeps its distance from those before it."""
    candidates = np.random.default_rng(0).uniform((LEFT, 0), (RIGHT, TOP), (80_000, 2))
    candidates = candidates[clearance(candidates) > 0.6 * spacing(candidates)]
    points = boundary
    for candidate, gap in zip(candidates, 0.76 * spacing(candidates), strict=True):
        if np.hypot(*(points - candidate).T).min() > gap:
            points = np.vstack([points, candidate])
    return points[len(boundary) :]


def triangulated(points: Points) -> Indices:
    triangles = Delaunay(points).simplices
    return triangles[clearance(points[triangles].mean(axis=1)) > 1e-9]


def edges_of(triangles: Indices) -> tuple[Indices, Indices]:
    """The distinct edges, and how many triangles each has."""
    edges = np.sort(triangles[:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2), axis=1)
    return np.unique(edges, axis=0, return_counts=True)


def half_mesh() -> tuple[Points, Indices]:
    """Each edge is a compressed spring that pushes the interior points into place."""
    boundary = outline()
    points = np.concatenate([boundary, scattered(boundary)])
    for _ in range(RELAXATION_STEPS):
        start, end = edges_of(triangulated(points))[0].T
        along = points[end] - points[start]
        length, wanted = np.linalg.norm(along, axis=1), spacing((points[start] + points[end]) / 2)
        rest = 1.2 * wanted * np.mean(length / wanted)
        push = 0.2 * np.maximum(rest / length - 1, 0)[:, None] * along
        moved = points.copy()
        np.add.at(moved, end, push)
        np.subtract.at(moved, start, push)
        free = (np.arange(len(points)) >= len(boundary)) & (clearance(moved) > spacing(moved) / 2)
        points[free] = moved[free]
    return points.round(9), triangulated(points)


def mirrored(points: Points, triangles: Indices) -> tuple[Points, Indices]:
    above = points[:, 1] > 0
    image = np.where(above, len(points) + np.cumsum(above) - 1, np.arange(len(points)))
    return (
        np.concatenate([points, points[above] * (1, -1)]),
        np.concatenate([triangles, image[triangles[:, ::-1]]]),
    )


def main() -> None:
    points, triangles = mirrored(*half_mesh())
    edges, neighbours = edges_of(triangles)
    edges = edges[neighbours == 1]
    x, y = points[edges].mean(axis=1).T
    part = np.select([x == LEFT, x == RIGHT, np.abs(y) == TOP], [1, 2, 3], default=4)
    tags = [part, np.full(len(triangles), 5)]
    names = {"inlet": [1, 1], "outlet": [2, 1], "walls": [3, 1], "cylinder": [4, 1]}
    mesh = meshio.Mesh(
        np.column_stack([points, np.zeros(len(points))]),
        [("line", edges), ("triangle", triangles)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={**names, "domain": [5, 2]},
    )
    mesh.write(Path(__file__).with_name("hemker.msh"), "gmsh22", binary=False, float_fmt=".10g")


if __name__ == "__main__":
    main()
