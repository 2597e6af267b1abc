"""The SUPG terms Σ_K τ_K (u_t - ∇·(eps κ ∇u) + b·∇u + g u - f, b·∇v)_K.

See Brooks and Hughes, Comput. Methods Appl. Mech. Eng. 32, 1982.
"""

from functools import lru_cache

import numpy as np
import skfem
from skfem import DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dd, dot, grad, trace

from vmspod.common.arrays import Array, Sparse
from vmspod.equations.transport.coefficients import Coefficients
from vmspod.fem.patches import CellPatch
from vmspod.fem.space import Space, add_up
from vmspod.fields.field import COORDINATES, Field
from vmspod.fields.formulas.calculus import derivative


@skfem.BilinearForm
def rate_along_streamlines(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return w.tau * u * dot(w.b, grad(v))


@skfem.BilinearForm
def residual_along_streamlines(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    diffusion = w.diffusivity * trace(dd(u)) + dot(w.diffusivity_gradient, grad(u))
    return w.tau * (-diffusion + dot(w.b, grad(u)) + w.g * u) * dot(w.b, grad(v))


class Supg:
    """The terms for a diffusivity eps κ. It is also the drift τ b of the load's test functions."""

    def __init__(self, space: Space, diffusivity: Field, coefficients: Coefficients) -> None:
        self._space = space
        self._diffusivity = diffusivity
        self._coefficients = coefficients
        self.steady = all(field.steady for field in coefficients.convection)
        self.tau = lru_cache(maxsize=16)(self._tau)

    def _tau(self, time: float) -> Array:
        """τ_K = h_K/(2m‖b‖) (coth Pe - 1/Pe), Pe = ‖b‖h_K/(2m eps κ), at the centroid of each K."""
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
        space = self._space
        diffusivity = self._diffusivity
        slopes = [
            Field(derivative(diffusivity.expression, x), diffusivity.label)
            for x in COORDINATES[: space.dimension]
        ]
        masses = []
        operators = []
        for basis in space.bases():
            x = np.asarray(basis.global_coordinates())
            values = {
                "tau": self.tau(time)[basis.tind, None],
                "b": self._coefficients.velocity(x, time),
                "g": self._coefficients.reaction.at(x, time),
                "diffusivity": diffusivity.at(x),
                "diffusivity_gradient": np.array([slope.at(x) for slope in slopes]),
            }
            _add_hessians(basis, space)
            masses.append(rate_along_streamlines.assemble(basis, **values))
            operators.append(residual_along_streamlines.assemble(basis, **values))
        return add_up(masses), add_up(operators)


def _add_hessians(basis: skfem.CellBasis, space: Space) -> None:
    """scikit-fem leaves out the second derivatives. They are constant on a cell."""
    if basis.basis[0][0].hess is not None:
        return
    d = space.dimension
    gradients = space.shape_gradients(np.hstack([np.zeros((d, 1)), np.eye(d)]))
    inverse = space.mapping.invA[:, :, basis.tind, None]
    for i, local in enumerate(gradients[:, :, 1:] - gradients[:, :, :1]):
        hessian = np.einsum("kicq,kl,ljcq->ijcq", inverse, local, inverse)
        (shape,) = basis.basis[i]
        basis.basis[i] = (DiscreteField(np.asarray(shape), shape.grad, hess=hessian),)
