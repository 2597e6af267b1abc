"""The quadrature of a forcing or a flux, refined until the formula's integral settles.

The elements' own rule misses a source that is much narrower than a cell. So its integral over each
cell is compared with that of a finer rule, and most formulas keep the usual one.

A formula Σ_k g_k(t) c_k(x) has its features in fixed places. The cells there are subdivided until
each summand of each c_k settles, so that a broad source hides no narrow one. The features of any
other formula may move, so all cells get a dense rule.

A feature can escape if no point of the finer rule touches it. One that moves can also escape if it
is absent at the three times of the survey, or if it is weak and lies outside the sample of a large
mesh. `dns.quadrature_points` replaces all this with one dense rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product
from math import factorial, prod

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from vmspod.base.arrays import Array, Indices, largest, slices
from vmspod.base.errors import VmspodError
from vmspod.dns.data import Data
from vmspod.fem.patches import CellPatch, FacetPatch, cell_patches
from vmspod.fem.space import Rule, Space
from vmspod.formulas.field import Field
from vmspod.formulas.separation import separated, summands

# Errors are the sum over cells of the change in each cell's integral, over the integral of |f|.
_ERROR_IN_PLACE = 5e-4  # above this, a fixed feature is refined
_ERROR_IN_MOTION = 0.02  # the same for one that may move, which costs far more
_UNSETTLED = 0.2  # above this at the finest affordable rule, the case is refused
# A cell is subdivided until it changes by less. For a smooth formula that is so little that the
# loads stay smooth functions of the parameters, as their interpolation needs.
_SETTLED = {"smooth": 1e-11, "piecewise": 1e-5}

_POINTS_IN_SURVEY = 200_000  # in all cells together
_POINTS_IN_SEARCH = 2_000_000  # the same, while a formula is zero at all of them
_POINTS_IN_REFINEMENT = 400_000  # in all the cells of one level of subdivision
_POINTS_IN_MOTION = 10_000_000  # in all cells together, with a dense rule
_SURVEY_POINTS_IN_A_CELL = 1000
_DENSE_POINTS = (60, 250, 1000, 4000)  # in each cell
_POINTS_AT_ONCE = 20_000

_IRRATIONALS = np.sqrt([2.0, 3.0, 5.0])
_REFERENCE_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}

# Some cells or facets with their rule, which is None for the usual one
Group = tuple[Indices, Rule | None]


def forcing_patches(
    space: Space, data: Data, field: Field, cells: Indices | None = None
) -> list[CellPatch]:
    """Return the quadrature of `field`, a component of the forcing, on all cells or on `cells`."""
    patches = []
    for some, rule in _groups(space, data, field, None):
        some = some if cells is None else np.intersect1d(some, cells)
        if len(some):
            patches += cell_patches(space, rule, some)
    return patches


def flux_patches(
    space: Space, data: Data, field: Field, facets: Indices, within: Indices | None = None
) -> list[FacetPatch]:
    """Return the quadrature of the flux `field` on its `facets`, or on those of them `within`."""
    patches = []
    for some, rule in _groups(space, data, field, tuple(facets)):
        some = some if within is None else np.intersect1d(some, within)
        if len(some):
            patches.append(FacetPatch(space, some, rule))
    return patches


def is_refined(space: Space, data: Data) -> bool:
    """Return True if the forcing or a flux of `data` is too narrow for the usual quadrature."""
    if data.load_points is not None:
        return False
    groups = [group for field in data.forcing for group in _groups(space, data, field, None)]
    for flux in data.fluxes:
        for field in flux.values:
            groups += _groups(space, data, field, tuple(flux.facets))
    return any(rule is not None for _, rule in groups)


def _groups(space: Space, data: Data, field: Field, facets: tuple[int, ...] | None) -> list[Group]:
    """Choose the rules for `field` on `facets`, or on the cells if that is None."""
    numbers = np.arange(space.mesh.nelements) if facets is None else np.array(facets)
    dimension = space.dimension - (facets is not None)
    if dimension and data.load_points is not None:
        return [(numbers, dense_rule(dimension, data.load_points, space.degree + 2))]
    if not (dimension and data.survey_times and field.expression.symbols - {"t"}):
        return [(numbers, None)]
    exact = data.exact if facets is None else None
    chosen = _settled(space, field, facets, data.survey_times[:3], exact)
    return [(numbers[some], rule) for some, rule in chosen]


@lru_cache(maxsize=8)
def _settled(
    space: Space,
    field: Field,
    facets: tuple[int, ...] | None,
    times: tuple[float, ...],
    exact: tuple[Field, ...] | None,
) -> list[Group]:
    """Survey `field`, and return groups of places in the list of cells or of `facets`."""
    simplices = _Simplices.of(space, facets)
    terms = separated(field.expression)
    if terms is not None and exact is None:
        parts = dict.fromkeys(part for c in terms.values() for part in summands(c))
        shapes = [replace(field, expression=part) for part in parts]
        groups, error = _subdivided(simplices, shapes) if shapes else ([], 0.0)
    else:
        when = np.array(times[:1] if field.steady else times)
        # A forcing that is derived from the exact solution may cancel to rounding errors.
        sizes = [largest(u.probed(space.domain.centroids, when)) for u in exact or ()]
        rounding = 1e-9 * max(sizes, default=0) / times[0] * simplices.volumes.sum()
        groups, error = _made_dense(simplices, field, when, rounding, space.degree + 2)
    if error > _UNSETTLED:
        raise VmspodError(
            f"{field.label}: it is too narrow to be integrated on this mesh. The finest quadrature "
            f"still changes its integral by {error:.0%}. Refine the mesh, or choose the number of "
            "points in each cell with dns.quadrature_points"
        )
    return groups or [(np.arange(simplices.count), None)]


@dataclass(frozen=True)
class _Simplices:
    """Cells or facets, by their `vertices` (corners, simplices), with the usual `rule` on them."""

    points: Array
    vertices: Indices
    volumes: Array
    rule: Rule

    @classmethod
    def of(cls, space: Space, facets: tuple[int, ...] | None) -> "_Simplices":
        mesh = space.mesh
        if facets is None:
            volumes = space.cell_sizes**space.dimension / factorial(space.dimension)
            return cls(mesh.p, mesh.t, volumes, space.quadrature)
        volumes = space.facet_basis(np.array(facets)).dx.sum(axis=1)
        rule = get_quadrature(mesh.brefdom, 2 * space.degree + 2)
        return cls(mesh.p, mesh.facets[:, list(facets)], volumes, rule)

    @property
    def count(self) -> int:
        return len(self.volumes)

    @property
    def dimension(self) -> int:
        return len(self.vertices) - 1

    def rule_size(self, level: int) -> int:
        return len(self.rule[1]) << self.dimension * level

    def subdivided_rule(self, level: int) -> Rule:
        """Return the usual rule on each piece of a simplex whose edges are halved `level` times."""
        corners = _pieces(self.dimension, level)
        points, weights = self.rule
        inside = np.einsum("kcp,cq->kpq", corners, _barycentric(points))
        count = corners.shape[2]  # all pieces have the same volume
        return inside.reshape(self.dimension, -1), np.tile(weights / count, count)

    def integrals(
        self, fields: Sequence[Field], times: Array, rule: Rule, some: Indices | None = None
    ) -> tuple[Array, Array]:
        """Integrate f and |f| over each of `some` simplices, with a row for each field and time."""
        some = np.arange(self.count) if some is None else some
        barycentric = _barycentric(rule[0])
        weights = rule[1] / rule[1].sum()
        results = np.empty((2, len(fields) * len(times), len(some)))
        for block in slices(len(some), max(1, _POINTS_AT_ONCE // len(weights))):
            corners = self.points[:, self.vertices[:, some[block]]]
            points = (corners.mT @ barycentric).reshape(len(corners), -1)
            values = np.vstack([field.probed(points, times) for field in fields])
            values = values.reshape(len(values), -1, len(weights))
            results[:, :, block] = values @ weights, np.abs(values) @ weights
        signed, absolute = results * self.volumes[some]
        return signed, absolute

    def around(self, values: Array) -> Array:
        """Return the largest of `values` among the simplices that share a vertex with each."""
        at_vertices = np.zeros(self.points.shape[1])
        for corner in self.vertices:
            np.maximum.at(at_vertices, corner, values)
        return at_vertices[self.vertices].max(axis=0)


def _subdivided(simplices: _Simplices, shapes: Sequence[Field]) -> tuple[list[Group], float]:
    """Subdivide simplices until the steady `shapes` settle. Return the groups and the error left.

    There are no groups if the usual rule will do.
    """
    no_time = np.zeros(1)
    level = 1
    affordable = min(_POINTS_IN_SURVEY / simplices.count, _SURVEY_POINTS_IN_A_CELL)
    while simplices.rule_size(level + 1) <= affordable:
        level += 1
    usual, usual_sizes = simplices.integrals(shapes, no_time, simplices.rule)
    integrals, sizes = simplices.integrals(shapes, no_time, simplices.subdivided_rule(level))
    # A shape that is zero at all points so far may still have a spot between them.
    most = _POINTS_IN_SEARCH / simplices.count
    while not sizes.any(axis=1).all() and simplices.rule_size(level + 1) <= most:
        level += 1
        integrals, sizes = simplices.integrals(shapes, no_time, simplices.subdivided_rule(level))
    changes = np.abs(integrals - usual)
    if _shares(changes, np.maximum(sizes, usual_sizes)).sum() <= _ERROR_IN_PLACE:
        return [], 0.0

    has_jumps = any(shape.is_piecewise or shape.expression.sources() for shape in shapes)
    settled = _SETTLED["piecewise" if has_jumps else "smooth"]
    is_seen = sizes.any(axis=1, keepdims=True)
    errors = earlier = _shares(changes, np.where(is_seen, sizes, usual_sizes))
    levels = np.where(errors > settled, level, 0)
    while True:
        level += 1
        # A peak that one cell has found may reach into the next, between that one's points.
        needs = np.maximum(errors, simplices.around(errors * (errors > _ERROR_IN_MOTION)) / 2)
        if has_jumps:  # two rules may then agree by chance
            needs, earlier = np.maximum(needs, earlier / 2), errors
        count = min((needs > settled).sum(), _POINTS_IN_REFINEMENT // simplices.rule_size(level))
        if not count:
            break
        some = np.argsort(-needs, kind="stable")[:count]
        rule = simplices.subdivided_rule(level)
        finer, sizes[:, some] = simplices.integrals(shapes, no_time, rule, some)
        changes[:, some] = np.abs(finer - integrals[:, some])
        integrals[:, some] = finer
        errors = _shares(changes, sizes)
        levels[some[errors[some] > settled]] = level
    rules = {k: simplices.subdivided_rule(k) if k else None for k in np.unique(levels).tolist()}
    return [(np.flatnonzero(levels == k), rule) for k, rule in rules.items()], errors.sum()


def _made_dense(
    simplices: _Simplices, field: Field, times: Array, rounding: float, degree: int
) -> tuple[list[Group], float]:
    """Find the first dense rule that agrees with the next. Return its group and the error left.

    There is no group if the usual rule will do. An integral below `rounding` counts as zero.
    """
    dimension = simplices.dimension
    ladder = [count for count in _DENSE_POINTS if count >= 3 * simplices.rule_size(0)]
    affordable = min(_POINTS_IN_SURVEY / len(times) / simplices.count, _SURVEY_POINTS_IN_A_CELL)
    count = max([ladder[0], *(count for count in ladder if count <= affordable)])

    # Of a large mesh, only a sample is surveyed, with the cells in which |f| is largest.
    centroid = np.full((dimension, 1), 1 / (dimension + 1)), np.ones(1)
    sizes = simplices.integrals([field], times, centroid)[1].sum(axis=0)
    half = _POINTS_IN_SURVEY // (2 * len(times) * count)
    some = np.arange(simplices.count)
    if len(some) > 2 * half:
        some = np.union1d(np.argsort(sizes)[-half:], some[:: len(some) // half])
    elsewhere = np.delete(sizes, some).sum()

    def error(coarse: tuple[Array, Array], fine: tuple[Array, Array]) -> float:
        size = elsewhere + max(coarse[1].sum(), fine[1].sum())
        return float(np.abs(coarse[0] - fine[0]).sum() / size) if size > rounding else 0.0

    def dense(count: int) -> tuple[Rule, tuple[Array, Array]]:
        rule = dense_rule(dimension, count, degree)
        return rule, simplices.integrals([field], times, rule, some)

    rule, integrals = dense(count)
    usual = simplices.integrals([field], times, simplices.rule, some)
    if error(usual, integrals) <= _ERROR_IN_MOTION:
        return [], 0.0
    while True:
        finer_rule, finer = dense(4 * count)
        left = error(integrals, finer)
        is_last = 4 * count > min(_DENSE_POINTS[-1], _POINTS_IN_MOTION / simplices.count)
        if left <= _ERROR_IN_MOTION or is_last:
            return [(np.arange(simplices.count), rule)], left
        count, rule, integrals = 4 * count, finer_rule, finer


def _shares(changes: Array, sizes: Array) -> Array:
    """Return each simplex's largest change, as a share of that shape's whole integral of |f|."""
    totals = sizes.sum(axis=1, keepdims=True)
    return (changes / np.where(totals > 0, totals, np.inf)).max(axis=0)


def _barycentric(points: Array) -> Array:
    return np.vstack([1 - points.sum(axis=0), points])


@cache
def _pieces(dimension: int, level: int) -> Array:
    """Return the corners (dimension, corners, pieces) of the subdivided reference simplex."""
    mesh = _REFERENCE_MESHES[dimension].init_refdom().refined(level)
    return mesh.p[:, mesh.t]


def dense_rule(dimension: int, count: int, degree: int) -> Rule:
    """Build a rule with `count` nearly equal weights that is exact up to `degree`.

    A Gauss rule, even on subdivided cells, has its points in rows, and a thin front passes between
    them. The points of a Kronecker sequence fill a cell evenly as seen from any direction.
    """
    in_cube = np.outer(_IRRATIONALS[:dimension], np.arange(count) + 0.5) % 1
    # The gaps between sorted uniform numbers are uniform on the simplex.
    points = np.diff(np.sort(in_cube, axis=0), axis=0, prepend=0)

    powers = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    monomials = np.array([np.prod(points.T**p, axis=1) for p in powers])
    integrals = np.array([prod(map(factorial, p)) / factorial(sum(p) + dimension) for p in powers])
    equal = np.full(count, 1 / (factorial(dimension) * count))
    least_change = np.linalg.lstsq(monomials, integrals - monomials @ equal)[0]
    return points, equal + least_change
