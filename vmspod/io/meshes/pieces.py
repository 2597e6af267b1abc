"""Make one mesh of a file's pieces, such as those of a parallel run.

`merged` puts the pieces one after another, and `joined_nodes` finds the nodes that they share. A
patch is a set of cells that shared nodes connect. Nodes at one place become one node if they are in
different patches. Within a patch they are the two sides of a slit, and stay apart.

A piece may also hold ghosts, which are copies of a neighbour's cells and nodes. A solver need not
keep their values up to date, so those of the piece that owns them count.

A slit that cuts the domain in two, or that runs between two pieces, looks like a seam and is
closed.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import (
    Block,
    RawMesh,
    check_indices,
    gathered,
    nodes_in,
    rows_by_number,
)
from vmspod.io.meshes.geometry import ROUNDING, first_at_same_place, node_tolerances

# Rounding can give the copies of one node different coordinates, but only this many.
MAX_ROUNDED_COPIES = 8

FLAGS = "vtkGhostType"  # the name of VTK's point and cell data
DUPLICATE_BIT = 1


def merged(pieces: list[RawMesh]) -> RawMesh:
    """Put `pieces` one after another. Their common nodes stay repeated until `joined_nodes`.

    Pieces of a lower dimension are boundaries, which bring no nodes or point data of their own.
    """
    for piece in pieces:
        check_indices(piece.points, piece.blocks)
    if len(pieces) == 1:
        return pieces[0]
    dimension = max(piece.dimension for piece in pieces)
    whole = concatenated([piece for piece in pieces if piece.dimension == dimension])
    for piece in pieces:
        if piece.dimension < dimension:
            whole = with_boundary(whole, piece)
    return whole


def concatenated(pieces: list[RawMesh]) -> RawMesh:
    """Make one mesh of pieces of one dimension. If all have the same points, keep those once."""
    pieces = list(_numbered_in_turn(pieces))
    first = replace(pieces[0], is_in_pieces=len(pieces) > 1)
    if all(np.array_equal(piece.points, first.points) for piece in pieces):
        return replace(first, blocks=[block for piece in pieces for block in piece.blocks])
    blocks = []
    offset = 0
    for piece in pieces:
        blocks += renumbered(piece.blocks, offset + np.arange(len(piece.points)))
        offset += len(piece.points)
    point_data = {
        name: np.concatenate([piece.point_data[name] for piece in pieces])
        for name in first.point_data
        if all(name in piece.point_data for piece in pieces)
    }
    points = np.concatenate([piece.points for piece in pieces])
    sizes = tuple(len(piece.points) for piece in pieces)
    return replace(first, points=points, blocks=blocks, point_data=point_data, piece_sizes=sizes)


def _numbered_in_turn(pieces: list[RawMesh]) -> Iterator[RawMesh]:
    """Number the cells of each piece after those of the pieces before it."""
    count = 0
    for piece in pieces:
        blocks = [
            block if block.numbers is None else replace(block, numbers=count + block.numbers)
            for block in piece.blocks
        ]
        yield replace(piece, blocks=blocks)
        count = 1 + max(
            [count, *(b.numbers.max(initial=0) for b in blocks if b.numbers is not None)]
        )


def with_boundary(whole: RawMesh, boundary: RawMesh) -> RawMesh:
    """Add the elements of `boundary` to `whole`, or only a note if they lie off its nodes."""
    from scipy.spatial import KDTree

    if np.array_equal(boundary.points, whole.points):
        return replace(whole, blocks=whole.blocks + boundary.blocks)
    distances, nearest = KDTree(whole.points).query(boundary.points)
    if np.any(distances > ROUNDING * np.abs(whole.points).max()):
        note = "Left out a block of lower dimension whose nodes are not the mesh's."
        return replace(whole, notes=(*whole.notes, note))
    return replace(whole, blocks=whole.blocks + renumbered(boundary.blocks, nearest))


def joined_nodes(raw: RawMesh) -> Indices:
    """Return for each node the lowest node that it is joined with, which may be itself.

    Unless the format is known to come `in_patches`, the file's connections are taken as meant,
    and only a file in which no two cells share a node is joined.
    """
    points = raw.points
    cells = gathered(raw.cells)
    used = nodes_in(cells, len(points))
    unchanged = np.arange(len(points))
    shares_nodes = len(used) < sum(block.nodes.size for block in cells)
    if shares_nodes and not raw.in_patches:
        return unchanged
    patch = patches(cells, len(points))
    if np.all(patch[used] == patch[used[0]]):
        return unchanged
    # A writer that subdivides each cell makes patches of one size for each kind of cell. With more
    # sizes than that, each piece of the file counts as one patch, so a cut within it is a slit.
    patch_sizes = np.unique(patch[used], return_counts=True)[1]
    if raw.piece_sizes and len(set(patch_sizes)) > len(cells):
        patch = np.repeat(np.arange(len(raw.piece_sizes)), raw.piece_sizes)

    place = places(points, cells)
    slit_places = places_repeated_within_a_patch(place, patch)
    on_slit = np.isin(place, slit_places)
    links = [np.column_stack([unchanged, place])[~on_slit]]
    if on_slit.any():
        links.append(links_along_slits(cells, place, patch, on_slit))
    first = first_connected(np.concatenate(links), len(points))
    return first if len(np.unique(first[used])) < len(used) else unchanged


def renumbered(blocks: list[Block], new_node: Indices) -> list[Block]:
    """Return `blocks` with each node k replaced by `new_node[k]`."""
    return [replace(block, nodes=new_node[block.nodes]) for block in blocks]


def first_connected(links: Indices, count: int) -> Indices:
    """Return for each of `count` nodes the lowest that a chain of `links` (links, 2) leads to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    _, component = connected_components(graph, directed=False)
    return np.unique(component, return_index=True)[1][component]


def patches(cells: list[Block], node_count: int) -> Indices:
    """Return for each node the first node of its patch."""
    links = [
        np.column_stack([block.nodes[:, 0], column])
        for block in cells
        for column in block.nodes.T[1:]
    ]
    return first_connected(np.concatenate(links), node_count)


def places(points: Array, cells: list[Block]) -> Indices:
    """Return for each node the first node that lies at the same place, up to rounding."""
    from scipy.spatial import KDTree

    exact = first_at_same_place(points)
    distinct = np.unique(exact[np.isfinite(points).all(axis=1)])
    elements = [exact[block.nodes] for block in cells]
    tolerance = node_tolerances(points, elements, ROUNDING)[distinct]
    distances, neighbours = KDTree(points[distinct]).query(
        points[distinct], MAX_ROUNDED_COPIES, distance_upper_bound=tolerance.max()
    )
    rows, columns = np.nonzero(distances <= tolerance[:, None])
    links = distinct[np.column_stack([rows, neighbours[rows, columns]])]
    return first_connected(links, len(points))[exact]


def places_repeated_within_a_patch(place: Indices, patch: Indices) -> Indices:
    """List the places at which one patch has several nodes. Both arguments are (nodes,)."""
    pairs, counts = np.unique(place * len(place) + patch, return_counts=True)
    return pairs[counts > 1] // len(place)


def links_along_slits(
    cells: list[Block], place: Indices, patch: Indices, on_slit: np.ndarray
) -> Indices:
    """Pair the nodes (links, 2) on the same side of a slit, where it passes between patches.

    The cells around two such nodes have a facet in common that is not on the slit.
    """
    surroundings: dict[int, set[int]] = {int(node): set() for node in np.flatnonzero(on_slit)}
    for block in cells:
        for cell, column in np.argwhere(on_slit[block.nodes]):
            nodes = block.nodes[cell]
            surroundings[block.nodes[cell, column]].update(place[nodes[~on_slit[nodes]]])
    slit_nodes = np.flatnonzero(on_slit)
    links = []
    for rows in rows_by_number(place[slit_nodes]).values():
        for one, other in combinations(slit_nodes[rows], 2):
            if patch[one] != patch[other] and surroundings[one] & surroundings[other]:
                links.append((one, other))
    return np.array(links, np.int64).reshape(-1, 2)


def ghost_cells(block: Block) -> NDArray[np.bool_]:
    """Return for each cell of `block` whether it is a ghost."""
    flags = block.data.get(FLAGS, np.zeros(len(block.nodes)))
    return (flags.ravel().astype(np.int64) & DUPLICATE_BIT) != 0


def ghost_nodes(grid: RawMesh) -> NDArray[np.bool_]:
    """Return for each node whether it is marked as a ghost, or only ghost cells have it."""
    is_ghost = np.zeros(len(grid.points), bool)
    for block in grid.cells:
        is_ghost[block.nodes[ghost_cells(block)]] = True
    if is_ghost.any():
        for block in grid.cells:
            is_ghost[block.nodes[~ghost_cells(block)]] = False
    return is_ghost | (grid.point_data.get(FLAGS, np.zeros(len(is_ghost))).ravel() != 0)


def with_owners_values(grid: RawMesh, names: Collection[str]) -> RawMesh:
    """Return `grid` with the owners' values in the ghosts, for the arrays `names`."""
    if FLAGS not in grid.point_data and not any(FLAGS in block.data for block in grid.blocks):
        return grid
    check_indices(grid.points, grid.blocks)
    point_data = dict(grid.point_data)
    blocks = list(grid.blocks)
    for name in names:
        if name in point_data:
            point_data[name] = point_data[name][_owners(grid.points, ghost_nodes(grid))]
        blocks = _with_owners_cell_data(blocks, grid.points, name)
    return replace(grid, blocks=blocks, point_data=point_data)


def out_of_groups(grid: RawMesh) -> RawMesh:
    """Return `grid` with its ghost cells out of its groups, since they belong to its neighbours."""
    blocks = []
    for block in grid.blocks:
        is_ghost = ghost_cells(block)
        if block.groups and is_ghost.any():
            groups = {name: rows[~is_ghost[rows]] for name, rows in block.groups.items()}
            block = replace(block, groups=groups)
        blocks.append(block)
    return replace(grid, blocks=blocks)


def _with_owners_cell_data(blocks: list[Block], points: Array, name: str) -> list[Block]:
    holders = {index: block for index, block in enumerate(blocks) if name in block.data}
    if not holders:
        return blocks
    centres = np.concatenate([points[block.corners].mean(axis=1) for block in holders.values()])
    owners = _owners(centres, np.concatenate([ghost_cells(block) for block in holders.values()]))
    values = np.concatenate([block.data[name] for block in holders.values()])[owners]
    result = list(blocks)
    for index, block in holders.items():
        own = values[: len(block.nodes)]
        values = values[len(own) :]
        result[index] = replace(block, data=block.data | {name: own})
    return result


def _owners(places: Array, is_ghost: NDArray[np.bool_]) -> Indices:
    """Return for each ghost the non-ghost at the same place, and for all others their own index."""
    from scipy.spatial import KDTree

    owners = np.arange(len(places))
    ghosts = np.flatnonzero(is_ghost)
    owned = np.flatnonzero(~is_ghost)
    if len(ghosts) and len(owned):
        distances, nearest = KDTree(places[owned]).query(places[ghosts], k=2)
        # The second condition keeps a ghost with no owner from a neighbour in a very fine mesh.
        is_copy = distances[:, 0] <= ROUNDING * np.abs(places).max()
        is_copy &= distances[:, 0] <= distances[:, 1] / 100
        owners[ghosts[is_copy]] = owned[nearest[is_copy, 0]]
    return owners
