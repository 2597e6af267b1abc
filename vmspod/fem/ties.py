"""Unknowns that follow from others: those across a periodic pair, and those through a slip wall.

A function that meets these conditions is u = C u. The matrix C keeps the free and the fixed
unknowns, and makes each tied one from the free ones. Test functions meet the conditions too, so
A u = b becomes CᵀA C u = Cᵀb, and only the free rows of that are equations.

Snapshots and modes meet these conditions, so a ROM needs nothing more.

The two parts of a periodic pair must have the same nodes and facets after one translation. In 3D,
quadrilateral faces must also number their vertices in the same order on both parts, as an extruded
mesh does, or they are split along different diagonals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.errors import VmspodError, about
from vmspod.fem.space import Space
from vmspod.io.meshes.geometry import place

Pairs = tuple[tuple[str, str], ...]  # the names of parts

_CORNER = np.radians(75)  # a wall that turns by less is a coarse mesh of a curve, for all we know
_PARALLEL = 1e-3  # the angle that rounding in a file can leave between two walls in one plane


class Periodicity:
    """What some pairs of parts make of a space.

    `originals` has, for each node, the first of the nodes that are one with it. A corner of a box
    can have eight. `images` has, for each facet, the one across from it, or else -1.
    """

    def __init__(self, space: Space, pairs: Pairs) -> None:
        self.space = space
        self.images: Indices = np.full(space.mesh.facets.shape[1] if pairs else 0, -1)
        self.originals: Indices = np.arange(space.node_count)
        links = []
        for k, pair in enumerate(pairs):
            with about(f"problem.periodic[{k}]"):
                links.append(self._join(*pair))
        self.facets: Indices = np.flatnonzero(self.images >= 0)
        if links:
            here, there = np.hstack(links)
            graph = sp.coo_matrix((np.ones(len(here)), (here, there)), 2 * (space.node_count,))
            groups = connected_components(graph, directed=False)[1]
            self.originals = np.unique(groups, return_index=True)[1][groups]

    def summed(self, values: Array) -> Array:
        """Sum `values` (nodes) over each group of identified nodes, and give each node its sum."""
        return np.bincount(self.originals, values)[self.originals].astype(float)

    def _join(self, first: str, second: str) -> Indices:
        """Note the images of two parts' facets, and return the pairs (2, nodes) of their nodes."""
        space = self.space
        domain = space.domain
        facets = [domain.parts[first], domain.parts[second]]
        for name, own in zip((first, second), facets, strict=True):
            if not len(own) or not np.isin(own, space.mesh.boundary_facets()).all():
                raise VmspodError(f"'{name}' is not a part of the boundary")
            if (self.images[own] >= 0).any():
                raise VmspodError(f"'{name}' is in an earlier pair already")
        if len(np.intersect1d(facets[0], facets[1])):
            raise VmspodError(f"'{first}' and '{second}' share facets; name two opposite parts")

        here, there = (space.facet_nodes(own) for own in facets)
        # Vertices come first, so a message names one that the mesh file has.
        points = [space.nodes[:, nodes].T for nodes in (here, there)]
        middles = [domain.facet_midpoints(own).T for own in facets]
        shift = points[1].min(axis=0) - points[0].min(axis=0)
        tolerance = domain.rounding(np.concatenate(facets))
        with about(f"'{first}' and '{second}' do not match under the shift {place(shift[None])}"):
            matches = _matches("node", points[0], points[1], shift, tolerance)
            images = facets[1][_matches("facet", middles[0], middles[1], shift, tolerance)]

        facing = np.vecdot(space.normals(facets[0]), space.normals(images))
        if facing.max() > 0:
            raise VmspodError(
                f"'{first}' and '{second}' face the same way at "
                f"{place(middles[0][[facing.argmax()]])}, so what leaves one cannot enter the other"
            )
        self.images[facets[0]] = images
        self.images[images] = facets[0]
        return np.array([here, there[matches]])


@lru_cache(maxsize=4)
def periodicity(space: Space, pairs: Pairs) -> Periodicity:
    """Return one `Periodicity` for all cases on `space`, so that they share what follows."""
    return Periodicity(space, pairs)


def _matches(what: str, here: Array, there: Array, shift: Array, tolerance: float) -> Indices:
    """Find the row of `there` at each row of `here` + `shift`. Raise if a row has no match."""
    from scipy.spatial import KDTree  # slow to import

    distances, found = KDTree(there).query(here + shift)
    back = KDTree(here).query(there - shift)[0]
    for points, gaps, way in ((here, distances, shift), (there, back, -shift)):
        if gaps.max() > tolerance:
            lonely = points[[np.argmax(gaps > tolerance)]]
            raise VmspodError(
                f"the {what} at {place(lonely)} has no partner at {place(lonely + way)}. Both "
                "parts need the same mesh, as Gmsh's `Periodic` makes it. In 3D, "
                "quadrilaterals are cut alike only if their vertices are numbered in the same order"
            )
    return found


@dataclass(frozen=True)
class Wall:
    """Some facets in one plane, and its unit normal."""

    facets: Indices
    normal: Array


def flat_walls(space: Space, facets: Indices) -> list[Wall]:
    """Return the pieces between the corners of some facets. Raise if one of them is not flat."""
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
    """Fit a plane to all vertices of `facets`. Rounding tilts it less than a single facet."""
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
    """Yield groups of nodes on the same `walls`, with an orthonormal basis (k, d) of normals."""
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


class Ties:
    """u[tied] = weights @ u, for the matrix C. With none tied, no method changes or copies."""

    def __init__(self, matrix: Sparse) -> None:
        self.tied: Indices = np.flatnonzero(matrix.diagonal() == 0)
        self.weights = matrix[self.tied]
        self._transposed = matrix.T.tocsr() if len(self.tied) else None

    @property
    def matrix(self) -> Sparse:
        """C itself."""
        return (
            sp.identity(self.weights.shape[1]) if self._transposed is None else self._transposed.T
        )

    def spread(self, u: Array) -> None:
        """Replace u with C u, for one function (unknowns) or several (rows, unknowns)."""
        if len(self.tied):
            u[..., self.tied] = (self.weights @ u.T).T

    def gathered(self, forces: Array) -> Array:
        """Return Cᵀb, for one vector (unknowns) or several (rows, unknowns)."""
        return forces if self._transposed is None else (self._transposed @ forces.T).T

    def on_trials(self, matrix: Sparse) -> Sparse:
        """Return A C."""
        return matrix.tocsr() if self._transposed is None else matrix @ self._transposed.T.tocsr()

    def on_tests(self, matrix: Sparse) -> Sparse:
        """Return CᵀA."""
        return matrix.tocsr() if self._transposed is None else self._transposed @ matrix

    def folded(self, matrix: Sparse) -> Sparse:
        """Return CᵀA C."""
        return self.on_tests(self.on_trials(matrix))

    def unfolded(self, matrix: Sparse) -> Sparse:
        """Return C A Cᵀ, for a matrix A that acts as the inverse of a folded one."""
        return (
            matrix if self._transposed is None else self._transposed.T @ matrix @ self._transposed
        )


def copying(sources: Indices) -> Sparse:
    """Return the matrix that gives entry i the value of entry sources[i]."""
    count = len(sources)
    return sp.csr_matrix((np.ones(count), sources, np.arange(count + 1)), shape=(count, count))


def ties_of(periodic: Periodicity, walls: Sequence[Wall], free_nodes: Indices) -> Ties:
    """Build the ties on `free_nodes`. Other nodes have Dirichlet data that meet the conditions."""
    space = periodic.space
    if not (walls or len(periodic.facets)):
        return _no_ties(space.size)
    sources = np.arange(space.node_count)
    sources[free_nodes] = periodic.originals[free_nodes]
    matrix = copying(space.unknowns_at(sources))
    for nodes, normals in nodes_by_normals(periodic, walls):
        nodes = np.intersect1d(nodes, free_nodes)
        on_nodes = sp.csr_matrix((np.ones(len(nodes)), (nodes, nodes)), 2 * (space.node_count,))
        change = _sliding(normals) - np.eye(space.components)
        matrix = matrix + sp.kron(change, on_nodes, format="csr") @ matrix
    matrix.eliminate_zeros()
    return Ties(matrix)


@lru_cache(maxsize=8)
def _no_ties(size: int) -> Ties:
    return Ties(copying(np.arange(size)))


def _sliding(normals: Array) -> Array:
    """Return C at one node, where normals @ u = 0. It ties the components nearest to them."""
    count, dimension = normals.shape
    tied, free = np.split(qr(normals, mode="r", pivoting=True)[1], [count])
    matrix = np.zeros((dimension, dimension))
    matrix[free, free] = 1
    matrix[np.ix_(tied, free)] = -np.linalg.solve(normals[:, tied], normals[:, free])
    return matrix
