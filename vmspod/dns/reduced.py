"""A reduced space, and the equations of its coefficients."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, Indices, Sparse, sandwich
from vmspod.base.errors import VmspodError, suggestion
from vmspod.dns.clock import Clock
from vmspod.dns.loads import PanelSource
from vmspod.formulas.program import run

# The terms that can be added to, with the number of their axes of length r
_ADDED = {"mass": 2, "operator": 2, "loads": 1, "more_mass": 2, "more_operator": 2, "tensor": 3}
_ADDED |= {"on_convecting": 2, "nonlinear_operator": 2, "nonlinear_term": 1}
AT_EACH_STEP = ("loads", "more_mass", "more_operator", "on_convecting", "operator_on_mean")


@dataclass(frozen=True)
class Offset:
    """A known function of time: amplitudes (times, k) @ shapes (k, unknowns)."""

    amplitudes: Array
    shapes: Array

    def at(self, rows: slice) -> Array:
        """Return the function (times, unknowns) at some of its times."""
        return self.amplitudes[rows] @ self.shapes

    def at_snapshots(self, clock: Clock) -> Offset:
        """Return a function at the steps of a clock, at its snapshots alone."""
        return Offset(clock.at_snapshots(self.amplitudes), self.shapes)

    def held(self, count: int) -> Offset:
        """Return a steady function at so many times. Its amplitudes take no memory."""
        last = self.amplitudes[-1]
        return Offset(np.broadcast_to(last, (count, len(last))), self.shapes)

    def plus(self, steady: Array) -> Offset:
        """Return the sum with a steady function, which becomes the last shape."""
        ones = np.ones((len(self.amplitudes), 1))
        return Offset(np.hstack([self.amplitudes, ones]), np.vstack([self.shapes, steady]))


@dataclass(frozen=True)
class ReducedSpace:
    """The functions u_r = offset(t) + Σ a_j φ_j at the steps of a clock.

    `modes` (r, unknowns) are the φ_j. They are the test functions too, once each field has its
    weight. The offset is the lifting of the Dirichlet data plus the snapshots' mean ū, which is its
    last shape.
    """

    modes: Array
    offset: Offset
    clock: Clock
    panels: PanelSource
    weights: Array | None = None  # (unknowns) of the inner product, if there are several fields
    # The points, by their numbers, and the weights of a cubature for a reaction. None takes all.
    rule: tuple[Indices, Array] | None = None
    # The last quadratic term that was projected, for the next case on these modes
    tensors: dict[Hashable, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def tests(self) -> Array:
        """(r, unknowns) The test functions."""
        return self.modes if self.weights is None else self.weights * self.modes

    def on_modes(self, matrix: Sparse) -> Array:
        """Return Φᵀ A Φ (r, r)."""
        return sandwich(self.tests, matrix, self.modes)

    def on_shapes(self, matrix: Sparse) -> Array:
        """Return Φᵀ A s for each shape s of the offset (k, r)."""
        return sandwich(self.tests, matrix, self.offset.shapes).T


@dataclass(frozen=True)
class Cubature:
    """A forcing f(u) that is no quadratic, tested with the modes by a quadrature of few points.

    `program` gives each component f_k, and then each ∂f_k/∂u_j. Its inputs are the components of u,
    and then those parts of the formulas that name no field.
    """

    program: Array
    known: Array  # (1 or steps, inputs, points) with the convecting offset in the place of u
    lag: Array  # (1 or steps, components, points) the offset less the convecting one
    modes: Array  # (components, points, r)
    tests: Array  # (components, points, r) times the weights of the points

    def linearized(self, step: int, w: Array) -> tuple[Array, Array]:
        """Return the matrix and the vector of -f(w) - f'(w) (a - w), as a function of a."""
        count, points, r = self.modes.shape
        row = min(step, len(self.known)) - 1
        inputs = self.known[row].copy()
        inputs[:count] += self.modes @ w
        values = np.empty((count + 1, count, points, 1))
        for out, result in zip(values.reshape(-1, points), run(self.program, inputs), strict=True):
            out[:] = result
        tests = self.tests.reshape(-1, r).T
        matrix = -tests @ (values[1:] * self.modes).sum(axis=1).reshape(-1, r)
        forcing = values[0, ..., 0] + (values[1:, ..., 0] * self.lag[row]).sum(axis=1)
        return matrix, -tests @ forcing.ravel() - matrix @ w

    def leading(self, r: int) -> Cubature:
        return replace(self, modes=self.modes[..., :r].copy(), tests=self.tests[..., :r].copy())


@dataclass(frozen=True, repr=False)
class ReducedEquations:
    """The equations of the coefficients a (r) of a ROM. At step n, which ends at the time t,

        (mass + more_mass[n]) a' + (operator + more_operator[n] + nonlinear_operator(t, w)) a
            + tensor(w, a) + on_convecting[n] w + nonlinear_term(t, w) = loads[n].

    Here a' is the scheme's difference quotient. The convecting state w is extrapolated from the
    last steps, or is a itself with `nonlinearity: implicit`. In each matrix, row i belongs to the
    test function φ_i, and column k to the coefficient a_k. An array that is indexed by n has a row
    for each step, of which the first is that of step 1, or else one row that serves all steps. A
    term that is None is absent.

    Attributes:
        mass: (r, r) For POD-G, (φ_k, φ_i).
        operator: (r, r) The linear terms that are steady.
        loads: (1 or steps, r) The forcing, less all that the mean and the lifting contribute.
        more_mass: (1 or steps, r, r) What changes in time of the mass matrix.
        more_operator: (1 or steps, r, r) The linear terms that may change in time. They include
            the convection of φ_k by the mean and the lifting.
        on_convecting: (1 or steps, r, r) The convection of the mean and the lifting by φ_k.
        tensor: (r, r, r) tensor(w, a)_i = Σ_jk tensor[j, i, k] w_j a_k. For POD-G, tensor[j, i, k]
            is the convection of φ_k by φ_j, tested with φ_i.
        relaxation: (r, r) A matrix that multiplies a after each step.
        nonlinear_operator: A function of t and w (r) that returns a matrix (r, r). It suits a
            viscosity that depends on the state, since it acts on the new a.
        nonlinear_term: A function of t and w (r) that returns a vector (r).
        reaction: The part of a forcing that is neither linear nor quadratic in the fields. It is a
            further term on the left, and `reaction.linearized(n, w)` gives its matrix and vector.
    """

    mass: Array
    operator: Array
    loads: Array
    more_mass: Array | None = None
    more_operator: Array | None = None
    on_convecting: Array | None = None
    tensor: Array | None = None
    relaxation: Array | None = None
    nonlinear_operator: Callable[[float, Array], Array] | None = None
    nonlinear_term: Callable[[float, Array], Array] | None = None
    reaction: Cubature | None = None
    operator_on_mean: Array | None = None  # Φᵀ A ū (1 or steps, r), for `mean_term` alone

    def plus(self, **terms: Array | Callable[[float, Array], Array]) -> ReducedEquations:
        """Return these equations with more terms, each named as the attribute that it adds to.

        For example, `plus(operator=nu * K)` adds a viscosity. A steady array needs no axis for n.
        """
        sums: dict[str, Any] = {}
        for name, added in terms.items():
            if name not in _ADDED:
                raise VmspodError(f"plus: unknown term '{name}'. {suggestion(name, _ADDED)}")
            if not callable(added):
                added = np.asarray(added, dtype=float)
                shape = (len(self.mass),) * _ADDED[name]
                if name in AT_EACH_STEP and added.shape == shape:
                    added = added[None]
                found = added.shape[1:] if name in AT_EACH_STEP else added.shape
                if found != shape:
                    raise VmspodError(f"plus: {name} has the shape {added.shape}, not {shape}")
            sums[name] = _sum(getattr(self, name), added)
        return replace(self, **sums)

    def __repr__(self) -> str:
        terms = {member.name: getattr(self, member.name) for member in fields(self)}
        del terms["operator_on_mean"]
        shapes = [
            f"{name} {term.shape}" if isinstance(term, np.ndarray) else name
            for name, term in terms.items()
            if term is not None
        ]
        return f"ReducedEquations: {', '.join(shapes)}"

    @classmethod
    def of_mass(cls, mass: Array) -> ReducedEquations:
        """Return the equations M a' = 0."""
        r = len(mass)
        return cls(mass, np.zeros((r, r)), np.zeros((1, r)))

    @classmethod
    def zero(cls, space: ReducedSpace) -> ReducedEquations:
        """Return the share of a term that adds nothing."""
        r = len(space.modes)
        loads = np.zeros((space.clock.steps, r))
        return cls(np.zeros((r, r)), np.zeros((r, r)), loads, operator_on_mean=np.zeros((1, r)))

    def __add__(self, other: ReducedEquations) -> ReducedEquations:
        names = [member.name for member in fields(self)]
        return ReducedEquations(**{n: _sum(getattr(self, n), getattr(other, n)) for n in names})

    @property
    def has_functions(self) -> bool:
        functions = (self.nonlinear_operator, self.nonlinear_term, self.reaction)
        return any(term is not None for term in functions)

    @property
    def is_time_invariant(self) -> bool:
        """Whether every step has the same matrix, and none reads w."""
        others = (self.more_mass, self.more_operator, self.on_convecting, self.tensor)
        return all(term is None for term in others) and not self.has_functions

    def leading(self, r: int) -> ReducedEquations:
        """Return the equations on the first r modes."""

        def at_each_step(matrices: Array | None) -> Array | None:
            return None if matrices is None else matrices[:, :r, :r].copy()

        on_mean = self.operator_on_mean
        return ReducedEquations(
            mass=self.mass[:r, :r],
            operator=self.operator[:r, :r],
            loads=self.loads[:, :r].copy(),
            operator_on_mean=None if on_mean is None else on_mean[:, :r],
            more_mass=at_each_step(self.more_mass),
            more_operator=at_each_step(self.more_operator),
            on_convecting=at_each_step(self.on_convecting),
            tensor=None if self.tensor is None else self.tensor[:r, :r, :r].copy(),
            reaction=self.reaction and self.reaction.leading(r),
        )


def _sum(first: Any, second: Any) -> Any:
    """Return the sum of two arrays, or of two functions of t and w. Either may be None."""
    if first is None or second is None:
        return second if first is None else first
    if callable(first):
        return lambda t, w: first(t, w) + second(t, w)
    return first + second
