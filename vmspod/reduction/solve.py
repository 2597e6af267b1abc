"""One reduced run: its coefficients, and its errors at the snapshot times."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from vmspod.common.arrays import Array
from vmspod.reduction.bound import error_bounds
from vmspod.reduction.closures.base import Closure, Options
from vmspod.reduction.marching import march
from vmspod.reduction.mean_term import FULL, with_mean_term
from vmspod.reduction.model import ReducedModel, Target

_DIVERGED = 1e6  # times the size of the snapshots


@dataclass(frozen=True)
class Solution:
    """`errors` has each error column of runs.csv that applies, over time."""

    values: dict[str, float]  # of the closure's parameters
    coefficients: Array
    errors: dict[str, Array]
    seconds: float
    diverged: bool


def solve(
    model: ReducedModel, closure: Closure, options: Options, mean_term: str = FULL
) -> Solution:
    """Run a closure on all modes of `model`."""
    clock, errors = model.clock, {}
    if model.dns:
        errors["error_projection"] = np.sqrt(model.dns.remainders)
    with np.errstate(all="ignore"):
        started = perf_counter()
        try:
            equations = closure.equations(with_mean_term(model, mean_term), options)
            coefficients = march(equations, model.initial_coefficients(), clock)
        except np.linalg.LinAlgError:
            coefficients = np.full((clock.steps // clock.every + 1, model.r), np.nan)
        seconds = perf_counter() - started

        coordinates = model.coordinates(coefficients)
        diverged = not np.abs(coordinates).max() <= _DIVERGED * _natural_size(model)
        if not diverged:
            targets: dict[str, Target | None] = {"error": model.exact, "error_dns": model.dns}
            errors |= {name: t.distances(coordinates) for name, t in targets.items() if t}
            if model.variation is not None and model.variation.any():
                errors["error_relative"] = errors["error_dns"] / model.variation.mean()
            if model.residual:
                errors["error_bound"] = error_bounds(model, equations, coefficients)
    return Solution(closure.values(model, options), coefficients, errors, seconds, diverged)


def _natural_size(model: ReducedModel) -> float:
    """The L² size of the training snapshots or of this case's solution, whichever is larger."""
    targets = [target for target in (model.initial, model.dns, model.exact) if target]
    known = [np.abs(target.coordinates).max() for target in targets]
    known += [np.sqrt(np.abs(target.remainders).max()) for target in targets]
    if model.variation is not None:
        known.append(model.variation.max())  # most of which the lifting may have taken
    return float(max(model.tails[0] * np.sqrt(model.mass.diagonal().max()), *known))
