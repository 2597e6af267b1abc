"""A closure c + C a, fitted to what truncation takes from the training snapshots' spatial terms.

Let a_n be the snapshots' L² projections, and τ_n the projected spatial terms of snapshot n less
those of its projection, both in L²-orthonormal coordinates. Then c and C minimize

    mean ‖τ_n - c - C a_n‖² + ridge · mean ‖a_n‖² · ‖C‖_F².

It is a linear form of the data-driven VMS of Mou, Koc, San, Rebholz and Iliescu (arXiv 2002.06457).
"""

import numpy as np

from vmspod.base.arrays import Array, dot_rows
from vmspod.base.weights import time_weights
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Key, Model, zero_and_decades
from vmspod.rom.projection import Projection
from vmspod.rom.regression import factored, ridge_fit
from vmspod.rom.training import TrainingData

RIDGE = Key(
    "ridge",
    "The weight of the penalty on the fitted matrix.",
    lambda _: zero_and_decades(1.0, -10, 3),
)


class Fitted(Model):
    """POD-G with c + C a on its left side."""

    name = "fitted"
    label = "DD-VMS-POD"
    keys = (RIDGE,)

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """Compute the `states` a_n and the `defects` τ_n (snapshots, r), and their `weights`."""
        L = training.mass_factor
        states = []
        defects = []
        times = []
        for run in training.runs():
            times.append(run.times)
            for n, (t, u) in enumerate(zip(run.times, run.snapshots(), strict=True)):
                a = run.coefficients[n]
                projected = run.offset(n) + a @ training.modes
                lost = run.spatial_terms(t, u) - run.spatial_terms(t, projected)
                states.append(a @ L)
                defects.append(np.linalg.solve(L, training.modes @ lost))
        weights = time_weights(*times)
        return {"states": np.array(states), "defects": np.array(defects), "weights": weights}

    def equations(self, projection: Projection, ridge: float) -> ReducedEquations:
        data = projection.prepared
        states, weights = data["states"], data.get("weights")
        s = np.sqrt(np.average(dot_rows(states, states), weights=weights))
        c, W = ridge_fit(factored(states / s, data["defects"], weights), ridge)
        return with_closure(projection, c, W / s, ridge)


def with_closure(projection: Projection, c: Array, C: Array, ridge: float) -> ReducedEquations:
    """Add c + C a, given in L²-orthonormal coordinates, to the left side of POD-G.

    No ridge shrinks c. So the closure fades out between the ridges 100 and 1000, where little is
    left of C, and tuning has POD-G among its candidates.
    """
    share = 3 - np.log10(np.clip(ridge, 100, 1000))
    L = projection.mass_factor
    return projection.galerkin.plus(operator=share * L @ C @ L.T, loads=-share * L @ c)
