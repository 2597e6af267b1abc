"""The SUPG terms Σ_K τ_K (u_t - ∇·(eps κ ∇u) + b·∇u + g u - f, b·∇v)_K.

See Brooks and Hughes, Comput. Methods Appl. Mech. Eng. 32, 1982.
"""

from functools import lru_cache

import numpy as np

from vmspod.common.arrays import Array, Sparse
from vmspod.equations.transport.coefficients import Coefficients
from vmspod.equations.transport.shapes import shapes_on
from vmspod.fem.patches import CellPatch
from vmspod.fem.space import Space, add_up
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative


class Supg:
    """The SUPG terms for a diffusivity eps κ. As the `Drift` of a load, it adds (f, τ b·∇v)."""

    def __init__(self, space: Space, diffusivity: Field, coefficients: Coefficients) -> None:
        self._space = space
        self._diffusivity = diffusivity
        self._slopes = [
            Field(derivative(diffusivity.expression, x), f"{diffusivity.label} (its gradient)")
            for x in COORDINATES[: space.dimension]
        ]
        self._coefficients = coefficients
        self._shapes = shapes_on(space)
        self.steady = all(field.steady for field in coefficients.convection)
        self.tau = lru_cache(maxsize=16)(self._tau)

    def _tau(self, time: float) -> Array:
        """τ_K = h_K/(2m‖b‖) (coth Pe - 1/Pe) for each cell K, with Pe = ‖b‖h_K/(2m eps κ).

        m is the degree of the elements, and b and κ are taken at the centroid.
        """
        space = self._space
        centroids = space.domain.centroids
        speed = np.linalg.norm(self._coefficients.velocity(centroids, time), axis=0)
        diffusivity = self._diffusivity.at(centroids)
        length = space.cell_sizes / (2 * space.degree)
        with np.errstate(all="ignore"):
            peclet = speed * length / diffusivity
            upwind = length / speed * (1 / np.tanh(peclet) - 1 / peclet)
            diffusive = length**2 / (3 * diffusivity)  # the limit, where coth Pe - 1/Pe cancels
        return np.nan_to_num(np.where(peclet > 1e-4, upwind, diffusive), posinf=0.0)

    def on(self, patch: CellPatch, points: Array, time: float) -> Array:
        """τ b at the `points` of a patch, in the coordinates of the reference cell."""
        return self.tau(time)[patch.cells] * patch.local(self._coefficients.velocity(points, time))

    def matrices(self, time: float = 0.0) -> tuple[Sparse, Sparse]:
        """What SUPG adds to the mass matrix and to the operator."""
        masses = []
        operators = []
        for shapes in self._shapes:
            x = shapes.points
            u = shapes.values
            convection = shapes.along(self._coefficients.velocity(x, time))
            residual = convection + self._coefficients.reaction.at(x, time) * u
            residual -= self._diffusivity.at(x) * shapes.laplacians
            if not all(slope.is_zero for slope in self._slopes):
                residual -= shapes.along(np.array([slope.at(x) for slope in self._slopes]))
            tests = self.tau(time)[shapes.cells] * convection
            masses.append(shapes.matrix(u, tests))
            operators.append(shapes.matrix(residual, tests))
        return add_up(masses), add_up(operators)
