"""The reduced solve. Each step is x ← B x + P c_n, so many steps make a few matrix products."""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from vmspod.common.arrays import Array
from vmspod.fem.problem import EULER, Clock, Weights
from vmspod.reduction.model import Equations


def march_plainly(equations: Equations, start: Array, clock: Clock) -> Array:
    """The definition: the coefficients (steps + 1, r), by one solve for each step."""
    states = [start, start]
    for step, load in enumerate(equations.loads, start=1):
        c0, c1, c2 = clock.weights(step)
        past = equations.mass @ (c1 * states[-1] + c2 * states[-2]) / clock.dt
        a = np.linalg.solve(c0 * equations.mass / clock.dt + equations.operator, load - past)
        states.append(a if equations.relaxation is None else equations.relaxation @ a)
    return np.array(states[1:])


def march(equations: Equations, start: Array, clock: Clock) -> Array:
    """The coefficients at the snapshot times, for as long as there are loads."""
    r, loads, every = len(start), equations.loads, clock.every
    inverse, past = _step(equations, clock.weights(2), clock.dt)
    _, c1, c2 = clock.weights(2)
    propagator, drive, state = c1 * past, inverse, start
    if c2:
        # x = (a^n, a^{n-1}). The first step is Euler's, and differs from these by `correction`.
        propagator = np.block([[c1 * past, c2 * past], [np.eye(r), np.zeros((r, r))]])
        drive, state = np.vstack([inverse, np.zeros((r, r))]), np.concatenate([start, start])
        first_inverse, first_past = _step(equations, clock.weights(1), clock.dt)
        first = np.concatenate([first_inverse @ loads[0] - first_past @ start, start])
        correction = first - propagator @ state - drive @ loads[0]

    drives = [drive]
    for _ in range(every - 1):
        drives.append(propagator @ drives[-1])
    increments = loads.reshape(-1, every * r) @ np.hstack(drives[::-1]).T
    if c2:
        increments[0] += np.linalg.matrix_power(propagator, every - 1) @ correction
    return scan(np.linalg.matrix_power(propagator, every), increments, state)[:, :r]


def steps_between(
    equations: Equations, pushes: Array, coefficients: Array, dt: float
) -> Iterator[tuple[Array, Array]]:
    """For backward Euler, the states before and after the k-th step from every snapshot at once.

    `pushes` are those of the equations. With them, a step is one product: a ← (a + push) B.
    """
    old, propagator = coefficients[:-1], -_step(equations, EULER, dt)[1].T
    for push in pushes[:-1]:
        new = (old + push) @ propagator
        yield old, new
        old = new
    yield old, coefficients[1:]


def scan(propagator: Array, increments: Array, start: Array) -> Array:
    """x_0, ..., x_N with x_{n+1} = B x_n + c_n, by √N runs of √N steps taken side by side."""
    count, size = increments.shape
    length = isqrt(count)
    runs = count // length + 1
    states = np.zeros((runs * length, size))
    states[1 : count + 1] = increments
    by_run, transposed = states.reshape(runs, length, size), propagator.T.copy()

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


def _step(equations: Equations, weights: Weights, dt: float) -> tuple[Array, Array]:
    """P and Q in a^{n+1} = P c + Q (c_1 a^n + c_2 a^{n-1})."""
    inverse = np.linalg.inv(weights[0] * equations.mass / dt + equations.operator)
    if equations.relaxation is not None:
        inverse = equations.relaxation @ inverse
    return inverse, -inverse @ equations.mass / dt
