"""The SUPG terms Σ_K τ_K (u_t - eps Δu + b·∇u + g u - f, b·∇v)_K."""

from typing import Any

import numpy as np
import skfem
from skfem.helpers import dd, dot, grad, trace

from vmspod.common.arrays import Array, Sparse
from vmspod.fem.problem import Problem
from vmspod.fem.space import Space, add_up


def tau(space: Space, problem: Problem) -> Array:
    """τ_K = h_K/(2m‖b‖) (coth Pe - 1/Pe), Pe = ‖b‖h_K/(2m eps), with b at the centroid of K."""
    centroids = space.mesh.p[:, space.mesh.t].mean(axis=1)
    speed = np.linalg.norm(problem.velocity(centroids), axis=0)
    length = space.cell_sizes / (2 * space.degree)
    with np.errstate(all="ignore"):
        peclet = speed * length / problem.eps
        upwind = length / speed * (1 / np.tanh(peclet) - 1 / peclet)
        diffusive = length**2 / (3 * problem.eps)  # the limit, where coth Pe - 1/Pe cancels
    return np.nan_to_num(np.where(peclet > 1e-4, upwind, diffusive), posinf=0.0)


def _with_hessians(basis: skfem.CellBasis, space: Space) -> skfem.CellBasis:
    """Add the second derivatives that scikit-fem leaves out. They are constant on a cell."""
    d = space.dimension
    gradients = space.shape_gradients(np.hstack([np.zeros((d, 1)), np.eye(d)]))
    inverse = space.mapping.invA[:, :, basis.tind, None]
    for i, local in enumerate(gradients[:, :, 1:] - gradients[:, :, :1]):
        hessian = np.einsum("kicq,kl,ljcq->ijcq", inverse, local, inverse)
        (shape,) = basis.basis[i]
        basis.basis[i] = (skfem.DiscreteField(np.asarray(shape), shape.grad, hess=hessian),)
    return basis


def _mass(u: Any, v: Any, w: Any) -> Any:
    return w.tau * u * dot(w.b, grad(v))


def _operator(u: Any, v: Any, w: Any) -> Any:
    return w.tau * (-w.eps * trace(dd(u)) + dot(w.b, grad(u)) + w.g * u) * dot(w.b, grad(v))


def matrices(space: Space, problem: Problem) -> tuple[Sparse, Sparse]:
    """What SUPG adds to the mass matrix and to the operator."""
    taus = tau(space, problem)
    masses, operators = [], []
    for basis in space.bases():
        x = np.asarray(basis.global_coordinates())
        data = {"eps": problem.eps, "b": problem.velocity(x), "g": problem.reaction.at(x)}
        data["tau"] = taus[basis.tind, None]
        masses.append(skfem.BilinearForm(_mass).assemble(basis, **data))
        operators.append(
            skfem.BilinearForm(_operator).assemble(_with_hessians(basis, space), **data)
        )
    return add_up(masses), add_up(operators)
