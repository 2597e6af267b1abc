"""A mesh as its file gives it: points, and blocks of elements of any shape and dimension."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, counted
from vmspod.io.failures import damaged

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
# VTK's numbers for the linear, the quadratic and the Lagrange cells of each shape.
CELL_TYPES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "polygon": (7,),
    "tetra": (10, 24, 71),
    "pyramid": (14, 27, 37, 74),
    "wedge": (13, 26, 31, 32, 73),
    "hexahedron": (11, 12, 25, 29, 33, 72),
}
SHAPE_OF_TYPE = {code: shape for shape, codes in CELL_TYPES.items() for code in codes}


@dataclass(frozen=True)
class Block:
    """Elements of one shape and order. A row of `nodes` has the corners first, in VTK's order."""

    shape: str
    nodes: Indices
    groups: dict[str, Indices] = field(default_factory=dict)  # name or number -> rows
    data: dict[str, NDArray[Any]] = field(default_factory=dict)  # cell data, a row each
    numbers: Indices | None = None  # of the file's cell that each row is, or is a piece of

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : SHAPES[self.shape][1]]


@dataclass(frozen=True)
class RawMesh:
    """The nodes and the elements of all dimensions, with any values that the file gives them."""

    points: Array  # (nodes, 2 or 3)
    blocks: list[Block]
    notes: tuple[str, ...] = ()  # a sentence for each conversion so far
    in_patches: bool = False  # whether the format's writers repeat nodes between neighbours
    piece_sizes: tuple[int, ...] = ()  # the nodes of each piece, if it was merged from several
    is_in_pieces: bool = False  # whether it was merged, from pieces that may repeat cells
    empty_groups: dict[str, str] = field(default_factory=dict)  # name -> why, for messages
    point_data: dict[str, NDArray[Any]] = field(default_factory=dict)  # a row for each node
    field_data: dict[str, NDArray[Any]] = field(default_factory=dict)  # about the whole mesh
    # If nodes were added to split its cells: the sparse matrix that gives them from the others.
    centres: Any = None

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self.blocks if len(block.nodes)), default=0)

    @property
    def cells(self) -> list[Block]:
        """The blocks of the highest dimension. The others mark boundaries and points."""
        dimension = self.dimension
        return [block for block in self.blocks if block.dimension == dimension]


def taken(block: Block, rows: Indices) -> Block:
    """Return these `rows` of a block, which may repeat, with their groups and data."""
    return replace(
        block,
        nodes=block.nodes[rows],
        groups={name: np.flatnonzero(np.isin(rows, own)) for name, own in block.groups.items()},
        data={name: values[rows] for name, values in block.data.items()},
        numbers=None if block.numbers is None else block.numbers[rows],
    )


def segments(polylines: Block) -> Block:
    """Cut each polyline into straight lines between its successive nodes, each with its data."""
    count = polylines.nodes.shape[1] - 1
    if count < 2:
        return polylines
    ends = np.stack([polylines.nodes[:, :-1], polylines.nodes[:, 1:]], axis=2).reshape(-1, 2)
    data = {name: np.repeat(values, count, axis=0) for name, values in polylines.data.items()}
    return Block("line", ends, data=data)


def shape_of(cell_type: str) -> str:
    """Return the shape of a meshio or XDMF cell type, such as 'tetra10' or 'Triangle_6'."""
    word = re.sub(r"_?\d+$", "", cell_type.lower())
    shape = SYNONYMS.get(word, word)
    if shape not in SHAPES:
        raise VmspodError(
            f"cells of type '{cell_type}' are not supported. Use triangles, quads, polygons, "
            "tetrahedra, hexahedra, wedges or pyramids"
        )
    return shape


def shape_of_type(cell_type: int) -> str:
    """Return the shape of one of VTK's numbered cell types."""
    if cell_type not in SHAPE_OF_TYPE:
        raise VmspodError(
            f"cells of VTK type {cell_type} are not supported. Split them with ParaView's "
            "Tetrahedralize filter, and save the result as VTU"
        )
    return SHAPE_OF_TYPE[cell_type]


def node_count(cell_type: str) -> int:
    """Return the number of nodes of a meshio or XDMF cell type, or 0 for a polygon."""
    digits = "".join(filter(str.isdigit, cell_type))
    if digits:
        return int(digits)
    _, corners = SHAPES[shape_of(cell_type)]
    return corners or 0


def as_indices(values: NDArray[Any]) -> Indices:
    """Convert `values` to int64. Some files hold indices as floats, which must then be whole."""
    if values.dtype.kind == "f" and not whole_numbers(values):
        raise VmspodError("the cells hold node indices that are not whole numbers")
    return np.asarray(values, dtype=np.int64)


def whole_numbers(values: NDArray[Any]) -> bool:
    """Return True if all `values` are integers that a float64 holds exactly."""
    return bool(np.all((np.abs(values) < np.float64(2**53)) & (values == np.round(values))))


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise VmspodError(f"the mesh has {count:,} cells; the limit is {MAX_CELLS:,}")


def check_indices(points: Array, blocks: list[Block]) -> None:
    """Refuse elements with too few nodes, or with nodes that do not exist."""
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise VmspodError(f"the points have shape {points.shape}, not 2 or 3 coordinates each")
    for block in blocks:
        if block.nodes.shape[1] < (SHAPES[block.shape][1] or 3):
            raise damaged(f"its {block.shape} cells have {block.nodes.shape[1]} nodes")
        missing = block.nodes[(block.nodes < 0) | (block.nodes >= len(points))]
        if len(missing):
            raise VmspodError(
                f"a cell uses node index {missing[0]}, which is out of range for "
                f"{counted(len(points), 'node')}"
            )


def nodes_in(blocks: list[Block], count: int) -> Indices:
    """List, ascending, those of the `count` nodes that `blocks` use."""
    is_used = np.zeros(count, bool)
    for block in blocks:
        is_used[block.nodes] = True
    return np.flatnonzero(is_used)


def indices_of_tags(wanted: Indices, tags: Indices) -> Indices:
    """Find the positions of `wanted` in `tags`, the file's node numbers in any order."""
    order = np.argsort(tags)
    ascending = tags[order]
    repeated = ascending[1:][ascending[1:] == ascending[:-1]]
    if len(repeated):
        raise VmspodError(f"node {repeated[0]} is defined twice")
    unknown = wanted[~np.isin(wanted, tags)]
    if len(unknown):
        raise VmspodError(f"an element uses node {unknown[0]}, which is not defined")
    has_no_gaps = len(tags) and ascending[-1] - ascending[0] == len(tags) - 1
    if has_no_gaps:  # the usual case, which needs no search
        return order[wanted - ascending[0]]
    return order[np.searchsorted(ascending, wanted)]


def labels(number: int, dimension: int, names: GroupNames) -> list[str]:
    """List what a group may be called: its name, and its number unless another has that name."""
    own = [names[dimension, number]] if (dimension, number) in names else []
    taken = any(key[0] == dimension and name == str(number) for key, name in names.items())
    return own if taken else [*own, str(number)]


def rows_by_number(numbers: Indices) -> dict[int, Indices]:
    """Map each distinct number to the positions at which it occurs."""
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def gathered(blocks: Iterable[Block]) -> list[Block]:
    """Join `blocks` into one for each shape and order. Groups are kept, and cell data dropped."""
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
