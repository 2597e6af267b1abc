"""Continuous Lagrange elements of degree 1 or 2."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad
from skfem.quadrature import get_quadrature

from vmspod.common.arrays import Array, Indices, Sparse, slices
from vmspod.fem.mesh import Domain
from vmspod.fem.quadrature import dense_rule

_ELEMENTS = {
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}
_POINTS_PER_BASIS = 60_000


class Space:
    """The functions of a given degree on a domain, numbered as scikit-fem numbers them."""

    def __init__(self, domain: Domain, degree: int) -> None:
        self.domain, self.degree = domain, degree
        self.mesh, self.dimension = domain.mesh, domain.dimension
        self.element = _ELEMENTS[self.dimension, degree]()
        self.dofs = skfem.assembly.Dofs(self.mesh, self.element)
        self.size = int(self.dofs.N)
        self.mapping = self.mesh.mapping()
        # Exact to degree 2m + 2, with interior points and positive weights. On tetrahedra only
        # scikit-fem's rule 7 is all three; its rules from 5 up are exact to one degree less.
        order = 2 * degree + 2 if self.dimension == 2 else 7
        self.quadrature: tuple[Array, Array] = get_quadrature(self.element, order)

    @cached_property
    def nodes(self) -> Array:
        """Where the unknowns lie (dimension, size): the vertices, then the edge midpoints."""
        if self.degree == 1:
            return self.mesh.p
        return np.hstack([self.mesh.p, self.mesh.p[:, self.domain.edges].mean(axis=1)])

    @property
    def cells(self) -> Indices:
        """The unknowns of each cell (cells, nodes): the corners, then the edges in VTK's order."""
        return self.dofs.element_dofs.T

    @cached_property
    def cell_sizes(self) -> Array:
        """h_K = (d! vol K)^(1/d)."""
        return np.abs(self.mapping.detA) ** (1 / self.dimension)

    @property
    def h(self) -> float:
        """h_K of a cell of mean volume."""
        return float(np.abs(self.mapping.detA).mean() ** (1 / self.dimension))

    @cached_property
    def mass(self) -> Sparse:
        return self.assemble(lambda u, v, _: u * v, 2 * self.degree)

    @cached_property
    def stiffness(self) -> Sparse:
        return self.assemble(lambda u, v, _: dot(grad(u), grad(v)), 2 * self.degree - 2)

    def bases(self, order: int | None = None) -> Iterator[skfem.CellBasis]:
        """scikit-fem's basis, a few thousand cells at a time: whole, it can outgrow memory."""
        rule = self.quadrature if order is None else get_quadrature(self.element, max(order, 2))
        for cells in slices(self.mesh.nelements, _POINTS_PER_BASIS // len(rule[1])):
            yield skfem.CellBasis(
                self.mesh,
                self.element,
                mapping=self.mapping,
                quadrature=rule,
                elements=np.arange(cells.start, cells.stop),
                dofs=self.dofs,
                disable_doflocs=True,
            )

    def facet_basis(self, facets: Indices, points: int | None = None) -> skfem.FacetBasis:
        """With the usual quadrature, or else a dense rule with `points` on each facet."""
        rule = None if points is None else dense_rule(self.dimension - 1, points, self.degree + 2)
        return skfem.FacetBasis(
            self.mesh,
            self.element,
            mapping=self.mapping,
            intorder=2 * self.degree + 2,
            quadrature=rule,
            facets=facets,
            dofs=self.dofs,
            disable_doflocs=True,
        )

    def assemble(
        self,
        form: Callable[..., Any],
        order: int | None = None,
        /,
        **coefficients: Callable[[Array], Array],
    ) -> Sparse:
        """The matrix of form(u, v, w). Each coefficient is a function of x, found as w.NAME.

        A form that is a polynomial of a known `order` needs fewer quadrature points.
        """

        def on(basis: skfem.CellBasis) -> Sparse:
            x = np.asarray(basis.global_coordinates())
            values = {name: coefficient(x) for name, coefficient in coefficients.items()}
            return skfem.BilinearForm(form).assemble(basis, **values)

        return add_up(map(on, self.bases(order)))

    def facet_dofs(self, facets: Indices) -> Indices:
        return self.dofs.get_facet_dofs(facets).flatten()

    def shape_values(self, local_points: Array) -> Array:
        """The shape functions (functions, points) at points of the reference cell."""
        count = len(self.element.doflocs)
        return np.array([self.element.lbasis(local_points, i)[0] for i in range(count)])

    def shape_gradients(self, local_points: Array) -> Array:
        """Their reference gradients (functions, dimension, points)."""
        count = len(self.element.doflocs)
        return np.array([self.element.lbasis(local_points, i)[1] for i in range(count)])


def add_up(matrices: Iterable[Sparse]) -> Sparse:
    """The sum of many sparse matrices, in time proportional to their entries."""
    pieces = [matrix.tocoo() for matrix in matrices]
    data, rows, columns = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("data", "row", "col")
    )
    return sp.csr_matrix((data, (rows, columns)), shape=pieces[0].shape)
