"""Evolve-filter-relax (Wells, Wang, Xie and Iliescu, Int. J. Numer. Meth. Fluids 84, 2017).

After each POD-G step, solve (M + δ²K) w = M a, and set a to (1 - χ) a + χ w.
"""

from dataclasses import replace

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Key, Model, zero_and_decades
from vmspod.rom.projection import Projection


def _radii(projection: Projection) -> Array:
    """Return the candidates for δ, around the length scale of the modes."""
    length = np.sqrt(np.trace(projection.mass) / (np.trace(projection.stiffness) or 1.0))
    return zero_and_decades(length, -3, 1)


DELTA = Key("delta", "The filter's radius.", _radii)
CHI = Key(
    "chi",
    "The share of the filtered state that each step takes.",
    lambda _: zero_and_decades(1.0, -5, 0),
    maximum=1,
)


def differential_filter(projection: Projection, delta: float) -> Array:
    """Return (M + δ²K)⁻¹ M (r, r)."""
    return np.linalg.solve(projection.mass + delta**2 * projection.stiffness, projection.mass)


class EvolveFilterRelax(Model):
    """POD-G, with a relaxation towards the filtered state after each step."""

    name = "filter"
    label = "EFR-POD"
    keys = (DELTA, CHI)
    needs_time = True

    def equations(self, projection: Projection, delta: float, chi: float) -> ReducedEquations:
        filtered = differential_filter(projection, delta)
        relaxation = (1 - chi) * np.eye(projection.r) + chi * filtered
        return replace(projection.galerkin, relaxation=relaxation)
