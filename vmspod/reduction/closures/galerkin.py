"""POD-G: (u_t, v) + eps (∇u, ∇v) + (b·∇u + g u, v) = (f, v) for all v in the span of the modes."""

from vmspod.reduction.closures.base import Closure
from vmspod.reduction.model import ReducedModel
from vmspod.systems.reduced import Equations


def galerkin(model: ReducedModel) -> Equations:
    """The projected Galerkin form, unchanged."""
    return model.galerkin


GALERKIN = Closure("galerkin", "POD-G", galerkin)
