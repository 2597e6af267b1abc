"""Groups from cell data: the integer markers of VTK and XDMF files, and scikit-fem's bit masks."""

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
from vmspod.io.meshes.pieces import with_owners_values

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

PREFIX = "skfem:"
# Bit k of a cell's value says whether its k-th facet is in the boundary.
FACETS: dict[str, tuple[str, list[tuple[int, ...]]]] = {
    "triangle": ("line", [(0, 1), (1, 2), (0, 2)]),
    "quad": ("line", [(0, 1), (1, 2), (2, 3), (0, 3)]),
    "tetra": ("triangle", [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]),
    "hexahedron": (
        "quad",
        [(0, 4, 7, 3), (0, 3, 2, 1), (0, 1, 5, 4), (3, 7, 6, 2), (4, 5, 6, 7), (1, 2, 6, 5)],
    ),
}


def with_markers(raw: RawMesh, names: GroupNames) -> RawMesh:
    """Return `raw` with its integer cell data as groups, and with notes on how to name those.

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
    """Map each group to its rows. `all_arrays` are the markers of all blocks of this dimension."""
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
    """Return Gmsh's names, which meshio keeps as field data `name: [number, dimension]`."""
    pairs = {name: np.ravel(value) for name, value in raw.field_data.items()}
    return {
        (int(pair[1]), int(pair[0])): name
        for name, pair in pairs.items()
        if pair.size == 2 and pair.dtype.kind in "iu"
    }


def integer_arrays(data: CellData) -> dict[str, Indices]:
    """Select the arrays that can be markers: one integer a cell, and no writer's bookkeeping."""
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
    """Choose the array whose numbers name groups with no prefix."""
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


def with_skfem_groups(block: Block, data: Mapping[str, NDArray[Any]]) -> list[Block]:
    """Return `block` with scikit-fem's subdomains, then a block of facets for each boundary."""
    groups = dict(block.groups)
    boundaries = []
    for array, values in data.items():
        if not array.startswith(PREFIX) or values.size != len(block.nodes):
            continue
        kind, _, name = array.removeprefix(PREFIX).partition(":")
        if kind == "s":
            groups[name] = np.flatnonzero(values)
        elif kind == "b" and block.shape in FACETS:
            shape, corners = FACETS[block.shape]
            bits = (values.astype(np.int64).reshape(-1, 1) >> np.arange(len(corners))) & 1
            cells, sides = np.nonzero(bits)
            facets = block.nodes[cells[:, None], np.array(corners)[sides]]
            boundaries.append(Block(shape, facets, {name: np.arange(len(facets))}))
    return [replace(block, groups=groups), *boundaries]
