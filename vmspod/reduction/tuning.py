"""Choose a closure's parameters to minimize its mean error against the training snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize_scalar

from vmspod.common.arrays import Array
from vmspod.reduction.closures.base import Closure, Options
from vmspod.reduction.marching import march
from vmspod.reduction.model import ReducedModel

_REFINED_STARTS = 3


@dataclass(frozen=True)
class TrainingCase:
    """A training case, and how many of its snapshots the basis has seen."""

    model: ReducedModel
    snapshots: int


@dataclass(frozen=True)
class Tuning:
    """The best values, and the error at each point of the first, coarse grid."""

    best: dict[str, float]
    error: float
    axes: dict[str, Array]
    errors: Array


def training_error(cases: Sequence[TrainingCase], closure: Closure, options: Options) -> float:
    """The mean over the cases of the average error; infinite if a run fails."""
    means = []
    with np.errstate(all="ignore"):
        for case in cases:
            model, clock = case.model, case.model.clock
            assert model.dns is not None, "a training case has snapshots"
            try:
                equations = closure.equations(model, options)
                seen = replace(
                    equations, loads=equations.loads[: (case.snapshots - 1) * clock.every]
                )
                states = march(seen, model.initial_coefficients(), clock)
            except np.linalg.LinAlgError:
                return np.inf
            means.append(model.dns.distances(model.coordinates(states)).mean())
    return float(np.nan_to_num(np.mean(means), nan=np.inf, posinf=np.inf))


def tune(
    cases: Sequence[TrainingCase], closure: Closure, fixed: Options, names: Sequence[str]
) -> Tuning:
    """Search the grid of each parameter's candidates, then refine the best few points."""

    def error(values: Options) -> float:
        return training_error(cases, closure, {**fixed, **values})

    axes = {name: closure.parameter(name).candidates(cases[0].model) for name in names}
    grid = [dict(zip(names, map(float, point), strict=True)) for point in product(*axes.values())]
    errors = np.array([error(values) for values in grid])
    continuous = [name for name in names if not closure.parameter(name).counts_modes]

    found = []
    for index in np.argsort(errors, kind="stable")[:_REFINED_STARTS]:
        values, lowest = grid[index], errors[index]
        for name in continuous * len(continuous):
            if values[name] == 0 or not np.isfinite(lowest):
                continue
            positive = axes[name][axes[name] > 0]
            spacing = np.log(positive[1] / positive[0])
            centre = np.log(values[name])
            line = minimize_scalar(
                lambda s, values=values, name=name: min(error(values | {name: np.exp(s)}), 1e300),
                bounds=(centre - spacing, min(centre + spacing, np.log(positive[-1]))),
                options={"xatol": 1e-2},
            )
            if line.fun < lowest:
                values, lowest = values | {name: float(np.exp(line.x))}, line.fun
        found.append((lowest, values))
    lowest, best = min(found, key=lambda pair: pair[0])
    return Tuning(best, float(lowest), axes, errors.reshape([len(a) for a in axes.values()]))
