"""The difference between an exact solution and finite element functions, by quadrature."""

from collections.abc import Iterable

import numpy as np

from vmspod.common.arrays import Array
from vmspod.fem.patches import SampledCells, cell_patches
from vmspod.fem.space import Space
from vmspod.fields.field import Field


class ErrorQuadrature:
    def __init__(self, space: Space, exact: Field) -> None:
        self._cells = SampledCells(cell_patches(space), exact)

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
        for patch, exact in self._cells:
            weights = patch.weights
            for n, values in enumerate(exact.each(times)):
                error = values - patch.values(functions[n])
                moments[n][patch.dofs] += patch.integrate(error)
                squares[n] += np.square(error, out=error) @ weights
        return squares, moments
