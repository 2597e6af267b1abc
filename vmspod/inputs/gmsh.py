"""Gmsh 2 and 4 meshes.

meshio's reader keeps one physical group of each entity, fails when some entities have none,
confuses equal names of different dimensions, and loops over version 2's elements in Python.
"""

from pathlib import Path

import numpy as np

from vmspod.arrays import Indices
from vmspod.errors import VmspodError
from vmspod.inputs.blocks import Block, RawMesh
from vmspod.inputs.gmsh_layouts import blocks_v2, blocks_v4, nodes_v2, nodes_v4
from vmspod.inputs.gmsh_sections import split_sections
from vmspod.inputs.skfem_groups import PREFIX, with_skfem_groups
from vmspod.inputs.text import without_bom

TETRA10_TO_VTK = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]


def is_gmsh(path: Path) -> bool:
    """ANSYS meshes have the same suffix, so the content decides."""
    with path.open("rb") as file:
        start = without_bom(file.read(4096)).lstrip()
    return start.startswith((b"$MeshFormat", b"$Comments"))


def read_gmsh(path: Path) -> RawMesh:
    file = split_sections(path.read_bytes())
    if 2 <= file.version < 3:
        (tags, points), blocks = nodes_v2(file), list(blocks_v2(file))
    elif file.version in (4.0, 4.1):
        (tags, points), blocks = nodes_v4(file), list(blocks_v4(file))
    else:
        raise VmspodError(f"Gmsh format {file.version:g} is not supported. Save it as 4.1 or 2.2")
    order = np.argsort(tags)
    tags = tags[order]
    if len(repeated := tags[1:][tags[1:] == tags[:-1]]):
        raise VmspodError(f"node {repeated[0]} is defined twice")
    blocks = [with_node_indices(block, tags, order) for block in blocks]
    if len(blocks) == 1:
        blocks = with_skfem_groups(blocks[0], file.element_values(PREFIX))
    return RawMesh(points, blocks)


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
