"""The SUPG terms Σ_K τ_K (u_t - ∇·(eps κ ∇u) + b·∇u + g u - f, b·∇v)_K.

See Brooks and Hughes, Comput. Methods Appl. Mech. Eng. 32, 1982.

`Supg._tau` defines τ_K, which follows b from step to step. So with a b or g that changes in time,
the terms are assembled and projected anew at each step.
"""

from functools import lru_cache

import numpy as np

from vmspod.base.arrays import Array, Sparse
from vmspod.dns.equations.coefficients import Coefficients
from vmspod.fem.patches import CellPatch, cell_patches
from vmspod.fem.space import Space, add_up
from vmspod.formulas.calculus import derivative
from vmspod.formulas.field import COORDINATES, Field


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
        self._patches = cell_patches(space)
        self.steady = all(field.steady for field in coefficients.convection)
        self.tau = lru_cache(maxsize=16)(self._tau)

    def _tau(self, time: float) -> Array:
        """Return τ_K = h_K/(2m‖b‖) (coth Pe - 1/Pe) on each cell, with Pe = ‖b‖h_K/(2m eps κ).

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
        """Return τ b at the `points` of a patch, in the coordinates of the reference cell."""
        return self.tau(time)[patch.cells] * patch.local(self._coefficients.velocity(points, time))

    def matrices(self, time: float = 0.0) -> tuple[Sparse, Sparse]:
        """Assemble what SUPG adds to the mass matrix and to the operator at `time`."""
        masses = []
        operators = []
        for patch in self._patches:
            # The terms broadcast to (functions, points of a cell, cells).
            x = patch.points.reshape(self._space.dimension, -1, len(patch.cells))
            u = patch.shapes[:, :, None]
            convection = _along(patch, self._coefficients.velocity(x, time))
            residual = convection + self._coefficients.reaction.at(x, time) * u
            residual -= self._diffusivity.at(x) * _laplacians(patch)
            if not all(slope.is_zero for slope in self._slopes):
                residual -= _along(patch, np.array([slope.at(x) for slope in self._slopes]))
            tests = self.tau(time)[patch.cells] * convection
            masses.append(_products(patch, u, tests))
            operators.append(_products(patch, residual, tests))
        return add_up(masses), add_up(operators)


def _along(patch: CellPatch, vectors: Array) -> Array:
    """Return vectors·∇φ for each shape function φ, with `vectors` at the points."""
    return np.einsum("ikq,kqc->iqc", patch.shape_gradients, patch.local(vectors))


def _laplacians(patch: CellPatch) -> Array:
    """Return Δφ, which is constant on a cell up to degree 2."""
    d = patch.space.dimension
    at_corners = patch.space.shape_gradients(np.hstack([np.zeros((d, 1)), np.eye(d)]))
    hessians = at_corners[:, :, 1:] - at_corners[:, :, :1]
    metric = np.einsum("kxc,lxc->klc", patch.to_local, patch.to_local)
    return np.tensordot(hessians, metric, 2)[:, None]


def _products(patch: CellPatch, trials: Array, tests: Array) -> Sparse:
    """Return the integrals of each trial function times each test function (nodes, nodes)."""
    weights = patch.weights.reshape(-1, len(patch.cells))
    return patch.space.from_cells(np.einsum("iqc,jqc->ijc", tests * weights, trials), patch.cells)
