"""Where a ROM gets its projections from: the mesh, a study's cache, or an exported file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.arguments import Values
from vmspod.base.arrays import Array, Indices
from vmspod.dns.clock import Clock
from vmspod.dns.reduced import Offset
from vmspod.rom.projection import Projection

if TYPE_CHECKING:
    from vmspod.api.mesh_source import MeshSource
    from vmspod.api.signals import GivenSignal
    from vmspod.fem.space import Space


@dataclass(frozen=True)
class Description:
    """All that names a ROM's problem and its outputs, as JSON can hold it."""

    study: str  # empty if it was built in Python
    equation: str
    starts: list[Values]  # the training cases, if a ROM starts from the nearest one's snapshot
    probes: list[list[float]]
    quantities: list[str]
    warnings: list[str] = field(default_factory=list)  # for whoever loads an exported file


class Source(ABC):
    """A problem on some modes, at any values of its parameters within `ranges`."""

    description: Description
    clock: Clock
    seconds = 0.0  # that the last projection took
    _last: tuple[Values, Projection, Projection] | None = None  # whole, and as it was asked for

    def started(self, values: Values, r: int) -> Projection:
        """The projection on r modes, with its one start. Runs that follow each other share it."""
        if self._last is None or self._last[0] != values:
            self._last = None  # it can be large
            began = perf_counter()
            whole = replace(self.projection(values), values=dict(values))
            self.seconds = self.seconds_of(perf_counter() - began)
            if len(whole.initial.coordinates) > 1:
                row = nearest(values, self.description.starts)
                whole = replace(whole, initial=whole.initial.rows(slice(row, row + 1)))
            self._last = (dict(values), whole, whole)
        if self._last[2].r != r:
            self._last = (*self._last[:2], self._last[1].leading(r))
        return self._last[2]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def seconds_of(self, measured: float) -> float:
        """What a projection has cost, given the seconds that it took to get it here."""
        return measured

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The values that it serves, of the parameters that it limits."""
        return {"eps": (0.0, np.inf)}

    @abstractmethod
    def projection(self, values: Values) -> Projection:
        """The projection on all modes, with each possible start."""

    @property
    @abstractmethod
    def on_mesh(self) -> MeshSource | None:
        """The same source with the problem behind it, which an exported file lacks."""

    @property
    @abstractmethod
    def fields(self) -> Fields:
        """What turns coefficients into fields."""

    @abstractmethod
    def replaced(self, clock: Clock, signals: Mapping[str, GivenSignal]) -> Source:
        """The source for another length of time, and with other values for some signals."""

    @property
    @abstractmethod
    def signal_columns(self) -> Mapping[str, Mapping[str, str]]:
        """Each signal by its name, with the keys `column` and `time` that its file was read by."""


class Fields(ABC):
    """The modes on their mesh, and the offset that completes a reduced solution."""

    modes: Array  # (r, unknowns)
    mean: Array  # (unknowns)
    points: Array  # (nodes, dimension)
    cells: Indices

    @property
    @abstractmethod
    def space(self) -> Space: ...

    @abstractmethod
    def offset(self, values: Values) -> Offset:
        """E d(t) + ū at the snapshot times."""


def nearest(values: Values, others: Iterable[Values]) -> int:
    """The index of the nearest of `others`, with each parameter scaled by its range among them.

    If eps is among the `values`, it counts by its logarithm, unless one is 0.
    """
    others = list(others)
    names = [name for name in values if name in others[0]]
    table = np.array([[each[name] for name in names] for each in [values, *others]])
    if names[0] == "eps" and table[:, 0].all():
        table[:, 0] = np.log(table[:, 0])
    ranges = np.ptp(table[1:], axis=0)
    distances = (table[1:] - table[0]) / np.where(ranges > 0, ranges, np.inf)
    return int(np.linalg.norm(distances, axis=1).argmin())
