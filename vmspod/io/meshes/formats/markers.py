"""Groups from integer cell data, which is how VTK, VTU and XDMF files mark their boundaries."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Indices
from vmspod.io.meshes.blocks import (
    Block,
    GroupNames,
    RawMesh,
    labels,
    rows_by_number,
    whole_numbers,
)
from vmspod.io.meshes.formats.skfem_groups import PREFIX, with_skfem_groups
from vmspod.io.meshes.ghosts import with_owners_values

# What common writers call their markers, most trusted first.
USUAL_NAMES = (
    "gmsh:physical",
    "CellEntityIds",
    "name_to_read",
    "medit:ref",
    "cell_tags",
    "ObjectId",
)
# An array with more values than this numbers the cells instead of grouping them.
MAX_GROUPS = 10_000

CellData = Mapping[str, NDArray[Any]]


def with_markers(raw: RawMesh, names: GroupNames) -> RawMesh:
    """The mesh with its integer cell data as groups, and notes on how to name those.

    Where the facets have several integer arrays, their groups are called `ARRAY:NUMBER`. The
    bare number then belongs to the array with a usual name, if there is one.
    """
    raw = with_owners_values(raw, {name for b in raw.blocks for name in integer_arrays(b.data)})
    blocks = [block for block in raw.blocks if len(block.nodes)]
    arrays_by_dimension: dict[int, set[str]] = defaultdict(set)
    for block in blocks:
        arrays_by_dimension[block.dimension].update(integer_arrays(block.data))
    marked = []
    for block in blocks:
        groups = block.groups | marker_groups(block, arrays_by_dimension[block.dimension], names)
        marked += with_skfem_groups(replace(block, groups=groups), block.data)
    notes = naming_notes(arrays_by_dimension[raw.dimension - 1])
    return replace(raw, blocks=marked, notes=raw.notes + notes)


def marker_groups(block: Block, all_arrays: set[str], names: GroupNames) -> dict[str, Indices]:
    """The rows of each group. `all_arrays` are the markers of all blocks of this dimension."""
    groups: dict[str, Indices] = {}
    for array, numbers in integer_arrays(block.data).items():
        members = rows_by_number(numbers)
        if len(members) > MAX_GROUPS:
            continue
        for number, rows in members.items():
            if array == "gmsh:physical" and number == 0:
                continue
            if array == main_array(all_arrays):
                groups |= dict.fromkeys(labels(number, block.dimension, names), rows)
            if len(all_arrays) > 1:
                groups[f"{array}:{number}"] = rows
    return groups


def names_in_field_data(raw: RawMesh) -> GroupNames:
    """Gmsh's names, which meshio keeps as field data of the form `name: [number, dimension]`."""
    pairs = {name: np.ravel(value) for name, value in raw.field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.size == 2 and pair.dtype.kind in "iu"
    }


def integer_arrays(data: CellData) -> dict[str, Indices]:
    """The arrays (cells,) that can be markers: one integer a cell, and no writer's bookkeeping."""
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
    """The array whose numbers name groups with no prefix."""
    if len(arrays) == 1:
        return next(iter(arrays))
    return next((name for name in USUAL_NAMES if name in arrays), None)


def naming_notes(facet_arrays: set[str]) -> tuple[str, ...]:
    notes = []
    main = main_array(facet_arrays)
    if main:
        notes.append(f"Took the numbers of the parts from the cell data '{main}'.")
    if len(facet_arrays) > 1:
        notes.append(
            f"The facets have several integer arrays ({', '.join(sorted(facet_arrays))}); "
            "name their parts as ARRAY:NUMBER."
        )
    return tuple(notes)
