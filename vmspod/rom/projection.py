"""One case on the first r modes: all that a reduced run needs. No array has the mesh's size.

A projection can be written as named arrays, to be stored or interpolated, and put on another clock.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, dot_rows, largest
from vmspod.dns.clock import Clock
from vmspod.dns.outputs import Readings
from vmspod.dns.reduced import AT_EACH_STEP, Cubature, ReducedEquations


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
        """Return the same functions, split on the first r modes."""
        dropped = self.coordinates[:, r:]
        return Target(self.coordinates[:, :r], self.remainders + dot_rows(dropped, dropped))

    def rows(self, which: slice) -> Target:
        """Return some of the functions."""
        return Target(self.coordinates[which], self.remainders[which])

    def distances(self, coordinates: Array) -> Array:
        """Return the distance of each row of `coordinates` from the function of the same number."""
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
        """Return the residual of states on the first r modes."""
        blocks = 2 if self.factors is None else 1 + self.factors.shape[1]
        kept = np.arange(len(self.gram)).reshape(blocks, -1)[:, :r].ravel()
        gram = self.gram[np.ix_(kept, kept)]
        return replace(self, gram=gram, cross=np.take(self.cross, kept, axis=1))


@dataclass(frozen=True)
class Reference:
    """What the errors of a run are measured against, at the snapshot times, where it is known."""

    exact: Target | None = None  # the exact solution less the offset
    dns: Target | None = None  # the DNS less the offset
    exact_h1: Target | None = None  # these two again, split in H¹ and not in L²
    dns_h1: Target | None = None
    variation: Array | None = None  # the DNS's L² distance from its time mean
    test_variation: Array | None = None  # (1) the mean of that for the test times alone
    dns_variances: Array | None = None  # tr C of `dns`, over each of the three `periods`
    halves: Array | None = None  # (1) the Fréchet distance between the last two of those
    fields: tuple[OneField, ...] = ()  # the same for each field alone, if there are several

    def leading(self, r: int) -> Reference:
        """Return the same data, split on the first r modes."""
        targets = {name: part for name, part in vars(self).items() if isinstance(part, Target)}
        smaller: dict[str, Any] = {name: target.leading(r) for name, target in targets.items()}
        each = tuple(replace(one, from_modes=one.from_modes[:r]) for one in self.fields)
        return replace(self, fields=each, **smaller)


@dataclass(frozen=True)
class OneField:
    """One of several fields, in its own units.

    Its parts of the modes can be dependent, so k other functions span them. Its `reference` is
    split on these, and a ROM's field has the coefficients a @ `from_modes` in them.
    """

    name: str
    from_modes: Array  # (r, k)
    mass: Array  # (k, k)
    stiffness: Array  # (k, k)
    reference: Reference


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
        signals: (1 or steps, 2, signals) With no equation, the signals of `problem.data` at the
            start and at the end of each step, in alphabetical order. Otherwise it is None.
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
    # If `initial` has several starts: eps (1), and whether they are interpolated or one is chosen
    eps: Array | None = None
    blends_starts: bool = False
    residual: Residual | None = None
    probes: Readings | None = None
    quantities: Readings | None = None
    signals: Array | None = None
    reference: Reference = Reference()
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
        """A cache, by name, for the work that all runs on this projection share."""
        return {}

    def leading(self, r: int) -> Projection:
        """Return the projection on the first r modes."""
        if r == self.r:
            return self
        smaller: dict[str, Any] = {}
        for member in fields(self):
            part = getattr(self, member.name)
            if isinstance(part, ReducedEquations | Target | Residual | Readings | Reference):
                smaller[member.name] = part.leading(r)
        return replace(self, stiffness=self.stiffness[:r, :r], **smaller)

    def of_field(self, one: OneField) -> Projection:
        """Return all that the errors of `one` field need, as a projection on its own functions."""
        galerkin = ReducedEquations.of_mass(one.mass)
        return replace(self, galerkin=galerkin, stiffness=one.stiffness, reference=one.reference)

    def coordinates(self, coefficients: Array) -> Array:
        """Convert rows of coefficients a to L²-orthonormal coordinates, as a `Target` has them."""
        return coefficients @ self.mass_factor

    def h1_coordinates(self, coefficients: Array) -> Array:
        """Convert rows of coefficients a to H¹-orthonormal coordinates."""
        return coefficients @ np.linalg.cholesky(self.mass + self.stiffness)

    def coefficients(self, coordinates: Array) -> Array:
        """Convert the L²-orthonormal coordinates of one function to its coefficients a."""
        return np.linalg.solve(self.mass_factor.T, coordinates)


# A projection as named arrays

_PARTS: dict[str, Callable[..., Any]] = {
    "galerkin": ReducedEquations,
    "supg": ReducedEquations,
    "closed": ReducedEquations,
    "reaction": Cubature,
    "initial": Target,
    "mean": Target,
    "exact": Target,
    "dns": Target,
    "exact_h1": Target,
    "dns_h1": Target,
    "residual": Residual,
    "probes": Readings,
    "quantities": Readings,
}


def arrays_of(projection: Projection) -> dict[str, Array]:
    """Return the arrays of a projection and its reference by name, and others as PART.MEMBER.

    Those of field k, where there are several, begin with `field_k.`.
    """
    members = {member.name: getattr(projection, member.name) for member in fields(projection)}
    arrays = _flattened(members | vars(projection.reference))
    for k, one in enumerate(projection.reference.fields):
        arrays |= _flattened(vars(one) | vars(one.reference), f"field_{k}.")
    return arrays


def _flattened(members: Mapping[str, Any], prefix: str = "") -> dict[str, Array]:
    arrays = {}
    for name, value in members.items():
        if isinstance(value, np.ndarray):
            arrays[prefix + name] = value
        elif name in _PARTS and value is not None:
            arrays |= _flattened(vars(value), f"{prefix}{name}.")
    return arrays


def in_any_field(name: str) -> str:
    """Return the name of an array, without the number of any field that it belongs to."""
    return re.sub(r"^field_\d+\.", "", name)


def numbers_of(projection: Projection) -> dict[str, Any]:
    """Return what `arrays_of` leaves out, in a form that JSON can hold."""
    numbers = {name: getattr(projection, name) for name in ("h", "degree", "blends_starts")}
    names = [one.name for one in projection.reference.fields]
    return {"clock": asdict(projection.clock), "fields": names, **numbers}


def projection_of(arrays: Mapping[str, Array], numbers: Mapping[str, Any]) -> Projection:
    """Rebuild a projection from the results of `arrays_of` and `numbers_of`."""

    def taken_from(members: dict[str, Any]) -> Reference:
        return Reference(**{name: members.pop(name) for name in members.keys() & vars(Reference())})

    members = _nested(arrays)
    each = []
    for k, name in enumerate(numbers.get("fields", ())):
        own = members.pop(f"field_{k}")
        reference = taken_from(own)
        each.append(OneField(name, reference=reference, **own))
    members["reference"] = replace(taken_from(members), fields=tuple(each))
    members["blends_starts"] = numbers.get("blends_starts", False)
    return Projection(Clock(**numbers["clock"]), numbers["h"], numbers["degree"], **members)


def _nested(arrays: Mapping[str, Array]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    parts: dict[str, dict[str, Array]] = {}
    for name, array in arrays.items():
        part, _, member = name.partition(".")
        if member:
            parts.setdefault(part, {})[member] = array
        else:
            members[name] = array
    return members | {part: _PARTS.get(part, dict)(**_nested(own)) for part, own in parts.items()}


# A projection on another clock

_OF_READINGS = ("constant", "linear", "on_convecting")
_TARGETS = ("exact", "dns", "exact_h1", "dns_h1")

# The arrays with a row for each step, and those with one for each snapshot. In both, a single row
# serves all times.
AT_STEPS = {f"{form}.{name}" for form in ("galerkin", "supg", "closed") for name in AT_EACH_STEP}
AT_STEPS |= {
    f"{form}.reaction.{name}" for form in ("galerkin", "supg") for name in ("known", "lag")
}
AT_STEPS |= {"residual.cross", "residual.square", "residual.factors", "signals"}
AT_SNAPSHOTS = {f"{part}.{name}" for part in ("probes", "quantities") for name in _OF_READINGS}
AT_SNAPSHOTS |= {f"{part}.{name}" for part in _TARGETS for name in ("coordinates", "remainders")}
AT_SNAPSHOTS |= {"variation"}


def retimed(
    projection: Projection,
    clock: Clock,
    at_steps: Callable[[Array], Array],
    at_snapshots: Callable[[Array], Array],
) -> Projection:
    """Put a projection on `clock`, mapping its arrays by `at_steps` and `at_snapshots`.

    An array with one row serves all times, and is left as it is.
    """
    arrays = arrays_of(projection)
    for name, array in arrays.items():
        if name in AT_STEPS and len(array) > 1:
            arrays[name] = at_steps(array)
        elif in_any_field(name) in AT_SNAPSHOTS and len(array) > 1:
            arrays[name] = at_snapshots(array)
    changed = projection_of(arrays, numbers_of(projection))
    return replace(changed, clock=clock, values=projection.values, prepared=projection.prepared)


def shortened(projection: Projection, snapshots: int) -> Projection:
    """Cut a projection off after its first so many `snapshots`."""
    clock = projection.clock.lasting(snapshots)
    steps = clock.steps
    return retimed(projection, clock, lambda rows: rows[:steps], lambda rows: rows[:snapshots])


def held(projection: Projection, clock: Clock) -> Projection:
    """Put the projection of a case with steady data on a `clock` of any length."""
    projection = retimed(projection, clock, lambda rows: rows[-1:], lambda rows: rows[-1:])
    residual = projection.residual
    if residual is not None and not bound_applies(float(residual.decay[0]), clock):
        return replace(projection, residual=None)
    return projection


def is_held(projection: Projection) -> bool:
    """Return whether the equations and outputs of a projection have one row for all times."""
    arrays = arrays_of(projection)
    return all(len(arrays[name]) == 1 for name in arrays.keys() & (AT_STEPS | AT_SNAPSHOTS))


def has_steady_equations(projection: Projection) -> bool:
    """Return whether the equations are the same at all steps, even if each step has a row."""
    arrays = arrays_of(replace(projection, residual=None))
    varying = [arrays[name] for name in arrays.keys() & AT_STEPS]
    return all(largest(np.ptp(rows, axis=0)) <= 1e-10 * largest(rows) for rows in varying)


def bound_applies(decay: float, clock: Clock) -> bool:
    """Return whether the error bound holds, and grows by no more than about a factor e.

    After skipped steps, BDF2's DNS goes on from two states, of which a ROM knows only one.
    """
    starts_as_the_dns = clock.scheme == "euler" or not clock.skipped
    return not clock.is_steady and starts_as_the_dns and decay * clock.dt * clock.steps > -1
