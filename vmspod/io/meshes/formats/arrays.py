"""A mesh given as an array of points and an array of cells."""

from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.io.failures import reading
from vmspod.io.files.numpy_files import open_npy
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, check_cell_count
from vmspod.io.meshes.geometry import check_finite, constant_axis

# Nodes per cell -> shape. Triangles among 3D points are a surface, and are refused as one.
FLAT_SHAPES = {3: "triangle", 4: "quad", 6: "triangle", 8: "quad", 9: "quad"}
SOLID_SHAPES = {3: "triangle", 4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra"}


def read_array_mesh(points_path: Path, cells_path: Path) -> RawMesh:
    """The mesh in two .npy files, which may be transposed or count their nodes from 1."""
    with reading(points_path):
        points, points_transposed = read_points(points_path)
    notes = ["Transposed the points to a row each."] if points_transposed else []
    is_flat = points.shape[1] == 2 or constant_axis(points) is not None
    shapes = FLAT_SHAPES if is_flat else SOLID_SHAPES
    with reading(cells_path):
        stored = open_npy(cells_path).values()
        if stored.ndim != 2 or not stored.size or not shapes.keys() & set(stored.shape):
            raise VmspodError(
                f"the cells have shape {stored.shape}, but need a row each, of "
                f"{' or '.join(map(str, shapes))} node indices"
            )
        # Where a tiny array fits either way, it is laid out like the points.
        if stored.shape[0] in shapes and (points_transposed or stored.shape[1] not in shapes):
            stored = stored.T
            notes.append("Transposed the cells to a row each.")
        check_cell_count(len(stored))
        nodes = as_indices(stored)
    if nodes.min() >= 1 and nodes.max() == len(points):
        nodes = nodes - 1
        notes.append("The cells count their nodes from 1.")
    return RawMesh(points, [Block(shapes[nodes.shape[1]], nodes)], tuple(notes))


def read_points(path: Path) -> tuple[Array, bool]:
    """The points as rows, and whether the file has them as columns."""
    stored = open_npy(path).values()
    if (
        stored.ndim != 2
        or not {2, 3} & set(stored.shape)
        or max(stored.shape) < 3
        or not stored.size
    ):
        raise VmspodError(
            f"the points have shape {stored.shape}, but need a row each, of 2 or 3 coordinates"
        )
    transposed = stored.shape[1] not in (2, 3) or stored.shape == (2, 3)
    points = np.array(stored.T if transposed else stored, dtype=np.float64)
    check_finite(points, np.arange(len(points)))
    return points, transposed
