"""Gmsh 2 and 4.1 meshes.

meshio's reader keeps one physical group of each entity, fails when some entities have none,
confuses equal names of different dimensions, and loops over version 2's elements in Python.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from vmspod.errors import VmspodError
from vmspod.inputs.blocks import (
    SHAPES,
    Block,
    Indices,
    Points,
    RawMesh,
    labels,
    rows_by_number,
    shape_of,
)
from vmspod.inputs.failures import damaged
from vmspod.inputs.gmsh_sections import GmshFile, Numbers, split_sections, without_bom
from vmspod.inputs.rows import leading_records

TETRA10_TO_VTK = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]
# Elements without interior nodes, which meshio's table lacks.
INCOMPLETE_TYPES = {20: "triangle9", 22: "triangle12", 39: "quad12", 40: "quad16", 137: "tetra16"}


def is_gmsh(path: Path) -> bool:
    """Whether the file is for this module. Version 4.0 has another layout, left to meshio."""
    with path.open("rb") as file:
        start = without_bom(file.read(4096)).lstrip()
    is_version_40 = re.search(rb"\$MeshFormat\s+4(\.0)?\s", start)
    return start.startswith((b"$MeshFormat", b"$Comments")) and not is_version_40


def read_gmsh(path: Path) -> RawMesh:
    file = split_sections(path.read_bytes())
    if 2 <= file.version < 3:
        (tags, points), blocks = nodes_v2(file), list(blocks_v2(file))
    elif file.version == 4.1:
        (tags, points), blocks = nodes_v4(file), list(blocks_v4(file))
    else:
        raise VmspodError(f"Gmsh format {file.version:g} is not supported. Save it as 4.1 or 2.2")
    order = np.argsort(tags)
    tags = tags[order]
    if len(repeated := tags[1:][tags[1:] == tags[:-1]]):
        raise VmspodError(f"node {repeated[0]} is defined twice")
    return RawMesh(points, [with_node_indices(block, tags, order) for block in blocks])


def with_node_indices(block: Block, sorted_tags: Indices, order: Indices) -> Block:
    """Elements name their nodes by tags, which may be sparse and unordered."""
    if len(sorted_tags) and sorted_tags[-1] - sorted_tags[0] == len(sorted_tags) - 1:
        places = block.nodes - sorted_tags[0]
    else:
        places = np.searchsorted(sorted_tags, block.nodes)
    unknown = (places < 0) | (places >= len(sorted_tags))
    if unknown.any() or (unknown := sorted_tags[places] != block.nodes).any():
        raise VmspodError(f"an element uses node {block.nodes[unknown][0]}, which is not defined")
    nodes = order[places]
    if (block.shape, nodes.shape[1]) == ("tetra", 10):
        nodes = nodes[:, TETRA10_TO_VTK]
    return Block(block.shape, nodes, block.groups)


@cache
def element_type(code: int) -> tuple[str, int]:
    """The shape and the number of nodes of one of Gmsh's element types."""
    from meshio.gmsh import gmsh_to_meshio_type

    name = gmsh_to_meshio_type.get(code) or INCOMPLETE_TYPES.get(code)
    if name is None:
        raise VmspodError(f"Gmsh elements of type {code} are not supported")
    shape = shape_of(name)
    return shape, int(name.removeprefix(shape) or SHAPES[shape][1])


def nodes_v2(file: GmshFile) -> tuple[Indices, Points]:
    count, numbers = file.count_and_numbers("Nodes")
    if file.types:
        record = np.dtype([("tag", file.types["int"]), ("point", file.types["real"], 3)])
        records = numbers.advance(count * record.itemsize).view(record)
        return records["tag"].astype(np.int64), records["point"].astype(np.float64)
    table = numbers.take("real", 4 * count).reshape(count, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def blocks_v2(file: GmshFile) -> Iterator[Block]:
    declared, numbers = file.count_and_numbers("Elements")
    stream = numbers.remaining_ints()
    runs = defaultdict(list)
    found = 0
    while len(stream) >= 3:
        if file.types:
            code, count, tag_count = stream[:3].tolist()
            width = tag_count + element_type(code)[1]
            records = leading_records(stream, 3 + count * (1 + width), slice(0, 3))
            elements = records[:, 3:].reshape(-1, 1 + width)[:, 1:]
        else:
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
        shape, elements = element_type(code)[0], np.concatenate(pieces)
        physical = rows_by_number(np.abs(elements[:, 0])) if tag_count else {}
        groups = {
            label: rows
            for number, rows in physical.items()
            if number != 0
            for label in labels(number, SHAPES[shape][0], names)
        }
        yield Block(shape, elements[:, tag_count:], groups)


def nodes_v4(file: GmshFile) -> tuple[Indices, Points]:
    numbers = file.numbers("Nodes")
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _, is_parametric = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 3 + dimension * is_parametric
        tags.append(numbers.take("size", count))
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def blocks_v4(file: GmshFile) -> Iterator[Block]:
    names = file.group_names()
    physical: dict[tuple[int, int], list[int]] = {}
    for section in ("Entities", "PartitionedEntities"):
        if section in file.sections:
            physical |= entity_groups(file.numbers(section), section != "Entities")
    numbers = file.numbers("Elements")
    for _ in range(numbers.take("size", 4)[0]):
        dimension, entity, code = numbers.take("int", 3).tolist()
        count, (shape, width) = numbers.one("size"), element_type(code)
        elements = numbers.take("size", count * (1 + width)).reshape(count, 1 + width)
        groups = {
            label: np.arange(count)
            for number in physical.get((dimension, entity), [])
            for label in labels(abs(number), dimension, names)
            if number != 0
        }
        yield Block(shape, elements[:, 1:], groups)


def entity_groups(numbers: Numbers, partitioned: bool) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity)."""
    if partitioned:
        ghost_count = int(numbers.take("size", 2)[1])
        numbers.take("int", 2 * ghost_count)
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            entity, parent_dimension = numbers.one("int"), dimension
            if partitioned:
                parent_dimension = int(numbers.take("int", 2)[0])
                numbers.counted_ints()  # partitions
            numbers.take("real", 6 if dimension else 3)  # bounding box
            physical = numbers.counted_ints()
            if dimension:
                numbers.counted_ints()  # bounding entities
            # An interface between partitions carries the groups of the region that it cuts.
            if parent_dimension == dimension:
                groups[dimension, entity] = physical
    return groups
