"""Validation: each training case is predicted from the others, with no further DNS.

A fold leaves out one case, or one of five groups. Its basis, its field weights, its starts and what
a model prepares all come from the other cases. A model's keys keep their values, so a tuned key has
seen all cases: tuning in each fold would cost many times all the rest.

The errors cover the training times. They say nothing of later times, or of another problem, start
or signal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from vmspod.api.basis import Basis
from vmspod.api.case import Case, Integrals
from vmspod.api.closure import Closure
from vmspod.api.pod import decomposed
from vmspod.api.reduction import Reduction
from vmspod.api.references import reference_of
from vmspod.api.snapshots import Snapshots
from vmspod.api.starts import with_one_start
from vmspod.api.statistics import starts_with_a_spike
from vmspod.api.training import Training
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.base.layout import MAIN
from vmspod.base.progress import tracked
from vmspod.base.spill import spill_folder
from vmspod.base.weights import time_mean
from vmspod.dns.clock import count_until
from vmspod.keys.columns import VALIDATION_ERRORS, validation_of
from vmspod.rom.measures import measured, with_the_largest
from vmspod.rom.models.interpolated import Interpolated
from vmspod.rom.projection import Projection, shortened

_MOST_SINGLE_CASES = 12  # more are left out in groups, since each fold costs a POD
_GROUPS = 5
_GOLDEN = (5**0.5 - 1) / 2


def folds(training: Training) -> list[list[int]]:
    """Return the numbers of the cases that each fold leaves out. Raise if there are too few.

    Runs of one case stay together. The golden ratio deals the sorted cases to the groups, so that
    a group has neither neighbours nor a whole line of a grid.
    """
    alike: dict[tuple[object, ...], list[int]] = {}
    for number, case in enumerate(training.cases):
        place = [case.values[name] for name in sorted(training.ranges)]
        content = case.imported and case.imported.sample
        alike.setdefault((*place, case.problem.fingerprint, content or ""), []).append(number)
    fewest = 3 if training.cases[0].is_steady else 2  # one steady state has no modes
    if len(alike) < fewest:
        raise VmspodError(f"it needs at least {fewest} training cases, and there are {len(alike)}")
    cases = [alike[key] for key in sorted(alike)]
    if len(cases) <= _MOST_SINGLE_CASES:
        return cases
    groups = np.array_split(np.argsort(np.arange(len(cases)) * _GOLDEN % 1), _GROUPS)
    return [[number for k in sorted(group) for number in cases[k]] for group in groups]


@dataclass
class Trial:
    """A `closure` on `r` modes, with what validation finds of it.

    `failure` says why some case could not be predicted. The errors of the others would then
    understate its own, so it has no `columns`.
    """

    closure: Closure
    r: int
    failure: str = ""
    errors: dict[str, list[float]] = field(default_factory=dict)  # by field, for each case
    squares: dict[str, list[float]] = field(default_factory=dict)  # of each quantity's error

    @property
    def columns(self) -> dict[str, float]:
        """The columns of runs.csv. A prediction that diverges makes them infinite."""
        if self.failure:
            return {}
        mean, worst = VALIDATION_ERRORS
        by_field = {n: {mean: fmean(e), worst: max(e)} for n, e in self.errors.items() if e}
        row = with_the_largest(by_field) if len(self.errors) > 1 else by_field.get(MAIN, {})
        row |= {validation_of(name): np.sqrt(np.mean(x)) for name, x in self.squares.items()}
        return {name: float(value) for name, value in row.items()}


def validate(
    basis: Basis, case: Case, trials: Sequence[Trial], start_from: str, spill: Path
) -> None:
    """Predict each training case of `basis` with each of the `trials`, and record their errors.

    The trials share each fold's basis and projections. `case` is one of those that the ROMs solve,
    and names the quantities. What does not fit in memory goes to the folder `spill`.
    """
    if basis.origin is not None:
        raise VmspodError("modes that were given cannot be made again without a case")
    training = basis.trained_on
    forms = {trial.closure.model.form for trial in trials} - {"galerkin"}
    groups = folds(training)
    for left_out in tracked(groups, len(groups), "folds"):
        kept = [run for number, run in enumerate(basis.training) if number not in left_out]
        fold = decomposed(kept, replace(training, cases=tuple(run.case for run in kept)), spill)
        runs = [_as_a_test(basis.training[number], training, case) for number in left_out]
        without = f"without the case {runs[0].case.description}"
        without += f" and {len(runs) - 1} more" if len(runs) > 1 else ""
        if not fold.rank:
            raise VmspodError(f"{without}, the snapshots do not vary")

        r = min(max(trial.r for trial in trials), fold.rank)
        reduction = Reduction(fold, runs[0].case, r, forms, start_from)
        closures = list(_closures(trials, fold, without))
        for run in runs:
            projection, quantities = _projected(reduction, run, basis.spread)
            for trial, closure, size in closures:
                try:
                    _predict(trial, closure, projection.leading(size), run.case, quantities)
                except VmspodError as error:
                    trial.failure = trial.failure or f"{without}, {error}"


def errors_of(reduction: Reduction, closure: Closure, r: int) -> dict[str, float]:
    """Validate one ROM, and return its columns. Raise if some case cannot be predicted."""
    trial = Trial(closure, r)
    with about("validation"), spill_folder() as spill:
        validate(reduction.basis, reduction.case, [trial], reduction.start_from, spill)
        if trial.failure:
            raise VmspodError(trial.failure)
    return trial.columns


def _as_a_test(run: Snapshots, training: Training, wanted: Case) -> Snapshots:
    """Return `run` over its training times, with the quantities of `wanted` if it can have them."""
    case = run.case.lasting(training.count(run.case))
    if wanted.problem is not case.problem and not wanted.differing_keys(case):
        case = replace(
            case,
            problem=wanted.problem,
            values=wanted.values | case.values,
            end_time=case.end_time or (None if case.imported else case.problem.keys.end_time),
            integrals=Integrals(),
            check=False,
        )
    return Snapshots.of(case, run.rows)


def _closures(
    trials: Sequence[Trial], fold: Basis, without: str
) -> Iterator[tuple[Trial, Closure, int]]:
    """Yield each trial's closure as `fold` prepares it, with its r, which is at most the rank."""
    prepared = {}
    for trial in trials:
        if trial.failure:
            continue
        model, r = trial.closure.model, min(trial.r, fold.rank)
        try:
            if (model.name, r) not in prepared:
                reduction = Reduction(fold, fold.training[0].case, r, {model.form} - {"galerkin"})
                prepared[model.name, r] = reduction.prepared(model)
        except VmspodError as error:
            trial.failure = f"{without}, {error}"
            continue
        keys = dict(trial.closure.keys)
        keys |= {key.name: min(keys[key.name], r - 1) for key in model.keys if key.counts_modes}
        yield trial, replace(trial.closure, keys=keys, prepared=prepared[model.name, r]), r


def _projected(
    reduction: Reduction, run: Snapshots, spread: Array | None
) -> tuple[Projection, Array | None]:
    """Project the case of `run` with its snapshots as the target, and read its true quantities.

    Steady errors are relative to the `spread` of all training cases, as `error_relative` is.
    """
    projected = reduction.project(run.case, run)
    reference, _ = reference_of(
        run.case,
        reduction.space,
        run,
        reduction.modes,
        projected.offset,
        (),
        None,
        spread=spread,
        basis=reduction.basis,
    )
    projection = replace(projected.projection, reference=reference, residual=None)
    quantities = None if projection.quantities is None else run.quantity_values(projected.outputs)
    return with_one_start(projection, reduction.starts), quantities


def _predict(
    trial: Trial, closure: Closure, projection: Projection, case: Case, quantities: Array | None
) -> None:
    """Solve one case that was left out, and add its errors to those of the `trial`."""
    if isinstance(closure.model, Interpolated) and not case.is_steady:  # the others may be shorter
        count = count_until(projection.times, closure.prepared["times"][-1])
        projection = shortened(projection, count)
    solution = closure.solve(projection)
    row = {} if solution.diverged else measured(projection, solution, (), None)
    endings = {name: f"_{name}" for name in case.layout} if len(case.layout) > 1 else {MAIN: ""}
    for name, ending in endings.items():
        errors = trial.errors.setdefault(name, [])
        if solution.diverged:
            errors.append(np.inf)
        elif f"error_relative{ending}" in row:  # which a run at rest lacks
            errors.append(row[f"error_relative{ending}"])

    if quantities is None or solution.quantities is None:
        return
    times = projection.times
    for k, (name, kind) in enumerate(case.problem.quantity_kinds.items()):
        true = quantities[: len(times), k]
        kept = slice(int(starts_with_a_spike(kind, times, true)), None)
        square = time_mean((solution.quantities[kept, k] - true[kept]) ** 2, times[kept])
        trial.squares.setdefault(name, []).append(np.inf if solution.diverged else float(square))
