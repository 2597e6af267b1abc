"""Smagorinsky's eddy viscosity on the small resolved scales: δ² (|P'∇w| P'∇u, P'∇v).

As in `vms`, it acts on Φa, and P' takes off the L² projection on the gradients of the first R
modes. R = 0 gives the classical model. The norm is Frobenius's, and w is the convecting state.
With several fields, the viscosity comes from the gradient of the first alone, and acts on all.

The term is no polynomial in w, so no tensor holds it. It is integrated with a few of the mesh's
quadrature points, whose weights are positive, so that it takes energy out for every w.
"""

from collections.abc import Iterator

import numpy as np

from vmspod.base.arrays import Array, thinned
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.cubature import sparse_rule
from vmspod.rom.models.base import Key, Model, zero_and_decades
from vmspod.rom.models.vms import LARGE_MODES, balancing_viscosity
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingData

TOLERANCE = 0.01  # of the term on the training states, in the root mean square
_TRIALS = 240  # pairs of a state and an R that the rule is fitted to, and as many that check it


def _first_field(projection: Projection) -> tuple[int, float]:
    """Return how many entries of a gradient set the viscosity, and the factor that they take."""
    prepared = projection.prepared
    entries, factor = prepared.get("first", (prepared["gradients"].shape[1], 1.0))
    return int(entries), float(factor)


def _widths(projection: Projection) -> Array:
    """Return the candidates for δ, at which δ² |∇u| lies around the balancing viscosity."""
    eigenvalues = -np.diff(projection.tails[: projection.r + 1] ** 2)
    volume = projection.prepared["weights"].sum()
    gradient = np.sqrt(eigenvalues @ projection.stiffness.diagonal() / volume)
    gradient *= _first_field(projection)[1]
    return np.sqrt(zero_and_decades(balancing_viscosity(projection) / (gradient or 1.0), -3, 1))


DELTA = Key("delta", "The filter's radius.", _widths)


class Smagorinsky(Model):
    """POD-G with a viscosity that grows with the gradient of the small scales."""

    name = "smagorinsky"
    label = "S-POD"
    keys = (LARGE_MODES, DELTA)

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """Choose the `weights` (points), with the modes' `gradients` (points, entries, r) there."""
        order = 0 if training.degree == 1 else None  # linear elements have constant gradients
        weights, _, gradients = training.at_quadrature_points(training.modes, order)
        roots = np.sqrt(training.weights)
        gradients *= roots[:, None, None]
        # The number of entries that are the first field's, and the factor back to its own units
        first = np.array([next(iter(training.layout.values())) * gradients.shape[2], 1 / roots[0]])
        gradients = gradients.reshape(len(gradients), -1, len(weights)).T
        if training.plain:
            return {"weights": weights, "gradients": gradients, "first": first}

        K = training.modes @ (training.stiffness @ training.modes.T)
        states = np.vstack([run.coefficients for run in training.runs()])
        trials = list(_trials(states, K))

        def integrands(points: np.ndarray | slice) -> Array:
            return _integrands(gradients[points], trials, int(first[0]))

        chosen, weights = sparse_rule(weights, integrands, TOLERANCE)
        return {"weights": weights, "gradients": gradients[chosen], "first": first}

    def equations(self, projection: Projection, R: int, delta: float) -> ReducedEquations:
        if not delta:
            return projection.galerkin
        entries, factor = _first_field(projection)
        weights = delta**2 * factor * projection.prepared["weights"]
        gradients = projection.prepared["gradients"]
        r = projection.r
        small = gradients.reshape(-1, r) @ small_scales(projection.stiffness, R)[:, R:]  # P'∇φ_j

        def viscosity(t: float, w: Array) -> Array:
            at_points = (small @ w[R:]).reshape(len(weights), -1)
            nu = weights * np.linalg.norm(at_points[:, :entries], axis=1)
            matrix = np.zeros((r, r))
            matrix[R:, R:] = (small.T * nu.repeat(at_points.shape[1])) @ small
            return matrix

        return projection.galerkin.plus(nonlinear_operator=viscosity)


def small_scales(K: Array, R: int) -> Array:
    """Return T (r, r) in P'∇(Φa) = ∇(Φ T a), from the reduced stiffness matrix K (r, r)."""
    T = np.eye(len(K))
    T[:R, :R] = 0
    T[:R, R:] = -np.linalg.lstsq(K[:R, :R], K[:R, R:])[0]
    return T


def _trials(states: Array, K: Array) -> Iterator[tuple[Array, Array]]:
    """Yield training states from all times, each with the T of one R, taking every R in turn."""
    r = len(K)
    maps = [small_scales(K, R) for R in range(r)]
    count = min(2 * _TRIALS, len(states) * r)
    numbers = thinned(list(range(len(states))), count)
    for k in range(count):
        yield states[numbers[k % len(numbers)]], maps[(k // 2 + k // len(numbers)) % r]


def _integrands(gradients: Array, trials: list[tuple[Array, Array]], entries: int) -> Array:
    """|P'∇u| P'∇u : P'∇φ_i (trials, r, points), for each trial's state u and each mode φ_i."""
    at_points = gradients @ np.array([T @ a for a, T in trials]).T  # (points, entries, trials)
    fluxes = np.linalg.norm(at_points[:, :entries], axis=1, keepdims=True) * at_points
    tested = (fluxes.mT @ gradients).transpose(1, 2, 0)
    return np.array([T.T for _, T in trials]) @ tested
