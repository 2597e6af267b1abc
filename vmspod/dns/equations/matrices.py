"""M u' + A u = F(t), with matrices that another program has assembled."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Indices, Sparse, apply
from vmspod.dns.clock import Clock
from vmspod.dns.data import Data, Dirichlet
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import Load, LoadPart
from vmspod.dns.outputs import Output
from vmspod.dns.system import WeakForm
from vmspod.dns.terms import LinearTerm, LoadTerm
from vmspod.fem.solvers import definite_solver
from vmspod.fem.space import Space
from vmspod.fem.ties import Ties
from vmspod.formulas.expression import ONE, Expression
from vmspod.formulas.field import Field, Samples

InTime = Array | Callable[[float], Array]  # a steady vector, or a function of t that gives one


class MatrixEquation(Equation):
    """One case of such a system. M is the mass matrix of `space`, and `operator` gives A.

    The unknowns `fixed` have the `boundary_values`, and their rows are no equations. Each of
    `quantities` is a vector c, which stands for c·u.
    """

    problem_keys = ()
    is_linear = True

    def __init__(
        self,
        space: Space,
        operator: Callable[[], Sparse],
        load: InTime,
        initial: Callable[[], Array],
        fixed: Indices,
        boundary_values: InTime,
        quantities: Mapping[str, Array],
    ) -> None:
        self.space = space
        self.data = Data(forcing=(), initial=(), dirichlet=())  # it has no formulas
        self.dirichlet = _GivenDirichlet(fixed, boundary_values)
        self.ties = Ties(sp.identity(space.size, format="csr"))
        self.fixed = fixed
        self.free = np.delete(np.arange(space.size), fixed)
        self._operator, self._load, self._initial = operator, load, initial
        self._quantities = quantities

    @cached_property
    def galerkin(self) -> WeakForm:
        load = LoadTerm(_GivenLoad(self.space, self._load))
        return WeakForm(self.space.mass, (LinearTerm(self._operator()), load))

    @cached_property
    def initial_state(self) -> Array:
        state = self._initial().copy()
        self.impose(state, self.dirichlet.values(np.zeros(1))[0])
        return state

    def extend(self, boundary_values: Array) -> Array:
        """Extend `boundary_values` (rows, fixed) harmonically, or with no stiffness by zero."""
        K, M = self.space.stiffness, self.space.mass
        functions = np.zeros((len(boundary_values), self.space.size))
        functions[:, self.fixed] = boundary_values
        if K.count_nonzero():
            # A little of the mass matrix keeps this regular where no Dirichlet data reach.
            shift = 1e-12 * K.diagonal().sum() / M.diagonal().sum()
            matrix = (K + shift * M)[self.free][:, self.free]
            solve = definite_solver(matrix, self.space.dimension, len(functions))
            functions[:, self.free] = solve(-apply(K[self.free], functions))
        return functions

    def outputs(self, clock: Clock) -> list[Output]:
        """Return an output for each quantity, at the snapshots of `clock`."""
        return [Output(np.zeros(clock.snapshots), c) for c in self._quantities.values()]

    def left_side(self, u: Sequence[Expression]) -> Sequence[Expression]:
        raise TypeError("matrices cannot be applied to a formula")

    def speed(self) -> float:
        return 0.0


class _GivenDirichlet(Dirichlet):
    def __init__(self, fixed: Indices, values: InTime) -> None:
        self.fixed = fixed
        self.steady = not callable(values)
        self._values = values

    def values(self, times: Array) -> Array:
        given = self._values
        if callable(given):
            return np.array([given(time) for time in times]).reshape(len(times), len(self.fixed))
        return np.tile(given, (len(times), 1))


class _GivenLoad(Load):
    """A load with a single part: the formula 1, whose integral is the given vector."""

    def __init__(self, space: Space, vector: InTime) -> None:
        super().__init__(space, Data(forcing=(), initial=(), dirichlet=()))
        self._vector = vector
        self._one = Samples(Field(ONE, "load"), np.zeros((1, 1)))

    @property
    def has_steady_tests(self) -> bool:
        """A function cannot be proven smooth as a formula can, so it is called at every step."""
        return not callable(self._vector)

    def parts(self) -> Iterator[LoadPart]:
        yield LoadPart(np.arange(self.space.size), self._one, self._at)

    def samples(self) -> Iterator[Samples]:
        yield self._one

    def _at(self, ones: Array, time: float) -> Array:
        return self._vector(time) if callable(self._vector) else self._vector
