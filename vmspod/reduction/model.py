"""What a reduced run needs of its case. No array here has the size of the mesh."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.common.arrays import Array, dot_rows
from vmspod.fem.problem import Clock


@dataclass(frozen=True)
class Equations:
    """mass a' + operator a = load. Row n of `loads` (steps, r) belongs to step n + 1.

    `operator_on_mean` is Φᵀ A ū, which the loads have had taken off. After each step, `relaxation`
    multiplies a, if it is given.
    """

    mass: Array
    operator: Array
    loads: Array
    operator_on_mean: Array
    relaxation: Array | None = None

    def leading(self, r: int) -> Equations:
        loads = self.loads[:, :r].copy()
        return Equations(self.mass[:r, :r], self.operator[:r, :r], loads, self.operator_on_mean[:r])

    def pushes(self, clock: Clock) -> Array:
        """dt mass⁻¹ load, by the step counted from a snapshot, and then by the snapshot."""
        by_step = self.loads.reshape(-1, clock.every, len(self.mass)).swapaxes(0, 1)
        return by_step @ (clock.dt * np.linalg.inv(self.mass).T)


@dataclass(frozen=True)
class Target:
    """Functions to compare with, each split into its L² projection and a remainder.

    `coordinates` (times, r) refer to the modes made orthonormal in L², in their order.
    `remainders` are squared norms. Expanding ‖u - u_r‖² instead would lose half the digits.
    """

    coordinates: Array
    remainders: Array

    def leading(self, r: int) -> Target:
        dropped = self.coordinates[:, r:]
        return Target(self.coordinates[:, :r], self.remainders + dot_rows(dropped, dropped))

    def distances(self, coordinates: Array) -> Array:
        """The L² distances of the first len(coordinates) functions from reduced states."""
        count = len(coordinates)
        difference = self.coordinates[:count] - coordinates
        return np.sqrt(np.maximum(self.remainders[:count], 0) + dot_rows(difference, difference))


@dataclass(frozen=True)
class Residual:
    """A bound on the DNS's squared residual: square[n] - 2 cross[n]·y + y·gram y.

    y = (a', a) at step n + 1. `decay` is β in a(v, v) ≥ β‖v‖².
    """

    gram: Array
    cross: Array
    square: Array
    decay: Array

    def leading(self, r: int) -> Residual:
        kept = np.r_[:r, len(self.gram) // 2 + np.arange(r)]
        gram, cross = self.gram[np.ix_(kept, kept)], np.take(self.cross, kept, axis=1)
        return Residual(gram, cross, self.square, self.decay)


@dataclass(frozen=True)
class Probes:
    """Values at the probes: offsets (snapshots, probes) + a @ modes (r, probes)."""

    offsets: Array
    modes: Array

    def leading(self, r: int) -> Probes:
        return Probes(self.offsets, self.modes[:r])

    def at(self, coefficients: Array) -> Array:
        return self.offsets + coefficients @ self.modes


@dataclass(frozen=True)
class ReducedModel:
    """One case, projected on the first r modes of a basis."""

    clock: Clock
    h: float
    degree: int
    tails: Array  # tail(k) for k = 0, ..., rank
    stiffness: Array
    galerkin: Equations
    initial: Target
    mean: Target
    supg: Equations | None = None
    exact: Target | None = None
    dns: Target | None = None
    residual: Residual | None = None
    probes: Probes | None = None
    variation: Array | None = None  # the DNS's L² distance from its time mean, at each snapshot

    @property
    def r(self) -> int:
        return len(self.stiffness)

    @property
    def mass(self) -> Array:
        return self.galerkin.mass

    @cached_property
    def mass_factor(self) -> Array:
        """L in M = L Lᵀ."""
        return np.linalg.cholesky(self.mass)

    @cached_property
    def pushes(self) -> Array:
        return self.galerkin.pushes(self.clock)

    def leading(self, r: int) -> ReducedModel:
        """The model on fewer modes."""
        if r == self.r:
            return self
        parts: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        parts |= {name: part.leading(r) for name, part in parts.items() if hasattr(part, "leading")}
        parts["stiffness"] = self.stiffness[:r, :r]
        return ReducedModel(**parts)

    @cached_property
    def residual_outside(self) -> tuple[Array, Array, Array]:
        """The residual's part outside the reduced space: square - 2 cross·a + a·gram a.

        It is the whole residual if a' = M⁻¹(load - A a). The first axes of `cross` and `square`
        count the steps from a snapshot, and the snapshots.
        """
        assert self.residual is not None, "this model was projected without its residual"
        r, every, inverse = self.r, self.clock.every, np.linalg.inv(self.mass)
        gram, cross = self.residual.gram, self.residual.cross
        # y = (forced, 0) + a @ by_state
        forced = self.galerkin.loads @ inverse
        by_state = np.hstack([-self.galerkin.operator.T @ inverse, np.eye(r)])
        square = self.residual.square + dot_rows(forced, forced @ gram[:r, :r] - 2 * cross[:, :r])
        cross = cross @ by_state.T - forced @ (gram[:r] @ by_state.T)
        return (
            by_state @ gram @ by_state.T,
            cross.reshape(-1, every, r).swapaxes(0, 1).copy(),
            square.reshape(-1, every).T,
        )

    def coordinates(self, coefficients: Array) -> Array:
        """Rows of coefficients a in the coordinates of a Target."""
        return coefficients @ self.mass_factor

    def coefficients(self, coordinates: Array) -> Array:
        """The coefficients a of one function, from its coordinates in a Target."""
        return np.linalg.solve(self.mass_factor.T, coordinates)

    def initial_coefficients(self) -> Array:
        """The L² projection of u_h(0) - ū."""
        return self.coefficients(self.initial.coordinates[0])
