"""The pair of .node and .ele files that Triangle writes in 2D, and TetGen in 3D."""

from pathlib import Path

from vmspod.base.arrays import Array
from vmspod.io.failures import require_file
from vmspod.io.meshes.blocks import Block, RawMesh, as_indices, indices_of_tags
from vmspod.io.meshes.formats.plain_text import numbers_of, table, text_of


def both_files(path: Path) -> list[Path]:
    partner = path.with_suffix(".ele" if path.suffix.lower() == ".node" else ".node")
    require_file(partner)
    return [path, partner]


def read_triangle(path: Path) -> RawMesh:
    """The cells. These two files say nothing of the boundary's parts."""
    files = {file.suffix.lower(): file for file in both_files(path)}
    node_tags, points = numbered_rows(files[".node"], "nodes")
    _, cells = numbered_rows(files[".ele"], "cells")
    shape = "triangle" if cells.shape[1] in (3, 6) else "tetra"
    nodes = indices_of_tags(as_indices(cells), as_indices(node_tags))
    return RawMesh(points, [Block(shape, nodes)])


def numbered_rows(path: Path, what: str) -> tuple[Array, Array]:
    """Each row's number and its entries.

    The first line counts the rows, their entries, and the attributes and markers that follow.
    """
    header, _, body = text_of(path, comment="#").strip().partition("\n")
    count, width, *extras = map(int, header.split())
    rows = table(numbers_of(body), count, 1 + width + sum(extras), what)
    return rows[:, 0], rows[:, 1 : 1 + width]
