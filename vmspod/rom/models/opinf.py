"""Operator inference: a' + c + A a + B f + H(w, a) = 0, fitted to the training snapshots.

The operators minimize the mean square of the steps' residuals, plus ridge (s² ‖A‖² + s⁴ ‖H‖²).
It follows Peherstorfer and Willcox (Comput. Methods Appl. Mech. Engrg. 306, 2016).
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.cases import at_steps, loads_of, operators_of
from vmspod.rom.models.learned import Learned, operators, steps_ending_at
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingRun

_MOST_GROWTH = 5  # the logarithm of a mode's growth over the training, beyond POD-G's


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
        c, A, B, H, case = operators(projection, ridge)
        known = c[None] if B is None else c + loads_of(projection) @ B.T
        if H is None and "terms.steps" in projection.prepared:
            signs = _stabilizing(A, projection)
            A, known = signs @ A, known @ signs.T
        L = projection.mass_factor  # which takes them back from orthonormal coordinates
        tensor = None if H is None else L @ np.tensordot(L, H, (1, 1)) @ L.T
        learned = ReducedEquations(projection.mass, L @ A @ L.T, -known @ L.T, tensor=tensor)
        if case.unseen_operator is None or case.unseen_loads is None:
            return learned
        unseen = L @ case.unseen_operator @ L.T
        more = {"operator": unseen[0]} if len(unseen) == 1 else {"more_operator": unseen}
        return learned.plus(loads=case.unseen_loads @ L.T, **more)


def _stabilizing(A: Array, projection: Projection) -> Array:
    """Return the matrix that reverses the sign of a' along the spurious eigenvectors of A.

    The snapshots hardly show a mode that dies out between two of them. The fit then learns to
    which value the slow modes tie it, but not whether it approaches that value or flees it. A
    linear equation cannot grow far faster than its POD-G, so such growth is turned into decay.
    """
    eigenvalues, vectors = np.linalg.eig(A)
    allowed = _MOST_GROWTH / (projection.prepared["terms.steps"][-1] * projection.clock.dt)
    if eigenvalues.real.min() < -allowed:
        allowed -= min(np.linalg.eigvals(operators_of(projection).mean(axis=0)).real.min(), 0)
    is_spurious = eigenvalues.real < -allowed
    if not is_spurious.any():
        return np.eye(len(A))
    return np.real((vectors * np.where(is_spurious, -1, 1)) @ np.linalg.inv(vectors))
