"""Medit's text format, which FreeFEM and Mmg write: keywords, each with a count and a table."""

import re
from pathlib import Path

import numpy as np

from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import RawMesh
from vmspod.io.meshes.formats.plain_text import labelled_block, numbers_of, table, text_of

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


def read_medit(path: Path) -> RawMesh:
    """The elements, with their references as groups."""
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
