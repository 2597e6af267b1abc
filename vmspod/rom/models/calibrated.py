"""POD-G with c + C a on its left side, fitted so that its steps follow the training snapshots.

c and C minimize the mean square of the steps' residuals, plus ridge · s² ‖C‖². So they also make up
for another solver's discretization, which `fitted` cannot see. The idea is that of Galletti,
Bruneau, Zannetti and Iollo (J. Fluid Mech. 503, 2004).
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.models.cases import at_steps
from vmspod.rom.models.fitted import with_closure
from vmspod.rom.models.learned import Learned, operators, steps_ending_at
from vmspod.rom.projection import Projection
from vmspod.rom.training import TrainingRun


class Calibrated(Learned):
    """POD-G with one c and one C for all cases, since POD-G itself follows the parameters."""

    name = "calibrated"
    label = "Calibrated POD-G"
    is_affine = False

    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        """Sample the residual of POD-G's steps, which is what its left side lacks."""
        galerkin = run.projection.galerkin
        L = run.projection.mass_factor
        steps, a, rates, w = steps_ending_at(run, run.coefficients)
        lacking = at_steps(galerkin.loads, steps) - rates @ galerkin.mass.T
        lacking -= a @ galerkin.operator.T
        for matrices, vectors in [
            (galerkin.more_mass, rates),
            (galerkin.more_operator, a),
            (galerkin.on_convecting, w),
        ]:
            if matrices is not None:
                lacking -= np.einsum("nik,nk->ni", at_steps(matrices, steps), vectors)
        if galerkin.tensor is not None:
            for j, convection in enumerate(galerkin.tensor):
                lacking -= w[:, [j]] * (a @ convection.T)
        if galerkin.reaction is not None:
            for n, step in enumerate(steps):
                matrix, vector = galerkin.reaction.linearized(step, w[n])
                lacking[n] -= matrix @ a[n] + vector
        return {"states": a @ L, "responses": np.linalg.solve(L, lacking.T).T}

    def equations(self, projection: Projection, ridge: float) -> ReducedEquations:
        fit = operators(projection, ridge)
        return with_closure(projection, fit.c, fit.A, ridge)
