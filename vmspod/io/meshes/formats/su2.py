"""SU2's text format: lines of `KEYWORD= value`, some of them followed by a table."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import Block, RawMesh, node_count
from vmspod.io.meshes.formats.plain_text import text_of
from vmspod.io.meshes.formats.vtk import shape_of_type


def read_su2(path: Path) -> RawMesh:
    """The elements. A marker is a group by its name, and by its number in the list of markers."""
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
    """The words of a table's rows, of which the keyword's value `declared` gives the number."""
    count = int(declared.split()[0])
    rows = [line.split() for line in body.split("\n") if line.strip()]
    if len(rows) < count:
        raise damaged(f"a table declares {count} rows and holds {len(rows)}")
    return rows[:count]


def blocks_of(rows: list[list[str]]) -> list[Block]:
    """A block for each type of cell. A row has VTK's type, the nodes, and perhaps an index."""
    by_type = defaultdict(list)
    for row in rows:
        by_type[int(row[0])].append(row)
    blocks = []
    for cell_type, alike in sorted(by_type.items()):
        shape = shape_of_type(cell_type)
        end = 1 + node_count(shape)
        blocks.append(Block(shape, np.array([row[1:end] for row in alike], np.int64)))
    return blocks
