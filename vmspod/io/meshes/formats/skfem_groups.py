"""The named boundaries and subdomains that scikit-fem saves as cell data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.io.meshes.blocks import Block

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


def with_skfem_groups(block: Block, data: Mapping[str, NDArray[Any]]) -> list[Block]:
    """The block with its subdomains, and a block of facets for each boundary."""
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
