"""A projection as a weighted sum of those at a few fixed values of the parameters.

Let each array be Σ_j θ_j(μ) A_j. If some weights give θ(μ) from θ at the fixed points, then they
give each array at μ from those at the points.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from vmspod.base.arrays import Array
from vmspod.formulas.expression import Expression
from vmspod.formulas.field import node_values
from vmspod.rom.interpolation import Arrays
from vmspod.rom.projection import Projection, arrays_of, numbers_of, projection_of

_AMPLIFICATION = 1e5  # the most by which the weights may magnify rounding


class Factors:
    """The functions θ_j of the parameters."""

    def __init__(self, factors: Sequence[Expression]) -> None:
        self._factors = factors
        self._nodes = list(dict.fromkeys(node for g in factors for node in g.nodes()))

    def __call__(self, values: Mapping[str, float | Array], count: int = 1) -> Array:
        """Return θ (count, j), from a number or `count` numbers for each parameter."""
        found = node_values(self._nodes, {name: np.float64(x) for name, x in values.items()})
        table = np.empty((len(self._factors), count))
        for row, g in zip(table, self._factors, strict=True):
            row[:] = found[g]
        return table.T


class Combination:
    """The `projections` at some points, where the `factors` have the values `table` (points, j)."""

    def __init__(self, factors: Factors, table: Array, projections: Sequence[Projection]) -> None:
        self.factors = factors
        self._table = table
        sizes = np.abs(table).max(axis=0).clip(min=1e-300)
        self._inverse = np.linalg.pinv(table / sizes, rtol=0) / sizes[:, None]
        self._diagonals = np.array([p.galerkin.operator.diagonal() for p in projections])
        self._numbers = numbers_of(projections[0])
        each = [arrays_of(projection) for projection in projections]
        self._constant = each[0]
        self._varying = {
            name: np.array([arrays[name] for arrays in each])
            for name, first in each[0].items()
            if not all(np.array_equal(arrays[name], first) for arrays in each[1:])
        }

    def weights(self, thetas: Array) -> tuple[Array, np.ndarray]:
        """Return the weights (values, points) for `thetas` (values, j), and which can be trusted.

        The points may not span a θ with a switch, and the sum cancels for one far from theirs. A θ
        of 0 leaves the rounding of its term behind, which must not swamp the rest of the operator.
        """
        with np.errstate(all="ignore"):
            weights = thetas @ self._inverse
            terms = np.abs(weights) @ np.abs(self._table)
            is_spanned = np.abs(weights @ self._table - thetas) <= 1e-11 * terms
            keeps_digits = (terms <= _AMPLIFICATION * np.abs(thetas)) | (thetas == 0)
            summed = (np.abs(weights) @ np.abs(self._diagonals)).max(axis=1)
            keeps_operator = summed <= _AMPLIFICATION * np.abs(weights @ self._diagonals).max(
                axis=1
            )
        return weights, (is_spanned & keeps_digits).all(axis=1) & keeps_operator

    def arrays(self, weights: Array) -> Arrays:
        """Return the arrays of a projection, with a row for each of `weights` or one for all."""
        return {name: array[None] for name, array in self._constant.items()} | {
            name: (weights @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])
            for name, stack in self._varying.items()
        }

    def at(self, values: Mapping[str, float]) -> Projection | None:
        """Return the projection at `values`, if its weights can be trusted."""
        weights, (is_trusted,) = self.weights(self.factors(values))
        if not is_trusted:
            return None
        return projection_of({n: a[0] for n, a in self.arrays(weights).items()}, self._numbers)
