"""The plain text meshes of FreeFEM, Medit, SU2, Triangle and TetGen."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged, require_file
from vmspod.io.meshes.blocks import (
    Block,
    RawMesh,
    as_indices,
    indices_of_tags,
    node_count,
    shape_of_type,
)
from vmspod.io.readers.plain_text import labelled_block, numbers_of, table, text_of

# keyword -> the shape and the number of nodes. Other keywords describe the geometry.
ELEMENTS = {
    "edges": ("line", 2),
    "edgesp2": ("line", 3),
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quad", 4),
    "quadrilateralsq2": ("quad", 9),
    "tetrahedra": ("tetra", 4),
    "tetrahedrap2": ("tetra", 10),
    "pyramids": ("pyramid", 5),
    "prisms": ("wedge", 6),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
    "hexahedraq2": ("hexahedron", 27),
}


def read_freefem(path: Path) -> RawMesh:
    """Read FreeFEM's .msh: three counts, then the vertices, triangles and labelled edges."""
    numbers = numbers_of(text_of(path, comment="#"))
    vertex_count, triangle_count, edge_count = numbers[:3].astype(int).tolist()
    if len(numbers) > 3 + 3 * vertex_count + 4 * triangle_count + 3 * edge_count:
        raise VmspodError('it is a FreeFEM mesh in 3D. Write it with `savemesh(Th, "Th.mesh")`')
    vertices = table(numbers[3:], vertex_count, 3, "vertices")
    rest = numbers[3 + vertices.size :]
    triangles = table(rest, triangle_count, 4, "triangles")
    edges = table(rest[triangles.size :], edge_count, 3, "edges")
    blocks = [labelled_block("triangle", triangles), labelled_block("line", edges)]
    return RawMesh(vertices[:, :2], blocks)


def read_medit(path: Path) -> RawMesh:
    """Read Medit's keywords, each with a count and a table. References become groups."""
    text = re.sub(r'"[^"]*"', "", text_of(path, comment="#"))
    words = re.split(r"(?<!\S)([A-Za-z]\w*)", text)
    sections = list(zip(map(str.lower, words[1::2]), words[2::2], strict=True))
    bodies = dict(sections)
    if not {"meshversionformatted", "dimension", "vertices"} <= bodies.keys():
        raise damaged("a Medit mesh has MeshVersionFormatted, Dimension and Vertices")

    numbers = numbers_of(bodies["vertices"])
    points = table(numbers[1:], int(numbers[0]), int(bodies["dimension"]) + 1, "vertices")[:, :-1]
    if int(bodies["meshversionformatted"]) < 2:  # which declares single precision
        points = points.astype(np.float32).astype(np.float64)
    blocks = []
    for keyword, body in sections:
        if keyword in ELEMENTS:
            shape, width = ELEMENTS[keyword]
            numbers = numbers_of(body)
            rows = table(numbers[1:], int(numbers[0]), width + 1, keyword)
            blocks.append(labelled_block(shape, rows))
    return RawMesh(points, blocks)


def read_su2(path: Path) -> RawMesh:
    """Read SU2's lines of `KEYWORD= value` and their tables.

    A marker is a group by its name, and by its number in the list of markers.
    """
    words = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", text_of(path, comment="%"))
    keywords = words[1::3]
    if keywords.count("NPOIN") > 1:
        raise VmspodError("it holds several zones. Keep one mesh in a file")
    if not {"NDIME", "NPOIN", "NELEM"} <= set(keywords):
        raise damaged("an SU2 mesh has NDIME, NELEM and NPOIN")
    blocks = []
    marker_number = 0
    for keyword, value, body in zip(keywords, words[2::3], words[3::3], strict=True):
        if keyword == "NDIME":
            dimension = int(value)
        elif keyword == "NPOIN":
            points = np.array([row[:dimension] for row in rows_of(value, body)], np.float64)
        elif keyword == "NELEM":
            blocks += blocks_of(rows_of(value, body))
        elif keyword == "MARKER_TAG":
            marker = value.strip()
            marker_number = int(marker) if marker.isdecimal() else marker_number + 1
        elif keyword == "MARKER_ELEMS":
            for block in blocks_of(rows_of(value, body)):
                rows = np.arange(len(block.nodes))
                blocks.append(replace(block, groups={marker: rows, str(marker_number): rows}))
    return RawMesh(points, blocks)


def rows_of(declared: str, body: str) -> list[list[str]]:
    """Split an SU2 table into rows of words. The keyword's value `declared` gives their number."""
    count = int(declared.split()[0])
    rows = [line.split() for line in body.split("\n") if line.strip()]
    if len(rows) < count:
        raise damaged(f"a table declares {count} rows and holds {len(rows)}")
    return rows[:count]


def blocks_of(rows: list[list[str]]) -> list[Block]:
    """Make a block for each type of cell. A row has VTK's type, the nodes, and perhaps an index."""
    by_type = defaultdict(list)
    for row in rows:
        by_type[int(row[0])].append(row)
    blocks = []
    for cell_type, alike in sorted(by_type.items()):
        shape = shape_of_type(cell_type)
        end = 1 + node_count(shape)
        blocks.append(Block(shape, np.array([row[1:end] for row in alike], np.int64)))
    return blocks


def node_and_ele_files(path: Path) -> list[Path]:
    partner = path.with_suffix(".ele" if path.suffix.lower() == ".node" else ".node")
    require_file(partner)
    return [path, partner]


def read_triangle(path: Path) -> RawMesh:
    """Read the .node and .ele files of Triangle or TetGen, which name no parts."""
    files = {file.suffix.lower(): file for file in node_and_ele_files(path)}
    node_tags, points = numbered_rows(files[".node"], "nodes")
    _, cells = numbered_rows(files[".ele"], "cells")
    shape = "triangle" if cells.shape[1] in (3, 6) else "tetra"
    nodes = indices_of_tags(as_indices(cells), as_indices(node_tags))
    return RawMesh(points, [Block(shape, nodes)])


def numbered_rows(path: Path, what: str) -> tuple[Array, Array]:
    """Read each row's number and its entries.

    The first line counts the rows, their entries, and the attributes and markers that follow.
    """
    header, _, body = text_of(path, comment="#").strip().partition("\n")
    count, width, *extras = map(int, header.split())
    rows = table(numbers_of(body), count, 1 + width + sum(extras), what)
    return rows[:, 0], rows[:, 1 : 1 + width]
