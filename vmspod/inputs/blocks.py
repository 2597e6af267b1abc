"""A mesh as its file gives it: the form that every format's reader returns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.arrays import Array, Indices
from vmspod.errors import VmspodError

GroupNames = Mapping[tuple[int, int], str]  # (dimension, number) -> name

MAX_CELLS = 10_000_000

# shape -> (dimension, corners). A polygon has as many corners as nodes.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "polygon": (2, None),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}
SYNONYMS = {
    "polyvertex": "vertex",
    "curve": "line",
    "edge": "line",
    "polyline": "line",
    "tri": "triangle",
    "quadrilateral": "quad",
    "tet": "tetra",
    "tetrahedron": "tetra",
    "hex": "hexahedron",
}


@dataclass(frozen=True)
class Block:
    """Elements of one shape and order. `nodes` has a row each, in VTK's order: corners first."""

    shape: str
    nodes: Indices
    groups: dict[str, Indices] = field(default_factory=dict)  # name or number -> rows

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : SHAPES[self.shape][1]]


@dataclass(frozen=True)
class RawMesh:
    points: Array
    blocks: list[Block]
    notes: tuple[str, ...] = ()


def shape_of(cell_type: str) -> str:
    """The shape in a meshio or XDMF cell type, such as 'tetra10' or 'Triangle_6'."""
    word = re.sub(r"^vtk_lagrange_|_?\d+$", "", cell_type.lower())
    shape = SYNONYMS.get(word, word)
    if shape not in SHAPES:
        raise VmspodError(
            f"cells of type '{cell_type}' are not supported. Use triangles, quads, polygons, "
            "tetrahedra, hexahedra, wedges or pyramids"
        )
    return shape


def node_count(cell_type: str) -> int:
    digits = "".join(filter(str.isdigit, cell_type))
    return int(digits or SHAPES[shape_of(cell_type)][1] or 0)


def as_indices(values: NDArray[Any]) -> Indices:
    if values.dtype.kind == "f" and not whole_numbers(values):
        raise VmspodError("the cells hold node indices that are not whole numbers")
    return np.asarray(values, dtype=np.int64)


def whole_numbers(values: NDArray[Any]) -> bool:
    return bool(np.all((np.abs(values) < np.float64(2**53)) & (values == np.round(values))))


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise VmspodError(f"the mesh has {count:,} cells; the limit is {MAX_CELLS:,}")


def labels(number: int, dimension: int, names: GroupNames) -> list[str]:
    """What a numbered group answers to. A name that looks like a number wins over the number."""
    own = [names[dimension, number]] if (dimension, number) in names else []
    taken = any(key[0] == dimension and name == str(number) for key, name in names.items())
    return own if taken else [*own, str(number)]


def rows_by_number(numbers: Indices) -> dict[int, Indices]:
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def joined(blocks: Iterable[Block]) -> list[Block]:
    """One block for each shape and order that occurs."""
    alike = defaultdict(list)
    for block in blocks:
        if len(block.nodes):
            alike[block.shape, block.nodes.shape[1]].append(block)
    result = []
    for (shape, _), pieces in alike.items():
        rows = defaultdict(list)
        offset = 0
        for piece in pieces:
            for label, members in piece.groups.items():
                rows[label].append(members + offset)
            offset += len(piece.nodes)
        groups = {label: np.concatenate(members) for label, members in rows.items()}
        result.append(Block(shape, np.concatenate([piece.nodes for piece in pieces]), groups))
    return result
