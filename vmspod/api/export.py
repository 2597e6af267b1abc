"""Interpolating a ROM over ranges of its parameters, so that it needs nothing of its problem."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from time import monotonic

import numpy as np

from vmspod.api.arguments import Values, checked_value
from vmspod.api.closing import check_closable, closed, reads_the_times
from vmspod.api.exported import Closed, ExportedSource, Interpolated, Response
from vmspod.api.exported_file import write_exported
from vmspod.api.landmarks import landmarks
from vmspod.api.mesh_source import MeshSource
from vmspod.api.offsets import interpolated_offset
from vmspod.api.rom import Rom
from vmspod.api.signals import ArraySignal, why_not_linear
from vmspod.api.starts import initial_target
from vmspod.base.errors import VmspodError, suggestion
from vmspod.formulas.signal import Signal
from vmspod.rom.family import Family, PartialBound
from vmspod.rom.interpolation import Axis, NoInterpolant
from vmspod.rom.models import faults
from vmspod.rom.projection import Projection, Target
from vmspod.rom.response import Features, agree, combinations

Ranges = dict[str, tuple[float, float]]

_BUDGET = 2000  # of projections. A file has nothing to fall back on, so it may take many.
_SECONDS_BETWEEN_REPORTS = 10

logger = logging.getLogger(__name__)


def export(rom: Rom, path: Path, given: Mapping[str, object]) -> Rom:
    """Write a ROM to a file, for the ranges that are `given` and otherwise for its usual ones."""
    check_path(path)
    source = rom._source.on_mesh
    if source is None:
        raise VmspodError("export: this ROM comes from a file, which can simply be copied")
    cases = [rom.values, *(run.values for run in source.projector.basis.training)]
    ranges: Ranges = {}
    for name in rom.values:
        values = [case[name] for case in cases if name in case]
        ranges[name] = (min(values), max(values))
    ranges |= {name: checked_range(name, ends, rom.values) for name, ends in given.items()}
    defaults = {name: min(max(rom.values[name], low), high) for name, (low, high) in ranges.items()}
    axes = [Axis(name, low, high) for name, (low, high) in ranges.items() if low < high]
    try:
        exported = _Exporter(rom, source, defaults, axes).exported()
    except NoInterpolant as reason:
        raise VmspodError(
            f"export: the reduced model has no interpolant for {', '.join(map(str, axes))}: "
            f"{reason}. Narrow a range, or fix a parameter at one value"
        ) from None
    write_exported(exported, path)
    return exported


def check_path(path: Path) -> None:
    """The suffix keeps a mistaken argument from overwriting a study file or naming a key."""
    if path.suffix.lower() != ".npz" or path.is_dir():
        raise VmspodError(f"{path}: the file to write must end in .npz, and comes before the keys")


def checked_range(name: str, given: object, known: Values) -> tuple[float, float]:
    if name == "eps" and name not in known:
        raise VmspodError("export.eps: it is a formula here, so give the ranges of its parameters")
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


class _Exporter:
    """Interpolates one ROM along some axes. Its other parameters keep their `defaults`."""

    def __init__(self, rom: Rom, source: MeshSource, defaults: Values, axes: list[Axis]) -> None:
        self._rom = rom
        self._source = source
        self._defaults = defaults
        self._axes = axes
        self._is_closed = not faults.is_built_in(rom._model)
        self._count = 0
        self._reported = monotonic()
        training = [run.values for run in source.projector.basis.training]
        self._landmarks = landmarks(source.discrete.setup.problem, training, defaults, axes)

    @cached_property
    def _at_defaults(self) -> Projection:
        """The projection on which a user's model is examined."""
        return self._source.projection(self._defaults).leading(self._rom.r)

    def exported(self) -> Rom:
        rom = self._rom
        source = self._source
        if self._is_closed:
            check_closable(rom, self._at_defaults)
        whole = self._interpolated(source, lambda values: self._projection(source, values))
        response, fixed_because = self._response()
        exported = ExportedSource(
            description=replace(source.description, warnings=source.projector.basis._warnings),
            defaults=self._defaults,
            points=source.points,
            cells=source.cells,
            modes=source.modes[: rom.r],
            whole=whole,
            response=response,
            fixed_because=fixed_because,
            columns=dict(source.signal_columns),
        )
        if self._is_closed:
            return Rom(exported, Closed(rom._model.name), rom.r, rom.keys, self._defaults)
        return Rom(
            exported, rom._model, rom.r, rom.keys, self._defaults, rom._mean_term, rom._prepared
        )

    def _projection(self, source: MeshSource, values: Values) -> Projection:
        """All that the file must give at some values."""
        self._count += 1
        if monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            logger.info("%d projections so far, of at most %d", self._count, _BUDGET)
            self._reported = monotonic()
        rom = self._rom
        projection = source.projection(values).leading(rom.r)
        if rom._initial is not None:
            start = initial_target(rom._initial, source, rom.r, values)
            projection = replace(projection, initial=start)
        return closed(rom, projection) if self._is_closed else projection

    def _interpolated(
        self, source: MeshSource, project: Callable[[Values], Projection], solvable: bool = True
    ) -> Interpolated:
        """`solvable` says whether the rows of the projections are times, and not features."""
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
        amplitudes, shapes = interpolated_offset(source, self._defaults, self._axes, size, _BUDGET)
        return Interpolated(family, amplitudes, shapes)

    def _response(self) -> tuple[Response | None, str]:
        """How the model depends on its signals, or else why its times and signals are fixed."""
        discrete = self._source.discrete
        if not discrete.has_equation:
            return None, ""
        signals = discrete.setup.data.signals
        reason = why_not_linear(discrete.setup.problem, signals)
        if self._is_closed and not reason and reads_the_times(self._rom, self._at_defaults):
            reason = "its model reads the times"
        if reason or not signals:
            return None, reason or ""
        features = Features.around(signals)
        clock, random = features.trial(discrete.clock)
        trial = self._source.replaced(clock, _as_given(random))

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
            driven = features.driven(project(self._defaults), signals, discrete.clock)
            if not agree(driven, closed(self._rom, self._at_defaults), "closed."):
                return None, "its model's equations do not follow the signals step by step"
        terms = interpolated.amplitudes.coefficients["amplitudes"]
        at_snapshots = features.at_snapshots(random, clock)
        terms = np.array([combinations(at_snapshots, term) for term in terms])
        amplitudes = replace(interpolated.amplitudes, coefficients={"amplitudes": terms})
        return Response(replace(interpolated, amplitudes=amplitudes), features, signals), ""

    def _starts(self, trial: MeshSource, features: Features, values: Values) -> Target:
        """The starts with every signal at the low end of its range, then with each at its high end.

        A start is affine in the signals' first values, so these give it for any.
        """
        times = np.array([trial.clock.time_of(-2), trial.clock.end])
        lows = {name: low for name, (low, _) in features.ranges.items()}
        levels = [lows, *(lows | {name: high} for name, (_, high) in features.ranges.items())]
        starts = []
        for level in levels:
            steady = {name: ArraySignal(times, np.full(2, level[name])) for name in level}
            source = trial.replaced(trial.clock, steady)
            if self._rom._initial is not None:
                starts.append(initial_target(self._rom._initial, source, self._rom.r, values))
                continue
            case = source.at(values)
            start = source.projector.initial(case, case.system(), source.offset(values))
            starts.append(start.leading(self._rom.r))
        coordinates = np.vstack([start.coordinates for start in starts])
        return Target(coordinates, np.zeros(len(coordinates)))


def _as_given(signals: Mapping[str, Signal]) -> dict[str, ArraySignal]:
    return {name: ArraySignal(signal.times, signal.heights) for name, signal in signals.items()}
