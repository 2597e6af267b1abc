"""One case on the first r modes: all that a reduced run needs. No array has the mesh's size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, dot_rows
from vmspod.dns.clock import Clock
from vmspod.dns.outputs import Readings
from vmspod.dns.reduced import ReducedEquations


@dataclass(frozen=True)
class Target:
    """Functions to compare with, each split into its projection on the modes and a remainder.

    `coordinates` (functions, r) refer to the modes made orthonormal, in their order. `remainders`
    (functions) are squared norms. Expanding ‖u - u_r‖² instead would lose half the digits.
    """

    coordinates: Array
    remainders: Array

    @property
    def squares(self) -> Array:
        """The squared norm of each function."""
        return self.remainders + dot_rows(self.coordinates, self.coordinates)

    def leading(self, r: int) -> Target:
        """The same functions, split on the first r modes."""
        dropped = self.coordinates[:, r:]
        return Target(self.coordinates[:, :r], self.remainders + dot_rows(dropped, dropped))

    def rows(self, which: slice) -> Target:
        """Some of the functions."""
        return Target(self.coordinates[which], self.remainders[which])

    def distances(self, coordinates: Array) -> Array:
        """The distances of the first len(coordinates) functions from reduced states."""
        count = len(coordinates)
        difference = self.coordinates[:count] - coordinates
        return np.sqrt(np.maximum(self.remainders[:count], 0) + dot_rows(difference, difference))


@dataclass(frozen=True)
class Residual:
    """A bound on the DNS's squared residual at step n + 1: square[n] - 2 cross[n]·y + y·gram y.

    y is (a', a), or (a', g_1 a, g_2 a, ...) for an operator Σ_k g_k(t) A_k, whose g_k are `factors`
    (steps, k). `decay` holds β in a(v, v) ≥ β‖v‖². With steady data, one row serves all steps.
    """

    gram: Array
    cross: Array
    square: Array
    decay: Array
    factors: Array | None = None

    def leading(self, r: int) -> Residual:
        """The residual of states on the first r modes."""
        blocks = 2 if self.factors is None else 1 + self.factors.shape[1]
        kept = np.arange(len(self.gram)).reshape(blocks, -1)[:, :r].ravel()
        gram = self.gram[np.ix_(kept, kept)]
        return replace(self, gram=gram, cross=np.take(self.cross, kept, axis=1))


@dataclass(frozen=True, repr=False)
class Projection:
    """One case of a problem, projected on the modes φ_1, ..., φ_r. A `Model` starts from it.

    Its solution is u_r(t) = offset(t) + Σ_j a_j(t) φ_j, where the offset is the snapshots' mean
    plus a lifting of the Dirichlet data. The attributes that are not listed here, or below as
    properties, are internal.

    Attributes:
        galerkin: The Galerkin equations of the coefficients a. If the problem has no equation,
            they have the mass matrix and nothing else.
        supg: The same with the SUPG terms, for a model whose `form` is `"supg"`.
        stiffness: (r, r) K, with K[i, j] = (∇φ_j, ∇φ_i).
        h: The size of a cell of mean volume.
        clock: The time steps. Step n ends at `clock.time_of(n)`, and there are `clock.steps` of
            length `clock.dt`, with a snapshot after every `clock.every`. With
            `c0, c1, c2 = clock.weights(n)`, a' is (c0 a_n + c1 a_{n-1} + c2 a_{n-2}) / dt. The
            convecting state w is a_n if `clock.implicit`, and otherwise
            `clock.convecting(n, a_{n-1}, a_{n-2})`.
        values: eps and each parameter, by name.
        prepared: The arrays that `Model.prepare` has returned.
    """

    clock: Clock
    h: float
    degree: int
    tails: Array  # tail(k) for k = 0, ..., rank
    stiffness: Array
    galerkin: ReducedEquations
    initial: Target  # u_h less the offset at step 0, with a row for each possible start
    mean: Target  # ū
    supg: ReducedEquations | None = None
    closed: ReducedEquations | None = None  # those of a user's model, in an exported file
    exact: Target | None = None  # the exact solution less the offset, at the snapshot times
    dns: Target | None = None  # the same for the DNS
    exact_h1: Target | None = None  # these two again, split in H¹ and not in L²
    dns_h1: Target | None = None
    variation: Array | None = None  # the DNS's L² distance from its time mean, at those times
    dns_variances: Array | None = None  # tr C of `dns`, over each of the three `periods`
    halves: Array | None = None  # (1) the Fréchet distance between the last two of those
    predicted_start: Target | None = None  # what `initial` would be with no DNS, if that differs
    residual: Residual | None = None
    probes: Readings | None = None
    quantities: Readings | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    prepared: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Projection on {self.r} modes, for {self.clock.steps} steps of {self.clock.dt:g}"

    @property
    def r(self) -> int:
        """The number of modes."""
        return len(self.stiffness)

    @property
    def mass(self) -> Array:
        """(r, r) M, with M[i, j] = (φ_j, φ_i). It is the identity for a POD in L²."""
        return self.galerkin.mass

    @cached_property
    def mass_factor(self) -> Array:
        """(r, r) L in M = L Lᵀ. The L²-orthonormal coordinates of a are a @ L."""
        return np.linalg.cholesky(self.mass)

    @property
    def times(self) -> Array:
        """(times) The times at which a solution is kept."""
        return self.clock.snapshot_times

    @property
    def start(self) -> Array:
        """(r) The coefficients at the first of `times`: those of the state's L² projection."""
        return self.coefficients(self.initial.coordinates[0])

    @cached_property
    def kept(self) -> dict[str, object]:
        """Where the work that all runs on this projection share is kept, by name."""
        return {}

    @cached_property
    def as_predicted(self) -> Projection | None:
        """The projection with the start that a run with no DNS takes, if that is another one."""
        if self.predicted_start is None:
            return None
        return replace(self, initial=self.predicted_start, predicted_start=None, residual=None)

    def leading(self, r: int) -> Projection:
        """The projection on the first r modes."""
        if r == self.r:
            return self
        smaller: dict[str, Any] = {}
        for member in fields(self):
            part = getattr(self, member.name)
            if isinstance(part, ReducedEquations | Target | Residual | Readings):
                smaller[member.name] = part.leading(r)
        return replace(self, stiffness=self.stiffness[:r, :r], **smaller)

    def coordinates(self, coefficients: Array) -> Array:
        """Rows of coefficients a, in the coordinates of a Target."""
        return coefficients @ self.mass_factor

    def h1_coordinates(self, coefficients: Array) -> Array:
        """The same for a Target that is split in H¹."""
        return coefficients @ np.linalg.cholesky(self.mass + self.stiffness)

    def coefficients(self, coordinates: Array) -> Array:
        """The coefficients a of one function, from its coordinates in a Target."""
        return np.linalg.solve(self.mass_factor.T, coordinates)
