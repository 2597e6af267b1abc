"""An equation on a mesh: M u' + Σ terms = 0 on the free unknowns, and u = d(t) on the fixed.

Periodic parts and slip walls tie some unknowns to the free ones, as `fem/ties.py` explains.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse, apply, slices
from vmspod.dns.clock import Clock
from vmspod.dns.data import Data, Dirichlet
from vmspod.dns.loads import Load
from vmspod.dns.reduced import ReducedEquations, ReducedSpace
from vmspod.dns.terms import LoadTerm, QuadraticTerm, Term
from vmspod.fem.solvers import definite_solver, solver
from vmspod.fem.space import Space
from vmspod.fem.ties import periodicity, ties_of

# From a right side on all unknowns and the Dirichlet values, the solution on all unknowns
BoundaryValueSolver = Callable[[Array, Array], Array]
# Given the residual b - matrix @ u, it improves u and a constraint's multipliers in place. It
# returns the correction of u, which may be too small to show in u itself.
Corrector = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class WeakForm:
    """A mass matrix and terms, over all unknowns. Exactly one of the terms is the load."""

    mass: Sparse
    terms: tuple[Term, ...]

    @property
    def load(self) -> Load:
        return next(term.load for term in self.terms if isinstance(term, LoadTerm))

    @property
    def quadratic(self) -> QuadraticTerm | None:
        return next((term for term in self.terms if isinstance(term, QuadraticTerm)), None)

    @property
    def is_nonlinear(self) -> bool:
        """Whether a term reads the convecting state."""
        return any(term.is_nonlinear for term in self.terms)

    @property
    def changes(self) -> bool:
        """Whether the matrices differ from step to step."""
        return any(term.changes for term in self.terms)

    @property
    def operator(self) -> Sparse:
        """A in M u' + A u = F, for a form that does not change."""
        assert not self.changes
        return self.operator_at(0.0, np.zeros(0))

    def without_load(self) -> "WeakForm":
        """Return the form with no forcing and no fluxes."""
        nothing = LoadTerm(Load(self.load.space, Data((), (), ())))
        terms = (nothing if isinstance(term, LoadTerm) else term for term in self.terms)
        return WeakForm(self.mass, tuple(terms))

    def mass_at(self, time: float) -> Sparse:
        """Return the matrix that multiplies u'."""
        return total([self.mass, *(term.mass(time) for term in self.terms)])

    def operator_at(self, time: float, convecting: Array) -> Sparse:
        """Return the matrix that multiplies u."""
        return total(term.matrix(time, convecting) for term in self.terms)

    def forces(self, time: float, u: Array, convecting: Array) -> Array:
        """Return the sum of all terms but M u' and the load."""
        vectors = (term.vector(time, convecting) for term in self.terms)
        return np.asarray(total([self.operator_at(time, convecting) @ u, *vectors]))

    def project(self, space: ReducedSpace) -> ReducedEquations:
        """Return the equations of u_r in `space`, tested with its modes."""
        rates = space.clock.rates(space.offset.amplitudes)
        equations = replace(
            ReducedEquations.zero(space),
            mass=space.on_modes(self.mass),
            loads=-rates @ space.on_shapes(self.mass),
        )
        for term in self.terms:
            equations += term.project(space)
        return equations


def total(matrices: Iterable[Sparse | None]) -> Sparse:
    """Return the sum of the matrices that are not None. There must be at least one."""
    return reduce(add, (matrix for matrix in matrices if matrix is not None))


@dataclass(frozen=True)
class CoerciveOperator:
    """A(t_n) = Σ_k factors[n, k] matrices[k], with v·A(t_n) v ≥ decay ‖v‖² at each of some times.

    A steady operator has one matrix, and no factors.
    """

    matrices: tuple[Sparse, ...]
    factors: Array | None
    decay: float


class System(ABC):
    """One case of an equation on a space. Each equation adds its weak forms."""

    def __init__(self, space: Space, data: Data) -> None:
        self.space = space
        self.data = data
        self.periodic = periodicity(space, data.periodic)
        self.dirichlet = Dirichlet(self.periodic, data)
        self.ties = ties_of(self.periodic, data.slip, self.dirichlet.free_nodes)
        self.fixed = self.dirichlet.fixed
        not_fixed = space.unknowns_at(self.dirichlet.free_nodes)
        self.free = not_fixed[~np.isin(not_fixed, self.ties.tied)]

    @cached_property
    def walls(self) -> Indices:
        """The facets with Dirichlet data or slip, which hold the solution by a reaction."""
        return np.concatenate([self.dirichlet.facets, *(wall.facets for wall in self.data.slip)])

    @cached_property
    def open_facets(self) -> Indices:
        """The facets of the boundary that are neither walls nor periodic."""
        closed = np.concatenate([self.walls, self.periodic.facets])
        return np.setdiff1d(self.space.mesh.boundary_facets(), closed)

    def impose(self, u: Array, boundary_values: Array) -> None:
        """Set the fixed unknowns of u, or of each of its rows, and then the tied ones."""
        u[..., self.fixed] = boundary_values
        self.ties.spread(u)

    def on_free(self, forces: Array) -> Array:
        """Return a vector of forces (unknowns) as the right side (free) of the equations."""
        return self.ties.gathered(forces)[..., self.free]

    @cached_property
    def mass_diagonal(self) -> Array:
        """The diagonal (free) of the cells' mass matrices, summed as the equations sum them."""
        diagonal = sp.diags(self.space.mass.diagonal())
        return self.ties.folded(diagonal).diagonal()[self.free]

    @property
    @abstractmethod
    def galerkin(self) -> WeakForm:
        """The Galerkin form of the equation."""

    def form(self, stabilization: str) -> WeakForm:
        """Return the weak form with a stabilization that the equation offers, or with `none`."""
        assert stabilization == "none"
        return self.galerkin

    def coercive_operator(self, times: Array) -> CoerciveOperator | None:
        """Return the Galerkin operator at `times`, if it has the form that the bound needs."""
        return None

    def check_step(self, state: Array, clock: Clock, step: int) -> None:  # noqa: B027
        """Raise if the `state` after a `step` shows that the steps cannot follow the solution."""

    def failed_step(self, clock: Clock, step: int) -> None:  # noqa: B027
        """Raise if an implicit `step` that does not converge leaves no way to go on."""

    @cached_property
    def initial_state(self) -> Array:
        """The nodal interpolant. Where initial and Dirichlet data disagree, the latter hold."""
        start = np.zeros(1)
        state = np.empty(self.space.size)
        nodes = self.dirichlet.free_nodes
        (values,) = self.space.interpolate(self.data.initial, start, nodes)
        state[self.space.unknowns_at(nodes)] = values
        self.impose(state, self.dirichlet.values(start)[0])
        return state

    def solver(self, matrix: Sparse) -> BoundaryValueSolver:
        """Factor `matrix`, to solve for the free unknowns with given values on the fixed ones."""
        rows = self.ties.folded(matrix)[self.free]
        coupling = rows[:, self.fixed]
        solve_free = solver(rows[:, self.free], self.space.dimension)

        def solve(right_side: Array, boundary_values: Array) -> Array:
            u = np.empty(self.space.size)
            u[self.free] = solve_free(self.on_free(right_side) - coupling @ boundary_values)
            self.impose(u, boundary_values)
            return u

        return solve

    @property
    def multipliers(self) -> int:
        """How many Lagrange multipliers a constraint on u has."""
        return 0

    def corrector(self, matrix: Sparse) -> Corrector:
        """Return one step of an iteration for matrix @ u = b, which keeps the fixed unknowns.

        Since the iteration goes on, a subclass may make it rougher and quicker than `solver`.
        """
        solve = self.solver(matrix)

        def correct(residual: Array, u: Array, multipliers: Array) -> Array:
            correction = solve(residual, np.zeros(len(self.fixed)))
            u += correction
            return correction

        return correct

    def extend(self, boundary_values: Array) -> Array:
        """Extend `boundary_values` (rows, fixed) to harmonic functions (rows, unknowns)."""
        space = self.space
        # A little of the mass matrix keeps this regular on a piece of mesh with no Dirichlet data.
        shift = 1e-6 / np.ptp(space.nodes, axis=1).max() ** 2
        matrix = self.ties.folded(space.stiffness + shift * space.mass)[self.free][:, self.free]
        solve = definite_solver(matrix, space.dimension, len(boundary_values))
        coupling = self.ties.folded(space.stiffness)[self.free][:, self.fixed]
        functions = np.empty((len(boundary_values), space.size))
        for some in slices(len(boundary_values), 8):
            functions[some, self.free] = solve(-apply(coupling, boundary_values[some]))
        self.impose(functions, boundary_values)
        return functions
