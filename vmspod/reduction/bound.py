"""A computable bound on the distance of any reduced trajectory from the DNS.

For backward Euler, e^n = u_h^n - u_r^n solves (e^n - e^{n-1}, v)/dt + a(e^n, v) = (ρ^n, v), where
ρ^n is the residual of u_r in the DNS's equation. With v = e^n and a(v, v) ≥ β‖v‖²,

    ‖e^n‖ ≤ (‖e^{n-1}‖ + dt ‖ρ^n‖) / (1 + β dt).
"""

import numpy as np

from vmspod.arrays import Array, dot_rows
from vmspod.reduction.marching import scan
from vmspod.reduction.model import ReducedModel


def error_bounds(model: ReducedModel, states: Array) -> Array:
    """The bound at each step, from the coefficients (steps + 1, r) at each step."""
    residual, dt = model.residual, model.clock.dt
    assert residual is not None, "this model was projected without its residual"
    y = np.empty((len(states) - 1, 2 * model.r))
    y[:, 0::2], y[:, 1::2] = np.diff(states, axis=0) / dt, states[1:]
    squares = residual.square + dot_rows(y, y @ residual.gram) - 2 * dot_rows(y, residual.cross)
    damping = 1 / (1 + residual.decay.reshape(1, 1) * dt)
    increments = damping * dt * np.sqrt(np.maximum(squares, 0))[:, None]
    return scan(damping, increments, model.initial.distances(model.coordinates(states[:1])))[:, 0]
