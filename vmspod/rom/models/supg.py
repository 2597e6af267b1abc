"""The Petrov-Galerkin ROM: POD-G plus Σ_K τ_K (u_t - eps Δu + b·∇u + g u - f, b·∇v)_K."""

from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Model
from vmspod.rom.projection import Projection


class Supg(Model):
    """The projected SUPG form (Giere, Iliescu, John and Wells, CMAME 289, 2015)."""

    name = "supg"
    label = "SUPG-POD"
    applies_to = ("transport",)
    form = "supg"

    def equations(self, projection: Projection) -> ReducedEquations:
        assert projection.supg is not None, "this case was projected without its SUPG terms"
        return projection.supg
