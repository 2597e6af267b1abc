"""The Petrov-Galerkin ROM: POD-G plus Σ_K τ_K (u_t - eps Δu + b·∇u + g u - f, b·∇v)_K."""

from vmspod.reduction.closures.base import Closure
from vmspod.reduction.model import ReducedModel
from vmspod.systems.reduced import Equations


def supg(model: ReducedModel) -> Equations:
    """The projected SUPG form (Giere, Iliescu, John and Wells, CMAME 289, 2015)."""
    assert model.supg is not None, "this model was projected without its SUPG terms"
    return model.supg


SUPG = Closure("supg", "SUPG-POD", supg, form="supg")
