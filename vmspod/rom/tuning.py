"""Choose a model's keys to minimize its error against the training snapshots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from vmspod.base.arrays import Array, slices, thinned
from vmspod.rom.criteria import restarted, training_errors
from vmspod.rom.models.base import Model, Options, candidates_of, key_named
from vmspod.rom.projection import Projection
from vmspod.rom.search import LEADERS, Index, ranked, search_grid, search_line
from vmspod.rom.timing import shortened
from vmspod.rom.together import group_size
from vmspod.rom.trials import Values

Errors = Callable[[Sequence[Projection], Sequence[Values]], Array]  # of candidates, in some cases

_SMALL_GRID = 160  # so many points are all tried, and each to its end
# Of the logarithm of a value. Statistics are too noisy to place a minimum closely.
_TOLERANCES = {"trajectory": 1e-2, "statistics": 0.2}
_MOST_SIZES = 20  # values of a key that counts modes, which is as many as statistics tell apart
_OPENING = 6  # a run's opening is one part in so many
_HOPELESS = 1.5  # times the error of the best candidate so far
_FINALISTS = 8
_STARTS = 4


@dataclass(frozen=True)
class Tuning:
    """The best values with their error, and the errors on the grid `axes`, or NaN where untried.

    If the last key has a unit, such as α*, `defaults` has it for each candidate of the first.
    """

    best: Values
    error: float
    axes: dict[str, Array]
    errors: Array
    defaults: Array | None


def tune(
    cases: Sequence[Projection],
    model: Model,
    fixed: Options,
    names: Sequence[str],
    judge_by: str = "trajectory",
) -> Tuning:
    """Search the grid of candidates of the keys `names`, then refine the best few points.

    `cases` cover the training times alone. `fixed` has the values of the model's other keys.
    """
    keys = [key_named(model, name) for name in names]
    axes = {key.name: candidates_of(key, cases[0]) for key in keys}
    for key in keys:
        if key.counts_modes and judge_by == "statistics":
            axes[key.name] = np.array(thinned(list(axes[key.name]), _MOST_SIZES))

    def errors_in(some: Sequence[Projection], candidates: Sequence[Values]) -> Array:
        options = [{**fixed, **values} for values in candidates]
        return training_errors(some, model, options, judge_by)

    def error(values: Values) -> float:
        return float(errors_in(cases, [values])[0])

    def at(index: Index) -> Values:
        # As NumPy's numbers, a candidate that a model divides by fails as a run, and not as code.
        return {name: axes[name][k] for name, k in zip(names, index, strict=True)}

    shape = [len(candidates) for candidates in axes.values()]
    is_small = prod(shape) <= _SMALL_GRID
    on_grid: Callable[[Sequence[Values]], Array] = partial(errors_in, cases)
    if not is_small and not cases[0].galerkin.is_time_invariant:  # or else its length costs little
        on_grid = _giving_up(errors_in, cases)
    group = group_size(cases[0], model)
    errors = search_grid(lambda points: on_grid(list(map(at, points))), shape, is_small, group)

    lines = {key.name: axes[key.name] for key in keys if not key.counts_modes}
    tried = ranked(errors)
    leaders = tried[:LEADERS]
    if len(names) == 1 and judge_by == "trajectory":
        # The line from a point's better neighbour covers the valley that both lie in.
        leaders = [
            (k,) for (k,) in leaders if errors[k] <= np.nanmin(errors[max(k - 1, 0) : k + 2])
        ]
    refined = [
        _refined(error, float(errors[index]), at(index), lines, _TOLERANCES[judge_by])
        for index in leaders
    ]
    refined.sort(key=lambda pair: pair[0])
    lowest, best = refined[0]
    if judge_by == "statistics":
        found = [(float(errors[index]), at(index)) for index in tried]
        found = refined + [pair for pair in found if pair not in refined]
        ranking = [values for found_error, values in found if found_error < np.inf]
        lowest, best = _final(errors_in, cases, ranking or [best])
    best = {key.name: (int if key.counts_modes else float)(best[key.name]) for key in keys}

    defaults = None
    if keys[-1].unit is not None:
        others = [{**fixed, **best, names[0]: value} for value in axes[names[0]]]
        defaults = np.array([keys[-1].unit(cases[0], values) for values in others])
    return Tuning(best, lowest, axes, errors, defaults)


def _giving_up(
    errors_in: Errors, cases: Sequence[Projection]
) -> Callable[[Sequence[Values]], Array]:
    """The errors in `cases`, or that over their opening for a run that is hopeless by then.

    It is hopeless if it is well above the best run so far, over the opening and over the whole.
    """
    openings = [
        replace(shortened(case, max(len(case.times) // _OPENING, 2)), dns=case.dns)
        for case in cases
    ]
    lowest = np.inf
    limit = np.inf

    def errors_or_estimates(candidates: Sequence[Values]) -> Array:
        nonlocal lowest, limit
        errors = errors_in(openings, candidates)
        hopeful = np.flatnonzero(errors < limit).tolist()
        wholes = errors_in(cases, [candidates[number] for number in hopeful])
        for early, whole in zip(errors[hopeful], wholes, strict=True):
            if whole < lowest:
                lowest = whole
                limit = _HOPELESS * max(early, whole)
        errors[hopeful] = wholes
        return errors

    return errors_or_estimates


def _refined(
    error: Callable[[Values], float],
    lowest: float,
    values: Values,
    lines: Mapping[str, Array],
    tolerance: float,
) -> tuple[float, Values]:
    """Improve on `values`, whose error is `lowest`, along each of the keys in `lines` in turn."""

    def along(name: str, value: float) -> float:
        return error(values | {name: value})

    rounds = len(lines) if lowest < np.inf else 0
    for name in rounds * list(lines):
        found, value = search_line(partial(along, name), values[name], lines[name], tolerance)
        if found < lowest:
            lowest = found
            values = values | {name: value}
    return lowest, values


def _final(
    errors_in: Errors, cases: Sequence[Projection], ranking: Sequence[Values]
) -> tuple[float, Values]:
    """The best of the first few in the `ranking`, by the mean error of new runs from other starts.

    An irregular flow makes one run's error partly luck. If all of them fail, the next are tried.
    """
    random = np.random.default_rng(0)
    trials = [restarted(case, random) for _ in range(_STARTS) for case in cases]
    for some in slices(len(ranking), _FINALISTS):
        finalists = ranking[some]
        errors = errors_in(trials, finalists)
        if errors.min() < np.inf:
            return float(errors.min()), finalists[int(errors.argmin())]
    return np.inf, ranking[0]
