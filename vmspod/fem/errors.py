"""The difference between an exact solution and finite element functions, by quadrature."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from vmspod.base.arrays import Array
from vmspod.fem.patches import SampledCells, cell_patches
from vmspod.fem.space import Space
from vmspod.formulas.calculus import derivative
from vmspod.formulas.field import COORDINATES, Field


class Errors(ABC):
    """A way to measure e = u(t) - u_h, for an exact solution u."""

    @abstractmethod
    def difference(self, functions: Array, times: Array) -> tuple[Array, Array]:
        """Return ‖e‖² (times), and (e, v) for each shape function v (times, unknowns).

        `functions` (times, unknowns) are the u_h at `times`.
        """

    def norms(self, blocks: Iterable[Array], times: Array) -> Array:
        """Return ‖u(t) - u_h‖ at each time, from blocks (times, unknowns) of the functions u_h."""
        norms: list[float] = []
        for block in blocks:
            squares, _ = self.difference(block, times[len(norms) : len(norms) + len(block)])
            norms.extend(np.sqrt(squares))
        return np.array(norms)


class ErrorQuadrature(Errors):
    """The definition: quadrature at each time. `exact` has a field for each component."""

    def __init__(self, space: Space, exact: Sequence[Field]) -> None:
        patches = cell_patches(space)
        self._components = [SampledCells(patches, field) for field in exact]

    def difference(self, functions: Array, times: Array) -> tuple[Array, Array]:
        by_component = functions.reshape(len(times), len(self._components), -1)
        squares = np.zeros(len(times))
        moments = np.zeros_like(by_component)
        for k, cells in enumerate(self._components):
            for patch, exact in cells:
                weights = patch.weights
                for n, values in enumerate(exact.each(times)):
                    error = values - patch.values(by_component[n, k])
                    moments[n, k][patch.nodes] += patch.integrate(error)
                    squares[n] += np.square(error, out=error) @ weights
        return squares, moments.reshape(functions.shape)


class H1ErrorQuadrature(ErrorQuadrature):
    """The same in the inner product (u, v) + (∇u, ∇v)."""

    def __init__(self, space: Space, exact: Sequence[Field]) -> None:
        super().__init__(space, exact)
        patches = cell_patches(space)
        axes = COORDINATES[: space.dimension]
        self._gradients = [
            [SampledCells(patches, _slope(field, axis)) for axis in axes] for field in exact
        ]

    def difference(self, functions: Array, times: Array) -> tuple[Array, Array]:
        squares, moments = super().difference(functions, times)
        by_component = functions.reshape(len(times), len(self._gradients), -1)
        moments = moments.reshape(by_component.shape)
        for k, slopes in enumerate(self._gradients):
            for by_axis in zip(*slopes, strict=True):
                patch, _ = by_axis[0]  # it is the same for all axes
                weights = patch.weights
                exact = zip(*(samples.each(times) for _, samples in by_axis), strict=True)
                for n, gradient in enumerate(exact):
                    error = np.array(gradient) - patch.gradients(by_component[n, k])
                    moments[n, k][patch.nodes] += patch.integrate_gradients(error)
                    squares[n] += np.square(error).sum(axis=0) @ weights
        return squares, moments.reshape(functions.shape)


def _slope(field: Field, axis: str) -> Field:
    return Field(derivative(field.expression, axis), f"the gradient of {field.label}")
