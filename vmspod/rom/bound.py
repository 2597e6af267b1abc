"""A computable bound on the distance of a reduced trajectory from the DNS.

The error e^n = u_h^n - u_r^n solves the DNS's scheme with the load ρ^n, which is the residual of
u_r. If a(v, v) ≥ β‖v‖², an energy estimate gives ‖e^n‖ ≤ B_n, where

    B_n = damping · B_{n-1} + gain · dt ‖ρ^n‖.

For backward Euler this is the estimate of Haasdonk and Ohlberger (M2AN 42, 2008). `growth_factors`
proves it for BDF2, and dns/equations/coercivity.py finds β.

The bound adds up the residuals' norms where the true errors cancel, and takes no credit for
diffusion, so it is no estimate. A margin for rounding keeps it above zero even at full rank.

For a steady operator there is a quicker way than to evaluate ‖ρ^n‖ as it stands. ρ is split in L²
into a part within the reduced space and a part orthogonal to it. The first is the residual of the
POD-G equations. The second depends on a alone, since u_r' lies within the space.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy.sparse as sp

from vmspod.base.arrays import Array, Sparse, apply, block_rows, dot_rows, slices
from vmspod.dns.clock import EULER, Clock
from vmspod.dns.loads import Load, Panel
from vmspod.dns.reduced import ReducedEquations, ReducedSpace
from vmspod.dns.system import CoerciveOperator, System
from vmspod.rom.marching import march, march_in_blocks, scan, step_matrices
from vmspod.rom.projection import Projection, Residual, bound_applies

# The expanded square cancels. Adding this share of its terms keeps it an upper bound.
_ROUNDING = 1e-13
_KEPT_VALUES = 20_000_000


@dataclass(frozen=True)
class _Orthogonal:
    """The squared norm of the orthogonal part of ρ: square - 2 cross·a + a·gram a.

    The first two axes of `cross` and `square` count the steps from a snapshot, and the snapshots.
    """

    gram: Array
    cross: Array
    square: Array
    forced_changes: Array  # those of the POD-G equations, which most closures share


def error_bounds(projection: Projection, equations: ReducedEquations, coefficients: Array) -> Array:
    """Return the bound at each snapshot, for the solution `coefficients` of `equations`."""
    residual = projection.residual
    assert residual is not None, "this model was projected without its residual"
    clock = projection.clock
    if residual.factors is None and equations.is_time_invariant:
        squares = _split_squares(projection, residual, equations, coefficients)
    else:
        at_all_steps = march(equations, coefficients[0], replace(clock, every=1)).coefficients
        squares = _plain_squares(residual, at_all_steps, clock)

    # First what the steps between two snapshots add to the bound, then the sum over the snapshots.
    (first_damping, first_gain), (damping, gain) = growth_factors(
        residual.decay[0] * clock.dt, clock
    )
    increments = np.zeros(len(coefficients) - 1)
    for k, at_step in enumerate(squares):
        added = gain * clock.dt * np.sqrt(np.maximum(at_step, 0))
        if k == 0:
            added[0] *= first_gain / gain
        increments = damping * increments + added
    start = projection.initial.distances(projection.coordinates(coefficients[:1]))
    over_a_gap = np.array([[damping**clock.every]])
    bounds = scan(over_a_gap, increments[:, None], start * first_damping / damping)[:, 0]
    return np.append(start, bounds[1:])


def growth_factors(b: float, clock: Clock) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the damping and the gain of the first step and of the later ones, for b = β dt.

    With BDF2, the error solves (3 e^n - 4 e^{n-1} + e^{n-2})/2 + dt A e^n = dt ρ^n. The bound
    follows the norm in which BDF2 is G-stable, with a weight that keeps the decay:

        G_n² = (1 + 2b) ‖e^n‖² + ‖2 e^n - e^{n-1}‖²,  so that  ‖e^n‖ ≤ G_n / √(1 + 2b).

    B_n bounds that quotient. A step is linear, so the past and the residual can be taken one at a
    time. For the past, let ρ^n = 0 and s = 2 e^{n-1} - e^{n-2}. Testing with 4 e^n gives

        (1 + 4b) ‖e^n‖² + ‖2 e^n - e^{n-1}‖² + ‖e^n - s‖² ≤ ‖e^{n-1}‖² + ‖s‖².

    For b > -1/2, the least value of 2b ‖e^n‖² + ‖e^n - s‖² is 2b ‖s‖² / (1 + 2b). Hence
    (1 + 2b) G_n² ≤ G_{n-1}². The residual moves e^n by at most dt ‖ρ^n‖ / (3/2 + b), and G_n by
    √(5 + 2b) times that. Together,

        G_n ≤ G_{n-1} / √(1 + 2b) + √(5 + 2b) dt ‖ρ^n‖ / (3/2 + b).

    The first step is Euler's. With no residual it has (e^1, e^0) ≥ (1 + b) ‖e^1‖², so that
    G_1² ≤ ‖e^0‖² + (1 - 2b) ‖e^1‖². Therefore

        G_1 ≤ √(1 + max(1 - 2b, 0) / (1 + b)²) ‖e^0‖ + √(5 + 2b) dt ‖ρ^1‖ / (1 + b).

    For short steps, the same residuals thus give about 1.5 times the bound of backward Euler.
    """
    euler = 1 / (1 + b)
    if clock.weights(clock.steps) == EULER:
        return (euler, euler), (euler, euler)
    damping = (1 + 2 * b) ** -0.5
    spread = damping * (5 + 2 * b) ** 0.5  # what a change of e^n by a unit vector adds to B_n
    first_damping = damping * (1 + max(1 - 2 * b, 0) * euler**2) ** 0.5
    return (first_damping, spread * euler), (damping, spread / (1.5 + b))


def _plain_squares(residual: Residual, states: Array, clock: Clock) -> Iterator[Array]:
    """Yield ‖ρ‖² at the k-th step after every snapshot, for k = 1, 2, ..., from a at all steps."""
    y = residual_variables(clock.rates(states), states[1:], residual.factors)
    squares = residual.square + dot_rows(y, y @ residual.gram - 2 * residual.cross)
    yield from squares.reshape(-1, clock.every).T


def _split_squares(
    projection: Projection, residual: Residual, equations: ReducedEquations, coefficients: Array
) -> Iterator[Array]:
    """Yield what `_plain_squares` does, for a steady operator and from a at the snapshots alone."""
    galerkin = projection.galerkin
    clock = projection.clock
    orthogonal = _orthogonal_part(projection, residual)
    to_norm = np.linalg.inv(projection.mass_factor).T  # ‖ρ‖ = |moments @ to_norm|

    # Most closures only add a matrix to the operator. The part within is then that matrix times a.
    same_terms = equations.mass is galerkin.mass and equations.loads is galerkin.loads
    only_adds = same_terms and equations.relaxation is None
    gram = orthogonal.gram
    if only_adds:
        added = (equations.operator - galerkin.operator).T @ to_norm
        rounding = 1e-13 * np.diag(dot_rows(added, added))  # which keeps it an upper bound
        gram = gram + added @ added.T + rounding
    changes = orthogonal.forced_changes if same_terms else _forced_changes(equations, clock)

    loads = None if only_adds else _by_step(galerkin.loads, clock)
    for k, (change, new) in enumerate(_steps_between(equations, changes, coefficients, clock)):
        squares = orthogonal.square[k] + dot_rows(new, new @ gram - 2 * orthogonal.cross[k])
        if loads is not None:
            within = loads[k] - change @ galerkin.mass / clock.dt
            within = (within - new @ galerkin.operator.T) @ to_norm
            squares += dot_rows(within, within)
        yield squares


def _orthogonal_part(projection: Projection, residual: Residual) -> _Orthogonal:
    """Return the part of ρ that is orthogonal to the modes, computed once for each projection.

    It is the whole residual at the rate a' = M⁻¹(load - A a), which makes the part within zero.
    """
    kept = projection.kept.get("orthogonal residual")
    if isinstance(kept, _Orthogonal):
        return kept
    r = projection.r
    inverse = np.linalg.inv(projection.mass)
    # At that rate, the residual's variables y = (a', a) are (forced, 0) + a @ by_state.
    forced = projection.galerkin.loads @ inverse
    by_state = np.hstack([-projection.galerkin.operator.T @ inverse, np.eye(r)])
    on_forced = forced @ residual.gram[:r, :r] - 2 * residual.cross[:, :r]
    square = residual.square + dot_rows(forced, on_forced)
    cross = residual.cross @ by_state.T - forced @ (residual.gram[:r] @ by_state.T)
    orthogonal = _Orthogonal(
        by_state @ residual.gram @ by_state.T,
        _by_step(cross, projection.clock),
        _by_step(square, projection.clock),
        _forced_changes(projection.galerkin, projection.clock),
    )
    projection.kept["orthogonal residual"] = orthogonal
    return orthogonal


def _forced_changes(equations: ReducedEquations, clock: Clock) -> Array:
    """Return dt M⁻¹ load, as an array (steps from a snapshot, snapshots, r)."""
    return _by_step(equations.loads @ (clock.dt * np.linalg.inv(equations.mass).T), clock)


def _by_step(rows: Array, clock: Clock) -> Array:
    """Reshape `rows` (1 or steps, ...) to (steps from a snapshot, snapshots, ...)."""
    if len(rows) == 1:
        return np.broadcast_to(rows, (clock.every, clock.snapshots - 1, *rows.shape[1:]))
    return np.ascontiguousarray(rows.reshape(-1, clock.every, *rows.shape[1:]).swapaxes(0, 1))


def _steps_between(
    equations: ReducedEquations, forced_changes: Array, coefficients: Array, clock: Clock
) -> Iterator[tuple[Array, Array]]:
    """Yield dt a' and a after the k-th step from every snapshot at once, for k = 1, 2, ..."""
    c0, c1, c2 = clock.weights(2)
    propagator = -step_matrices(equations, (c0, c1, c2), clock.dt)[1].T
    start = coefficients[0]
    last = before_last = coefficients[:-1]
    if c2:
        before_last = march_in_blocks(equations, start, clock)[:-1, len(start) :]
    for k, forced in enumerate(forced_changes):
        past = c1 * last + c2 * before_last if c2 else -last
        new = (forced - past) @ propagator
        change = c0 * new + past
        if c2 and k == 0:  # BDF2 starts with an Euler step
            new[0] = -step_matrices(equations, EULER, clock.dt)[1] @ (start + forced[0])
            change[0] = new[0] - start
        yield change, new
        before_last, last = last, new


def residual_variables(rates: Array, amplitudes: Array, factors: Array | None) -> Array:
    """Return y at each step, from rates and amplitudes (steps, functions) and g_k (steps, k)."""
    if factors is None:
        return np.hstack([rates, amplitudes])
    return np.hstack([rates, *(g[:, None] * amplitudes for g in factors.T)])


def _inverse_mass_bound(system: System) -> Sparse:
    """Return N (unknowns, unknowns), which is zero on the fixed unknowns: they have no equation.

    Across a periodic pair, it adds up the entries of ρ that belong to one equation.
    """
    mass = system.galerkin.mass
    low, high = system.space.mass_spectrum
    inverse = np.zeros(system.space.size)
    inverse[system.free] = 1 / system.mass_diagonal
    scaling = system.ties.unfolded(sp.diags(inverse))
    return ((low + high) * scaling - scaling @ mass @ scaling) / (low * high)


class ResidualBuilder:
    """The offline part of the bound: it writes ‖ρ‖² as a quadratic form in the reduced state.

    The residual vector is ρ = F - Σ_i y_i z_i, where the z_i are M ψ and A ψ for each mode or
    offset shape ψ, and the y_i its rate and amplitude. If A = Σ_k g_k(t) A_k, each A_k ψ is a z_i,
    and its y_i is g_k times the amplitude.

    The squared L² norm is ρᵀM⁻¹ρ. With D = diag(M) and the eigenvalues of D⁻¹M in [a, b],
    1/x ≤ (a + b - x)/(ab) gives M⁻¹ ≤ D⁻¹((a + b)D - M)D⁻¹/(ab) =: N, so no solve is needed.

    `operator` is given at steps 1, 2, ... Project the system with this builder's `panels` as the
    source of loads, and then call `finish`. The same can be done again with another load.
    """

    def __init__(self, system: System, space: ReducedSpace, operator: CoerciveOperator) -> None:
        clock = space.clock
        modes = space.modes
        offset = space.offset
        self._matrices = (system.galerkin.mass, *operator.matrices)
        self._r = len(modes)
        self._functions = (modes, offset.shapes)
        self._panels = space.panels
        self._operator = operator
        rates = clock.rates(offset.amplitudes)
        self._known = residual_variables(rates, offset.amplitudes[1:], operator.factors)
        self._norm = _inverse_mass_bound(system)
        images = len(self._matrices) * (len(modes) + len(offset.shapes))
        self._cross = np.empty((clock.steps, images))
        self._square = np.empty(clock.steps)
        small = images * system.space.size <= _KEPT_VALUES
        self._kept_images = np.vstack([*self._images()]) if small else None

    def panels(self, load: Load, clock: Clock, first_step: int) -> Iterator[Panel]:
        """Yield the panels of the load, and record the products of each that the form needs."""
        for panel in self._panels(load, clock, first_step):
            rows = slice(panel.steps.start - 1, panel.steps.stop - 1)
            weighted = apply(self._norm, panel.vectors)
            products = weighted @ panel.vectors.T
            self._cross[rows] = panel.weights @ self._against_images(weighted)
            self._square[rows] = dot_rows(panel.weights @ products, panel.weights)
            del weighted  # before the next panel is made
            yield panel

    def finish(self) -> Residual:
        """Return the quadratic form, once all panels have passed."""
        gram = self._gram

        # The offset's entries of y are known, so they move into the lower-order terms.
        known = self._known
        size = len(self._matrices) * self._r
        square = (1 + _ROUNDING) * self._square
        square += dot_rows(known, known @ gram[size:, size:] - 2 * self._cross[:, size:])
        cross = self._cross[:, :size] - known @ gram[size:, :size]
        decay = np.array([self._operator.decay])
        return Residual(gram[:size, :size], cross, square, decay, self._operator.factors)

    @cached_property
    def _gram(self) -> Array:
        gram = np.vstack([self._against_images(apply(self._norm, z)) for z in self._images()])
        return (gram + gram.T) / 2 + _ROUNDING * np.diag(np.diag(gram))

    def _images(self) -> Iterator[Array]:
        """Yield the z_i, in blocks."""
        for functions, matrix in product(self._functions, self._matrices):
            for some in slices(len(functions), block_rows(functions.shape[1])):
                yield apply(matrix, functions[some])

    def _against_images(self, vectors: Array) -> Array:
        """Return the products (vectors, i) with each z_i. On a large mesh these are not stored."""
        if self._kept_images is not None:
            return vectors @ self._kept_images.T
        modes, shapes = self._functions
        on_modes = []
        on_shapes = []
        for matrix in self._matrices:
            transposed = apply(matrix.T, vectors)  # v·(A ψ) = (Aᵀv)·ψ
            on_modes.append(transposed @ modes.T)
            on_shapes.append(transposed @ shapes.T)
            del transposed  # before the next is made
        return np.hstack([*on_modes, *on_shapes])


def residual_builder(system: System, space: ReducedSpace) -> ResidualBuilder | None:
    """Return None unless the operator is coercive, or so nearly that `bound_applies`."""
    operator = system.coercive_operator(space.clock.times[1:])
    if operator is None or not bound_applies(operator.decay, space.clock):
        return None
    return ResidualBuilder(system, space, operator)
