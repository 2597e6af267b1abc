"""Operator inference: a' + c + A a + B f + H(w, a) = 0, fitted to the training snapshots.

The operators minimize the mean square of the steps' residuals, plus ridge (s² ‖A‖² + s⁴ ‖H‖²).
It follows Peherstorfer and Willcox (Comput. Methods Appl. Mech. Engrg. 306, 2016).
"""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import ReducedEquations
from vmspod.rom.marching import march
from vmspod.rom.models.base import Choice
from vmspod.rom.models.cases import Arrays, at_steps, loads_of, operators_of
from vmspod.rom.models.fitted import RIDGE
from vmspod.rom.models.inputs import signals_of
from vmspod.rom.models.learned import Learned, degree_of, operators, steps_ending_at
from vmspod.rom.projection import Projection
from vmspod.rom.regression import NOISE
from vmspod.rom.training import TrainingData, TrainingRun

_MOST_GROWTH = 5  # the logarithm of a mode's growth over the training, beyond POD-G's
_LEAST_OPENING = 1e-4  # a share of the states' size. A smaller start does no harm if it stays
_DECAY_IN_A_STEP = 1e3
_SMEARS = 2  # terms of the series in `_sampled_inputs`

DEGREE = Choice(
    "opinf_degree",
    "The degree of opinf, 1 or 2. By default it is the equation's, and with none it is tuned.",
    maximum=2,
    of_equation=degree_of,
)


class OperatorInference(Learned):
    """Operator inference. It has no H at degree 1, and no B if the data are steady."""

    name = "opinf"
    label = "OpInf"
    keys = (DEGREE, RIDGE)
    needs_equation = False

    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        steps, a, rates, w = steps_ending_at(run, states)
        samples = {"states": a, "responses": -rates, "convecting": w}
        samples["openings"] = states[: len(states) - len(a)]
        if run.has_equation:
            samples["inputs"] = at_steps(loads_of(run.projection), steps)
        elif run.signals:
            inputs = _inputs(np.column_stack([*run.signals.values()]), run.clock)
            samples |= _sampled_inputs(inputs, run)
        return samples

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """Fit the samples, and find the `fleeting` directions, which the equations then damp."""
        data = super().prepare(training)
        fleeting = _fleeting_directions(data)
        del data["openings"]
        return data | ({"fleeting": fleeting} if len(fleeting) else {})

    def equations(
        self, projection: Projection, opinf_degree: int, ridge: float
    ) -> ReducedEquations:
        c, A, B, H, case = operators(projection, ridge, opinf_degree)
        known = c[None]
        if B is not None and projection.signals is not None:
            known = c + _inputs(signals_of(projection), projection.clock) @ B.T
        elif B is not None:
            known = c + loads_of(projection) @ B.T
        data = projection.prepared
        if "fleeting" in data:
            decay = _DECAY_IN_A_STEP / projection.clock.dt * data["fleeting"].T @ data["fleeting"]
            A, known = A + decay, known - decay @ data["states"].mean(axis=0)
        if H is None and {"terms.steps", "duration"} & data.keys():  # old files have neither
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


def _inputs(signals: Array, clock: Clock) -> Array:
    """Return f (steps, 2 signals): each of the `signals` (steps + 1, signals), and its change.

    The change is that in four steps, or half of a usual gap. With it, a signal can act early or
    late, or be a part of the state, as a Dirichlet value is.
    """
    changes = 4 * clock.dt * clock.rates(signals - signals[0])
    return np.stack([signals[1:], changes], axis=2).reshape(clock.steps, -1)


def _sampled_inputs(inputs: Array, run: TrainingRun) -> dict[str, Array]:
    """Sample the `inputs` f (steps, k) as the rates a' are sampled, which smears their jumps.

    Let D be the rate that several snapshots give, and I the integral over time. For a' = B f - A a,

        D a = B D I f - A a - A B (D I - 1) I f + A² B (D I - 1) I² f - ...

    So D I f is the sample of f. The later terms vanish for a smooth f. For a rough one they would
    spoil A and B, so they are fitted too, as `smears`.
    """
    clock, k = run.clock, inputs.shape[1]
    every_step = clock.keeping_all(clock.steps)
    gap = clock.mean_gap  # the unit of time in I

    def integral(f: Array) -> Array:
        equations = ReducedEquations(gap * np.eye(k), np.zeros((k, k)), f)
        return march(equations, np.zeros(k), every_step).coefficients

    mean = inputs.mean(axis=0)
    integrals = [integral(inputs - mean)]
    for _ in range(_SMEARS):
        integrals.append(integral(integrals[-1][1:]))
    _, values, rates, _ = steps_ending_at(run, clock.at_snapshots(np.hstack(integrals)))
    smears = gap * rates[:, k:] - values[:, :-k]
    return {"inputs": mean + gap * rates[:, :k], "smears": smears.reshape(-1, _SMEARS, k)}


def _fleeting_directions(data: Arrays) -> Array:
    """Return orthonormal directions (k, r) in which only the snapshots before the samples vary.

    After an abrupt start, a part of the state is gone before the first sample. The fit sees no
    motion in that direction, and alone it would keep that part for ever.
    """
    rest = data["states"].mean(axis=0)
    _, sizes, directions = np.linalg.svd(data["states"] - rest, full_matrices=False)
    seen = directions[sizes > NOISE * sizes[0]]
    openings = data["openings"] - rest
    _, sizes, directions = np.linalg.svd(openings - openings @ seen.T @ seen, full_matrices=False)
    return np.asarray(directions[sizes > _LEAST_OPENING * data["size"][0]])


def _stabilizing(A: Array, projection: Projection) -> Array:
    """Return the matrix that reverses the sign of a' along the spurious eigenvectors of A.

    A mode that dies out between two snapshots is always seen at its equilibrium with the slow
    modes. The fit learns that equilibrium, but not whether it is stable, and may make the mode
    grow. A linear equation cannot grow far faster than its POD-G, so such growth is turned into
    decay. With no equation, so is growth that no snapshots could hold.
    """
    eigenvalues, vectors = np.linalg.eig(A)
    data = projection.prepared
    if "terms.steps" in data:
        allowed = _MOST_GROWTH / (data["terms.steps"][-1] * projection.clock.dt)
        if eigenvalues.real.min() < -allowed:
            allowed -= min(np.linalg.eigvals(operators_of(projection).mean(axis=0)).real.min(), 0)
    else:
        allowed = -np.log(np.finfo(float).eps) / data["duration"][0]
    is_spurious = eigenvalues.real < -allowed
    if not is_spurious.any():
        return np.eye(len(A))
    return np.real((vectors * np.where(is_spurious, -1, 1)) @ np.linalg.inv(vectors))
