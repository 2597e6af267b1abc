"""What errors are measured against, split on the modes so that each error then costs O(r²).

`Splitter` makes one pass over the snapshots and the exact solution. `Expansion` gives the same for
a training run, with no pass.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from vmspod.base.arrays import (
    Array,
    Sparse,
    add_product,
    apply,
    block_rows,
    dot_rows,
    sandwich,
    slices,
)
from vmspod.base.weights import time_mean, time_weights
from vmspod.dns.data import Components
from vmspod.dns.reduced import Offset
from vmspod.fem.errors import ErrorQuadrature, Errors, H1ErrorQuadrature
from vmspod.fem.space import Space
from vmspod.rom.projection import Target

MOST_VALUES = 20_000_000  # of the modes and shapes, which are held in memory


@dataclass(frozen=True)
class Comparison:
    """The DNS and the exact solution as targets, and ‖u - u_h‖ at each snapshot, where known."""

    dns: Target | None = None
    exact: Target | None = None
    dns_errors: Array | None = None
    dns_variances: Array | None = None  # the trace of the covariance, over each period


class Splitter:
    """Splits functions into their projections on some modes and the remainders, in L² or H¹."""

    def __init__(self, space: Space, modes: Array, in_h1: bool = False) -> None:
        self._space = space
        self._modes = modes
        self._product = space.mass + space.stiffness if in_h1 else space.mass
        self._quadrature = H1ErrorQuadrature if in_h1 else ErrorQuadrature
        self._weighted = apply(self._product, modes)
        self._factor = cholesky(modes @ self._weighted.T, lower=True)

    def split(self, functions: Array) -> Target:
        """Split `functions` (functions, unknowns), and overwrite them with their remainders."""
        coordinates = self.coordinates(functions @ self._weighted.T)
        add_product(functions, -1.0, self.coefficients(coordinates), self._modes)
        return Target(coordinates, np.array([z @ (self._product @ z) for z in functions]))

    def coordinates(self, products: Array) -> Array:
        """Convert `products` with the modes to orthonormal coordinates (functions, r)."""
        return solve_triangular(self._factor, products.T, lower=True).T

    def coefficients(self, coordinates: Array) -> Array:
        """Convert orthonormal `coordinates` to the coefficients (functions, r) of the modes."""
        return solve_triangular(self._factor.T, coordinates.T).T

    def compare(
        self,
        times: Array,
        offset: Offset,
        snapshots: Iterable[Array] | None,
        exact: Components | None,
        quadrature: Errors | None = None,
        periods: Sequence[slice] = (),
    ) -> Comparison:
        """Split blocks of snapshots and the exact solution, less the offset, at `times`.

        `quadrature` may be a quicker way to the errors against `exact` than the plain one.
        """
        if quadrature is None and exact is not None:
            quadrature = self._quadrature(self._space, exact)
        if snapshots is not None:
            return self._compare(times, offset, snapshots, quadrature, periods)
        if exact is None:
            return Comparison()
        # The nodal interpolant of the exact solution stands in for the snapshots.
        blocks = slices(len(times), block_rows(self._space.size))
        interpolants = (self._space.interpolate(exact, times[some]) for some in blocks)
        return Comparison(exact=self._compare(times, offset, interpolants, quadrature, ()).exact)

    def _compare(
        self,
        times: Array,
        offset: Offset,
        snapshots: Iterable[Array],
        quadrature: Errors | None,
        periods: Sequence[slice],
    ) -> Comparison:
        discrete = []
        continuous = []
        errors = []
        weights = averaging(periods, times)
        means = np.zeros((len(periods), self._space.size))
        rows = slice(0, 0)
        for block in snapshots:
            rows = slice(rows.stop, rows.stop + len(block))
            if quadrature is not None:
                squares, moments = quadrature.difference(block, times[rows])
            add_product(block, -1.0, offset.amplitudes[rows], offset.shapes)
            means += weights[:, rows] @ block
            part = self.split(block)
            discrete.append(part)
            if quadrature is not None:
                # If z is the remainder of u_h, that of u = u_h + e is z + e - (e projected).
                shift = self.coordinates(moments @ self._modes.T)
                remainders = squares + 2 * dot_rows(moments, block) + part.remainders
                remainders -= dot_rows(shift, shift)
                continuous.append(Target(part.coordinates + shift, remainders))
                errors.append(np.sqrt(squares))
                del moments
            del block  # before the next is read
        dns = _joined(discrete)
        spread = variances(weights @ dns.squares, dot_rows(means, apply(self._product, means)))
        if quadrature is None:
            return Comparison(dns, dns_variances=spread)
        return Comparison(dns, _joined(continuous), np.concatenate(errors), spread)


def _joined(parts: list[Target]) -> Target:
    coordinates = np.vstack([part.coordinates for part in parts])
    return Target(coordinates, np.concatenate([part.remainders for part in parts]))


def averaging(periods: Sequence[slice], times: Array) -> Array:
    """Return the weights (periods, times) of the mean over each period of the snapshots."""
    weights = np.zeros((len(periods), len(times)))
    for row, period in zip(weights, periods, strict=True):
        row[period] = time_weights(times[period]) / max(len(times[period]), 1)
    return weights


def variances(mean_squares: Array, squared_means: Array) -> Array:
    """Return `mean_squares` less `squared_means`, or zero where only rounding is left."""
    differences = mean_squares - squared_means
    return np.where(differences > 1e-12 * mean_squares, differences, 0.0)


def variation(mass: Sparse, snapshots: Callable[[], Iterable[Array]], times: Array) -> Array:
    """Return ‖u_n - mean of u‖ in L² for each snapshot. `snapshots` is called twice for blocks.

    The first snapshot is taken off all, so that a node that never changes adds no rounding.
    """
    shares = time_weights(times) / len(times)
    shift = np.zeros(mass.shape[0])  # from the first snapshot to the mean
    rows = slice(0, 0)
    for block in snapshots():
        if not rows.stop:
            first = block[0].copy()
        rows = slice(rows.stop, rows.stop + len(block))
        block -= first
        shift += shares[rows] @ block
        del block  # before the next is read
    squares = []
    for block in snapshots():
        deviations = (u - first - shift for u in block)
        squares += [z @ (mass @ z) for z in deviations]
        del block
    changing = np.where(shift != 0, first + shift, 0)
    return unless_rounding(np.sqrt(squares), float(changing @ (mass @ changing)))


def unless_rounding(distances: Array, squared_mean: float) -> Array:
    """Return the snapshots' `distances` from their mean, or zeros if these are only rounding."""
    if distances.max() <= 1e-13 * np.sqrt(squared_mean):
        return np.zeros(len(distances))
    return distances


class Expansion:
    """A training run, as the `coefficients` (snapshots, rank) of all `modes` beside its `offset`.

    Its snapshots are u_n = offset(t_n) + Σ_j c_nj φ_j, up to rounding. So the L² products of the
    modes and the offset's shapes give every distance that `Splitter` finds by reading them.
    """

    def __init__(self, mass: Sparse, modes: Array, coefficients: Array, offset: Offset) -> None:
        rank = len(modes)
        functions = np.vstack([modes, offset.shapes])
        self._modes = modes
        self._amplitudes = np.hstack([coefficients, offset.amplitudes])
        self._gram = sandwich(functions, mass, functions)
        self._factor = cholesky(self._gram[:rank, :rank], lower=True)
        self._dns = Target(coefficients @ self._factor, np.zeros(len(coefficients)))

    def variation(self, times: Array) -> Array:
        """Return ‖u_n - mean of u‖ for each snapshot."""
        mean = time_mean(self._amplitudes, times)
        deviations = self._amplitudes - mean
        squares = np.maximum(dot_rows(deviations @ self._gram, deviations), 0)
        return unless_rounding(np.sqrt(squares), float(mean @ self._gram @ mean))

    def compare(
        self,
        r: int,
        times: Array,
        snapshots: Iterable[Array],
        quadrature: Errors | None,
        periods: Sequence[slice],
    ) -> Comparison:
        """Return what `Splitter.compare` does for the first r modes.

        The snapshots are read only for a `quadrature` of their errors, which are too small to be
        had from products of whole solutions.
        """
        dns = self._dns
        weights = averaging(periods, times)
        means = weights @ dns.coordinates
        spread = variances(weights @ dns.squares, dot_rows(means, means))
        if quadrature is None:
            return Comparison(dns.leading(r), dns_variances=spread)

        squares = np.empty(len(times))
        products = np.empty_like(dns.coordinates)  # of each error with the modes
        rows = slice(0, 0)
        for block in snapshots:
            rows = slice(rows.stop, rows.stop + len(block))
            squares[rows], moments = quadrature.difference(block, times[rows])
            products[rows] = moments @ self._modes.T
        shift = solve_triangular(self._factor, products.T, lower=True).T
        exact = Target(dns.coordinates + shift, squares - dot_rows(shift, shift))
        return Comparison(dns.leading(r), exact.leading(r), np.sqrt(squares), spread)
