"""The Petrov-Galerkin ROM: POD-G plus Σ_K τ_K (u_t - eps Δu + b·∇u + g u - f, b·∇v)_K."""

from vmspod.reduction.closures.base import Closure
from vmspod.reduction.model import Equations, ReducedModel


def supg(model: ReducedModel) -> Equations:
    assert model.supg is not None, "this model was projected without its SUPG terms"
    return model.supg


SUPG = Closure("supg", "SUPG-POD", supg, needs_supg=True)
