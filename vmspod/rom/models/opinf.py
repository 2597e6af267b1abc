"""Operator inference: a' + c + A a + B f + H(w, a) = 0, fitted to the training snapshots.

The operators minimize the mean square of the steps' residuals, plus ridge (s² ‖A‖² + s⁴ ‖H‖²).
It follows Peherstorfer and Willcox (Comput. Methods Appl. Mech. Engrg. 306, 2016).
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.learned import Learned, at_steps, loads_of, operators, steps_ending_at
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingRun


class OperatorInference(Learned):
    """The model of a linear equation has no H, and that of steady data no B."""

    name = "opinf"
    label = "OpInf"
    needs_equation = False

    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        steps, a, rates, w = steps_ending_at(run, states)
        samples = {"states": a, "responses": -rates}
        if not run.is_linear:
            samples["convecting"] = w
        if run.has_equation:
            samples["inputs"] = at_steps(loads_of(run.projection), steps)
        return samples

    def equations(self, projection: Projection, ridge: float) -> ReducedEquations:
        c, A, B, H = operators(projection, ridge)
        known = c[None] if B is None else c + loads_of(projection) @ B.T
        L = projection.mass_factor  # which takes them back from orthonormal coordinates
        tensor = None if H is None else L @ np.tensordot(L, H, (1, 1)) @ L.T
        return ReducedEquations(projection.mass, L @ A @ L.T, -known @ L.T, tensor=tensor)
