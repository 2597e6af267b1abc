"""The reduced solve. `march_plainly` defines it, and `march` takes a quicker way."""

from collections.abc import Callable, Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.base.errors import VmspodError
from vmspod.base.newton import Step, steady_state
from vmspod.dns.clock import Clock, Weights
from vmspod.dns.reduced import AT_EACH_STEP, ReducedEquations

# Of the last change in an implicit step, relative to a. Newton's method leaves about its square.
NEWTON_TOLERANCE = 1e-7
MOST_NEWTON_ITERATIONS = 50
_SHARED = ("mass", "more_mass", "more_operator", "on_convecting", "tensor")  # by runs side by side


class States(NamedTuple):
    """The coefficients a (snapshots, r), and the convecting ones w of the steps that gave them."""

    coefficients: Array
    convecting: Array


def march_plainly(equations: ReducedEquations, start: Array, clock: Clock) -> States:
    """Step from `start` (r), and return the states at the snapshots, or NaN after a failure."""
    if clock.is_steady:
        a = _steady(equations, start, clock)[None]
        return States(a, a)
    if clock.kept is not None:
        return _unevenly(march_plainly, equations, start, clock)
    r = len(start)

    def at_step(rows: Array | None, step: int) -> Array:
        return np.zeros((r, r)) if rows is None else rows[min(step, len(rows)) - 1]

    kept = States(*np.full((2, clock.snapshots, r), np.nan))
    kept.coefficients[0] = kept.convecting[0] = start
    last = before_last = start  # the state before the start has the weight 0
    for step in range(1, clock.steps + 1):
        c0, c1, c2 = clock.weights(step)
        mass = (equations.mass + at_step(equations.more_mass, step)) / clock.dt
        matrix = c0 * mass + equations.operator + at_step(equations.more_operator, step)
        right_side = at_step(equations.loads, step) - mass @ (c1 * last + c2 * before_last)
        on_w = at_step(equations.on_convecting, step)
        w = clock.convecting(step, last, before_last)
        if clock.implicit:
            a = _newton(equations, clock, step, matrix + on_w, right_side, w)
        else:
            more_matrix, term = _at_state(equations, clock, step, w)
            a = np.linalg.solve(matrix + more_matrix, right_side - on_w @ w - term)
        if not np.isfinite(a).all():
            break
        before_last, last = last, a if equations.relaxation is None else equations.relaxation @ a
        if step % clock.every == 0:
            kept.coefficients[step // clock.every] = last
            kept.convecting[step // clock.every] = last if clock.implicit else w
    return kept


def _at_state(
    equations: ReducedEquations, clock: Clock, step: int, w: Array
) -> tuple[Array, Array]:
    """Evaluate the quadratic term and any functions at the state w, as a matrix and a vector."""
    r = len(w)
    t = clock.time_of(step)
    matrix = np.zeros((r, r))
    if equations.tensor is not None:
        matrix += (w @ equations.tensor.reshape(r, r * r)).reshape(r, r)
    if equations.nonlinear_operator is not None:
        matrix += equations.nonlinear_operator(t, w)
    term = np.zeros(r) if equations.nonlinear_term is None else equations.nonlinear_term(t, w)
    if equations.reaction is None:
        return matrix, term
    tangent, rest = equations.reaction.linearized(step, w)
    return matrix + tangent, term + rest


def _newton(
    equations: ReducedEquations,
    clock: Clock,
    step: int,
    matrix: Array,
    right_side: Array,
    guess: Array,
) -> Array:
    """Solve an implicit step for the a near `guess`. The result is NaN if none is found.

    The quadratic term and a reaction are linearized. A model's functions are only evaluated at the
    last iterate, so with them the convergence is linear, and the iteration goes on for longer.
    """
    is_lagged = equations.nonlinear_operator or equations.nonlinear_term
    tolerance = NEWTON_TOLERANCE * (1e-3 if is_lagged else 1)
    w = guess
    for _ in range(MOST_NEWTON_ITERATIONS):
        more_matrix, term = _at_state(equations, clock, step, w)
        if equations.tensor is not None:
            slope = (equations.tensor @ w).T  # of tensor(·, w)
            more_matrix += slope
            term = term - slope @ w
        a = np.linalg.solve(matrix + more_matrix, right_side - term)
        if largest(a - w) <= tolerance * max(largest(a), largest(guess)):
            return a
        if not np.isfinite(a).all():
            break
        w = a
    return np.full_like(guess, np.nan)


def _steady(equations: ReducedEquations, guess: Array, clock: Clock) -> Array:
    """Solve the equations with a' = 0, from `guess`. The result is NaN if none is found."""
    if equations.relaxation is not None:
        raise VmspodError("a relaxation acts after each time step, and a steady problem has none")
    others = (equations.more_operator, equations.on_convecting)
    linear = sum((rows[0] for rows in others if rows is not None), equations.operator)
    load = equations.loads[0]
    if equations.tensor is None and not equations.has_functions:
        return np.linalg.solve(linear, load)

    def residual(a: Array) -> Array:
        matrix, term = _at_state(equations, clock, 1, a)
        return (linear + matrix) @ a + term - load

    def tangent_at(w: Array) -> Array:
        if equations.nonlinear_operator or equations.nonlinear_term:  # whose slopes are unknown
            h = 1e-6 * (largest(w) or 1.0)
            return np.array([residual(w + d) - residual(w - d) for d in h * np.eye(len(w))]).T / (
                2 * h
            )
        tangent = linear + _at_state(equations, clock, 1, w)[0]
        return tangent if equations.tensor is None else tangent + (equations.tensor @ w).T

    def step(w: Array, shift: float) -> Step:
        tangent, at_w = tangent_at(w), residual(w)
        try:
            inverse = np.linalg.inv(tangent + shift * equations.mass)
        except np.linalg.LinAlgError:
            return Step(w, np.nan, np.nan)
        change = -inverse @ at_w
        second = inverse @ (residual(w + change) - at_w - tangent @ change)
        size = max(largest(w + change), largest(w), largest(guess)) or 1.0
        return Step(w + change, largest(change) / size, largest(second) / size)

    a, has_converged = steady_state(step, guess, largest(np.linalg.solve(equations.mass, linear)))
    return a if has_converged else np.full_like(a, np.nan)


def march(equations: ReducedEquations, start: Array, clock: Clock) -> States:
    """Return what `march_plainly` does, by the quickest way that suits the equations."""
    if clock.is_steady:
        return march_plainly(equations, start, clock)
    if clock.kept is not None:
        return _unevenly(march, equations, start, clock)
    if equations.has_functions:
        return march_plainly(equations, start, clock)
    if equations.is_time_invariant:
        coefficients = march_in_blocks(equations, start, clock)[:, : len(start)]
        return States(coefficients, coefficients)  # without a quadratic term, nothing reads w
    return march_compiled(equations, start, clock)


def _unevenly(
    march_evenly: Callable[[ReducedEquations, Array, Clock], States],
    equations: ReducedEquations,
    start: Array,
    clock: Clock,
) -> States:
    states = march_evenly(equations, start, clock.keeping_all(clock.steps))
    return States(*map(clock.at_snapshots, states))


def compiled_loop() -> Callable[..., None]:
    """Return the kernel of `march_compiled`. It is imported late, since Numba takes a second."""
    from vmspod.rom.compiled_loop import march_kernel

    kernel: Callable[..., None] = march_kernel
    return kernel


def march_compiled(equations: ReducedEquations, start: Array, clock: Clock) -> States:
    """Return what `march_plainly` does, by a compiled loop. The equations have no functions."""
    r = len(start)

    def given(matrices: Array | None, otherwise: Array) -> Array:
        return np.ascontiguousarray(otherwise if matrices is None else matrices, dtype=float)

    zero = np.zeros((1, r, r))
    operators = equations.operator + given(equations.more_operator, zero)
    on_convecting = given(equations.on_convecting, zero)
    tensor = given(equations.tensor, np.zeros((0, r, r)))
    if clock.implicit:
        operators = operators + on_convecting
        on_convecting = zero
        if len(tensor):
            tensor = np.ascontiguousarray(tensor + tensor.T)  # tensor(w, ·) + tensor(·, w)
    kept = States(*np.full((2, clock.snapshots, r), np.nan))
    kept.coefficients[0] = kept.convecting[0] = start
    compiled_loop()(
        given((equations.mass + given(equations.more_mass, zero)) / clock.dt, zero),
        given(operators, zero),
        on_convecting,
        tensor,
        given(equations.relaxation, np.zeros((0, r))),
        given(equations.loads, zero),
        np.array([clock.weights(1), clock.weights(2)]),
        *kept,
        clock.every,
        MOST_NEWTON_ITERATIONS if clock.implicit else 0,
        NEWTON_TOLERANCE,
    )
    return kept


def step_matrices(equations: ReducedEquations, weights: Weights, dt: float) -> tuple[Array, Array]:
    """Return P and Q in a^{n+1} = P load + Q (c_1 a^n + c_2 a^{n-1}), for a steady matrix."""
    inverse = np.linalg.inv(weights[0] * equations.mass / dt + equations.operator)
    if equations.relaxation is not None:
        inverse = equations.relaxation @ inverse
    return inverse, -inverse @ equations.mass / dt


def march_in_blocks(equations: ReducedEquations, start: Array, clock: Clock) -> Array:
    """Return x at the snapshots for time-invariant equations: a^n, and for BDF2 a^{n-1} beside it.

    Each step is x ← propagator @ x + drive @ load, so all the steps between two snapshots come
    down to a few matrix products.
    """
    r = len(start)
    loads = equations.loads
    _, c1, c2 = clock.weights(2)
    is_bdf2 = c2 != 0
    inverse, past = step_matrices(equations, clock.weights(2), clock.dt)
    if is_bdf2:
        # x = (a^n, a^{n-1}). The first step is Euler's, and differs from these by `correction`.
        propagator = np.block([[c1 * past, c2 * past], [np.eye(r), np.zeros((r, r))]])
        drive = np.vstack([inverse, np.zeros((r, r))])
        state = np.concatenate([start, start])
        first_inverse, first_past = step_matrices(equations, clock.weights(1), clock.dt)
        first = np.concatenate([first_inverse @ loads[0] - first_past @ start, start])
        correction = first - propagator @ state - drive @ loads[0]
    else:
        propagator = c1 * past
        drive = inverse
        state = start

    if len(loads) == 1:
        # As one more entry of the state, the number 1 carries a steady load through all steps.
        affine = np.block([[propagator, drive @ loads.T], [np.zeros((1, len(state))), 1]])
        increment = np.linalg.matrix_power(affine, clock.every)[:-1, -1]
        increments = np.tile(increment, (clock.snapshots - 1, 1))
    else:
        drives = [drive]
        for _ in range(clock.every - 1):
            drives.append(propagator @ drives[-1])
        increments = loads.reshape(-1, clock.every * r) @ np.hstack(drives[::-1]).T
    if is_bdf2:
        increments[0] += np.linalg.matrix_power(propagator, clock.every - 1) @ correction
    return scan(np.linalg.matrix_power(propagator, clock.every), increments, state)


def scan(propagator: Array, increments: Array, start: Array) -> Array:
    """Return the states (N + 1, size) of x_{n+1} = propagator @ x_n + increments[n], from `start`.

    They are computed as √N runs of √N steps, which are taken side by side.
    """
    count, size = increments.shape
    length = isqrt(count)
    runs = count // length + 1
    states = np.zeros((runs * length, size))
    states[1 : count + 1] = increments
    by_run = states.reshape(runs, length, size)
    transposed = propagator.T.copy()

    # Where each run would end if it began at zero tells where the next one truly begins.
    ends = np.zeros((runs, size))
    for j in range(1, length):
        ends = (ends + by_run[:, j]) @ transposed
    across = np.linalg.matrix_power(propagator, length)
    by_run[0, 0] = start
    for k in range(1, runs):
        by_run[k, 0] += across @ by_run[k - 1, 0] + ends[k - 1]
    for j in range(1, length):
        by_run[:, j] += by_run[:, j - 1] @ transposed
    return states[: count + 1]


def can_march_together(runs: Sequence[ReducedEquations], clock: Clock) -> bool:
    """Return whether `runs` are steady, and share a tensor and all but their linear terms."""

    def suits(run: ReducedEquations) -> bool:
        at_steps = [getattr(run, name) for name in AT_EACH_STEP]
        is_steady = all(rows is None or len(rows) == 1 for rows in at_steps)
        shares = all(np.array_equal(getattr(run, n), getattr(runs[0], n)) for n in _SHARED)
        return is_steady and shares and run.tensor is not None and not run.has_functions

    return not clock.implicit and clock.kept is None and all(map(suits, runs))


def march_together(runs: Sequence[ReducedEquations], start: Array, clock: Clock) -> Array:
    """Return the coefficients (runs, snapshots, r) that `march_plainly` gives for each run.

    A large tensor does not fit in the processor's cache, so a step spends most of its time in
    reading it. Runs that share the tensor read it once, in one product with all their states.
    """
    r = len(start)

    def steady(rows: Array | None) -> Array:
        return np.zeros((r, r)) if rows is None else rows[0]

    shared = runs[0]
    assert shared.tensor is not None
    slabs = shared.tensor.reshape(r, r * r)
    mass = (shared.mass + steady(shared.more_mass)) / clock.dt
    on_w = steady(shared.on_convecting)
    operators = np.array([run.operator + steady(run.more_operator) for run in runs])
    loads = np.array([run.loads[0] for run in runs])

    kept = np.full((len(runs), clock.snapshots, r), np.nan)
    kept[:, 0] = start
    alive = np.arange(len(runs))  # the runs that have not blown up
    last = before_last = np.tile(start, (len(runs), 1))
    for step in range(1, clock.steps + 1):
        c0, c1, c2 = clock.weights(step)
        if step == 1 or clock.weights(step) != clock.weights(step - 1):
            linear = c0 * mass + operators[alive]
        w = clock.convecting(step, last, before_last)
        matrices = (w @ slabs).reshape(-1, r, r)
        matrices += linear
        right_sides = loads[alive] - (c1 * last + c2 * before_last) @ mass.T - w @ on_w.T
        a = np.linalg.solve(matrices, right_sides[:, :, None])[:, :, 0]
        for row, number in enumerate(alive.tolist()):
            relaxation = runs[number].relaxation
            if relaxation is not None:
                a[row] = relaxation @ a[row]
        before_last, last = last, a

        is_finite = np.isfinite(a).all(axis=1)
        if not is_finite.all():
            alive, linear = alive[is_finite], linear[is_finite]
            before_last, last = before_last[is_finite], last[is_finite]
        if not len(alive):
            break
        if step % clock.every == 0:
            kept[alive, step // clock.every] = last
    return kept
