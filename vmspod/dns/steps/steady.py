"""The steady DNS: Σ terms = 0, by one solve if it is linear and else by Newton's method."""

import numpy as np

from vmspod.base.arrays import Array, largest
from vmspod.base.errors import VmspodError
from vmspod.base.newton import Found, Step, steady_state
from vmspod.dns.system import System, WeakForm, total
from vmspod.fem.solvers import Singular

_LEAST_SIZE = 1e-3  # of a field's largest value; rounding allows no smaller one


def solve_steady(system: System, form: WeakForm) -> Found:
    """Return the state that solves `form`. A nonlinear one starts from the initial state."""
    space = system.space
    (load,) = form.load(np.zeros(1))
    (boundary_values,) = system.dirichlet.values(np.zeros(1))
    if not form.is_nonlinear:
        try:
            return Found(system.solver(form.operator)(load, boundary_values), True)
        except Singular:
            raise VmspodError(
                "problem.steady: the problem has no unique steady state, since its matrix is "
                "singular. Check its boundary conditions, and that eps is above 0"
            ) from None

    def step(w: Array, shift: float) -> Step:
        slopes = (term.derivative(w) for term in form.terms)
        tangent = total([form.operator_at(0.0, w), *slopes])
        at_w = form.forces(0.0, w, w)
        matrix = tangent + shift * form.mass
        failed = Step(w, np.nan, np.nan)
        if not np.isfinite(at_w).all():
            return failed
        try:
            solve = system.solver(matrix)
        except Singular:
            return failed
        u = solve(load - at_w + matrix @ w, boundary_values)
        missed = form.forces(0.0, u, u) - at_w - tangent @ (u - w)
        if not np.isfinite(missed).all():
            return failed
        second = solve(-missed, 0 * boundary_values)
        # A field that is only rounding beside its forces, as a fluid at rest is, has no size.
        noise = _LEAST_SIZE * space.largest(load - at_w) / space.largest(matrix.diagonal())
        sizes = np.maximum(_spreads(system, np.array([u, w])), noise) + 1e-200
        return Step(u, *(largest(space.largest(v) / sizes) for v in (u - w, second)))

    guess = system.initial_state
    row_sums = abs(form.operator_at(0.0, guess)) @ np.ones(space.size)
    return steady_state(step, guess, float(np.median(row_sums / form.mass.diagonal())))


def _spreads(system: System, states: Array) -> Array:
    """Return the range of each field over some `states`, so that no offset hides a change."""
    space = system.space
    spreads = [np.ptp(states[:, space.unknowns_of(name)]) for name in space.layout]
    return np.maximum(spreads, _LEAST_SIZE * space.largest(states))
