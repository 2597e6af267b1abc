"""A closure c + C a, fitted to what truncation takes from the training snapshots' spatial terms.

Let a_n be the snapshots' L² projections, and τ_n the projected spatial terms of snapshot n less
those of its projection, both in L²-orthonormal coordinates. Then c and C minimize

    mean ‖τ_n - c - C a_n‖² + ridge · mean ‖a_n‖² · ‖C‖_F².

It is a linear form of the data-driven VMS of Mou, Koc, San, Rebholz and Iliescu (arXiv 2002.06457).
"""

import numpy as np

from vmspod.base.arrays import Array, dot_rows
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.base import Key, Model, zero_and_decades
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingData

RIDGE = Key(
    "ridge",
    "The weight of the penalty on the fitted matrix.",
    lambda _: zero_and_decades(1.0, -10, 2),
)


class Fitted(Model):
    """POD-G with c + C a on its left side."""

    name = "fitted"
    label = "DD-VMS-POD"
    keys = (RIDGE,)

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """The `states` a_n and the `defects` τ_n, each (snapshots, r)."""
        L = training.mass_factor
        states = []
        defects = []
        for run in training.runs():
            for n, (t, u) in enumerate(zip(run.times, run.snapshots(), strict=True)):
                a = run.coefficients[n]
                projected = run.offset(n) + a @ training.modes
                lost = run.spatial_terms(t, u) - run.spatial_terms(t, projected)
                states.append(a @ L)
                defects.append(np.linalg.solve(L, training.modes @ lost))
        return {"states": np.array(states), "defects": np.array(defects)}

    def equations(self, projection: Projection, ridge: float) -> ReducedEquations:
        c, C = fit(projection.prepared["states"], projection.prepared["defects"], ridge)
        L = projection.mass_factor  # which takes them back from orthonormal coordinates
        return projection.galerkin.plus(operator=L @ C @ L.T, loads=-L @ c)


def fit(states: Array, defects: Array, ridge: float) -> tuple[Array, Array]:
    """c (r) and C (r, r), in L²-orthonormal coordinates."""
    count, r = states.shape
    mean_state = states.mean(axis=0)
    mean_defect = defects.mean(axis=0)
    penalty = np.sqrt(ridge * count * dot_rows(states, states).mean())
    left = np.vstack([states - mean_state, penalty * np.eye(r)])
    right = np.vstack([defects - mean_defect, np.zeros((r, r))])
    C = np.linalg.lstsq(left, right)[0].T
    return mean_defect - C @ mean_state, C
