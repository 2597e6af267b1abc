"""Guermond's subgrid viscosity: α (∇u', ∇v'), where u' = Σ_{j>R} a_j φ_j holds the small scales.

It is the other VMS that Iliescu and Wang name in their outlook (arXiv 1103.2729). It takes the
gradient of the small scales, where `vms` takes the small scales of the gradient. On modes that are
orthogonal in the H¹ seminorm, the two are the same.
"""

import numpy as np

from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Model
from vmspod.rom.models.vms import ALPHA, LARGE_MODES
from vmspod.rom.projection import Projection


class Guermond(Model):
    """POD-G with viscosity α on the modes after the first R."""

    name = "guermond"
    label = "Guermond-POD"
    keys = (LARGE_MODES, ALPHA)

    def equations(self, projection: Projection, R: int, alpha: float) -> ReducedEquations:
        viscosity = np.zeros((projection.r, projection.r))
        viscosity[R:, R:] = alpha * projection.stiffness[R:, R:]
        return projection.galerkin.plus(operator=viscosity)
