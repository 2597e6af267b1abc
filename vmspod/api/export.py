"""Interpolating a ROM over ranges of its parameters, so that it needs nothing of its problem."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from time import monotonic
from types import SimpleNamespace
from typing import Any

import numpy as np

from vmspod.api.arguments import Values, checked_value
from vmspod.api.case import Integrals
from vmspod.api.closure import Closure
from vmspod.api.exported import Closed, Exported, Inputs, Interpolated, Response
from vmspod.api.exported_file import write_exported
from vmspod.api.landmarks import landmarks, spread
from vmspod.api.offsets import interpolated_offset
from vmspod.api.reduction import Reduction
from vmspod.api.signals import ArraySignal
from vmspod.api.starts import Initial, initial_target
from vmspod.base.errors import VmspodError, suggestion
from vmspod.dns.clock import Clock
from vmspod.formulas.polynomials import degree
from vmspod.formulas.signal import Signal
from vmspod.keys.formulas import as_expressions, key_of
from vmspod.keys.schema import Problem
from vmspod.rom.family import Family, PartialBound
from vmspod.rom.interpolation import Axis, NoInterpolant
from vmspod.rom.models import faults
from vmspod.rom.models.base import key_values, takes_own_steps
from vmspod.rom.projection import Projection, Target
from vmspod.rom.response import Features, agree, combinations
from vmspod.rom.solve import given_to

_BUDGET = 2000  # of projections. A file has nothing to fall back on, so it may take many.
_SECONDS_BETWEEN_REPORTS = 10
_NO_CODE = "export: a file holds arrays and no code, but"

logger = logging.getLogger(__name__)


def check_path(path: Path) -> None:
    """Refuse another suffix than .npz, so that a mistaken argument overwrites no study file."""
    if path.suffix.lower() != ".npz" or path.is_dir():
        raise VmspodError(f"{path}: the file to write must end in .npz, and comes before the keys")


def checked_range(name: str, given: object, known: Values) -> tuple[float, float]:
    if name == "eps" and name not in known:
        raise VmspodError(
            "export.eps: it is a formula here, or there is none, so give the parameters' ranges"
        )
    if name not in known:
        raise VmspodError(
            f"export.{name}: only eps and parameters have a range. {suggestion(name, known)}"
        )
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
    if len(ends) != 2:
        raise VmspodError(f"export.{name}: expected (low, high), or one value")
    low, high = (checked_value(name, end, "export") for end in ends)
    if low > high:
        raise VmspodError(
            f"export.{name}: the range {low:g}:{high:g} must start with its lower end"
        )
    return low, high


class Export:
    """Interpolates the parts of a ROM over the ranges that are `given`, or else its usual ones.

    The usual range of a parameter covers the training cases and its value in `values`.
    """

    def __init__(
        self,
        reduction: Reduction,
        closure: Closure,
        initial: Initial | None,
        values: Values,
        given: Mapping[str, object],
    ) -> None:
        training = [case.values for case in reduction.basis.trained_on.cases]
        ranges = {}
        for name in values:
            usual = [case[name] for case in [values, *training] if name in case]
            ranges[name] = (min(usual), max(usual))
        ranges |= {name: checked_range(name, ends, values) for name, ends in given.items()}
        self._defaults = {n: min(max(values[n], low), high) for n, (low, high) in ranges.items()}
        self._axes = [Axis(name, low, high) for name, (low, high) in ranges.items() if low < high]
        reduction.case.check_at([self._defaults | point for point in spread(self._axes)])

        case, varied = reduction.case_at(self._defaults), [axis.name for axis in self._axes]
        self._reduction = replace(reduction, case=case, measures=None, varied=varied)
        self._closure = closure
        self._initial = initial
        self._is_closed = not faults.is_built_in(closure.model)
        self._count = 0
        self._reported = monotonic()
        keys = reduction.case.problem.keys
        self._landmarks = landmarks(keys, training, self._defaults, self._axes)

    def written(self, path: Path) -> tuple[Exported, Closure]:
        """Write the file `path`, and return the parts of the ROM that it holds."""
        reduction, closure = self._reduction, self._closure
        if reduction.case.is_coupled and self._at_defaults.galerkin.reaction is not None:
            raise VmspodError(
                f"{_NO_CODE} the forcing is no polynomial of degree two in the fields, or its "
                "quadratic terms change in time. So it does not become a matrix and a tensor"
            )
        if self._is_closed:
            self._check_closable()
        try:
            whole = self._interpolated(reduction, lambda at: self._projection(reduction, at))
            response, fixed_because = self._response(whole)
        except NoInterpolant as reason:
            raise VmspodError(
                f"export: the reduced model has no interpolant for "
                f"{', '.join(map(str, self._axes))}: {reason}. Narrow a range, or fix a parameter "
                "at one value"
            ) from None
        cells = reduction.space.geometry
        exported = Exported(
            study=reduction.study,
            equation=reduction.equation,
            starts=reduction.starts,
            training_ranges=reduction.training_ranges,
            probes=reduction.probes,
            quantities=reduction.quantities,
            warnings=reduction.basis.warnings,
            fingerprint=reduction.case.problem.equation_fingerprint,
            defaults=self._defaults,
            points=reduction.points,
            cells=reduction.cells,
            modes=np.asarray(reduction.modes),
            layout=dict(reduction.layout),
            weights=reduction.weights,
            spread=reduction.spread,
            mass=reduction.space.given_mass,
            geometry=replace(cells, grid=reduction.case.grid).arrays() if cells else {},
            uncovered=reduction.uncovered,
            whole=whole,
            response=response,
            fixed_because=fixed_because,
            signal_columns=dict(reduction.signal_columns),
        )
        if self._is_closed:
            closure = Closure(
                Closed(closure.model.name), closure.keys, validation=closure.validation
            )
        write_exported(exported, closure, path)
        return exported, closure

    def _projection(self, reduction: Reduction, values: Values) -> Projection:
        """Project the case at `values`, with the start and the equations that the file stores."""
        self._count += 1
        if monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            logger.info("%d projections so far, of at most %d", self._count, _BUDGET)
            self._reported = monotonic()
        reduction.case_at(values)  # which raises if it is invalid
        projection = reduction.predicted(values, with_bound=not self._is_closed)
        if self._initial is not None:
            start = initial_target(self._initial, reduction, reduction.r, values)
            projection = replace(projection, initial=start)
        return self._closed(projection) if self._is_closed else projection

    # A file holds no code, so a user's model goes into it as its equations.

    @cached_property
    def _at_defaults(self) -> Projection:
        return self._reduction.predicted(self._defaults, with_bound=False)

    def _closed(self, projection: Projection) -> Projection:
        """Put the model's equations into `projection`. Raise unless they are all arrays."""
        model = self._closure.model
        if takes_own_steps(model):
            raise VmspodError(f"{_NO_CODE} {model.name} takes its own steps")
        equations = self._closure.equations(projection)
        if equations.has_functions:
            raise VmspodError(f"{_NO_CODE} {model.name} has a term that is a Python function")
        return replace(projection, closed=equations, supg=None, residual=None)

    def _check_closable(self) -> None:
        """Raise unless arrays can stand for the model, from whatever start a file is given."""
        self._closed(self._at_defaults)
        if self._reads(initial=None):
            name = self._closure.model.name
            raise VmspodError(f"{_NO_CODE} the equations of {name} depend on their start")

    def _reads_the_times(self) -> bool:
        """Return True if the model reads more of its clock than dt.

        Its arrays then serve one run alone, since it may switch a term on after they end.
        """
        return self._reads(clock=SimpleNamespace(dt=self._at_defaults.clock.dt))

    def _reads(self, **withheld: Any) -> bool:
        """Return True if the model fails once these fields of its projection are `withheld`."""
        model = self._closure.model
        given = replace(given_to(model, self._closure.given(self._at_defaults)), **withheld)
        try:
            model.equations(given, **key_values(model, given, self._closure.keys))
        except Exception:
            return True
        return False

    def _interpolated(
        self, reduction: Reduction, project: Callable[[Values], Projection], solvable: bool = True
    ) -> Interpolated:
        """Interpolate `project`. Its rows are times if it is `solvable`, and else features."""
        marks = self._landmarks if solvable else None

        def at(values: Values) -> Projection:
            return project(self._defaults | values)

        try:
            family = Family.build(at, self._axes, _BUDGET, marks)
        except PartialBound as reason:
            family = Family.build(
                lambda values: replace(at(values), residual=None),
                self._axes,
                _BUDGET,
                marks,
            )
            family.numbers["no_bound"] = str(reason)
        # tail(0), from the constant polynomial, is the size of the ROM's coefficients.
        size = family.interpolant.coefficients["tails"][0, 0]
        amplitudes, shapes = interpolated_offset(
            reduction, self._defaults, self._axes, size, _BUDGET
        )
        return Interpolated(family, amplitudes, shapes)

    def _response(self, whole: Interpolated) -> tuple[Response | Inputs | None, str]:
        """Find how the model depends on its signals, or why its times and signals are fixed."""
        case = self._reduction.case
        if case.inputs and self._is_closed:
            return None, "it holds the equations of a user's model for its own signals alone"
        if case.inputs:
            return Inputs(whole, case.inputs, case.problem.data.calendars), ""
        if not case.has_equation:
            return None, ""
        signals = case.problem.data.signals
        reason = _why_not_linear(case.problem.keys, signals)
        if self._is_closed and not reason and self._reads_the_times():
            reason = "its model reads the times"
        if reason or not signals:
            return None, reason or ""
        features = Features.around(signals)
        clock, random = features.trial(case.clock)
        trial = _driven(self._reduction, clock, _as_given(random))

        def project(values: Values) -> Projection:
            projection = replace(self._projection(trial, values), residual=None)
            response = features.fitted(projection, random)
            return replace(response, initial=self._starts(trial, features, values))

        try:
            interpolated = self._interpolated(trial, project, solvable=False)
        except NoInterpolant:
            return None, "the reduced model is not linear in its signals"
        if self._is_closed:
            # A user's model may take the signals in other ways, such as by the mean of its loads.
            driven = features.driven(project(self._defaults), signals, case.clock)
            if not agree(driven, self._closed(self._at_defaults), "closed."):
                return None, "its model's equations do not follow the signals step by step"
        terms = interpolated.amplitudes.coefficients["amplitudes"]
        at_snapshots = features.at_snapshots(random, clock)
        terms = np.array([combinations(at_snapshots, term) for term in terms])
        amplitudes = replace(interpolated.amplitudes, coefficients={"amplitudes": terms})
        interpolated = replace(interpolated, amplitudes=amplitudes)
        return Response(interpolated, features, signals, case.problem.data.calendars), ""

    def _starts(self, trial: Reduction, features: Features, values: Values) -> Target:
        """Return the starts with all signals at the low ends of their ranges, then with each high.

        A start is affine in the signals' first values, so these give it for any.
        """
        times = np.array([trial.clock.time_of(-2), trial.clock.end])
        lows = {name: low for name, (low, _) in features.ranges.items()}
        levels = [lows, *(lows | {name: high} for name, (_, high) in features.ranges.items())]
        starts = []
        for level in levels:
            steady = {name: ArraySignal(times, np.full(2, level[name])) for name in level}
            steadied = _driven(trial, trial.clock, steady)
            if self._initial is not None:
                starts.append(initial_target(self._initial, steadied, trial.r, values))
                continue
            case = steadied.case_at(values)
            starts.append(steadied.initial(case, case.system(), steadied.offset(values)))
        coordinates = np.vstack([start.coordinates for start in starts])
        return Target(coordinates, np.zeros(len(coordinates)))


def _as_given(signals: Mapping[str, Signal]) -> dict[str, ArraySignal]:
    return {name: ArraySignal(signal.times, signal.heights) for name, signal in signals.items()}


def _driven(reduction: Reduction, clock: Clock, signals: Mapping[str, ArraySignal]) -> Reduction:
    """Return `reduction` on `clock` with made-up `signals`, which need not give a valid case."""
    case = reduction.case
    steps = {"scheme": clock.scheme, "nonlinearity": "extrapolated", "snapshot_every": 1}
    trial = replace(
        case,
        problem=case.problem.with_signals(signals),
        dns=case.dns.model_copy(update=steps),
        end_time=clock.end,
        imported=case.imported and replace(case.imported, times=clock.times[:2].tolist()),
        needs_dns=False,
        integrals=Integrals(),
        check=False,
    )
    return replace(reduction, case=trial, stored=())


def _why_not_linear(problem: Problem, signals: Collection[str]) -> str | None:
    """Name a formula that depends on t, or is not linear in the `signals`, if there is one."""
    for place, expression in as_expressions(problem).items():
        if "t" in expression.symbols:
            return f"problem.{place} depends on t"
        highest = 0 if key_of(place).startswith("exact") else 1  # its forcing has a signal's slope
        if degree(expression, signals) > highest:
            return f"problem.{place} is not linear in a signal"
    return None
