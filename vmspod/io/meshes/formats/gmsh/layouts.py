"""How each version of Gmsh's format lays out nodes and elements. Both name nodes by tags."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import (
    SHAPES,
    Block,
    labels,
    node_count,
    rows_by_number,
    shape_of,
)
from vmspod.io.meshes.formats.gmsh.sections import GmshFile, Numbers
from vmspod.io.meshes.rows import leading_records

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


@cache
def element_type(code: int) -> tuple[str, int]:
    """The shape and the number of nodes of one of Gmsh's element types."""
    from meshio.gmsh import gmsh_to_meshio_type

    name = gmsh_to_meshio_type.get(code) or MISSING_TYPES.get(code)
    if name is None:
        raise VmspodError(f"Gmsh elements of type {code} are not supported")
    return shape_of(name), node_count(name)


def tagged_points(numbers: Numbers, count: int, width: int) -> tuple[Indices, Array]:
    """The tags (count,) and points (count, 3) in records of a tag and `width` coordinates."""
    if numbers.types:
        record = np.dtype([("tag", numbers.types["int"]), ("point", numbers.types["real"], width)])
        records = numbers.advance(count * record.itemsize).view(record)
        return records["tag"].astype(np.int64), records["point"][:, :3].astype(np.float64)
    table = numbers.take("real", count * (1 + width)).reshape(count, 1 + width)
    return table[:, 0].astype(np.int64), table[:, 1:4]


def nodes_v2(file: GmshFile) -> tuple[Indices, Array]:
    """The tags (nodes,) and the coordinates (nodes, 3)."""
    if "Nodes" not in file.sections and "ParametricNodes" in file.sections:
        return parametric_nodes_v2(file)
    count, numbers = file.count_and_numbers("Nodes")
    return tagged_points(numbers, count, 3)


def parametric_nodes_v2(file: GmshFile) -> tuple[Indices, Array]:
    """As `nodes_v2`, where each node is followed by its entity and by its parameters on that."""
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
    """A block for each kind of element. An element's first tag is its physical group."""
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
    """Each block's dimension, entity, kind and length. The caller takes its content."""
    section_header = numbers.take("size", 2 if version == 4.0 else 4)
    block_count = section_header[0]
    for _ in range(block_count):
        dimension, entity, kind = numbers.take("int", 3).tolist()
        if version == 4.0:
            dimension, entity = entity, dimension
        yield dimension, entity, kind, numbers.one("size")


def nodes_v4(file: GmshFile) -> tuple[Indices, Array]:
    """The tags (nodes,) and the coordinates (nodes, 3)."""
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
    """A block for each entity and kind of element. The physical groups are the entity's."""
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
    """The physical groups of each (dimension, entity)."""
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
