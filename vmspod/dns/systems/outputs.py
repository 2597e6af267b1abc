"""Numbers that are read from a solution at the snapshot times, and their reduced form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, Sparse, apply, dot_rows, sandwich
from vmspod.dns.systems.reduced import ReducedSpace
from vmspod.dns.systems.terms import QuadraticTerm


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

    def __add__(self, other: Output) -> Output:
        """The sum, where `other` has no convection term and only one of the two a square."""
        assert other.convection is None and (self.squared is None or other.squared is None)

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
        """Its values at the snapshots `rows`, from u and w (rows, unknowns) there."""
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
        """The same output as a function of the coefficients."""
        r = len(space.modes)
        clock = space.clock
        functions = np.vstack([space.modes, space.offset.shapes])
        amplitudes = clock.at_snapshots(space.offset.amplitudes)
        if callable(self.weights):
            linear = np.array([functions @ self.weights(n) for n in range(len(amplitudes))])
        else:
            linear = np.tile(functions @ self.weights, (len(amplitudes), 1))
        constant = self.constant + dot_rows(linear[:, r:], amplitudes)
        linear = linear[:, :r]

        squared: Array = np.zeros((r, r))
        if self.squared is not None:
            matrix = sandwich(functions, self.squared, functions)
            constant += dot_rows(amplitudes @ matrix[r:, r:], amplitudes)
            linear = linear + amplitudes @ (matrix[r:, :r] + matrix[:r, r:].T)
            squared = matrix[:r, :r]

        convected: Array = np.zeros((r, r))
        on_convecting = np.zeros_like(linear)
        if self.convection is not None:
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
        """Several outputs, projected on `space`. Linear ones get no arrays for quadratic terms."""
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
        """The outputs `matrix` @ u_r, such as the values at some probes."""
        amplitudes = space.clock.at_snapshots(space.offset.amplitudes)
        constant = amplitudes @ apply(matrix, space.offset.shapes)
        return cls(constant, apply(matrix, space.modes).T[None])

    def leading(self, r: int) -> Readings:
        """The same on the first r modes."""
        return Readings(
            self.constant,
            self.linear[..., :r],
            None if self.on_convecting is None else self.on_convecting[..., :r],
            None if self.squared is None else self.squared[:, :r, :r],
            None if self.convected is None else self.convected[:, :r, :r],
        )

    def at(self, coefficients: Array, convecting: Array) -> Array:
        """The values (snapshots, outputs), from a and w (snapshots, r)."""
        values = self.constant + np.vecdot(self.linear, coefficients[:, None])
        if self.on_convecting is not None:
            values += np.vecdot(self.on_convecting, convecting[:, None])
        if self.squared is not None:
            values += np.vecdot(coefficients @ self.squared, coefficients).T
        if self.convected is not None:
            values += np.vecdot(convecting @ self.convected, coefficients).T
        return values
