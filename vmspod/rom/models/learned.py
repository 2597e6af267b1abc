"""What the models share that learn from the motion of the snapshots' L² projections a_n.

Each takes samples of a response y from its training runs, in L²-orthonormal coordinates, and fits

    y ≈ c(μ) + A(μ) a + B f + H(w, a).

c and A are affine in the parameters μ of cases.py, and H is symmetric. The inputs f are the
projected loads, through which moving Dirichlet data, signals and forcing all act. With no equation
they are features of the signals, as in inputs.py. All features are scaled so that one ridge suits
them: a by s, where s² = mean ‖a_n‖², and μ and f by their deviations.

The fit minimizes the mean square of the residuals over time, plus `ridge` times the squared norm of
the weights of the scaled features. So the slopes in μ and B are penalized too, and only the
constant part of c is not.

The snapshots must resolve the motion. One A serves all times, so where a coefficient such as the
convection changes in time, `calibrated` suits better than `opinf` or `dmd`. With no equation, one B
serves all parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from vmspod.base.arrays import Array, Indices, dot_rows, largest
from vmspod.base.errors import VmspodError
from vmspod.base.weights import time_weights
from vmspod.rom.models.base import Key, Model
from vmspod.rom.models.cases import (
    NEGLIGIBLE,
    POWER,
    Arrays,
    Placed,
    describe_cases,
    placed,
    trained_parameters,
    with_free_power,
)
from vmspod.rom.models.fitted import RIDGE
from vmspod.rom.models.inputs import describe_signals, input_sizes, signal_names, smoothed
from vmspod.rom.projection import Projection
from vmspod.rom.regression import explained, factored, ridge_fit
from vmspod.rom.training import TrainingData, TrainingRun

_CHOOSING_RIDGE = 1e-8  # that of the fits which choose the power of a parameter
_CUTOFFS = (1e-7, 1e-5, 1e-3, 1e-2)  # of the details of a signal within a gap
_LARGE_DETAIL = 0.1  # which is always fitted
_STENCIL = 7  # snapshots, through which a polynomial gives the states between them


class Operators(NamedTuple):
    """The fitted terms at one value of the parameters. H[i, j, k] weighs w_j a_k in y_i."""

    c: Array
    A: Array
    B: Array | None
    H: Array | None
    case: Placed


class Learned(Model, ABC):
    """A model whose operators are fitted to its `samples`."""

    keys: Sequence[Key] = (RIDGE,)
    needs_time = True
    is_affine = True  # in the parameters. Otherwise one c and one A serve all cases.

    @abstractmethod
    def samples(self, run: TrainingRun, states: Array) -> dict[str, Array]:
        """Return rows of `responses` y and `states` a, in the order of time, from a run's a_n.

        With `inputs` f the model has a B, and with `convecting` states w it can have an H.
        `smears` (samples, orders, inputs) explain errors of y, and are no part of the model.
        """

    def prepare(self, training: TrainingData) -> dict[str, Array]:
        """Gather the samples, each with the number of its `case`, then scale and factor them."""
        by_case = []
        values, times, squares, signals, projections = [], [], [], [], []
        is_linear = True
        for run in training.runs():
            self._check_times(run)
            states = run.coefficients @ training.mass_factor
            by_case.append(self.samples(run, states))
            values.append(run.values)
            times.append(run.times)
            signals.append(run.signals)
            is_linear &= run.is_linear
            squares.append(dot_rows(states, states))
            if self.is_affine and run.has_equation:
                projections.append(run.projection)
        data = {name: np.concatenate([case[name] for case in by_case]) for name in by_case[0]}
        counts = [len(case["states"]) for case in by_case]
        data["case"] = np.repeat(np.arange(len(by_case)), counts)

        weights = time_weights(*times)
        data["size"] = np.sqrt([np.average(np.concatenate(squares), weights=weights)])
        data["duration"] = np.array([max(np.ptp(each) for each in times)])
        ends = np.cumsum([len(each) for each in times])  # a run's samples are its last snapshots
        data["weights"] = np.hstack(
            [weights[end - n : end] for end, n in zip(ends, counts, strict=True)]
        )
        data["degree"] = np.array([1 if is_linear else degree_of(data)])
        if signals[0]:
            data |= describe_signals(signals)
            data["input_size"] = input_sizes(data)
        elif "inputs" in data:
            motion = _motion_of_inputs(data)
            data["input_size"] = np.array([motion])
            natural = largest(data["inputs"]) + data["size"][0] / np.ptp(np.concatenate(times))
            if motion <= NEGLIGIBLE * natural:  # steady loads are a part of c
                del data["inputs"], data["input_size"]
        if self.is_affine:
            data |= describe_cases(data, values, projections)
        for name in with_free_power(data):
            fits = [refitted(data | {POWER + name: np.array([p])}, slice(None)) for p in (1, 0, -1)]
            data = max(fits, key=lambda fit: explained(fit, _CHOOSING_RIDGE))
        return _with_modest_weights(data) if signals[0] else refitted(data, slice(None))

    def check_takes_signals(self, prepared: Arrays) -> None:
        """Raise if the model has no B, and comes from a file that does not describe its cases."""
        if not self.needs_equation and not {"inputs", "terms.steps"} & prepared.keys():
            raise VmspodError(
                f"signals: {self.name} would ignore them. It learns how they act from the loads, "
                "which did not change in its training. Train on a signal that varies, or use "
                "`calibrated`"
            )

    def _check_times(self, run: TrainingRun) -> None:
        if len(run.times) < 4:
            raise VmspodError(f"{self.name} needs at least 4 training snapshots in each case")
        if largest(run.times - run.clock.snapshot_times) > 0.1 * np.diff(run.times).min():
            raise VmspodError(f"{self.name} needs snapshots whose times have a common step")


def _motion_of_inputs(data: Arrays) -> float:
    """Return the root mean square distance of the inputs from their means in their own cases."""
    variances = []
    for case in np.unique(data["case"]):
        inputs, weights = (data[name][data["case"] == case] for name in ("inputs", "weights"))
        deviations = inputs - np.average(inputs, axis=0, weights=weights)
        variances.append(np.average(dot_rows(deviations, deviations), weights=weights))
    return float(np.sqrt(np.mean(variances)))


def _with_modest_weights(data: Arrays) -> dict[str, Array]:
    """Fit the signals' variation within a gap, but leave out details that need large weights.

    A smooth signal hardly varies between two snapshots. A fit can give that variation huge weights,
    to make up for the truncated modes, and then fails on a signal that jumps. Weights that reflect
    a true effect stay modest: if all of a signal's effect moves from its m values in a gap to one
    of them, their norm grows only by √m.
    """

    def fit_and_norm(cutoff: float) -> tuple[dict[str, Array], float]:
        fit = refitted({**data, "inputs": smoothed(data, cutoff)}, slice(None))
        return fit, float(np.linalg.norm(_by_feature(fit, ridge_fit(fit, 0.0)[1])[2]))

    m = data["inputs"].shape[1] // len(signal_names(data))
    plain, least = fit_and_norm(_LARGE_DETAIL)
    detailed = map(fit_and_norm, _CUTOFFS if m > 2 else ())
    return next((fit for fit, norm in detailed if norm <= np.sqrt(2 * m) * least), plain)


def degree_of(data: Arrays) -> int:
    """Return the degree of the fit in `data`. Files of earlier releases do not record it."""
    return int(data["degree"][0]) if "degree" in data else 1 + ("convecting" in data)


def refitted(data: Arrays, rows: slice | Indices) -> dict[str, Array]:
    """Return the prepared arrays of a fit that sees only some `rows` of the samples in `data`."""
    a = data["states"][rows] / data["size"]
    mu = trained_parameters(data)[data["case"][rows].astype(int)]
    features = [a, *(column[:, None] * a for column in mu.T), mu]
    if "inputs" in data:
        features.append(data["inputs"][rows] / data["input_size"])
    if degree_of(data) == 2:
        w = data["convecting"][rows] / data["size"]
        j, k, weights = _pairs(a.shape[1])
        features.append((w[:, j] * a[:, k] + w[:, k] * a[:, j]) * weights)
    if "smears" in data:
        features.append((data["smears"][rows] / data["input_size"]).reshape(len(a), -1))
    factors = factored(np.hstack(features), data["responses"][rows], data["weights"][rows])
    return {**data, **factors, "rows": np.arange(len(data["case"]), dtype=float)[rows]}


def _by_feature(data: Arrays, W: Array) -> list[Array]:
    """Split the weights W of a fit into those of the states, of μ, of the inputs and of pairs."""
    parameters = trained_parameters(data).shape[1]
    inputs = data["inputs"].shape[1] if "inputs" in data else 0
    r = len(W)
    ends = np.cumsum([r * (1 + parameters), parameters, inputs, r * (r + 1) // 2])
    return np.split(W, ends, axis=1)[:4]


def _of_degree(projection: Projection, degree: int) -> Arrays:
    """Return the projection's prepared fit, or the fit of another `degree` to the same samples."""
    data = projection.prepared
    if degree == degree_of(data):
        return data
    fit = projection.kept.get("other degree")
    if not isinstance(fit, dict):
        fit = refitted({**data, "degree": np.array([degree])}, data["rows"].astype(int))
        projection.kept["other degree"] = fit
    return fit


def operators(projection: Projection, ridge: float, degree: int = 1) -> Operators:
    """Evaluate the fit at the projection's values, in L²-orthonormal coordinates."""
    data = _of_degree(projection, degree)
    r = projection.r
    s = data["size"]
    case = projection.kept.get("placed")
    if not isinstance(case, Placed):
        case = projection.kept["placed"] = placed(projection)
    mu = case.mu
    c, W = ridge_fit(data, ridge)
    linear, slopes, on_inputs, on_pairs = _by_feature(data, W)

    A = np.append(1.0, mu) @ linear.reshape(r, -1, r) / s
    B = on_inputs / data["input_size"] if "inputs" in data else None
    H = None
    if degree == 2:
        j, k, weights = _pairs(r)
        H = np.zeros((r, r, r))
        H[:, j, k] = on_pairs * weights / s**2
        H = H + H.mT
    return Operators(c + slopes @ mu, A, B, H, case)


@cache
def _pairs(r: int) -> tuple[Indices, Indices, Array]:
    """Return the pairs j ≤ k, and the weights that make the (e_j e_kᵀ + e_k e_jᵀ) orthonormal."""
    j, k = np.triu_indices(r)
    return j, k, np.where(j == k, 0.5, np.sqrt(0.5))


def steps_ending_at(run: TrainingRun, states: Array) -> tuple[Indices, Array, Array, Array]:
    """Rebuild the ROM's steps that end at the snapshots from the third on: their numbers, a, a', w.

    The earlier states that a step needs lie on the polynomial through the nearest snapshots.
    """
    clock = run.clock
    steps = clock.snapshot_steps
    width = min(_STENCIL, len(states))
    first = np.clip(np.arange(2, len(states)) - width // 2, 0, len(states) - width)
    stencils = first[:, None] + np.arange(width)
    nodes = steps[stencils]

    def polynomials_at(x: Indices) -> Array:
        lagrange = np.ones(stencils.shape)
        for i, j in permutations(range(width), 2):
            lagrange[:, i] *= (x - nodes[:, j]) / (nodes[:, i] - nodes[:, j])
        return np.einsum("ni,nir->nr", lagrange, states[stencils])

    a = states[2:]
    last = polynomials_at(steps[2:] - 1)
    before_last = polynomials_at(steps[2:] - 2)
    c0, c1, c2 = clock.weights(2)
    rates = (c0 * a + c1 * last + c2 * before_last) / clock.dt
    w = a if clock.implicit else clock.convecting(2, last, before_last)
    return steps[2:], a, rates, w
