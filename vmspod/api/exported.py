"""A ROM that needs nothing of its problem: interpolants of its arrays, and its modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.arguments import Values, warn
from vmspod.api.starts import with_one_start
from vmspod.base.arrays import Array, Indices, Sparse
from vmspod.base.errors import VmspodError, about
from vmspod.dns.clock import Clock
from vmspod.dns.pulses import check_pulses
from vmspod.dns.reduced import Offset, ReducedEquations
from vmspod.formulas.expression import leaf
from vmspod.formulas.field import Field
from vmspod.formulas.signal import Signal
from vmspod.io.data.signals import Calendar
from vmspod.rom.family import Family
from vmspod.rom.interpolation import Interpolant
from vmspod.rom.models.base import Model
from vmspod.rom.models.inputs import by_step
from vmspod.rom.projection import Projection, Target, held, is_held, shortened
from vmspod.rom.response import Features

if TYPE_CHECKING:
    from vmspod.api.signals import GivenSignal
    from vmspod.fem.space import Space


class Closed(Model):
    """A user's model in a file, which holds its equations and not its code."""

    def __init__(self, name: str) -> None:
        self.name = name

    def equations(self, projection: Projection) -> ReducedEquations:
        assert projection.closed is not None
        return projection.closed


@dataclass(frozen=True)
class Interpolated:
    """Projections, and their offsets as `amplitudes` (rows, k) times `shapes` (k, unknowns)."""

    family: Family
    amplitudes: Interpolant
    shapes: Array


@dataclass(frozen=True)
class Response:
    """Interpolated arrays with a row for each of the `features` of some `signals`."""

    interpolated: Interpolated
    features: Features
    signals: Mapping[str, Signal]
    calendars: Mapping[str, Calendar]  # of the signals with dates

    def projection(self, values: Values, clock: Clock) -> Projection:
        driven = self.features.driven(self.interpolated.family.at(values), self.signals, clock)
        lowest, *raised = np.split(driven.initial.coordinates, 1 + len(self.signals))
        start = lowest.copy()
        for other, (name, (low, high)) in zip(raised, self.features.ranges.items(), strict=True):
            first = self.signals[name].values({"t": clock.time_of(0)})
            start += (first - low) / (high - low) * (other - lowest)
        return replace(driven, initial=Target(start, np.zeros(len(start))))

    def offset(self, values: Values, clock: Clock) -> Offset:
        weights = self.interpolated.amplitudes(values)["amplitudes"]
        amplitudes = self.features.at_snapshots(self.signals, clock) @ weights
        return Offset(amplitudes, self.interpolated.shapes)


@dataclass(frozen=True)
class Inputs:
    """The response where there is no equation. The model reads the `signals` themselves."""

    whole: Interpolated
    signals: Mapping[str, Signal]
    calendars: Mapping[str, Calendar]

    def projection(self, values: Values, clock: Clock) -> Projection:
        steady = held(self.whole.family.at(values), clock)
        return replace(steady, signals=by_step(self.signals, clock))

    def offset(self, values: Values, clock: Clock) -> Offset:
        amplitudes = self.whole.amplitudes(values)["amplitudes"]
        return Offset(amplitudes, self.whole.shapes).held(clock.snapshots)


@dataclass(frozen=True, eq=False)
class Exported:
    """What stands for a `Reduction` in an exported ROM.

    `whole` gives the run that was exported. Another run needs steady data, or the `response`.
    """

    study: str
    equation: str
    starts: list[Values]
    training_ranges: Mapping[str, tuple[float, float]]  # empty if the file does not have them
    probes: list[list[float]]
    quantities: list[str]
    warnings: list[str]  # for whoever loads the file
    fingerprint: str | None  # of the problem's equation, if the file has it
    defaults: Values
    points: Array
    cells: Indices
    modes: Array
    layout: Mapping[str, int]
    weights: Array  # of the fields
    spread: Array | None  # as in `Basis.spread`
    mass: Sparse  # None where the mesh gives it
    uncovered: Indices
    whole: Interpolated
    response: Response | Inputs | None
    fixed_because: str  # why it has no response and no steady data
    signal_columns: Mapping[str, Mapping[str, str]]
    other_clock: Clock | None = None
    is_driven: bool = False  # whether it takes the response
    geometry: Mapping[str, Array] = field(default_factory=dict)  # `Cells.arrays`, if it is on cells

    @property
    def clock(self) -> Clock:
        return self.other_clock or self._own_clock

    @property
    def mean(self) -> Array:
        return np.asarray(self.whole.shapes[-1])

    @property
    def _own_clock(self) -> Clock:
        return Clock(**self.whole.family.numbers["clock"])

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        fixed = {name: (value, value) for name, value in self.defaults.items()}
        return fixed | {a.name: (a.low, a.high) for a in self.whole.family.interpolant.axes}

    def case_at(self, values: Values) -> None:
        """Do nothing: a file has no `Case`, and `export` has checked the values in its ranges."""

    def projection(self, values: Values, r: int, with_bound: bool = True) -> Projection:
        """Return the projection at `values`, with its start. A file has its r modes and bound."""
        return with_one_start(replace(self._at(values), values=dict(values)), self.starts)

    def _at(self, values: Values) -> Projection:
        family = self.whole.family
        if self.is_driven and self.response is not None:
            return self.response.projection(values, self.clock)
        if self.clock.steps > self._own_clock.steps:
            return held(family.at(values), self.clock)
        if self.clock.kept is not None and self.clock != self._own_clock:
            whole = family.at(values)
            if is_held(whole):
                return held(whole, self.clock)
            if self.clock.steps not in self._own_clock.snapshot_steps:
                raise VmspodError("end_time: this file can end only at the time of a snapshot")
        if self.clock.steps < self._own_clock.steps:
            return shortened(family.at(values), self.clock.snapshots)
        return family.at(values)

    def offset(self, values: Values) -> Offset:
        if self.is_driven and self.response is not None:
            return self.response.offset(values, self.clock)
        amplitudes = self.whole.amplitudes(values)["amplitudes"]
        if self.clock.snapshots > len(amplitudes):
            return Offset(amplitudes, self.whole.shapes).held(self.clock.snapshots)
        return Offset(amplitudes[: self.clock.snapshots], self.whole.shapes)

    def replaced(self, clock: Clock, signals: Mapping[str, GivenSignal]) -> Exported:
        is_longer = clock.steps > self._own_clock.steps
        if not signals and not self.is_driven and (not is_longer or self._is_steady):
            return replace(self, other_clock=clock)
        if self.response is None:
            what = "signals: this file takes no others"
            if not signals:
                what = f"end_time: this file cannot go beyond t = {self._own_clock.end:g}"
            reason = self.fixed_because or "its model's equations change in time"
            raise VmspodError(f"{what}, since {reason}")

        from vmspod.api.signals import ArraySignal, as_source, on_one_clock

        kept = {
            name: ArraySignal(old.times, old.heights, self.response.calendars.get(name))
            for name, old in self.response.signals.items()
        }
        with about("signals"):
            every = on_one_clock(kept | dict(signals))
        for name, signal in every.items():
            with about(f"signals.{name}"):
                warn(signal.check(clock.time_of(0), clock.end))
            if name in signals:
                check_pulses([Field(leaf(as_source(signal)), f"signals.{name}")], clock)
        response = replace(
            self.response,
            signals={name: as_source(signal) for name, signal in every.items()},
            calendars={name: s.calendar for name, s in every.items() if s.calendar},
        )
        return replace(self, response=response, other_clock=clock, is_driven=True)

    @property
    def _is_steady(self) -> bool:
        """Whether its formulas and arrays are steady. A formula can switch after the arrays end."""
        has_steady_formulas = not self.fixed_because and not self.signal_columns
        return has_steady_formulas and is_held(self.whole.family.at(self.defaults))

    @cached_property
    def space(self) -> Space:
        """The space, built again from the nodes. That imports the finite element stack."""
        from vmspod.fem.cells import CellSpace
        from vmspod.fem.space import space_of_nodes
        from vmspod.io.meshes.cells import Cells

        if self.geometry:
            cells = Cells.restored(self.geometry.__getitem__)
            return CellSpace(cells, self.layout).weighted(self.weights)
        return space_of_nodes(self.points, self.cells, self.layout, self.mass).weighted(
            self.weights
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name != "space"}
