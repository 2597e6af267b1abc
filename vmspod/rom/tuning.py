"""Choose a model's keys to minimize its error against the training snapshots.

There is one search. `trials_for` lists the runs that judge a candidate, and `mean_errors` makes
them. A built-in key's candidates lie around a size that follows from the reduced equations, so the
result does not depend on the units. `tune` then takes these steps:

1. It tries all points of a small grid. A larger grid is searched from coarse to fine around its
   best few points, so a narrow minimum can be missed. There, a costly run stops after its opening
   if it is already hopeless.
2. It extends a key's candidates by two decades at a time, until the error has levelled off or the
   key's `maximum` is reached.
3. It refines the best few points by line searches, on a log scale.
4. If it judges by statistics, it runs the best few again from other starts, and takes the lowest
   mean error.

POD-G is a candidate of every closure, as a zero `alpha`, `delta` or `chi`, or a `ridge` of 1000. So
a closure in which one of these is tuned is never worse than POD-G by the error that is minimized.
Tuning R alone makes no such promise.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from math import prod
from operator import add
from statistics import fmean

import numpy as np
from scipy.optimize import minimize_scalar

from vmspod.base.arrays import Array, Indices, largest, slices, thinned
from vmspod.base.weights import time_mean
from vmspod.dns.reduced import AT_EACH_STEP
from vmspod.rom.marching import can_march_together, march_together
from vmspod.rom.measures import frechet_distance, spread
from vmspod.rom.models.base import (
    Choice,
    Key,
    Model,
    Options,
    candidates_of,
    key_named,
    key_values,
    takes_own_steps,
)
from vmspod.rom.models.cases import trained_parameters
from vmspod.rom.models.learned import Learned, refitted
from vmspod.rom.phase import ASTRAY, has_lost_the_phase, training_columns
from vmspod.rom.projection import Projection, Target, has_steady_equations, held, shortened
from vmspod.rom.solve import equations_of, stepped

Values = dict[str, float]
Index = tuple[int, ...]

_SMALL_GRID = 160  # so many points are all tried, and each to its end
_COARSE_INTERVALS = 8  # at most, along each axis of a larger grid's first pass
_LEADERS = 3  # the best points, around which the search goes on
_OPENING = 6  # a run's opening is one part in so many
_HOPELESS = 1.5  # times the error of the best candidate so far
_GAIN = 1.1  # the factor by which a richer form of a model must lower the error to be chosen
# Of the logarithm of a value. Statistics are too noisy to place a minimum closely.
_TOLERANCES = {"trajectory": 1e-2, "statistics": 0.2}

# Widening the grid
_MOST_WIDENINGS = 12
_FURTHER = np.logspace(0.5, 2, 4)  # the factors by which one widening goes beyond an end
_NO_EFFECT = 1e-6  # of the error: a key that changes it by less has not begun to act
_LEVEL = 1e-3  # of a key's whole effect: errors that differ by less have levelled off

# Tuning by statistics
_MOST_SIZES = 20  # values of a key that counts modes, which is as many as statistics tell apart
_FINALISTS = 8
_STARTS = 4
_LONGER = 2  # how many times as long as the training a restarted run lasts
_NUDGE = 0.05  # the share of a snapshot's fluctuation that is added to a start

# Validation of a learned model
_MOST_FOLDS = 5
_SEEN_SHARE = 2 / 3  # of the times, where no case can be left out
_GROWTH = 0.05  # the power with which an error counts beyond its cap

# Stepping candidates side by side
_FEWEST_MODES = 50  # with fewer, the compiled loop is as quick
_FEWEST_RUNS = 3
_MOST_RUNS = 16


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


@dataclass(frozen=True)
class Trial:
    """A run that judges a candidate: the projection to solve, and the DNS to compare with."""

    case: Projection
    dns: Target
    times: Array  # those of `dns`. The run may be shorter or longer.
    cap: float = np.inf  # the mean distance from `dns` hardly counts beyond this
    slack: float = 0.0  # a distance from `dns` counts only beyond this

    def error(self, coefficients: Array, judge_by: str) -> float:
        """Return `error_dns` or `error_statistics` of a run, or infinity if it has diverged."""
        dns = self.dns
        coordinates = self.case.coordinates(coefficients)
        if not largest(coordinates) < 1e100:
            return np.inf
        if judge_by == "statistics":
            # The remainders' mean is not taken off. That alters only the weight of this case.
            variance = spread(dns.coordinates, self.times) + time_mean(dns.remainders, self.times)
            distance = frechet_distance(dns, self.times, coordinates, self.case.times)
            return distance / (np.sqrt(variance) or 1.0)
        error = float(time_mean(np.maximum(dns.distances(coordinates) - self.slack, 0), self.times))
        return self.cap * (error / self.cap) ** _GROWTH if error > self.cap else error


Errors = Callable[[Sequence[Trial], Sequence[Values]], Array]  # of each candidate, over the trials


@np.errstate(all="ignore")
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
    if judge_by == "auto":
        return _tune_by_what_suits(cases, model, fixed, names)
    trials = trials_for(cases, model, judge_by)
    keys = [key_named(model, name) for name in names]
    typical = trials[0].case
    axes = {key.name: candidates_of(key, typical) for key in keys}
    for key in keys:
        if key.counts_modes and judge_by == "statistics":
            axes[key.name] = np.array(thinned(list(axes[key.name]), _MOST_SIZES))

    def errors_in(some: Sequence[Trial], candidates: Sequence[Values]) -> Array:
        return mean_errors(some, model, [{**fixed, **values} for values in candidates], judge_by)

    known: dict[tuple[float, ...], float] = {}

    def error(values: Values) -> float:
        point = tuple(values.values())
        if point not in known:
            known[point] = float(errors_in(trials, [values])[0])
        return known[point]

    def at(index: Index) -> Values:
        # As NumPy's numbers, a candidate that a model divides by fails as a run, and not as code.
        return {name: axes[name][k] for name, k in zip(names, index, strict=True)}

    shape = [len(candidates) for candidates in axes.values()]
    is_small = prod(shape) <= _SMALL_GRID
    # A run of one repeated linear map costs little more than its opening.
    stops_early = not (is_small or typical.galerkin.is_time_invariant or typical.clock.is_steady)
    on_grid = _stopping_early(errors_in, trials) if stops_early else partial(errors_in, trials)
    group = _group_size(typical, model)

    def errors_at(points: Sequence[Index]) -> Array:
        return on_grid(list(map(at, points)))

    errors = search_grid(errors_at, shape, is_small, group)
    for _ in range(_MOST_WIDENINGS):
        if not stops_early:
            known |= {tuple(at(index).values()): errors[index] for index in _ranked(errors)}
        centre = _best_with_all_acting(errors, keys, axes)
        further = [_further(key, axes[key.name], at(centre), error) for key in keys]
        if not any(map(len, further)):
            break
        centre_values = at(centre)
        for number, (name, new) in enumerate(zip(names, further, strict=True)):
            places = np.searchsorted(axes[name], new)
            axes[name] = np.insert(axes[name], places, new)
            errors = np.insert(errors, places, np.nan, axis=number)
        centre = tuple(int(np.searchsorted(axes[name], centre_values[name])) for name in names)
        _descend(
            errors_at, errors, _lines_through(centre, errors.shape), np.ones(len(keys), int), group
        )

    lines = {key.name: axes[key.name] for key in keys if not key.is_whole}
    tried = _ranked(errors)
    leaders = tried[:_LEADERS]
    choices = [number for number, key in enumerate(keys) if isinstance(key, Choice)]
    if len(names) == len(choices) + 1 and judge_by == "trajectory":
        # The line from a point's better neighbour covers the valley that both lie in.
        leaders = [index for index in leaders if _is_valley(errors, index)]
    for number in choices:  # each form of the model is refined
        leaders += {index[number]: index for index in reversed(tried)}.values()
    refined = [
        _refined(error, float(errors[index]), at(index), lines, _TOLERANCES[judge_by])
        for index in dict.fromkeys(leaders)
    ]
    refined.sort(key=lambda pair: pair[0] * _GAIN ** sum(pair[1][names[n]] for n in choices))
    lowest, best = refined[0]
    if judge_by == "statistics":
        found = [(float(errors[index]), at(index)) for index in tried]
        found = refined + [pair for pair in found if pair not in refined]
        ranking = [values for found_error, values in found if found_error < np.inf]
        lowest, best = _best_from_other_starts(errors_in, trials, ranking or [best])
    best = {key.name: (int if key.is_whole else float)(best[key.name]) for key in keys}

    defaults = None
    if keys[-1].unit is not None:
        others = [{**fixed, **best, names[0]: value} for value in axes[names[0]]]
        defaults = np.array([keys[-1].unit(typical, values) for values in others])
    return Tuning(best, lowest, axes, errors, defaults)


def _tune_by_what_suits(
    cases: Sequence[Projection], model: Model, fixed: Options, names: Sequence[str]
) -> Tuning:
    """Tune by the trajectory, and again by statistics if even the best run has lost the phase."""

    def columns_of(tuning: Tuning) -> dict[str, float]:
        options = {**fixed, **tuning.best}
        runs = [coefficients_of(c, model, [key_values(model, c, options)])[0] for c in cases]
        return training_columns(cases, runs) if all(largest(a) < 1e100 for a in runs) else {}

    by_trajectory = tune(cases, model, fixed, names, "trajectory")
    nearest = columns_of(by_trajectory)
    if not nearest or nearest["error_relative"] <= ASTRAY:
        return by_trajectory
    by_statistics = tune(cases, model, fixed, names, "statistics")
    rivals = [nearest, columns_of(by_statistics) or nearest]
    return by_statistics if has_lost_the_phase(rivals) else by_trajectory


# The search


def search_grid(
    errors_at: Callable[[Sequence[Index]], Array], shape: Sequence[int], whole: bool, group: int = 1
) -> Array:
    """Return the errors on the `whole` grid, or on a coarse one and ever closer to its leaders.

    `errors_at` is given up to `group` points at a time. A point that was not tried has NaN.
    """
    errors = np.full(shape, np.nan)
    strides = np.ones(len(shape), dtype=int)
    if not whole:
        strides = 2 ** np.ceil(np.log2(np.maximum(np.divide(shape, _COARSE_INTERVALS), 1)))
        strides = strides.astype(int)
    axes = [sorted({*range(0, n, stride), n - 1}) for n, stride in zip(shape, strides, strict=True)]
    _descend(errors_at, errors, list(product(*axes)), strides, group)
    return errors


def _descend(
    errors_at: Callable[[Sequence[Index]], Array],
    errors: Array,
    wanted: list[Index],
    strides: Indices,
    group: int,
) -> None:
    """Fill in `errors` at the `wanted` points, and around the leaders at ever shorter `strides`."""
    wanted = [index for index in wanted if np.isnan(errors[index])]
    while wanted or strides.max() > 1:
        for some in slices(len(wanted), group):
            for index, error in zip(wanted[some], errors_at(wanted[some]), strict=True):
                errors[index] = error
        if not wanted:
            strides = np.maximum(strides // 2, 1)
        leaders = _ranked(errors)[:_LEADERS]
        near = [point for index in leaders for point in _around(index, strides, errors.shape)]
        wanted = [index for index in dict.fromkeys(near) if np.isnan(errors[index])]


def _ranked(errors: Array) -> list[Index]:
    """List the points that were tried, from the lowest error to the highest."""
    order = np.argsort(errors, axis=None, kind="stable")[: (~np.isnan(errors)).sum()]
    return [tuple(map(int, np.unravel_index(flat, errors.shape))) for flat in order]


def _is_valley(errors: Array, index: Index) -> bool:
    """Return True if no neighbour of `index` along the last axis has a lower error."""
    line, k = errors[index[:-1]], index[-1]
    return bool(line[k] <= np.nanmin(line[max(k - 1, 0) : k + 2]))


def _around(index: Index, strides: Indices, shape: Sequence[int]) -> list[Index]:
    moves = np.array(list(product((-1, 0, 1), repeat=len(index))))
    points = np.clip(index + moves * strides, 0, np.subtract(shape, 1))
    return [tuple(point) for point in points.tolist()]


def _lines_through(centre: Index, shape: Sequence[int]) -> list[Index]:
    """List the points that differ from `centre` along one axis at most."""
    points = [
        (*centre[:n], k, *centre[n + 1 :]) for n in range(len(shape)) for k in range(shape[n])
    ]
    return list(dict.fromkeys(points))


def _best_with_all_acting(errors: Array, keys: Sequence[Key], axes: Mapping[str, Array]) -> Index:
    """Return the best point at which no key is zero, since a zero may hide the other keys."""
    ranking = _ranked(errors)
    for index in ranking:
        if all(key.counts_modes or axes[key.name][k] for key, k in zip(keys, index, strict=True)):
            return index
    return ranking[0]


def _further(
    key: Key, candidates: Array, centre: Values, error: Callable[[Values], float]
) -> Array:
    """Return the values to add beyond the ends of a key's `candidates`, varied from `centre`.

    An end is extended until the error has levelled off there. Candidates that the key declares are
    extended only where the optimum lies at their end. The default ones may not suit the key's
    units, so they are extended wherever the optimum lies.
    """
    positive = candidates[candidates > 0]
    if key.is_whole or len(positive) < 2:
        return np.zeros(0)

    def at(value: float) -> float:
        return min(error(centre | {key.name: value}), 1e300)

    best, zero = at(centre[key.name]), at(candidates[0])
    lowest, highest = at(positive[0]), at(positive[-1])
    effect = min(float(np.ptp([best, zero, lowest, highest])), best)
    acts = effect > _NO_EFFECT * best
    level = _LEVEL * effect if acts else _NO_EFFECT * best
    is_default = key.candidates is None

    values = [np.zeros(0)]
    if is_default or min(zero, lowest) <= best + level:
        below = zero if candidates[0] == 0 and zero < 1e300 else at(positive[1])
        if abs(lowest - below) > level or best == 1e300:
            values.append(positive[0] / _FURTHER[::-1])
    if is_default or highest <= min(best, zero) + level:
        is_changing = abs(highest - at(positive[-2])) > level and highest < 1e300
        if (is_changing or not acts) and positive[-1] < key.maximum:
            values.append(np.unique(np.minimum(positive[-1] * _FURTHER, key.maximum)))
    return np.concatenate(values)


def search_line(
    error: Callable[[float], float], value: float, candidates: Array, tolerance: float
) -> tuple[float, float]:
    """Vary `value` on a log scale, as far as the `candidates` next to it.

    Return the lowest error, which is infinite if there is no such line, and its value.
    """
    positive = candidates[candidates > 0]
    if value == 0 or len(positive) < 2:
        return np.inf, value
    spacing = np.diff(np.log(positive)).max()
    centre = np.log(value)
    line = minimize_scalar(
        lambda log_value: min(error(np.exp(log_value)), 1e300),
        bounds=(centre - spacing, min(centre + spacing, np.log(positive[-1]))),
        options={"xatol": tolerance},
    )
    return float(line.fun), float(np.exp(line.x))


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


def _stopping_early(
    errors_in: Errors, trials: Sequence[Trial]
) -> Callable[[Sequence[Values]], Array]:
    """Return `errors_in` for `trials`, but with each hopeless run stopped after its opening.

    A run is hopeless if its error by then is well above both errors of the best run so far: that
    over the opening, and that over the whole. It keeps the error of its opening.
    """
    openings = [
        replace(trial, case=shortened(trial.case, max(len(trial.case.times) // _OPENING, 2)))
        for trial in trials
    ]
    lowest = np.inf
    limit = np.inf

    def errors_or_estimates(candidates: Sequence[Values]) -> Array:
        nonlocal lowest, limit
        errors = errors_in(openings, candidates)
        hopeful = np.flatnonzero(errors < limit).tolist()
        wholes = errors_in(trials, [candidates[number] for number in hopeful])
        for early, whole in zip(errors[hopeful], wholes, strict=True):
            if whole < lowest:
                lowest = whole
                limit = _HOPELESS * max(early, whole)
        errors[hopeful] = wholes
        return errors

    return errors_or_estimates


def _best_from_other_starts(
    errors_in: Errors, trials: Sequence[Trial], ranking: Sequence[Values]
) -> tuple[float, Values]:
    """Choose among the first few of the `ranking`, by the mean error of runs from other starts.

    An irregular flow makes one run's error partly luck. If all of them fail, the next are tried.
    """
    random = np.random.default_rng(0)
    again = [restarted(trial, random) for _ in range(_STARTS) for trial in trials]
    for some in slices(len(ranking), _FINALISTS):
        finalists = ranking[some]
        errors = errors_in(again, finalists)
        if errors.min() < np.inf:
            return float(errors.min()), finalists[int(errors.argmin())]
    return np.inf, ranking[0]


# Running the candidates


def mean_errors(
    trials: Sequence[Trial], model: Model, candidates: Sequence[Options], judge_by: str
) -> Array:
    """Return each candidate's mean error over the trials. It is infinite once a run fails."""
    totals = np.zeros(len(candidates))
    for trial in trials:
        alive = np.flatnonzero(totals < np.inf).tolist()
        keys = [key_values(model, trial.case, candidates[number]) for number in alive]
        runs = coefficients_of(trial.case, model, keys)
        totals[alive] += [trial.error(coefficients, judge_by) for coefficients in runs]
    return totals / len(trials)


def coefficients_of(case: Projection, model: Model, candidates: Sequence[Options]) -> list[Array]:
    """Return the coefficients (snapshots, r) of a run for each candidate's keys."""
    if _FEWEST_RUNS <= len(candidates) <= _group_size(case, model):
        with suppress(np.linalg.LinAlgError):  # alone, a singular run spoils no other
            runs = [equations_of(case, model, keys) for keys in candidates]
            if can_march_together(runs, case.clock):
                return list(march_together(runs, case.start, case.clock))
    return [stepped(case, model, keys)[0].coefficients for keys in candidates]


def _group_size(case: Projection, model: Model) -> int:
    """Return how many candidates to try at a time."""
    pays = case.r >= _FEWEST_MODES and not takes_own_steps(model)
    return _MOST_RUNS if pays and can_march_together([case.galerkin], case.clock) else 1


# The trials


def trials_for(
    cases: Sequence[Projection], model: Model, judge_by: str = "trajectory"
) -> list[Trial]:
    """List the runs that judge a candidate. These are the training cases, for most models.

    On its own samples a learned model is best with hardly any ridge, and then blows up at the next
    parameter. So it is also fitted without some of the samples, and has to predict these.

    Each case, or each of five groups, is left out in turn if the others still determine the slopes
    in the parameters. If none can be, the fit sees the first two thirds of the time, and runs
    through all of it.
    """
    # Their order must follow neither from how the cases are listed nor from their parameters.
    order = np.argsort([time_mean(_dns_of(case).squares, case.times) for case in cases]).tolist()
    training = [Trial(cases[n], _dns_of(cases[n]), cases[n].times) for n in order]
    if not isinstance(model, Learned):
        return training
    data = cases[0].prepared
    case_of = data["case"]
    unseen = []
    for fold in _folds(trained_parameters(data), order):
        fit = refitted(data, np.flatnonzero(~np.isin(case_of, fold)))
        unseen += [_prediction(cases[index], fit) for index in fold]
    if unseen:
        return unseen + training

    rows = [np.flatnonzero(case_of == index) for index in range(len(cases))]
    elapsed = [np.cumsum(data["weights"][own]) / data["weights"][own].sum() for own in rows]
    early = [
        own[: max((t <= _SEEN_SHARE + 1e-9).sum(), 1)] for own, t in zip(rows, elapsed, strict=True)
    ]
    fit = refitted(data, np.concatenate(early))
    unseen = [_prediction(trial.case, fit) for trial in training]
    between = (
        _between([trial.case for trial in training])
        if model.is_affine and judge_by == "trajectory"
        else []
    )
    return unseen + training + between


def _dns_of(case: Projection) -> Target:
    assert case.reference.dns is not None, "a training case has snapshots"
    return case.reference.dns


def _folds(parameters: Array, order: list[int]) -> list[list[int]]:
    """List the groups of cases that can be left out, since the others determine all slopes."""
    count = len(parameters)
    affine = np.column_stack([np.ones(count), parameters])
    rank = np.linalg.matrix_rank(affine, rtol=1e-6)
    folds = [order[first::_MOST_FOLDS] for first in range(min(count, _MOST_FOLDS))]
    return [
        fold
        for fold in folds
        if np.linalg.matrix_rank(np.delete(affine, fold, 0), rtol=1e-6) == rank
    ]


def _prediction(case: Projection, fit: dict[str, Array]) -> Trial:
    """Return the trial of a `fit` on a case that it has not wholly seen.

    Its relative error is capped near 1, so that one diverging fold cannot choose the ridge.
    """
    variation = case.reference.variation
    assert variation is not None, "a training case has snapshots"
    # A case at rest has no variation, so the size of all snapshots stands in.
    cap = float(time_mean(variation, case.times) or case.tails[0] * np.sqrt(largest(case.mass)))
    return Trial(replace(case, prepared=fit), _dns_of(case), case.times, cap)


def _between(cases: Sequence[Projection]) -> list[Trial]:
    """List one trial at the mean of the cases' parameters, or none if their steps differ.

    If no case can be left out, only this trial shows that a fit blows up between the cases. It has
    no DNS, so it is compared with the mean of their trajectories. Only a distance beyond that
    between the cases counts as an error.
    """
    first = cases[0]
    alike = {(case.clock.steps, len(case.times), case.galerkin.loads.shape) for case in cases}
    if len(cases) < 2 or len(alike) > 1:
        return []
    runs = np.array([_dns_of(case).coordinates for case in cases])
    mean = Target(runs.mean(axis=0), np.zeros(runs.shape[1]))
    total = reduce(add, (replace(case.galerkin, reaction=None) for case in cases))
    linear = {name: getattr(total, name) for name in ("operator", *AT_EACH_STEP)}
    means = {name: term / len(cases) for name, term in linear.items() if term is not None}
    signals = [case.signals for case in cases if case.signals is not None]
    middle = replace(
        first,
        signals=np.mean(signals, axis=0) if signals else None,
        values={name: fmean(case.values[name] for case in cases) for name in first.values},
        galerkin=replace(first.galerkin, **means),
        initial=mean.rows(slice(1)),
    )
    slack = 2 * np.linalg.norm(runs - mean.coordinates, axis=2).max()
    return [Trial(middle, mean, first.times, slack=slack)]


def restarted(trial: Trial, random: np.random.Generator) -> Trial:
    """Return a trial from another start, whose run should have the same statistics.

    With steady data it starts from any training snapshot, and outlasts the training. Data that
    change in time are known for the training alone and set the phase, so the start is only nudged.
    """
    case = trial.case
    snapshots = trial.dns.coordinates
    start = snapshots[random.integers(len(snapshots))]
    if has_steady_equations(case):
        clock = case.clock
        every = clock.every if clock.kept is None else max(clock.steps // clock.snapshots, 1)
        steps = _LONGER * clock.steps // every * every
        case = held(case, replace(clock, steps=steps, every=every, kept=None))
    else:
        start = case.initial.coordinates[0] + _NUDGE * (start - time_mean(snapshots, trial.times))
    return replace(trial, case=replace(case, initial=Target(start[None], np.zeros(1))))
