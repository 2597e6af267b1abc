"""Gmsh's formats 2 and 4, as text or binary.

meshio's reader keeps one physical group of each entity, fails when some entities have none,
confuses equal names of different dimensions, and loops over version 2's elements in Python.
"""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import (
    SHAPES,
    Block,
    GroupNames,
    RawMesh,
    gathered,
    indices_of_tags,
    labels,
    node_count,
    rows_by_number,
    shape_of,
)
from vmspod.io.meshes.geometry import leading_records
from vmspod.io.meshes.markers import PREFIX, with_skfem_groups
from vmspod.io.text import utf8_or_latin1, without_bom

SECTION_START = re.compile(rb"\$(\w+)[ \t\r]*\n")

SAVED_ALL = (
    "a group with no elements (with SaveAll, Gmsh's format 2.2 gives every element the physical "
    "tag 0: save it without SaveAll, or in format 4.1)"
)

# Elements of third and fourth order that meshio's table lacks.
MISSING_TYPES = {
    20: "triangle9",
    22: "triangle12",
    32: "tetra22",
    39: "quad12",
    40: "quad16",
    99: "hexahedron32",
    111: "wedge24",
    118: "pyramid30",
    119: "pyramid55",
    125: "pyramid21",
    137: "tetra16",
}


class Numbers:
    """A cursor over one section. `types` maps 'int', 'size' and 'real' to binary types."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self.name = name
        self.types = types
        self.position = 0
        self.data: NDArray[Any]
        if types:
            self.data = np.frombuffer(body, np.uint8)
            return
        try:
            self.data = np.fromstring(body, np.int64 if name == "Elements" else float, sep=" ")
        except ValueError:
            raise damaged(f"${name} holds text where numbers belong") from None

    def take(self, kind: str, count: int) -> NDArray[Any]:
        """Read the next `count` numbers, of the kind 'int', 'size' or 'real'."""
        if self.types:
            stored = np.dtype(self.types[kind])
            values = self.advance(count * stored.itemsize).view(stored)
        else:
            values = self.advance(count)
        return values.astype(np.float64 if kind == "real" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def counted_ints(self) -> list[int]:
        """Read the next list of integers, which the file starts with its length."""
        return self.take("int", self.one("size")).tolist()

    def remaining_ints(self) -> NDArray[np.int64]:
        return self.take("int", (len(self.data) - self.position) // (4 if self.types else 1))

    def advance(self, length: int) -> NDArray[Any]:
        """Take the next `length` bytes of a binary section, or numbers of a text section."""
        start = self.position
        self.position += length
        if not start <= self.position <= len(self.data):
            raise damaged(f"${self.name} holds less than it declares")
        return self.data[start : self.position]


@dataclass(frozen=True)
class GmshFile:
    """The bytes of each section, and how its numbers are stored."""

    version: float
    types: dict[str, str] | None  # None for text
    sections: dict[str, bytes]
    element_data: list[bytes]  # the one section that occurs many times

    def body(self, name: str) -> bytes:
        if name not in self.sections:
            raise damaged(f"it has no ${name} section")
        return self.sections[name]

    def numbers(self, name: str) -> Numbers:
        return Numbers(name, self.body(name), self.types)

    def count_and_numbers(self, name: str) -> tuple[int, Numbers]:
        """Split a section of version 2 into its count, which is always text, and the rest."""
        count, _, rest = self.body(name).lstrip().partition(b"\n")
        return int(count), Numbers(name, rest, self.types)

    def element_values(self, prefix: str) -> dict[str, NDArray[np.float64]]:
        """Read the scalar $ElementData whose names start with `prefix`, in the order stored."""
        arrays = {}
        for body in self.element_data:
            stream = io.BytesIO(body)
            strings = counted_lines(stream)
            name = b"".join(strings[:1]).decode(errors="replace").strip().strip('"')
            if not name.startswith(prefix):
                continue
            counted_lines(stream)  # the real tags
            counted_lines(stream)  # the integer tags
            content = stream.read()
            if self.types:
                record = np.dtype([("tag", self.types["int"]), ("value", self.types["real"])])
                count = len(content) // record.itemsize
                arrays[name] = np.frombuffer(content, record, count)["value"]
            else:
                # With NumPy 2, meshio writes each value as `np.int64(1)`.
                arrays[name] = np.array(re.sub(rb"np\.\w+\(|\)", b"", content).split()[1::2], float)
        return arrays

    def group_names(self) -> GroupNames:
        text = utf8_or_latin1(self.sections.get("PhysicalNames", b""))
        entries = re.findall(r'^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+"?(.*?)"?[ \t\r]*$', text, re.M)
        return {(int(dimension), int(number)): name for dimension, number, name in entries if name}


def counted_lines(stream: io.BytesIO) -> list[bytes]:
    """Read a line with a count, and return the so many lines that follow it."""
    return [stream.readline() for _ in range(int(stream.readline()))]


def split_sections(content: bytes) -> GmshFile:
    """Find each `$Name ... $EndName` in a file's bytes, and read its $MeshFormat."""
    content = without_bom(content)
    sections: dict[str, bytes] = {}
    element_data = []
    position = 0
    while start := SECTION_START.search(content, position):
        name = start[1].decode()
        closing = b"$End" + start[1]
        end = content.find(closing, start.end())
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        body = content[start.end() : end]
        if sections.setdefault(name, body) != body and name in ("Nodes", "Elements"):
            raise VmspodError(f"it has several ${name} sections. Save it again from Gmsh")
        if name == "ElementData":
            element_data.append(body)
        position = end + len(closing)
    if "MeshFormat" not in sections:
        raise damaged("it has no $MeshFormat section")
    # A binary file shows its byte order by the integer 1, on the line after the header.
    header, _, binary_one = sections["MeshFormat"].partition(b"\n")
    version, is_binary, size = header.split()
    order = "<" if binary_one.startswith(b"\x01") else ">"
    types = {"int": f"{order}i4", "size": f"{order}u{int(size)}", "real": f"{order}f8"}
    return GmshFile(float(version), types if int(is_binary) else None, sections, element_data)


def read_gmsh(path: Path) -> RawMesh:
    """Read the elements with their physical groups."""
    file = split_sections(path.read_bytes())
    if 2 <= file.version < 3:
        tags, points = nodes_v2(file)
        blocks = list(blocks_v2(file))
    elif file.version in (4.0, 4.1):
        tags, points = nodes_v4(file)
        blocks = list(blocks_v4(file))
    else:
        raise VmspodError(f"Gmsh format {file.version:g} is not supported. Save it as 4.1 or 2.2")
    blocks = [replace(b, nodes=indices_of_tags(b.nodes, tags)) for b in gathered(blocks)]
    if len(blocks) == 1:
        blocks = with_skfem_groups(blocks[0], file.element_values(PREFIX))
    return RawMesh(points, blocks, empty_groups=lost_groups(file, blocks))


def lost_groups(file: GmshFile, blocks: list[Block]) -> dict[str, str]:
    """Explain each named group of a version 2 file that has put no element in any group."""
    if file.version >= 3 or any(block.groups for block in blocks):
        return {}
    names = file.group_names()
    numbers = [str(number) for _, number in names]
    return dict.fromkeys([*names.values(), *numbers], SAVED_ALL)


@cache
def element_type(code: int) -> tuple[str, int]:
    """Return the shape and the number of nodes of one of Gmsh's element types."""
    from meshio.gmsh import gmsh_to_meshio_type

    name = gmsh_to_meshio_type.get(code) or MISSING_TYPES.get(code)
    if name is None:
        raise VmspodError(f"Gmsh elements of type {code} are not supported")
    return shape_of(name), node_count(name)


def tagged_points(numbers: Numbers, count: int, width: int) -> tuple[Indices, Array]:
    """Read `count` records of a tag and `width` coordinates. Return the tags and the points."""
    if numbers.types:
        record = np.dtype([("tag", numbers.types["int"]), ("point", numbers.types["real"], width)])
        records = numbers.advance(count * record.itemsize).view(record)
        return records["tag"].astype(np.int64), records["point"][:, :3].astype(np.float64)
    table = numbers.take("real", count * (1 + width)).reshape(count, 1 + width)
    return table[:, 0].astype(np.int64), table[:, 1:4]


def nodes_v2(file: GmshFile) -> tuple[Indices, Array]:
    """Read the tags (nodes,) and the coordinates (nodes, 3)."""
    if "Nodes" not in file.sections and "ParametricNodes" in file.sections:
        return parametric_nodes_v2(file)
    count, numbers = file.count_and_numbers("Nodes")
    return tagged_points(numbers, count, 3)


def parametric_nodes_v2(file: GmshFile) -> tuple[Indices, Array]:
    """Read nodes that are each followed by their entity and by their parameters on it."""
    count, numbers = file.count_and_numbers("ParametricNodes")
    tags = []
    points = []
    for _ in range(count):
        tags.append(numbers.one("int"))
        points.append(numbers.take("real", 3))
        dimension, _entity = numbers.take("int", 2).tolist()
        if dimension in (1, 2):
            numbers.take("real", dimension)
    return np.array(tags, np.int64), np.reshape(points, (count, 3))


def blocks_v2(file: GmshFile) -> Iterator[Block]:
    """Yield a block for each kind of element. An element's first tag is its physical group."""
    declared, numbers = file.count_and_numbers("Elements")
    stream = numbers.remaining_ints()
    runs = defaultdict(list)
    found = 0
    while len(stream) >= 3:
        if file.types:  # binary: a header, then `count` rows of a number, the tags and the nodes
            code, count, tag_count = stream[:3].tolist()
            width = tag_count + element_type(code)[1]
            records = leading_records(stream, 3 + count * (1 + width), slice(0, 3))
            elements = records[:, 3:].reshape(-1, 1 + width)[:, 1:]
        else:  # text: a row of a number, the type, the count of tags, the tags and the nodes
            _, code, tag_count = stream[:3].tolist()
            records = leading_records(stream, 3 + tag_count + element_type(code)[1], slice(1, 3))
            elements = records[:, 3:]
        runs[code, tag_count].append(elements)
        found += len(elements)
        stream = stream[records.size :]
    if found != declared:
        raise damaged(f"$Elements declares {declared} elements and holds {found}")
    names = file.group_names()
    for (code, tag_count), pieces in runs.items():
        shape, _ = element_type(code)
        elements = np.concatenate(pieces)
        physical = rows_by_number(np.abs(elements[:, 0])) if tag_count else {}
        groups = {
            label: rows
            for number, rows in physical.items()
            if number != 0
            for label in labels(number, SHAPES[shape][0], names)
        }
        yield Block(shape, elements[:, tag_count:], groups)


def block_headers(numbers: Numbers, version: float) -> Iterator[tuple[int, int, int, int]]:
    """Yield each block's dimension, entity, kind and length. The caller reads its content."""
    section_header = numbers.take("size", 2 if version == 4.0 else 4)
    block_count = section_header[0]
    for _ in range(block_count):
        dimension, entity, kind = numbers.take("int", 3).tolist()
        if version == 4.0:
            dimension, entity = entity, dimension
        yield dimension, entity, kind, numbers.one("size")


def nodes_v4(file: GmshFile) -> tuple[Indices, Array]:
    """Read the tags (nodes,) and the coordinates (nodes, 3)."""
    numbers = file.numbers("Nodes")
    pieces: list[tuple[Indices, Array]] = [(np.empty(0, np.int64), np.empty((0, 3)))]
    for dimension, _, is_parametric, count in block_headers(numbers, file.version):
        width = 3 + dimension if is_parametric else 3
        if file.version == 4.0:
            pieces.append(tagged_points(numbers, count, width))
        else:
            tags = numbers.take("size", count)
            pieces.append((tags, numbers.take("real", count * width).reshape(count, width)[:, :3]))
    all_tags, points = zip(*pieces, strict=True)
    return np.concatenate(all_tags), np.concatenate(points)


def blocks_v4(file: GmshFile) -> Iterator[Block]:
    """Yield a block for each entity and kind of element, in the entity's physical groups."""
    names = file.group_names()
    physical: dict[tuple[int, int], list[int]] = {}
    for section in ("Entities", "PartitionedEntities"):
        if section in file.sections:
            physical |= entity_groups(file, section)
    numbers = file.numbers("Elements")
    tag_kind = "int" if file.version == 4.0 else "size"
    for dimension, entity, code, count in block_headers(numbers, file.version):
        shape, width = element_type(code)
        elements = numbers.take(tag_kind, count * (1 + width)).reshape(count, 1 + width)
        groups: dict[str, Indices] = {
            label: np.arange(count)
            for number in physical.get((dimension, entity), [])
            for label in labels(abs(number), dimension, names)
            if number != 0
        }
        yield Block(shape, elements[:, 1:], groups)


def entity_groups(file: GmshFile, section: str) -> dict[tuple[int, int], list[int]]:
    """Read the physical groups of each (dimension, entity)."""
    numbers = file.numbers(section)
    partitioned = section == "PartitionedEntities"
    if partitioned:
        ghost_count = int(numbers.take("size", 2)[1])
        numbers.take("int", 2 * ghost_count)
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            entity = numbers.one("int")
            parent_dimension = dimension
            if partitioned:
                parent_dimension = int(numbers.take("int", 2)[0])
                numbers.counted_ints()  # partitions
            numbers.take("real", 6 if dimension or file.version == 4.0 else 3)  # bounding box
            physical = numbers.counted_ints()
            if dimension:
                numbers.counted_ints()  # bounding entities
            # An interface between partitions carries the groups of the region that it cuts.
            if parent_dimension == dimension:
                groups[dimension, entity] = physical
    return groups
