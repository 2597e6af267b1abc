"""The targets of a training run, from its expansion in all modes of its basis.

Its snapshots are u_n = offset(t_n) + Σ_j c_nj φ_j, up to rounding. So the L² products of the
modes and the offset's shapes give every distance that `targets.py` finds by reading them.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from vmspod.base.arrays import Array, Sparse, dot_rows, sandwich
from vmspod.dns.reduced import Offset
from vmspod.fem.errors import Errors
from vmspod.rom.projection import Target
from vmspod.rom.targets import Comparison, averaging, unless_rounding, variances

MOST_VALUES = 20_000_000  # of the modes and shapes, which are held in memory


class Expansion:
    """A run, as the `coefficients` (snapshots, rank) of all `modes` beside its `offset`."""

    def __init__(self, mass: Sparse, modes: Array, coefficients: Array, offset: Offset) -> None:
        rank = len(modes)
        functions = np.vstack([modes, offset.shapes])
        self._modes = modes
        self._amplitudes = np.hstack([coefficients, offset.amplitudes])
        self._gram = sandwich(functions, mass, functions)
        self._factor = cholesky(self._gram[:rank, :rank], lower=True)
        self._dns = Target(coefficients @ self._factor, np.zeros(len(coefficients)))

    def variation(self) -> Array:
        """‖u_n - mean of u‖ for each snapshot."""
        mean = self._amplitudes.mean(axis=0)
        deviations = self._amplitudes - mean
        squares = np.maximum(dot_rows(deviations @ self._gram, deviations), 0)
        return unless_rounding(np.sqrt(squares), mean @ self._gram @ mean)

    def compare(
        self,
        r: int,
        times: Array,
        snapshots: Iterable[Array],
        quadrature: Errors | None,
        periods: Sequence[slice],
    ) -> Comparison:
        """What `Splitter.compare` gives for the first r modes.

        The snapshots are read only for a `quadrature` of their errors, which are too small to be
        had from products of whole solutions.
        """
        dns = self._dns
        weights = averaging(periods, len(times))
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
