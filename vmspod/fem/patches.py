"""Integrals against the test functions, patch by patch.

They equal scikit-fem's linear forms, but a patch stays in cache while it is evaluated at many
times, and a large mesh never holds all its quadrature points at once.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.space import Rule, Space
from vmspod.formulas.field import Field, Samples

_POINTS_PER_PATCH = 20_000
_KEPT_VALUES = 12_000_000
_KEPT_POINTS = 500_000
_WORTH_COMPILING = 8  # patches


class CellPatch:
    """The quadrature on some cells: the first point of each cell, then the second, and so on."""

    def __init__(self, space: Space, cells: Indices, rule: Rule) -> None:
        self._points: Array | None = None
        self.space = space
        self.cells = cells
        self._local_points, self._local_weights = rule
        self._cell_nodes = space.dofs.element_dofs.take(cells, axis=1).astype(np.intp)
        self.scales = np.abs(space.mapping.detA[cells])  # of each cell's volume
        self.shapes = space.shape_values(self._local_points)  # (functions, points of a cell)
        self.tests = self.shapes * self._local_weights

    @property
    def points(self) -> Array:
        """The quadrature points (dimension, points)."""
        if self._points is not None:
            return self._points
        mapping = self.space.mapping
        shifts = self._local_points.T @ mapping.A.take(self.cells, axis=2)
        return (shifts + mapping.b[:, None, self.cells]).reshape(self.space.dimension, -1)

    def keep_points(self) -> None:
        """Compute `points` once for all later uses."""
        self._points = self.points
        self._points.flags.writeable = False

    @property
    def weights(self) -> Array:
        """The quadrature weight of each point."""
        return np.outer(self._local_weights, self.scales).ravel()

    @cached_property
    def nodes(self) -> Indices:
        """The nodes whose test functions reach these cells."""
        return np.unique(self._cell_nodes)

    @cached_property
    def shape_gradients(self) -> Array:
        """The gradients (functions, dimension, points of a cell) on the reference cell."""
        return self.space.shape_gradients(self._local_points)

    @cached_property
    def to_local(self) -> Array:
        """The inverse of each cell's Jacobian (local, global, cells)."""
        return self.space.mapping.invA.take(self.cells, axis=2)

    @cached_property
    def metric(self) -> Array:
        """The products (local, local, cells) of the gradients of the local coordinates."""
        to_local = self.space.mapping.invA.take(self.cells, axis=2)
        return np.asarray(np.einsum("kxc,lxc->klc", to_local, to_local))

    def values(self, function: Array) -> Array:
        """Return a scalar finite element function at the points."""
        return (self.shapes.T @ function.take(self._cell_nodes)).ravel()

    def integrate(self, values: Array, drift: Array | None = None) -> Array:
        """Return (f, v + drift·∇v) for each test function v of `nodes`. `local` gives `drift`."""
        by_cell = values.reshape(-1, len(self.cells))
        integrals = self.tests @ by_cell
        if drift is not None:
            for gradients, component in zip(self._test_gradients, drift, strict=True):
                integrals += gradients @ (by_cell * component)
        return self._assembly @ integrals.ravel()

    def gradients(self, function: Array) -> Array:
        """Return the gradient (dimension, points) of a scalar finite element function."""
        local = self.shape_gradients.transpose(1, 2, 0) @ function.take(self._cell_nodes)
        return np.einsum("kic,kqc->iqc", self.to_local, local).reshape(len(local), -1)

    def along(self, drift: Array, function: Array) -> Array:
        """Return drift·∇ of a scalar finite element function. `local` gives `drift`."""
        local = self.shape_gradients.transpose(1, 2, 0) @ function.take(self._cell_nodes)
        return np.asarray((drift * local).sum(axis=0).ravel())

    def integrate_gradients(self, vectors: Array) -> Array:
        """Return (g, ∇v) for each test function v of `nodes`, from g (dimension, points)."""
        integrals = (self._test_gradients @ self.local(vectors)).sum(axis=0)
        return self._assembly @ integrals.ravel()

    def local(self, vectors: Array) -> Array:
        """Express `vectors` (dimension, points) in the coordinates of the reference cell."""
        by_cell = vectors.reshape(len(vectors), -1, len(self.cells))
        return np.einsum("kic,iqc->kqc", self.to_local, by_cell)

    @cached_property
    def _test_gradients(self) -> Array:
        return (self.shape_gradients * self._local_weights).transpose(1, 0, 2)

    @cached_property
    def _assembly(self) -> Sparse:
        """Scales integrals over the reference cell, and adds up those of each test function."""
        rows = np.searchsorted(self.nodes, self._cell_nodes.ravel())
        scales = np.tile(self.scales, len(self.shapes))
        return sp.csc_matrix((scales, rows, np.arange(len(rows) + 1)))


class FacetPatch:
    """The quadrature on a set of facets: the usual one, or else `rule`."""

    def __init__(self, space: Space, facets: Indices, rule: Rule | None = None) -> None:
        basis = space.facet_basis(facets, rule)
        self.points: Array = np.asarray(basis.global_coordinates()).reshape(space.dimension, -1)
        self.normals: Array = np.asarray(basis.normals).reshape(space.dimension, -1)
        self.weights: Array = basis.dx.ravel()
        self.nodes, positions = np.unique(basis.element_dofs, return_inverse=True)
        entries = np.array([np.asarray(v) * basis.dx for (v,) in basis.basis])
        rows = np.broadcast_to(positions.reshape(*entries.shape[:2], 1), entries.shape)
        columns = np.broadcast_to(np.arange(basis.dx.size).reshape(basis.dx.shape), entries.shape)
        self._matrix = sp.csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())))

    def integrate(self, values: Array) -> Array:
        """Return <q, v> for each test function v of `nodes`, from the values of q at the points."""
        return self._matrix @ values


class SampledCells:
    """Patches, each with a field at its points. The samples are kept if they are small enough."""

    def __init__(self, patches: list[CellPatch], field: Field) -> None:
        self._patches = patches
        self._field = field
        values = len(patches) * _POINTS_PER_PATCH * (3 + len(field.coefficients))
        self._keeps_samples = values <= _KEPT_VALUES
        self._kept: dict[CellPatch, Samples] = {}

    def __iter__(self) -> Iterator[tuple[CellPatch, Samples]]:
        large = len(self._patches) >= _WORTH_COMPILING
        for patch in self._patches:
            samples = self._kept.get(patch) or Samples(self._field, patch.points, fast=large)
            if self._keeps_samples:
                self._kept[patch] = samples
            yield patch, samples


def cell_patches(
    space: Space, rule: Rule | None = None, cells: Indices | None = None
) -> list[CellPatch]:
    """Divide the cells into compact patches, which share few nodes and mostly miss a front.

    They have the space's own quadrature, or else `rule`. They cover the mesh, or else `cells`.
    """
    is_usual = rule is None and (cells is None or len(cells) == space.mesh.nelements)
    if is_usual and space.mesh.nelements * len(space.quadrature[1]) <= _KEPT_POINTS:
        return list(_kept_patches(space))
    cells = np.arange(space.mesh.nelements) if cells is None else cells
    return _new_patches(space, rule or space.quadrature, cells)


@lru_cache(maxsize=2)
def _kept_patches(space: Space) -> list[CellPatch]:
    """Keep the patches of a small mesh, since each of its many cases needs them several times."""
    patches = _new_patches(space, space.quadrature, np.arange(space.mesh.nelements))
    for patch in patches:
        patch.keep_points()
    return patches


def _new_patches(space: Space, rule: Rule, cells: Indices) -> list[CellPatch]:
    count = min(ceil(len(cells) * len(rule[1]) / _POINTS_PER_PATCH), len(cells))
    return [CellPatch(space, some, rule) for some in _divided(cells, space.domain.centroids, count)]


def _divided(cells: Indices, centroids: Array, parts: int) -> list[Indices]:
    """Divide `cells` into equal `parts`, by cutting across the longest direction repeatedly."""
    if parts == 1:
        return [np.sort(cells)]
    direction = np.ptp(centroids[:, cells], axis=1).argmax()
    cells = cells[np.argsort(centroids[direction, cells], kind="stable")]
    first = parts // 2
    cut = len(cells) * first // parts
    return _divided(cells[:cut], centroids, first) + _divided(cells[cut:], centroids, parts - first)
