"""Where the points of a problem's mesh lie in the mesh that some data are on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmspod.base.arrays import Array, Indices, slices
from vmspod.base.errors import VmspodError
from vmspod.formulas.data.locator import Locator
from vmspod.formulas.data.outline import Outline
from vmspod.io.meshes.geometry import CELL_SHARE, ROUNDING, place

_POINTS_AT_ONCE = 20_000
_REMEMBERED_POINTS = 4_000_000
_NEAR_A_FACET = 1e-3  # a barycentric coordinate below this may be a zero that was rounded
_STEP_INSIDE = 1e-2  # the share of the way to a centroid by which a point leaves a facet


@dataclass(frozen=True)
class Location:
    """Places in the data's mesh. A point's value is the mean of those at its places."""

    points: Indices  # (places,): the number of the point that each belongs to
    cells: Indices  # (places,)
    barycentric: Array  # (places, d + 1)


class Overlay:
    """The mesh of some `data`, laid over the `domain` of the problem, which it must cover."""

    def __init__(self, data: Locator, domain: Locator) -> None:
        self.data = data
        self.domain = domain
        self._remembered: dict[tuple[bytes, bool], Location] = {}

    def locate(self, points: Array, has_jumps: bool) -> Location:
        """The places of `points` (points, d). The answers for the latest sets are remembered.

        If the data have jumps, a point on one gets a place in each cell of the domain around it.
        So the boundary sees only the values inside, and regions still add up to 1 where they meet.
        """
        key = (hashlib.sha1(points.tobytes(), usedforsecurity=False).digest(), has_jumps)
        location = self._remembered.pop(key, None)
        if location is None:
            location = self._beside_facets(points) if has_jumps else self._located(points)
            held = sum(len(other.cells) for other in self._remembered.values())
            while held > _REMEMBERED_POINTS:
                oldest = next(iter(self._remembered))
                held -= len(self._remembered.pop(oldest).cells)
        self._remembered[key] = location
        return location

    def _located(self, points: Array) -> Location:
        """One place for each point: its own, or else the nearest on the data's boundary."""
        cells = np.empty(len(points), int)
        places = points.copy()
        for some in slices(len(points), _POINTS_AT_ONCE):
            cells[some] = self.data.find(points[some])
            outside = some.start + np.flatnonzero(cells[some] < 0)
            if len(outside):
                cells[outside], places[outside] = self._across_the_gap(points[outside])
        return Location(np.arange(len(points)), cells, self.data.barycentric(places, cells))

    def _beside_facets(self, points: Array) -> Location:
        """As `_located`, but a point on a facet moves a little into each domain cell around it."""
        plain = self._located(points)
        near = np.flatnonzero(plain.barycentric.min(axis=1) < _NEAR_A_FACET)
        if not len(near):
            return plain
        rows, sides = self.domain.touching(points[near])
        moved = near[rows]
        steps = _STEP_INSIDE * (self.domain.centroids[sides] - points[moved])
        beside = self._located(points[moved] + steps)
        kept = np.delete(plain.points, moved)
        return Location(
            np.concatenate([kept, moved]),
            np.concatenate([plain.cells[kept], beside.cells]),
            np.concatenate([plain.barycentric[kept], beside.barycentric]),
        )

    def _across_the_gap(self, points: Array) -> tuple[Indices, Array]:
        """The nearest cells and places, for points that only rounding or a curve puts outside."""
        of_data, of_domain = self._outlines
        facets, feet = of_data.nearest(points)
        cells = of_data.cells[facets]
        sizes = np.ptp(self.data.vertices[self.data.cells[cells]], axis=1).max(axis=1)
        rounding = np.minimum(ROUNDING * np.abs(self.data.vertices).max(), CELL_SHARE * sizes)
        slack = np.maximum(of_data.slack[facets], of_domain.slack[of_domain.nearest(points)[0]])
        gaps = np.linalg.norm(feet - points, axis=1)
        excess = gaps - rounding - slack
        if excess.max() > 0:
            worst = excess.argmax()
            raise VmspodError(
                f"it does not cover the point {place(points[[worst]])}, which lies "
                f"{gaps[worst]:.3g} outside its cells. They span {_span(self.data)}, and the "
                f"problem's mesh spans {_span(self.domain)}"
            )
        return cells, feet

    @cached_property
    def _outlines(self) -> tuple[Outline, Outline]:
        return (
            Outline(self.data.vertices, self.data.cells),
            Outline(self.domain.vertices, self.domain.cells),
        )


def _span(mesh: Locator) -> str:
    used = mesh.vertices[np.unique(mesh.cells)]
    return " × ".join(f"[{axis.min():g}, {axis.max():g}]" for axis in used.T)
