"""Connect cells that a file stores apart: the pieces of a parallel run, or a viewer's patches.

A patch is a set of cells that shared nodes connect. Nodes at one place become one node if they
are in different patches. Within a patch they are the two sides of a slit, and stay apart.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.io.meshes.blocks import Block, RawMesh, gathered, nodes_in, rows_by_number
from vmspod.io.meshes.geometry import ROUNDING, first_at_same_place, node_tolerances

# Rounding can give the copies of one node different coordinates, but only this many.
MAX_ROUNDED_COPIES = 8


def joined_nodes(raw: RawMesh) -> Indices:
    """(nodes,): for each node, the lowest of the nodes that it is joined with, or else itself.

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
    """The blocks with each node k replaced by `new_node[k]`."""
    return [replace(block, nodes=new_node[block.nodes]) for block in blocks]


def first_connected(links: Indices, count: int) -> Indices:
    """(count,): for each node, the lowest that a chain of `links` (links, 2) leads to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    _, component = connected_components(graph, directed=False)
    return np.unique(component, return_index=True)[1][component]


def patches(cells: list[Block], node_count: int) -> Indices:
    """(nodes,): the first node of each node's patch."""
    links = [
        np.column_stack([block.nodes[:, 0], column])
        for block in cells
        for column in block.nodes.T[1:]
    ]
    return first_connected(np.concatenate(links), node_count)


def places(points: Array, cells: list[Block]) -> Indices:
    """(nodes,): the first node that lies where each one does, up to rounding."""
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
    """The places at which one patch has several nodes. Both arguments are (nodes,)."""
    pairs, counts = np.unique(place * len(place) + patch, return_counts=True)
    return pairs[counts > 1] // len(place)


def links_along_slits(
    cells: list[Block], place: Indices, patch: Indices, on_slit: np.ndarray
) -> Indices:
    """(links, 2): where a slit passes from patch to patch, the nodes on the same side of it.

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
