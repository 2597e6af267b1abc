"""The flat pieces of a slip wall, and the nodes that lie on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError
from vmspod.fem.periodic import Periodicity
from vmspod.fem.space import Space
from vmspod.io.meshes.geometry import place

_CORNER = np.radians(75)  # a wall that turns by less is a coarse mesh of a curve, for all we know
_PARALLEL = 1e-3  # the angle that rounding in a file can leave between two walls in one plane


@dataclass(frozen=True)
class Wall:
    """Some facets in one plane, and its unit normal."""

    facets: Indices
    normal: Array


def flat_walls(space: Space, facets: Indices) -> list[Wall]:
    """The pieces between the corners of some facets. Raise if one of them is not flat."""
    mesh = space.mesh
    if not np.isin(facets, mesh.boundary_facets()).all():
        raise VmspodError("this part lies inside the domain, and slip is for the boundary")
    corners = mesh.facets[:, facets]
    rows = np.broadcast_to(np.arange(len(facets)), corners.shape)
    incidence = sp.csr_matrix((np.ones(corners.size), (rows.ravel(), corners.ravel())))
    one, other = (incidence @ incidence.T >= space.dimension - 1).nonzero()  # these share a side
    normals = space.normals(facets)
    smooth = np.vecdot(normals[one], normals[other]) > np.cos(_CORNER)
    graph = sp.coo_matrix((np.ones(smooth.sum()), (one[smooth], other[smooth])))
    count, pieces = connected_components(graph, directed=False)
    return [_flat_wall(space, facets[pieces == k]) for k in range(count)]


def _flat_wall(space: Space, facets: Indices) -> Wall:
    """The plane that fits all vertices. Rounding tilts it far less than it tilts one facet."""
    points = space.mesh.p[:, np.unique(space.mesh.facets[:, facets])].T
    centred = points - points.mean(axis=0)
    normal = np.linalg.svd(centred, full_matrices=False).Vh[-1]
    heights = np.abs(centred @ normal)
    if heights.max() > space.domain.rounding(facets):
        raise VmspodError(
            f"a slip wall must be flat, but this one is curved: at "
            f"{place(points[[heights.argmax()]])} it is {heights.max():.3g} off its plane. If it "
            "has flat pieces that meet at a blunt corner, give each an entry of its own"
        )
    return Wall(facets, np.where(np.abs(normal) < 1e-13, 0, normal))


def nodes_by_normals(
    periodic: Periodicity, walls: Sequence[Wall]
) -> Iterator[tuple[Indices, Array]]:
    """Groups of nodes on the same walls, each with an orthonormal basis (k, d) of their normals."""
    if not walls:
        return
    space = periodic.space
    on_each = [periodic.originals[space.facet_nodes(wall.facets)] for wall in walls]
    nodes = np.flatnonzero(np.isin(periodic.originals, np.concatenate(on_each)))
    touches = np.column_stack([np.isin(periodic.originals[nodes], own) for own in on_each])
    normals = np.array([wall.normal for wall in walls])
    for pattern in np.unique(touches, axis=0):
        _, sizes, directions = np.linalg.svd(normals[pattern], full_matrices=False)
        yield nodes[(touches == pattern).all(axis=1)], directions[sizes > _PARALLEL]
