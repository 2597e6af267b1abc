"""Numbers that are read from a solution at the snapshot times, and their reduced form.

The residual ρ = M u' + Σ terms vanishes on the free unknowns. On the fixed ones it is the reaction
that holds the Dirichlet data, and summed over a part it gives a flux that balances exactly
(Hughes, Engel, Mazzei and Larson, J. Comput. Phys. 163, 2000).

The residual contains u', which one snapshot does not give. But since it vanishes on the free
unknowns, the test function v may have any values there. If they are chosen so that Mᵀv vanishes
there too, then v·M u' depends only on the rate of the Dirichlet data, which is known. So one
formula serves a DNS's snapshots, imported ones and a ROM.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, dot_rows, sandwich
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import Offset, ReducedSpace
from vmspod.dns.system import System, WeakForm
from vmspod.dns.terms import QuadraticTerm

_KEPT_VALUES = 5_000_000


@dataclass(frozen=True)
class Output:
    """A number that is, at snapshot n, constant[n] + weights·u + u·(squared u) + test·N(w, u).

    `weights` is a vector (unknowns), or a function that gives it for each n. N is `convection`,
    and w is the convecting state of the step that gave u.
    """

    constant: Array
    weights: Array | Callable[[int], Array]
    squared: Sparse | None = None
    convection: QuadraticTerm | None = None
    test: Array | None = None
    on_load: Array | None = None  # the weights of the load vector in `constant`, if they are steady

    def __add__(self, other: Output) -> Output:
        """Return the sum, where `other` reads no residual and only one of the two has a square."""
        assert other.convection is None and other.on_load is None
        assert self.squared is None or other.squared is None

        def both(n: int) -> Array:
            return self._weights_at(n) + other._weights_at(n)

        steady = not callable(self.weights) and not callable(other.weights)
        return replace(
            self,
            constant=self.constant + other.constant,
            weights=both(0) if steady else both,
            squared=other.squared if self.squared is None else self.squared,
        )

    def _weights_at(self, n: int) -> Array:
        return self.weights(n) if callable(self.weights) else self.weights

    def values(self, rows: slice, states: Array, convecting: Array) -> Array:
        """Evaluate the output at the snapshots `rows`, from u and w (rows, unknowns) there."""
        if callable(self.weights):
            linear = np.array([self.weights(n) @ u for n, u in enumerate(states, rows.start)])
        else:
            linear = states @ self.weights
        values = self.constant[rows] + linear
        if self.squared is not None:
            values += dot_rows(states, apply(self.squared, states))
        if self.convection is not None:
            for n, (w, u) in enumerate(zip(convecting, states, strict=True)):
                values[n] += self.test @ (self.convection.assemble(w) @ u)
        return values

    def project(self, space: ReducedSpace) -> Readings:
        """Express the output as a function of the coefficients in `space`."""
        r = len(space.modes)
        clock = space.clock
        parts = [space.modes, space.offset.shapes]
        amplitudes = clock.at_snapshots(space.offset.amplitudes)
        steps = len(amplitudes) if callable(self.weights) else 1
        rows = [np.hstack([u @ c for u in parts]) for c in map(self._weights_at, range(steps))]
        linear = np.tile(rows, (len(amplitudes) // steps, 1))
        constant = self.constant + dot_rows(linear[:, r:], amplitudes)
        linear = linear[:, :r]

        squared: Array = np.zeros((r, r))
        if self.squared is not None:
            functions = np.vstack(parts)
            matrix = sandwich(functions, self.squared, functions)
            constant += dot_rows(amplitudes @ matrix[r:, r:], amplitudes)
            linear = linear + amplitudes @ (matrix[r:, :r] + matrix[:r, r:].T)
            squared = matrix[:r, :r]

        convected: Array = np.zeros((r, r))
        on_convecting = np.zeros_like(linear)
        if self.convection is not None:
            functions = np.vstack(parts)
            tested = [self.test @ self.convection.assemble(w) for w in functions]
            matrix = np.array(tested) @ functions.T  # a row for each w, a column for each u
            extrapolated = clock.at_snapshots(clock.extrapolations(space.offset.amplitudes))
            constant += dot_rows(extrapolated @ matrix[r:, r:], amplitudes)
            linear = linear + extrapolated @ matrix[r:, :r]
            on_convecting = amplitudes @ matrix[:r, r:].T
            convected = matrix[:r, :r]
        return Readings(
            constant[:, None],
            linear[:, None],
            on_convecting[:, None],
            squared[None],
            convected[None],
        )


@dataclass(frozen=True)
class Readings:
    """Some outputs at the snapshot times, from the coefficients a and the convecting ones w:

    constant + linear·a + on_convecting·w + a·(squared a) + w·(convected a).
    """

    constant: Array  # (snapshots, outputs)
    linear: Array  # (1 or snapshots, outputs, r)
    on_convecting: Array | None = None  # (snapshots, outputs, r)
    squared: Array | None = None  # (outputs, r, r)
    convected: Array | None = None  # (outputs, r, r)

    @classmethod
    def of_outputs(cls, outputs: Sequence[Output], space: ReducedSpace) -> Readings:
        """Project `outputs` on `space`. If all are linear, the quadratic arrays are None."""
        projected = [output.project(space) for output in outputs]

        def joined(name: str, axis: int) -> Array:
            return np.concatenate([getattr(readings, name) for readings in projected], axis)

        if all(output.squared is None and output.convection is None for output in outputs):
            return cls(joined("constant", 1), joined("linear", 1))
        return cls(
            joined("constant", 1),
            joined("linear", 1),
            joined("on_convecting", 1),
            joined("squared", 0),
            joined("convected", 0),
        )

    @classmethod
    def of_matrix(cls, matrix: Sparse, space: ReducedSpace) -> Readings:
        """Return the outputs `matrix` @ u_r, such as the values at some probes."""
        amplitudes = space.clock.at_snapshots(space.offset.amplitudes)
        constant = amplitudes @ apply(matrix, space.offset.shapes)
        return cls(constant, apply(matrix, space.modes).T[None])

    def leading(self, r: int) -> Readings:
        """Restrict the outputs to the first r modes."""
        return Readings(
            self.constant,
            self.linear[..., :r],
            None if self.on_convecting is None else self.on_convecting[..., :r],
            None if self.squared is None else self.squared[:, :r, :r],
            None if self.convected is None else self.convected[:, :r, :r],
        )

    def at(self, coefficients: Array, convecting: Array) -> Array:
        """Return the values (snapshots, outputs), from a and w (snapshots, r)."""
        values = self.constant + np.vecdot(self.linear, coefficients[:, None])
        if self.on_convecting is not None:
            values += np.vecdot(self.on_convecting, convecting[:, None])
        if self.squared is not None:
            values += np.vecdot(coefficients @ self.squared, coefficients).T
        if self.convected is not None:
            values += np.vecdot(convecting @ self.convected, coefficients).T
        return values


def reaction(
    system: System,
    form: WeakForm,
    clock: Clock,
    lifting: Offset,
    test: Array,
    rate_weights: Array | None = None,
    pressure_test: Array | None = None,
) -> Output:
    """Build the output test·ρ + rate_weights·u', for the residual ρ of `form`.

    `test` and `rate_weights` are vectors (unknowns), and `lifting` carries the Dirichlet data at
    every step. A flow's residual, tested with a function `pressure_test`, adds
    (p, div pressure_test) to the output. So do the entries of `test` that are not fixed.
    """
    times = clock.snapshot_times
    at_rest = np.zeros(system.space.size)  # as the convecting state, it leaves the linear terms
    on_rate = at_rest if rate_weights is None else rate_weights
    unsteady = any(term.changes for term in form.terms if term is not form.quadratic)
    mass_changes = any(term.mass(times[0]) is not None for term in form.terms)

    rates = _lifting_rates(system, clock, lifting)
    loose = test.copy()  # on a slip wall or a periodic part
    loose[system.fixed] = 0

    @lru_cache(maxsize=1)
    def test_at(time: float) -> tuple[Array, Array]:
        """The test function, and the weights that it leaves on the rates of the lifting."""
        transposed = form.mass_at(time).T
        v = loose + system.solver(transposed)(-on_rate - transposed @ loose, test[system.fixed])
        if pressure_test is not None:
            v += pressure_test
        return v, rates.shapes @ (transposed @ v + on_rate)

    def test_of(n: int) -> tuple[Array, Array]:
        return test_at(times[n] if mass_changes else times[0])

    # Where the mass matrix changes, the weights of each snapshot cost a factorization.
    keeps_weights = mass_changes and len(times) * system.space.size <= _KEPT_VALUES

    @lru_cache(maxsize=None if keeps_weights else 0)
    def weights_at(n: int) -> Array:
        return test_of(n)[0] @ form.operator_at(times[n], at_rest)

    load = form.load
    load_changes = not load.is_steady
    constant = np.zeros(len(times))
    for n in range(len(times)):
        if n == 0 or load_changes:
            (forces,) = load(times[n : n + 1])
        v, on_lifting = test_of(n)
        constant[n] = rates.amplitudes[n] @ on_lifting - v @ forces
        if keeps_weights:
            weights_at(n)  # while this snapshot's test function is at hand
    return Output(
        constant,
        weights_at if unsteady else weights_at(0),
        convection=form.quadratic,
        test=None if form.quadratic is None else test_of(0)[0],
        on_load=None if mass_changes else -test_of(0)[0],
    )


def _lifting_rates(system: System, clock: Clock, lifting: Offset) -> Offset:
    """Return the scheme's rate of `lifting` at each snapshot. At t = 0, take the first step's."""
    rates = clock.rates(lifting.amplitudes)
    rates = np.concatenate([rates[:1], rates])
    if not clock.skipped or not len(system.fixed):
        return Offset(rates, lifting.shapes).at_snapshots(clock)

    # The DNS's steps 0 and 1 reach back to data from before the start, which the lifting lacks.
    # So the rates of these two steps are extended on their own, as two more shapes.
    steps = np.arange(-min(clock.skipped, 2), 2)
    early = clock.rates(system.dirichlet.values(clock.times_of(steps)))[-2:]
    shapes = system.extend(early) if early.any() else np.zeros((2, system.space.size))
    rates[:2] = 0
    amplitudes = np.hstack([rates, np.eye(len(rates), 2)])
    return Offset(amplitudes, np.vstack([lifting.shapes, shapes])).at_snapshots(clock)
