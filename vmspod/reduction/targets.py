"""One pass over the snapshots and the exact solution, after which errors cost O(r²) each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from vmspod.common.arrays import Array, Sparse, add_product, apply, block_rows, dot_rows, slices
from vmspod.fem.errors import ErrorQuadrature
from vmspod.fem.space import Space
from vmspod.fields.field import Field
from vmspod.reduction.lifting import Offset
from vmspod.reduction.model import Target


@dataclass(frozen=True)
class Comparison:
    """The DNS and the exact solution as targets, and ‖u - u_h‖ at each snapshot, where known."""

    dns: Target | None
    exact: Target | None
    dns_errors: Array | None


class Splitter:
    """Splits functions into their L² projections on some modes and the remainders."""

    def __init__(self, space: Space, modes: Array) -> None:
        self._space, self._modes = space, modes
        self._weighted = apply(space.mass, modes)
        self._factor = cholesky(modes @ self._weighted.T, lower=True)

    def split(self, functions: Array) -> Target:
        """`functions` (functions, unknowns) is overwritten with the remainders."""
        coordinates = self._coordinates(functions @ self._weighted.T)
        coefficients = solve_triangular(self._factor.T, coordinates.T).T
        add_product(functions, -1.0, coefficients, self._modes)
        return Target(coordinates, np.array([z @ (self._space.mass @ z) for z in functions]))

    def compare(
        self, times: Array, offset: Offset, snapshots: Iterable[Array] | None, exact: Field | None
    ) -> Comparison:
        """Without snapshots, the nodal interpolant of the exact solution stands in for them."""
        space, stream = self._space, snapshots
        if stream is None:
            if exact is None:
                return Comparison(None, None, None)
            blocks = slices(len(times), block_rows(space.size))
            stream = (exact(space.nodes, times[some]) for some in blocks)
        quadrature = ErrorQuadrature(space, exact) if exact else None
        discrete, continuous, errors = [], [], []
        rows = slice(0, 0)
        for block in stream:
            rows = slice(rows.stop, rows.stop + len(block))
            if quadrature:
                squares, moments = quadrature.difference(block, times[rows])
            add_product(block, -1.0, offset.amplitudes[rows], offset.shapes)
            part = self.split(block)
            discrete.append(part)
            if quadrature:
                # If z is the remainder of u_h, that of u = u_h + e is z + e - (e projected).
                shift = self._coordinates(moments @ self._modes.T)
                remainders = squares + 2 * dot_rows(moments, block) + part.remainders
                continuous.append(
                    Target(part.coordinates + shift, remainders - dot_rows(shift, shift))
                )
                errors.append(np.sqrt(squares))
        solved = snapshots is not None
        return Comparison(
            dns=_joined(discrete) if solved else None,
            exact=_joined(continuous) if exact else None,
            dns_errors=np.concatenate(errors) if solved and exact else None,
        )

    def _coordinates(self, products: Array) -> Array:
        """From the products (functions, modes) with the modes."""
        return solve_triangular(self._factor, products.T, lower=True).T


def _joined(parts: list[Target]) -> Target:
    return Target(
        np.vstack([part.coordinates for part in parts]),
        np.concatenate([part.remainders for part in parts]),
    )


def variation(mass: Sparse, snapshots: Callable[[], Iterable[Array]]) -> Array:
    """‖u_n - mean of u‖ in L² for each snapshot u_n. `snapshots` is called twice for their blocks.

    It is all zero if the snapshots differ by rounding alone.
    """
    total = np.zeros(mass.shape[0])
    count = 0
    for block in snapshots():
        total += block.sum(axis=0)
        count += len(block)
    mean = total / count
    distances = np.sqrt([z @ (mass @ z) for block in snapshots() for z in block - mean])
    if distances.max() <= 1e-13 * np.sqrt(mean @ (mass @ mean)):
        return np.zeros(count)
    return distances
