"""The constraint div u = 0 on Taylor-Hood elements, and solves that respect it.

All that is solved for lies among the discretely divergence-free fields: the initial state, each
step, the lifting, and so the modes. The pressure is then no part of the state, nor of any ROM.

Imported snapshots may be linear, or too large for the saddle point solver. Their ROMs need only one
solve on the mesh, which extends the Dirichlet data. The last two functions stand in for it.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import cg, splu
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams

from vmspod.base.arrays import Array, Sparse, apply
from vmspod.base.errors import VmspodError
from vmspod.dns.equations.base import Equation
from vmspod.dns.system import BoundaryValueSolver, Corrector, System
from vmspod.fem.advection import divergence_moments
from vmspod.fem.limits import fits_saddle_solver, has_pressure
from vmspod.fem.solvers import SaddleSolver, banded_order, unpivoted_solver
from vmspod.fem.space import Space, add_up
from vmspod.fem.ties import Periodicity, Ties, copying

_STABILIZATION = 0.05
_TOLERANCE = 1e-11
_REGULARIZATION = 1e-8  # which fixes the level of the pressure in an enclosed flow


class Incompressible(Equation):
    """An equation for a velocity, whose solves keep it discretely divergence-free."""

    quantity_kinds = ("mean", "integral", "flux", "force", "pressure")
    degrees = (2,)
    dimensions = (2, 3)
    is_vector = True

    @property
    def has_pressure(self) -> bool:
        return has_pressure(self.space.degree, self.space.dimension, self.space.size)

    def solver(self, matrix: Sparse) -> BoundaryValueSolver:
        solve = self._flow_solver(matrix)
        return lambda right_side, boundary_values: solve(right_side, boundary_values)[0]

    @property
    def multipliers(self) -> int:
        return int(self.space.mesh.nvertices)

    def corrector(self, matrix: Sparse) -> Corrector:
        return FlowSolver(self, matrix, rough=True).correct

    def _flow_solver(self, matrix: Sparse) -> Callable[[Array, Array], tuple[Array, Array]]:
        """Return a function that gives u and p, from a right side and the Dirichlet values."""
        flow = FlowSolver(self, matrix)

        def solve(right_side: Array, boundary_values: Array) -> tuple[Array, Array]:
            u = np.zeros(self.space.size)
            u[self.fixed] = boundary_values
            p = np.zeros(self.multipliers)
            flow.correct(right_side - matrix @ u, u, p)
            return u, p

        return solve

    @cached_property
    def _acceleration_solver(self) -> Callable[[Array, Array], tuple[Array, Array]]:
        return self._flow_solver(self.space.mass)

    @cached_property
    def initial_state(self) -> Array:
        """The L² projection of the nodal interpolant on the admissible fields.

        These are discretely divergence-free, and meet the Dirichlet data.
        """
        start = np.zeros(1)
        (interpolant,) = self.space.interpolate(self.data.initial, start)
        (boundary_values,) = self.dirichlet.values(start)
        if not self.has_pressure:
            self.impose(interpolant, boundary_values)
            return interpolant
        project = self.solver(self.space.mass)
        return project(self.space.mass @ interpolant, boundary_values)

    def extend(self, boundary_values: Array) -> Array:
        """Return Stokes flows (rows, unknowns) that have `boundary_values` (rows, fixed)."""
        if not fits_saddle_solver(self.space.dimension, self.space.size):
            return harmonic_flows(self, boundary_values)
        if not self.has_pressure:
            return stabilized_stokes_flows(self, boundary_values)
        solve = self.solver(self.space.stiffness)
        return np.array([solve(np.zeros(self.space.size), row) for row in boundary_values])

    def pressure(self, time: float, u: Array, convecting: Array, boundary_rates: Array) -> Array:
        """Return p at the vertices, for a state u and the rate of its Dirichlet data.

        It is the pressure that keeps u' divergence-free, and so a DNS's own.
        """
        form = self.galerkin
        forces = form.load(np.array([time]))[0] - form.forces(time, u, convecting)
        return self._acceleration_solver(forces, boundary_rates)[1]

    def divergence_of(self, functions: Array) -> float:
        """Measure how far `functions` (rows, unknowns) are from discretely divergence-free.

        It is the largest ratio of the L² norm of the linear part of div u to that of ∇u.
        """
        if self.space.degree == 1:
            each = [divergence_moments(self.space, u) for u in functions]
            moments, (volumes, *_), gradients = map(np.array, zip(*each, strict=True))
        else:
            matrix, volumes = divergence_matrix(self.space)
            moments = apply(matrix, functions)
            gradients = np.vecdot(functions, apply(self.space.stiffness, functions))
        ties = pressure_ties(self.periodic)
        tests = np.setdiff1d(np.arange(len(volumes)), ties.tied)
        moments = ties.gathered(moments)[:, tests]
        divergences = moments**2 @ (1 / ties.gathered(volumes)[tests])
        return float(np.sqrt(divergences.max() / (gradients.max() or 1.0)))


@skfem.BilinearForm
def partial_derivative(u: DiscreteField, q: DiscreteField, w: FormExtraParams) -> Array:
    return u.grad[w.axis] * q


@lru_cache(maxsize=2)
def divergence_matrix(space: Space) -> tuple[Sparse, Array]:
    """Return B (vertices, unknowns) such that q·(B u) = (div u, q) for every piecewise linear q.

    The second result is the volume that belongs to each vertex: the integral of its hat function.
    """
    linear = Space(space.domain, 1)
    blocks = []
    for axis in range(space.dimension):
        pairs = zip(space.bases(order=2), linear.bases(order=2), strict=True)
        blocks.append(add_up(partial_derivative.assemble(u, q, axis=axis) for u, q in pairs))
    matrix = sp.hstack(blocks, format="csr")
    matrix.resize(linear.size, space.size)  # any scalars come after the velocity
    return matrix, linear.mass @ np.ones(linear.size)


@skfem.BilinearForm
def product_of_slopes(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return u.grad[w.of_u] * v.grad[w.of_v]


@lru_cache(maxsize=2)
def grad_div_matrix(space: Space) -> Sparse:
    """Return the matrix of (div u, div v)."""
    bases = list(space.bases(order=2))

    def block(of_v: int, of_u: int) -> Sparse:
        return add_up(product_of_slopes.assemble(basis, of_u=of_u, of_v=of_v) for basis in bases)

    axes = range(space.dimension)
    return sp.bmat([[block(of_v, of_u) for of_u in axes] for of_v in axes], format="csr")


@lru_cache(maxsize=2)
def pressure_ties(periodic: Periodicity) -> Ties:
    """Return the ties of the pressure, which is periodic where the velocity is."""
    return Ties(copying(periodic.originals[: periodic.space.mesh.nvertices]))


@lru_cache(maxsize=2)
def _elimination_ranks(periodic: Periodicity) -> Array:
    """Rank the nodes in a minimum degree order, which SuperLU finds as it factors."""
    space = periodic.space
    count, per_cell = space.cells.shape
    cells = np.repeat(np.arange(count), per_cell)
    nodes = periodic.originals[space.cells.ravel()]
    incidence = sp.csr_matrix((np.ones(len(cells)), (cells, nodes)), (count, space.node_count))
    neighbours = incidence.T @ incidence + sp.identity(space.node_count)
    order = banded_order(neighbours)  # from a mesh's own order, minimum degree can be very slow
    banded = neighbours.tocsr()[order][:, order].tocsc()
    factors = splu(banded, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return factors.perm_c[np.argsort(order)].astype(float)


class FlowSolver:
    """Corrects a velocity u and a pressure p towards matrix @ u - Bᵀp = b, B u = 0.

    In an enclosed flow p has mean zero. The little net inflow that interpolating the Dirichlet data
    leaves is then spread evenly, as a Lagrange multiplier for that mean would spread it.
    """

    def __init__(self, system: System, matrix: Sparse, rough: bool = False) -> None:
        space = system.space
        free = system.free
        self._system = system
        self._enclosed = not len(system.open_facets)
        self._divergence, self._volumes = divergence_matrix(space)
        self._gradient = self._divergence.T
        self._ties = pressure_ties(system.periodic)
        self._equations = np.setdiff1d(np.arange(len(self._volumes)), self._ties.tied)
        if self._enclosed:  # the first equation of the constraint then follows from the others
            self._equations = self._equations[1:]
        constraint = self._ties.on_tests(system.ties.on_trials(self._divergence))
        # A node's pressure is eliminated after its velocity, which gives it a pivot.
        ranks = _elimination_ranks(system.periodic)
        self._saddle = SaddleSolver(
            system.ties.folded(matrix)[free][:, free],
            constraint[self._equations][:, free],
            np.concatenate([ranks[free % space.node_count], ranks[self._equations] + 0.5]),
            rough,
        )

    def correct(self, residual: Array, u: Array, p: Array) -> Array:
        """Change u on all but the fixed unknowns, and p, in place, and return the change of u.

        `residual` is b - matrix @ u.
        """
        volumes = self._volumes
        self._ties.spread(p)  # rounding in a guess may have untied it
        du, dp = self._solve(residual + self._gradient @ p, -(self._divergence @ u))
        u += du
        p[self._equations] += dp
        self._ties.spread(p)
        if self._enclosed:
            p -= volumes @ p / volumes.sum()
        return du

    def with_divergence(self, sources: Array) -> Array:
        """Return the u with B u = `sources` (vertices), for b = 0 and no Dirichlet data."""
        return self._solve(np.zeros(self._system.space.size), sources)[0]

    def _solve(self, forces: Array, sources: Array) -> tuple[Array, Array]:
        """Solve for u, with zero Dirichlet data, and for the independent pressures."""
        system = self._system
        if self._enclosed:  # nothing can flow out
            sources = sources - self._volumes * sources.sum() / self._volumes.sum()
        sources = self._ties.gathered(sources)[self._equations]
        u = np.zeros(system.space.size)
        u[system.free], p = self._saddle(system.on_free(forces), sources)
        system.ties.spread(u)
        return u, p


def stabilized_stokes_flows(system: System, boundary_values: Array) -> Array:
    """Solve for Stokes flows on linear elements, with (div u, q) + δ h² (∇p, ∇q) = 0."""
    space = system.space
    divergence, volumes = divergence_matrix(space)
    stiffness = system.ties.folded(space.stiffness)[system.free]
    constraint = system.ties.on_trials(divergence)

    # h² varies, so it weighs each edge of the Laplacian. Constant pressures then cost nothing.
    count = space.node_count
    edges = abs(sp.coo_matrix(space.stiffness[:count, :count]))
    h = volumes ** (1 / space.dimension)
    edges.data *= _STABILIZATION * h[edges.row] * h[edges.col]
    on_pressure = sp.diags(edges @ np.ones(count) + _REGULARIZATION * volumes) - edges

    on_free = constraint[:, system.free]
    matrix = sp.bmat([[stiffness[:, system.free], -on_free.T], [-on_free, -on_pressure]], "csr")
    coupling = sp.vstack([-stiffness[:, system.fixed], constraint[:, system.fixed]])
    # The matrix is quasi-definite, so it needs no pivoting, as if it were definite.
    solve = unpivoted_solver(matrix)
    flows = np.zeros((len(boundary_values), space.size))
    flows[:, system.free] = solve(apply(coupling, boundary_values))[:, : len(system.free)]
    system.impose(flows, boundary_values)
    return flows


def harmonic_flows(system: System, boundary_values: Array) -> Array:
    """Extend each component harmonically. This suits any mesh, but is not divergence-free."""
    space = system.space
    count = space.node_count
    free = system.dirichlet.free_nodes
    flows = np.zeros((len(boundary_values), space.size))
    flows[:, system.fixed] = boundary_values
    laplacian = space.stiffness[free][:, :count]
    on_free = laplacian[:, free]
    jacobi = sp.diags(1 / on_free.diagonal())
    for component in flows.reshape(-1, count):
        guess = np.full(len(free), np.delete(component, free).mean())  # exact for constant data
        right_side = -(laplacian @ component)
        component[free], failed = cg(on_free, right_side, guess, rtol=_TOLERANCE, M=jacobi)
        if failed:
            raise VmspodError("problem.mesh: the Dirichlet data cannot be extended on it")
    system.impose(flows, boundary_values)
    return flows
