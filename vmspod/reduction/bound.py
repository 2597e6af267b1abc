"""A computable bound on the distance of a reduced trajectory from the DNS.

For backward Euler, e^n = u_h^n - u_r^n solves (e^n - e^{n-1}, v)/dt + a(e^n, v) = (ρ^n, v), where
ρ^n is the residual of u_r in the DNS's equation. With v = e^n and a(v, v) ≥ β‖v‖²,

    ‖e^n‖ ≤ (‖e^{n-1}‖ + dt ‖ρ^n‖) / (1 + β dt).

‖ρ‖² is the sum of two parts. That within the reduced space is the residual of the POD-G equations.
That outside it does not depend on a', which lies within.
"""

import numpy as np

from vmspod.common.arrays import Array, dot_rows
from vmspod.reduction.marching import scan, steps_between
from vmspod.reduction.model import Equations, ReducedModel


def error_bounds(model: ReducedModel, equations: Equations, coefficients: Array) -> Array:
    """The bound at the snapshot times, for the solution `coefficients` of `equations`."""
    assert model.residual is not None, "this model was projected without its residual"
    galerkin, dt, every = model.galerkin, model.clock.dt, model.clock.every
    gram, cross, square = model.residual_outside
    to_norm = np.linalg.inv(model.mass_factor).T  # ‖ρ‖ = |moments @ to_norm|
    # Most closures only add to the operator, and then the part within is that term times a.
    same_terms = equations.mass is galerkin.mass and equations.loads is galerkin.loads
    pushes = model.pushes if same_terms else equations.pushes(model.clock)
    only_adds = same_terms and equations.relaxation is None
    if only_adds:
        added = (equations.operator - galerkin.operator).T @ to_norm
        gram = gram + added @ added.T + 1e-13 * np.diag(dot_rows(added, added))

    damping = 1 / (1 + model.residual.decay[0] * dt)
    increments = np.zeros(len(coefficients) - 1)
    for k, (old, new) in enumerate(steps_between(equations, pushes, coefficients, dt)):
        squares = square[k] + dot_rows(new, new @ gram) - 2 * dot_rows(new, cross[k])
        if not only_adds:
            within = galerkin.loads[k::every] - (new - old) @ galerkin.mass / dt
            within = (within - new @ galerkin.operator.T) @ to_norm
            squares += dot_rows(within, within)
        increments = damping * (increments + dt * np.sqrt(np.maximum(squares, 0)))
    start = model.initial.distances(model.coordinates(coefficients[:1]))
    return scan(np.array([[damping**every]]), increments[:, None], start)[:, 0]
