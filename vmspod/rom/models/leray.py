"""The Leray ROM (Wells, Wang, Xie and Iliescu, Int. J. Numer. Meth. Fluids 84, 2017).

The convecting field is smoothed: it is ū + Φ (M + δ²K)⁻¹ M w in place of ū + Φ w.
"""

from dataclasses import replace

import numpy as np

from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Model
from vmspod.rom.models.filter import DELTA, differential_filter
from vmspod.rom.projection import Projection


class Leray(Model):
    """POD-G, with the filter put into both terms that read w."""

    name = "leray"
    label = "Leray-POD"
    keys = (DELTA,)
    applies_to = ("burgers", "navier_stokes")

    def equations(self, projection: Projection, delta: float) -> ReducedEquations:
        galerkin = projection.galerkin
        assert galerkin.tensor is not None and galerkin.on_convecting is not None
        smoothing = differential_filter(projection, delta)
        return replace(
            galerkin,
            tensor=np.tensordot(smoothing.T, galerkin.tensor, 1),
            on_convecting=galerkin.on_convecting @ smoothing,
        )
