"""A computable bound on the distance of any reduced trajectory from the DNS.

For backward Euler, e^n = u_h^n - u_r^n solves (e^n - e^{n-1}, v)/dt + a(e^n, v) = (ρ^n, v), where
ρ^n is the residual of u_r in the DNS's equation. With v = e^n and a(v, v) ≥ β‖v‖²,

    ‖e^n‖ ≤ (‖e^{n-1}‖ + dt ‖ρ^n‖) / (1 + β dt).
"""

import numpy as np

from vmspod.arrays import Array, dot_rows, slices
from vmspod.reduction.marching import scan
from vmspod.reduction.model import ReducedModel


def error_bounds(model: ReducedModel, states: Array) -> Array:
    """The bound at each step, from the coefficients (steps + 1, r) at each step."""
    residual, dt = model.residual, model.clock.dt
    assert residual is not None, "this model was projected without its residual"
    squares = np.empty(len(states) - 1)
    for steps in slices(len(squares), 256):  # a few steps at a time stay in cache
        old, new = states[steps], states[steps.start + 1 : steps.stop + 1]
        y = np.hstack([(new - old) / dt, new])
        squares[steps] = dot_rows(y, y @ residual.gram - 2 * residual.cross[steps])
    squares += residual.square
    damping = 1 / (1 + residual.decay.reshape(1, 1) * dt)
    increments = damping * dt * np.sqrt(np.maximum(squares, 0))[:, None]
    return scan(damping, increments, model.initial.distances(model.coordinates(states[:1])))[:, 0]
