"""The difference between an exact solution and finite element functions, by quadrature."""

from collections.abc import Iterable

import numpy as np

from vmspod.arrays import Array, slices
from vmspod.fem.patches import cell_patches
from vmspod.fem.space import Space
from vmspod.formulas.field import Field


class ErrorQuadrature:
    def __init__(self, space: Space, exact: Field) -> None:
        self._patches, self._exact = cell_patches(space), exact

    def norms(self, blocks: Iterable[Array], times: Array) -> Array:
        """‖u(t) - u_h‖ at each time, from blocks of the functions u_h."""
        norms: list[float] = []
        for block in blocks:
            squares, _ = self.difference(block, times[len(norms) : len(norms) + len(block)])
            norms.extend(np.sqrt(squares))
        return np.array(norms)

    def difference(self, functions: Array, times: Array) -> tuple[Array, Array]:
        """‖e‖² and the moments (e, v), for e = u(t) - u_h at each time and row of `functions`."""
        squares, moments = np.zeros(len(times)), np.zeros_like(functions)
        for patch in self._patches:
            exact, weights = self._exact(patch.points, times), patch.weights
            for few in slices(len(times), 4):  # a few rows stay in cache
                error = exact[few] - patch.values(functions[few])
                squares[few] += (error * error) @ weights
                moments[few, patch.dofs] += patch.integrate(error)
        return squares, moments
