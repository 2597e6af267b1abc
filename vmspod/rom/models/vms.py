"""VMS-POD: artificial viscosity α (P'∇u, P'∇v) on the small resolved scales alone.

P' = I - P, where P is the L² projection on the gradients of the first R modes. With the reduced
stiffness matrix K, the term is α (K_rr - K_rR K_RR⁻¹ K_Rr) a. It is the model of Iliescu and Wang
(arXiv 1103.2729, section 2).

The term acts on Φa, and not on the snapshots' mean. With R = 0 it is plain artificial viscosity.
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.estimates import alpha_star, error_terms
from vmspod.rom.models.base import Key, Model, zero_and_decades
from vmspod.rom.projection import Projection


def small_scale_stiffness(K: Array, R: int) -> Array:
    """Return K_rr - K_rR K_RR⁻¹ K_Rr (r, r), from the reduced stiffness matrix K (r, r).

    Its first R rows and columns are exactly zero, so that no α can magnify rounding in them.
    """
    schur = np.zeros_like(K)
    schur[R:, R:] = K[R:, R:] - K[R:, :R] @ np.linalg.lstsq(K[:R, :R], K[:R, R:])[0]
    return schur


def balancing_viscosity(projection: Projection) -> float:
    """Return the viscosity that is as strong as the linear terms of POD-G."""
    operator = projection.galerkin.operator
    if projection.galerkin.more_operator is not None:
        operator = np.abs(operator + projection.galerkin.more_operator).mean(axis=0)
    strength = np.linalg.norm(operator) or np.linalg.norm(projection.mass) / projection.clock.dt
    return float(strength / (np.linalg.norm(projection.stiffness) or 1.0))


LARGE_MODES = Key(
    "R", "The number of large-scale modes, which get no viscosity.", counts_modes=True
)
ALPHA = Key(
    "alpha",
    "The artificial viscosity.",
    lambda projection: zero_and_decades(balancing_viscosity(projection), -4, 3),
    unit=lambda projection, values: alpha_star(projection, int(values["R"])),
)


class Vms(Model):
    """POD-G with viscosity α on what the first R modes miss."""

    name = "vms"
    label = "VMS-POD"
    keys = (LARGE_MODES, ALPHA)

    def equations(self, projection: Projection, R: int, alpha: float) -> ReducedEquations:
        viscosity = alpha * small_scale_stiffness(projection.stiffness, R)
        return projection.galerkin.plus(operator=viscosity)

    def columns(self, projection: Projection, R: int, alpha: float) -> dict[str, float]:
        return error_terms(projection, R, alpha)
