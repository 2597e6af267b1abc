"""Write the files of bend.yaml, in place of a mesher, a flow solver and a data logger.

The channel is 1 m wide and 0.5 m deep, and turns through half a circle. Its flow is the potential
vortex, whose speed is in inverse proportion to the radius.

    python config/bend_data.py
"""

from datetime import datetime, timedelta
from pathlib import Path

import meshio
import numpy as np

FOLDER = Path(__file__).parent
INNER, OUTER, DEPTH = 1.0, 2.0, 0.5  # m


def half_ring(along: int, across: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, their numbers as a table (along + 1, across + 1), and the quadrilaterals."""
    angles = np.linspace(np.pi, 0, along + 1)[:, None]
    radii = np.linspace(INNER, OUTER, across + 1)
    x = (radii * np.cos(angles)).ravel()
    y = (radii * np.sin(angles)).ravel()
    points = np.column_stack([x, y, np.zeros_like(x)]).round(6)
    nodes = np.arange(len(points)).reshape(along + 1, across + 1)
    quads = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=-1)
    return points, nodes, quads.reshape(-1, 4)


def write_mesh() -> None:
    """A Gmsh mesh with the physical groups inlet, outlet, walls and water."""
    points, nodes, quads = half_ring(48, 8)
    chains = [nodes[0], nodes[-1], nodes[:, 0], nodes[:, -1]]
    cells = [("line", np.column_stack([chain[:-1], chain[1:]])) for chain in chains]
    cells.append(("quad", quads))
    tags = [np.full(len(rows), tag) for (_, rows), tag in zip(cells, [1, 2, 3, 3, 4], strict=True)]
    names = {"inlet": [1, 1], "outlet": [2, 1], "walls": [3, 1], "water": [4, 2]}
    groups = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    mesh = meshio.Mesh(points, cells, cell_data=groups, field_data=names)
    meshio.gmsh.write(FOLDER / "bend.msh", mesh, "2.2", binary=False, float_fmt="g")


def write_flow() -> None:
    """The velocity in m/s at a flow rate of 1 m³/s, on a mesh of its own."""
    points, _, quads = half_ring(56, 10)
    x, y, _ = points.T
    strength = 1 / (DEPTH * np.log(OUTER / INNER))
    velocity = strength * np.column_stack([y, -x, np.zeros_like(x)]) / (x**2 + y**2)[:, None]
    arrays = {"U": velocity.astype(np.float32)}
    meshio.write_points_cells(FOLDER / "bend_flow.vtu", points, [("quad", quads)], arrays)


def write_inlet() -> None:
    """The concentration of a dye in kg/m³, logged every 4 s: a quick rise and a slow fall."""
    start = datetime(2024, 5, 14, 9, 30)
    lines = ["time,dye"]
    for seconds in range(0, 301, 4):
        dye = 0.1 * (seconds / 30) ** 3 * np.exp(3 - seconds / 10)
        lines.append(f"{start + timedelta(seconds=seconds)},{dye:.5f}")
    (FOLDER / "bend_inlet.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_mesh()
    write_flow()
    write_inlet()
