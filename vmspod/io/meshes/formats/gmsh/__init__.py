"""Gmsh 2 and 4 meshes.

meshio's reader keeps one physical group of each entity, fails when some entities have none,
confuses equal names of different dimensions, and loops over version 2's elements in Python.
"""

from dataclasses import replace
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.io.meshes.blocks import Block, RawMesh, gathered, indices_of_tags
from vmspod.io.meshes.formats.gmsh.layouts import blocks_v2, blocks_v4, nodes_v2, nodes_v4
from vmspod.io.meshes.formats.gmsh.sections import GmshFile, split_sections
from vmspod.io.meshes.formats.skfem_groups import PREFIX, with_skfem_groups

SAVED_ALL = (
    "a group with no elements (with SaveAll, Gmsh's format 2.2 gives every element the physical "
    "tag 0: save it without SaveAll, or in format 4.1)"
)


def read_gmsh(path: Path) -> RawMesh:
    """The elements of a text or binary file, with their physical groups."""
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
    """The names and numbers of the groups of a version 2 file that has put no element in any."""
    if file.version >= 3 or any(block.groups for block in blocks):
        return {}
    names = file.group_names()
    numbers = [str(number) for _, number in names]
    return dict.fromkeys([*names.values(), *numbers], SAVED_ALL)
