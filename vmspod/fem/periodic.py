"""Pairs of parts that match under a translation, and the nodes that they make one."""

from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about
from vmspod.fem.space import Space
from vmspod.io.meshes.geometry import place

Pairs = tuple[tuple[str, str], ...]  # the names of parts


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
        """For each node, the sum of `values` (nodes) over the nodes that are one with it."""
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
    """The same object for all cases on a space, so that they can share what follows from it."""
    return Periodicity(space, pairs)


def _matches(what: str, here: Array, there: Array, shift: Array, tolerance: float) -> Indices:
    """The row of `there` at each row of `here` + `shift`. Every row of both must have its match."""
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
