"""Continuous Lagrange elements of degree 1 or 2, for one field or several, and their quadrature."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.models.poisson import laplace, mass
from skfem.quadrature import get_quadrature

from vmspod.base.arrays import Array, Indices, Sparse, largest, slices
from vmspod.base.layout import Layout, layout_of, unknowns_of
from vmspod.fem.mesh import Domain, simplices
from vmspod.formulas.field import Field
from vmspod.formulas.locator import Locator
from vmspod.io.meshes.cells import Cells

_ELEMENTS = {
    (1, 1): skfem.ElementLineP1,
    (1, 2): skfem.ElementLineP2,
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}
_POINTS_PER_BASIS = 60_000
_CELLS_AT_A_TIME = 200_000  # the entries of all cells at once can outgrow memory
_KEPT_BASES = 2  # a mesh that fits in this many bases keeps them, since forms are assembled often

Rule = tuple[Array, Array]  # points (dimension, count) of the reference simplex, and their weights


class Space:
    """The functions of a given degree on a domain, on nodes numbered as scikit-fem numbers them.

    A function is a vector of `size` unknowns: its first component at every node, then its second,
    and so on. The `layout` divides the components into named fields. A number stands for one field
    u with so many components.
    """

    given_mass: Sparse = None  # where no mesh gives the mass matrix
    geometry: Cells | None = None  # where the values lie on a solver's own cells

    @property
    def diagonal(self) -> Array | None:
        """(nodes) The weight of each node, if all inner products are sums with these weights."""
        return None

    def __init__(self, domain: Domain, degree: int, layout: Layout | int = 1) -> None:
        self.domain = domain
        self.degree = degree
        self.mesh = domain.mesh
        self.dimension = domain.dimension
        self.element = _ELEMENTS[self.dimension, degree]()
        self.dofs = skfem.assembly.Dofs(self.mesh, self.element)
        self.node_count = int(self.dofs.N)
        self._lay_out(layout)
        self.mapping = self.mesh.mapping()
        # Exact to degree 2m + 2, with interior points and positive weights. On tetrahedra only
        # scikit-fem's rule 7 is all three; its rules from 5 up are exact to one degree less.
        order = 7 if self.dimension == 3 else 2 * degree + 2
        self.quadrature: Rule = get_quadrature(self.element, order)

    # Fields

    def _lay_out(self, layout: Layout | int) -> None:
        self.layout = layout_of(layout)
        self.components = sum(self.layout.values())
        self.size = self.components * self.node_count
        self.weights: Array = np.ones(len(self.layout))  # of each field, in the inner products
        self._fields: dict[str, Self] = {}

    @property
    def has_several_fields(self) -> bool:
        return len(self.layout) > 1

    def unknowns_of(self, name: str) -> slice:
        """Return the place of the field `name` among the unknowns."""
        return unknowns_of(self.layout, name, self.node_count)

    def of(self, name: str) -> Self:
        """Return the space of the field `name` alone, with no weight."""
        if not self.has_several_fields:
            return self
        if name not in self._fields:
            self._fields[name] = self._without_matrices()
            self._fields[name]._lay_out({name: self.layout[name]})
        return self._fields[name]

    def weighted(self, weights: Array) -> Self:
        """Return the space in whose inner products each field counts by one of `weights`."""
        if not self.has_several_fields:
            return self
        space = self._without_matrices()
        space.weights = weights
        return space

    def _without_matrices(self) -> Self:
        space = copy.copy(self)
        for name in ("mass", "stiffness"):
            vars(space).pop(name, None)
        return space

    def by_unknown(self, by_field: Array) -> Array:
        """Repeat a number for each field at its unknowns. That of a single field broadcasts."""
        if not self.has_several_fields:
            return by_field
        return np.repeat(by_field, self.node_count * np.array([*self.layout.values()]))

    def largest(self, u: Array) -> Array:
        """Return the largest |u| of each field, since each has units of its own."""
        return np.array([largest(u[..., self.unknowns_of(name)]) for name in self.layout])

    # The mesh, and matrices on it

    @cached_property
    def nodes(self) -> Array:
        """Where the nodes lie (dimension, nodes): the vertices, then the edge midpoints."""
        # As means of the corners, the element's doflocs land exactly on a boundary or a jump.
        # A basis maps them affinely instead, and can miss by a rounding error.
        local = self.element.doflocs
        weights = np.column_stack([1 - local.sum(axis=1), local])
        nodes = np.empty((self.dimension, self.node_count))
        nodes[:, self.dofs.element_dofs] = weights @ self.mesh.p[:, self.mesh.t]
        return nodes

    @property
    def cells(self) -> Indices:
        """The nodes of each cell (cells, nodes): the corners, then the edges in VTK's order."""
        return self.dofs.element_dofs.T

    @cached_property
    def cell_sizes(self) -> Array:
        """h_K = (d! vol K)^(1/d) for each cell K."""
        return self._scaled_volumes ** (1 / self.dimension)

    @property
    def h(self) -> float:
        """h_K of a cell of mean volume."""
        return float(self._scaled_volumes.mean() ** (1 / self.dimension))

    @cached_property
    def _scaled_volumes(self) -> Array:
        return np.concatenate(
            [np.abs(mapping.detA) for mapping in self.mappings(_POINTS_PER_BASIS)]
        )

    def mappings(self, count: int) -> Iterator[skfem.MappingAffine]:
        """Yield the maps of `count` cells at a time, since each takes 180 bytes in 3D."""
        for cells in slices(self.mesh.nelements, count):
            yield skfem.MappingAffine(self.mesh, tind=np.arange(cells.start, cells.stop))

    @cached_property
    def mass(self) -> Sparse:
        """The matrix of (u, v)."""
        if self.has_several_fields:
            return self._joined([self.of(name).mass for name in self.layout])
        return self._plain_mass()

    @cached_property
    def stiffness(self) -> Sparse:
        """The matrix of (∇u, ∇v)."""
        if self.has_several_fields:
            return self._joined([self.of(name).stiffness for name in self.layout])
        return self._plain_stiffness()

    def _plain_mass(self) -> Sparse:
        return self.for_each_component(self.assemble(mass, order=2 * self.degree))

    def _plain_stiffness(self) -> Sparse:
        return self.for_each_component(self.assemble(laplace, order=2 * self.degree - 2))

    def _joined(self, by_field: Sequence[Sparse]) -> Sparse:
        return block_diagonal([w * each for w, each in zip(self.weights, by_field, strict=True)])

    @cached_property
    def mass_spectrum(self) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(M)⁻¹M: those of one cell (Wathen, IMA JNA 7, 1987)."""
        points, weights = self.quadrature
        shapes = self.shape_values(points)
        local = (shapes * weights) @ shapes.T
        scaling = np.diag(local) ** -0.5
        eigenvalues = np.linalg.eigvalsh(local * np.outer(scaling, scaling))
        return float(eigenvalues[0]), float(eigenvalues[-1])

    def for_each_component(self, matrix: Sparse) -> Sparse:
        """Extend a `matrix` on the nodes to the unknowns, acting on each component alike."""
        return block_diagonal(self.components * [matrix])

    def unknowns_at(self, nodes: Indices) -> Indices:
        """Return the unknowns of `nodes`: those of the first component, then the second, ..."""
        return (self.node_count * np.arange(self.components)[:, None] + nodes).ravel()

    def facet_nodes(self, facets: Indices) -> Indices:
        """Return the nodes that lie on some facets."""
        if self.degree == 1:  # for which scikit-fem would first find all edges
            return np.unique(self.mesh.facets[:, facets])
        return self.dofs.get_facet_dofs(facets).flatten()

    def nodes_by_facet(self, facets: Indices) -> Indices:
        """Return the nodes (nodes of a facet, facets) of each of `facets`."""
        nodes = [self.mesh.facets[:, facets]]
        if self.degree == 2 and self.dimension > 1:
            edges = facets[None] if self.dimension == 2 else self.mesh.f2e[:, facets]
            nodes.append(self.mesh.nvertices + edges)
        return np.vstack(nodes)

    def normals(self, facets: Indices) -> Array:
        """Return the outward unit normals (facets, dimension) of some facets."""
        return np.asarray(self.facet_basis(facets).normals)[:, :, 0].T

    def interpolate(
        self, fields: Sequence[Field], times: Array, nodes: Indices | slice = slice(None)
    ) -> Array:
        """Return the values (times, unknowns of `nodes`) of a field for each component."""
        return np.hstack([field(self.nodes[:, nodes], times) for field in fields])

    def sampling(self, cells: Indices, barycentric: Array) -> Sparse:
        """Return P (points, nodes), where P @ u is u at the `barycentric` points in `cells`."""
        shapes = self.shape_values(barycentric[:, 1:].T)
        rows, nodes = np.broadcast_arrays(np.arange(len(cells)), self.dofs.element_dofs[:, cells])
        shape = (len(cells), self.node_count)
        return sp.csr_matrix((shapes.ravel(), (rows.ravel(), nodes.ravel())), shape)

    @property
    def outline(self) -> tuple[Array, Indices]:
        """The vertices (vertices, dimension), and the corners (cells, corners) of each cell."""
        return self.mesh.p.T, self.mesh.t.T

    def at_points(self, points: Array, among: Indices | None = None) -> tuple[Sparse, np.ndarray]:
        """Return P such that P @ u is u at those `points` that lie in the mesh, and their mask.

        `among` may list the rows of the `outline` that can hold them.
        """
        vertices, corners = self.outline
        cells = np.arange(len(corners)) if among is None else among
        # scikit-fem's own search can miss a point on the boundary that is typed to a few digits.
        locator = Locator(vertices, corners[cells], rounding=1e-6)
        found = locator.find(points)
        inside = found >= 0
        barycentric = locator.barycentric(points[inside], found[inside])
        return self.sampling(cells[found[inside]], barycentric), inside

    def derivative(self, axis: int) -> Sparse:
        """Assemble the derivative along `axis` (nodes, nodes), averaged over each node's cells."""
        local = self.shape_gradients(self.element.doflocs.T)
        pieces = []
        for cells in slices(self.mesh.nelements, _CELLS_AT_A_TIME):
            slopes = np.einsum("fkn,kc->nfc", local, self.mapping.invA[:, axis, cells])
            pieces.append(self.from_cells(slopes, cells))
        return sp.diags(1 / np.bincount(self.cells.ravel())) @ add_up(pieces)

    def assemble(
        self,
        form: skfem.BilinearForm,
        order: int | None = None,
        **coefficients: Callable[[Array], Array],
    ) -> Sparse:
        """Return the matrix (nodes, nodes) of a scalar form. Each coefficient is a function of x.

        The form finds them as w.NAME. A polynomial of a known `order` needs fewer points.
        """
        pieces = []
        for basis in self.bases(order):
            x = np.asarray(basis.global_coordinates())
            values = {name: coefficient(x) for name, coefficient in coefficients.items()}
            pieces.append(form.assemble(basis, **values))
        return add_up(pieces)

    def from_cells(self, by_cell: Array, cells: Indices | slice = slice(None)) -> Sparse:
        """Sum the matrices `by_cell` (rows, columns, cells) of `cells` into one (nodes, nodes)."""
        nodes = self.dofs.element_dofs[:, cells]
        rows, columns = np.broadcast_arrays(nodes[:, None], nodes[None])
        shape = (self.node_count, self.node_count)
        return sp.csr_matrix((by_cell.ravel(), (rows.ravel(), columns.ravel())), shape)

    def bases(self, order: int | None = None) -> Iterable[skfem.CellBasis]:
        """Return scikit-fem's bases of a few thousand cells each, to save memory."""
        if order is not None:
            return self._bases(get_quadrature(self.element, max(order, 2)))
        if self.mesh.nelements * len(self.quadrature[1]) <= _KEPT_BASES * _POINTS_PER_BASIS:
            return self._kept_bases
        return self._bases(self.quadrature)

    @cached_property
    def _kept_bases(self) -> list[skfem.CellBasis]:
        return list(self._bases(self.quadrature))

    def _bases(self, rule: Rule) -> Iterator[skfem.CellBasis]:
        for mapping in self.mappings(_POINTS_PER_BASIS // len(rule[1])):
            yield skfem.CellBasis(
                self.mesh,
                self.element,
                mapping=mapping,
                quadrature=rule,
                elements=mapping.tind,
                dofs=self.dofs,
                disable_doflocs=True,
            )

    def facet_basis(self, facets: Indices, rule: Rule | None = None) -> skfem.FacetBasis:
        """Return scikit-fem's basis on `facets`, with the usual quadrature or with `rule`."""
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

    def shape_values(self, local_points: Array) -> Array:
        """Return the shape functions (functions, points) at points of the reference cell."""
        count = len(self.element.doflocs)
        return np.array([self.element.lbasis(local_points, i)[0] for i in range(count)])

    def shape_gradients(self, local_points: Array) -> Array:
        """Return the shape functions' gradients (functions, dimension, points) on that cell."""
        count = len(self.element.doflocs)
        return np.array([self.element.lbasis(local_points, i)[1] for i in range(count)])


def block_diagonal(blocks: Sequence[Sparse]) -> Sparse:
    """Join `blocks` along a diagonal. SciPy's block_diag needs three times the result's memory."""
    if len(blocks) == 1:
        return blocks[0]
    blocks = [block.tocsr() for block in blocks]
    indices, starts = [], [[0]]
    rows = columns = entries = 0
    for block in blocks:
        indices.append(block.indices + columns)
        starts.append(block.indptr[1:] + entries)
        rows, columns, entries = (
            rows + block.shape[0],
            columns + block.shape[1],
            entries + block.nnz,
        )
    values = np.concatenate([block.data for block in blocks])
    return sp.csr_matrix((values, np.concatenate(indices), np.concatenate(starts)), (rows, columns))


def add_up(matrices: Iterable[Sparse]) -> Sparse:
    """Return the sum of many sparse matrices, in time proportional to their entries."""
    pieces = [matrix.tocoo() for matrix in matrices]
    values = np.concatenate([piece.data for piece in pieces])
    rows = np.concatenate([piece.row for piece in pieces])
    columns = np.concatenate([piece.col for piece in pieces])
    return sp.csr_matrix((values, (rows, columns)), shape=pieces[0].shape)


class Vectors(Space):
    """Vectors with no mesh. `mass` and `stiffness` (nodes, nodes) act on each component alike.

    By default the product is Euclidean, and no vector has a gradient.
    """

    h = 1.0

    def __init__(
        self, nodes: int, layout: Layout | int, mass: Sparse = None, stiffness: Sparse = None
    ) -> None:
        self.given_mass, self._given_stiffness = mass, stiffness
        self.node_count = nodes
        self._lay_out(layout)
        self.dimension = 0
        self.degree = 0
        self.nodes = np.zeros((0, nodes))

    @cached_property
    def diagonal(self) -> Array | None:
        if self._given_stiffness is not None:
            return None
        if self.given_mass is None:
            return np.broadcast_to(1.0, self.node_count)
        weights = self.given_mass.diagonal()
        return weights if np.count_nonzero(weights) == self.given_mass.count_nonzero() else None

    def _plain_mass(self) -> Sparse:
        if self.given_mass is None:
            return sp.identity(self.size, format="csr")
        return self.for_each_component(self.given_mass)

    def _plain_stiffness(self) -> Sparse:
        if self._given_stiffness is None:
            return sp.csr_matrix((self.size, self.size))
        return self.for_each_component(self._given_stiffness)

    @property
    def cells(self) -> np.ndarray:
        return np.zeros((0, 0), dtype=int)


def space_of_nodes(points: Array, cells: Indices, layout: Layout, mass: Sparse = None) -> Space:
    """Build a space again from its `nodes` and `cells`, or with no mesh from its `given_mass`."""
    dimension = points.shape[1]
    if not dimension:
        return Vectors(len(points), layout, mass)
    corners = cells[:, : dimension + 1]
    domain = simplices(points[: corners.max() + 1], corners, {}, {})
    return Space(domain, 1 if cells.shape == corners.shape else 2, layout)
