"""Integrals of many functions at once against the test functions, patch by patch.

They equal scikit-fem's linear forms, but a patch stays in cache while it is evaluated at many
times, and a large mesh never holds all its quadrature points at once.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from vmspod.arrays import Array, Indices, apply, slices
from vmspod.fem.space import Space
from vmspod.formulas.field import Field, Samples

_POINTS_PER_PATCH = 20_000
_KEPT_VALUES = 12_000_000


class CellPatch:
    """The quadrature on a run of cells. Values have the shape (functions, points)."""

    def __init__(self, space: Space, cells: slice) -> None:
        self.space, self.cells = space, cells
        self._cell_dofs = np.ascontiguousarray(space.dofs.element_dofs[:, cells].T)
        self.dofs, positions = np.unique(self._cell_dofs, return_inverse=True)
        self._positions = positions.ravel()
        self._shapes = space.shape_values(space.quadrature[0])

    @property
    def points(self) -> Array:
        mapping, local_points = self.space.mapping, self.space.quadrature[0]
        by_cell = mapping.A[:, :, self.cells].transpose(0, 2, 1) @ local_points
        return (by_cell + mapping.b[:, self.cells, None]).reshape(self.space.dimension, -1)

    @property
    def weights(self) -> Array:
        return np.outer(
            np.abs(self.space.mapping.detA[self.cells]), self.space.quadrature[1]
        ).ravel()

    def values(self, functions: Array) -> Array:
        """Finite element functions (functions, unknowns) at the points."""
        by_cell = functions.take(self._cell_dofs, axis=1).reshape(-1, len(self._shapes))
        return (by_cell @ self._shapes).reshape(len(functions), -1)

    def integrate(self, values: Array, drift: Array | None = None) -> Array:
        """(f, v + drift·∇v) for each row f of `values` and each test function v of `dofs`."""
        local_points, weights = self.space.quadrature
        by_cell = values.reshape(len(values), -1, len(weights))
        local = by_cell @ (self._shapes * weights).T
        if drift is not None:
            gradients = self.space.shape_gradients(local_points) * weights
            inverse = self.space.mapping.invA[:, :, self.cells]
            local_drift = np.einsum("kic,icq->kcq", inverse, drift.reshape(-1, *by_cell.shape[1:]))
            for k, component in enumerate(local_drift):
                local += (by_cell * component) @ gradients[:, k].T
        local *= np.abs(self.space.mapping.detA[self.cells, None])
        return np.array([np.bincount(self._positions, row.ravel()) for row in local])


class FacetPatch:
    """The quadrature on a set of facets."""

    def __init__(self, space: Space, facets: Indices) -> None:
        basis = space.facet_basis(facets)
        self.points: Array = np.asarray(basis.global_coordinates()).reshape(space.dimension, -1)
        self.dofs, positions = np.unique(basis.element_dofs, return_inverse=True)
        entries = np.array([np.asarray(v) * basis.dx for (v,) in basis.basis])
        rows = np.broadcast_to(positions.reshape(*entries.shape[:2], 1), entries.shape)
        columns = np.broadcast_to(np.arange(basis.dx.size).reshape(basis.dx.shape), entries.shape)
        self._matrix = sp.csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())))

    def integrate(self, values: Array) -> Array:
        """<q, v> for each row q of `values` and each test function v of `dofs`."""
        return apply(self._matrix, values)


class SampledCells:
    """Patches, each with a field at its points. The samples are kept if they are small enough."""

    def __init__(self, patches: list[CellPatch], field: Field) -> None:
        self._patches, self._field = patches, field
        values = len(patches) * _POINTS_PER_PATCH * (3 + len(field.coefficients))
        self._keep, self._kept = values <= _KEPT_VALUES, dict[CellPatch, Samples]()

    def __iter__(self) -> Iterator[tuple[CellPatch, Samples]]:
        for patch in self._patches:
            samples = self._kept.get(patch) or Samples(self._field, patch.points)
            if self._keep:
                self._kept[patch] = samples
            yield patch, samples


def cell_patches(space: Space) -> list[CellPatch]:
    length = _POINTS_PER_PATCH // len(space.quadrature[1])
    return [CellPatch(space, cells) for cells in slices(space.mesh.nelements, length)]
