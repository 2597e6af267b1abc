"""Groups from integer cell data, which is how VTK, VTU and XDMF files mark their boundaries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.arrays import Indices
from vmspod.inputs.blocks import Block, GroupNames, labels, rows_by_number, whole_numbers
from vmspod.inputs.skfem_groups import PREFIX, with_skfem_groups

# What common writers call their markers, most trusted first.
USUAL_NAMES = ("gmsh:physical", "CellEntityIds", "name_to_read", "medit:ref", "cell_tags")
# An array with more values than this numbers the cells instead of grouping them.
MAX_GROUPS = 10_000

CellData = Mapping[str, NDArray[Any]]


def with_markers(
    blocks: list[tuple[Block, CellData]], names: GroupNames
) -> tuple[list[Block], tuple[str, ...]]:
    """The blocks with their cell data as groups, and notes on how to name those.

    Where the facets have several integer arrays, their groups are called `ARRAY:NUMBER`. The
    bare number then belongs to the array with a usual name, if there is one.
    """
    markers = [integer_arrays(data) if len(block.nodes) else {} for block, data in blocks]
    arrays: dict[int, set[str]] = {block.dimension: set() for block, _ in blocks}
    for (block, _), found in zip(blocks, markers, strict=True):
        arrays[block.dimension].update(found)
    marked = []
    for (block, data), found in zip(blocks, markers, strict=True):
        groups, rivals = dict(block.groups), arrays[block.dimension]
        for array, numbers in found.items():
            members = rows_by_number(numbers)
            if len(members) > MAX_GROUPS:
                continue
            for number, rows in members.items():
                if (array, number) == ("gmsh:physical", 0):
                    continue
                if array == main_array(rivals):
                    groups |= dict.fromkeys(labels(number, block.dimension, names), rows)
                if len(rivals) > 1:
                    groups[f"{array}:{number}"] = rows
        marked += with_skfem_groups(Block(block.shape, block.nodes, groups), data)
    return marked, naming_notes(arrays.get(max(arrays, default=0) - 1, set()))


def integer_arrays(data: CellData) -> dict[str, Indices]:
    found: dict[str, Indices] = {}
    for name, values in data.items():
        is_bookkeeping = name.startswith(("vtk", PREFIX)) or (
            name == "gmsh:geometrical" and "gmsh:physical" in data
        )
        if is_bookkeeping or values.size != len(values):
            continue
        if values.dtype.kind in "iu" or (name in USUAL_NAMES and whole_numbers(values)):
            found[name] = values.astype(np.int64).ravel()
    return found


def main_array(arrays: set[str]) -> str | None:
    if len(arrays) == 1:
        return next(iter(arrays))
    return next((name for name in USUAL_NAMES if name in arrays), None)


def naming_notes(facet_arrays: set[str]) -> tuple[str, ...]:
    notes = []
    if main := main_array(facet_arrays):
        notes.append(f"Took the numbers of the parts from the cell data '{main}'.")
    if len(facet_arrays) > 1:
        notes.append(
            f"The facets have several integer arrays ({', '.join(sorted(facet_arrays))}); "
            "name their parts as ARRAY:NUMBER."
        )
    return tuple(notes)
