"""The matrix of (β·∇u + γ u, v), which every equation has.

scikit-fem's assembly of it takes twenty times as long, since it evaluates the form for each pair of
shape functions and sorts the entries anew. Here one matrix product gives all cells' matrices.

For a velocity on linear elements the integrals have closed forms. Its mesh is another solver's, and
can have millions of cells. So these are taken a few thousand at a time, with no quadrature points.
"""

from collections.abc import Iterator
from math import factorial

import numpy as np
import scipy.sparse as sp
from skfem.quadrature import get_quadrature

from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.fem.patches import CellPatch
from vmspod.fem.space import Rule, Space

_CELLS_AT_ONCE = 8192


def advection_by_cell(patch: CellPatch, beta: Array, gamma: Array) -> Array:
    """Compute each cell's matrix (tests, trials, cells), from β and γ at the patch's points."""
    coefficients = np.concatenate([patch.local(beta), gamma.reshape(1, -1, len(patch.cells))])
    trials = np.concatenate([patch.shape_gradients, patch.shapes[:, None]], axis=1)
    integrands = np.einsum("iq,jkq->ijkq", patch.tests, trials)
    return np.tensordot(integrands, coefficients * patch.scales, 2)


class Advection:
    """Assembles that matrix on a whole space, again and again, as a nonlinear equation needs it.

    Unless a `rule` is given, the quadrature is exact if β is a function of the space, and γ a
    derivative of one.
    """

    def __init__(self, space: Space, rule: Rule | None = None) -> None:
        self._space = space
        if rule is None and space.dimension < 3:
            rule = get_quadrature(space.element, max(3 * space.degree - 1, 2))
        rule = rule or space.quadrature
        self.patch = CellPatch(space, np.arange(space.mesh.nelements), rule)

        # The matrix's pattern, and the entry of it to which each entry of a cell's matrix adds.
        nodes = space.dofs.element_dofs.astype(np.intp)
        pairs = (nodes[:, None] * space.node_count + nodes[None]).ravel()
        entries, self._entry_of = np.unique(pairs, return_inverse=True)
        pattern = sp.csr_matrix((np.ones(len(entries)), np.divmod(entries, space.node_count)))
        self._pattern = space.for_each_component(pattern)

    def values(self, w: Array) -> Array:
        """Return a function of the space at the quadrature points (components, points)."""
        return np.array([self.patch.values(u) for u in w.reshape(-1, self._space.node_count)])

    def gradients(self, w: Array) -> Array:
        """Return the gradients of `w` at the quadrature points (components, dimension, points)."""
        return np.array([self.patch.gradients(u) for u in w.reshape(-1, self._space.node_count)])

    def matrix(self, beta: Array, gamma: Array) -> Sparse:
        """Return the matrix for β (dimension, points) and γ (points), on each component."""
        return self._assembled(advection_by_cell(self.patch, beta, gamma))

    def weighted_mass(self, gamma: Array, drift: Array | None = None) -> Sparse:
        """Return the matrix of (γ u, v + drift·∇v). `CellPatch.local` gives `drift`."""
        patch = self.patch
        scaled = gamma.reshape(-1, len(patch.cells)) * patch.scales
        by_cell = (patch.tests[:, None] * patch.shapes) @ scaled
        if drift is not None:
            integrands = np.einsum("ikq,jq->ijkq", patch.shape_gradients, patch.tests)
            by_cell += np.tensordot(integrands, drift * scaled, 2)
        return self._assembled(by_cell)

    def _assembled(self, by_cell: Array) -> Sparse:
        values = np.tile(np.bincount(self._entry_of, by_cell.ravel()), self._space.components)
        pattern = self._pattern
        return sp.csr_matrix((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _cells(space: Space) -> Iterator[tuple[Indices, Array, Array]]:
    """Yield corners (corners, cells), volumes, and hats' gradients (corners, dimension, cells)."""
    for mapping in space.mappings(_CELLS_AT_ONCE):
        inverse = mapping.invA
        gradients = np.concatenate([-inverse.sum(axis=0, keepdims=True), inverse])
        volumes = np.abs(mapping.detA) / factorial(space.dimension)
        yield space.mesh.t[:, mapping.tind].astype(np.intp), volumes, gradients


def divergence_moments(space: Space, u: Array) -> tuple[Array, Array, float]:
    """Return (div u, q) and the integral of q for each vertex's hat function q, and ‖∇u‖²."""
    components = u.reshape(space.components, -1)
    moments, integrals = np.zeros((2, space.node_count))
    square = 0.0
    for corners, volumes, gradients in _cells(space):
        slopes = np.einsum("ikc,kjc->ijc", components.take(corners, axis=1), gradients)
        square += np.sum(slopes**2, axis=(0, 1)) @ volumes
        shares = np.tile(volumes / len(corners), len(corners))
        np.add.at(moments, corners.ravel(), shares * np.tile(np.trace(slopes), len(corners)))
        np.add.at(integrals, corners.ravel(), shares)
    return moments, integrals, square


class LinearConvection:
    """Gives the matrix of (w·∇u + u div w / 2, v) for any w, on the pattern of the mass matrix."""

    def __init__(self, space: Space) -> None:
        self._space = space
        count = space.node_count
        mass = space.mass
        mass.sort_indices()
        self._entries = int(mass.indptr[count])
        rows = np.repeat(np.arange(count), np.diff(mass.indptr[: count + 1]))
        pairs = rows * count + mass.indices[: self._entries]
        # The entry to which each entry of a cell's matrix adds
        self._entry_of = [
            np.searchsorted(pairs, corners[:, None] * count + corners).astype(np.int32).ravel()
            for corners, _, _ in _cells(space)
        ]

    def __call__(self, w: Array) -> Sparse:
        space = self._space
        size = space.dimension + 1
        unit_mass = (1 + np.eye(size)) / (size * (size + 1))  # of a cell of volume 1
        values = np.zeros(self._entries)
        for (corners, volumes, slopes), entries in zip(_cells(space), self._entry_of, strict=True):
            at_corners = w.reshape(space.components, -1).take(corners, axis=1)
            along = np.einsum("dkc,jdc->kjc", at_corners, slopes * volumes)  # w_k·∇φ_j
            local = np.tensordot(unit_mass, along, 1) + unit_mass[:, :, None] * np.trace(along) / 2
            np.add.at(values, entries, local.ravel())
        mass = space.mass
        values = np.tile(values, space.components)
        return sp.csr_matrix((values, mass.indices, mass.indptr), shape=mass.shape)
