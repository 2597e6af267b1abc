"""A computable bound on the distance of a reduced trajectory from the DNS.

For backward Euler, e^n = u_h^n - u_r^n solves (e^n - e^{n-1}, v)/dt + a(e^n, v) = (ρ^n, v), where
ρ^n is the residual of u_r in the DNS's equation. With v = e^n and a(v, v) ≥ β‖v‖²,

    ‖e^n‖ ≤ (‖e^{n-1}‖ + dt ‖ρ^n‖) / (1 + β dt).

This is the estimate of Haasdonk and Ohlberger (M2AN 42, 2008).

For a steady operator there is a quicker way than to evaluate ‖ρ^n‖ as it stands. ρ is split in L²
into a part within the reduced space and a part orthogonal to it. The first is the residual of the
POD-G equations. The second depends on a alone, since u_r' lies within the space.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vmspod.base.arrays import Array, dot_rows
from vmspod.dns.clock import EULER, Clock
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.marching import march, scan, step_matrices
from vmspod.rom.projection import Projection, Residual
from vmspod.rom.residual import residual_variables


@dataclass(frozen=True)
class _Orthogonal:
    """The squared norm of the orthogonal part of ρ: square - 2 cross·a + a·gram a.

    The first two axes of `cross` and `square` count the steps from a snapshot, and the snapshots.
    """

    gram: Array
    cross: Array
    square: Array
    forced_changes: Array  # those of the POD-G equations, which most closures share


def error_bounds(model: Projection, equations: ReducedEquations, coefficients: Array) -> Array:
    """The bound (snapshots), for the solution `coefficients` (snapshots, r) of `equations`."""
    residual = model.residual
    assert residual is not None, "this model was projected without its residual"
    clock = model.clock
    if residual.factors is None and equations.is_time_invariant:
        squares = _split_squares(model, residual, equations, coefficients)
    else:
        at_all_steps = march(equations, coefficients[0], replace(clock, every=1)).coefficients
        squares = _plain_squares(residual, at_all_steps, clock)

    # First what the steps between two snapshots add to the bound, then the sum over the snapshots.
    damping = 1 / (1 + residual.decay[0] * clock.dt)
    increments = np.zeros(len(coefficients) - 1)
    for at_step in squares:
        increments = damping * (increments + clock.dt * np.sqrt(np.maximum(at_step, 0)))
    start = model.initial.distances(model.coordinates(coefficients[:1]))
    return scan(np.array([[damping**clock.every]]), increments[:, None], start)[:, 0]


def _plain_squares(residual: Residual, states: Array, clock: Clock) -> Iterator[Array]:
    """‖ρ‖² at the k-th step from every snapshot, for k = 1, 2, ..., from a at all steps."""
    y = residual_variables(clock.rates(states), states[1:], residual.factors)
    squares = residual.square + dot_rows(y, y @ residual.gram - 2 * residual.cross)
    yield from squares.reshape(-1, clock.every).T


def _split_squares(
    model: Projection, residual: Residual, equations: ReducedEquations, coefficients: Array
) -> Iterator[Array]:
    """The same for a steady operator, from a at the snapshots alone."""
    galerkin = model.galerkin
    dt = model.clock.dt
    orthogonal = _orthogonal_part(model, residual)
    to_norm = np.linalg.inv(model.mass_factor).T  # ‖ρ‖ = |moments @ to_norm|

    # Most closures only add a matrix to the operator. The part within is then that matrix times a.
    same_terms = equations.mass is galerkin.mass and equations.loads is galerkin.loads
    only_adds = same_terms and equations.relaxation is None
    gram = orthogonal.gram
    if only_adds:
        added = (equations.operator - galerkin.operator).T @ to_norm
        rounding = 1e-13 * np.diag(dot_rows(added, added))  # which keeps it an upper bound
        gram = gram + added @ added.T + rounding
    changes = orthogonal.forced_changes if same_terms else _forced_changes(equations, model.clock)

    loads = None if only_adds else _by_step(galerkin.loads, model.clock)
    for k, (old, new) in enumerate(_steps_between(equations, changes, coefficients, dt)):
        squares = orthogonal.square[k] + dot_rows(new, new @ gram - 2 * orthogonal.cross[k])
        if loads is not None:
            within = loads[k] - (new - old) @ galerkin.mass / dt
            within = (within - new @ galerkin.operator.T) @ to_norm
            squares += dot_rows(within, within)
        yield squares


def _orthogonal_part(model: Projection, residual: Residual) -> _Orthogonal:
    """The part of ρ that is orthogonal to the modes. It is computed once for each model.

    It is the whole residual at the rate a' = M⁻¹(load - A a), which makes the part within zero.
    """
    kept = model.kept.get("orthogonal residual")
    if isinstance(kept, _Orthogonal):
        return kept
    r = model.r
    inverse = np.linalg.inv(model.mass)
    # At that rate, the residual's variables y = (a', a) are (forced, 0) + a @ by_state.
    forced = model.galerkin.loads @ inverse
    by_state = np.hstack([-model.galerkin.operator.T @ inverse, np.eye(r)])
    on_forced = forced @ residual.gram[:r, :r] - 2 * residual.cross[:, :r]
    square = residual.square + dot_rows(forced, on_forced)
    cross = residual.cross @ by_state.T - forced @ (residual.gram[:r] @ by_state.T)
    orthogonal = _Orthogonal(
        by_state @ residual.gram @ by_state.T,
        _by_step(cross, model.clock),
        _by_step(square, model.clock),
        _forced_changes(model.galerkin, model.clock),
    )
    model.kept["orthogonal residual"] = orthogonal
    return orthogonal


def _forced_changes(equations: ReducedEquations, clock: Clock) -> Array:
    """dt M⁻¹ load, as an array (steps from a snapshot, snapshots, r)."""
    return _by_step(equations.loads @ (clock.dt * np.linalg.inv(equations.mass).T), clock)


def _by_step(rows: Array, clock: Clock) -> Array:
    """An array (1 or steps, ...) as one (steps from a snapshot, snapshots, ...)."""
    if len(rows) == 1:
        return np.broadcast_to(rows, (clock.every, clock.snapshots - 1, *rows.shape[1:]))
    return np.ascontiguousarray(rows.reshape(-1, clock.every, *rows.shape[1:]).swapaxes(0, 1))


def _steps_between(
    equations: ReducedEquations, forced_changes: Array, coefficients: Array, dt: float
) -> Iterator[tuple[Array, Array]]:
    """The states before and after the k-th step from every snapshot at once, for k = 1, 2, ..."""
    _, on_past = step_matrices(equations, EULER, dt)
    propagator = -on_past.T
    old = coefficients[:-1]
    for change in forced_changes[:-1]:
        new = (old + change) @ propagator
        yield old, new
        old = new
    yield old, coefficients[1:]
