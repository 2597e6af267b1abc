"""Evolve-filter-relax.

After each POD-G step, solve (M + δ²K) w = M a, and set a to (1 - χ) a + χ w.
"""

from dataclasses import replace

import numpy as np

from vmspod.common.arrays import Array
from vmspod.reduction.closures.base import Closure, Parameter, zero_and_decades
from vmspod.reduction.model import Equations, ReducedModel


def evolve_filter_relax(model: ReducedModel, delta: float, chi: float) -> Equations:
    smoothing = np.linalg.solve(model.mass + delta**2 * model.stiffness, model.mass)
    return replace(model.galerkin, relaxation=(1 - chi) * np.eye(model.r) + chi * smoothing)


def _radii(model: ReducedModel) -> Array:
    """Around the length scale of the modes."""
    length = np.sqrt(np.trace(model.mass) / (np.trace(model.stiffness) or 1.0))
    return zero_and_decades(length, -3, 1)


FILTER = Closure(
    "filter",
    "EFR-POD",
    evolve_filter_relax,
    (
        Parameter("delta", "The filter's radius.", _radii),
        Parameter(
            "chi",
            "The share of the filtered state that each step takes.",
            lambda _: zero_and_decades(1.0, -5, 0),
            maximum=1,
        ),
    ),
)
