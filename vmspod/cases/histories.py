"""One interface to the DNS, a shown ROM and the exact solution of a case, at its snapshots."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from vmspod.cases.shown import Reconstruction
from vmspod.common.arrays import Array, block_rows
from vmspod.equations.base import Equation
from vmspod.equations.navier_stokes import NavierStokes
from vmspod.fem.nodal import from_vertices
from vmspod.storage.store import Store
from vmspod.systems.clock import Clock

_DRAWABLE = 1e30  # the size above which the values of a diverged run are left out


@dataclass(frozen=True)
class History(ABC):
    """A solution of `system` at `times`: the clock's snapshot times, or an imported file's."""

    system: Equation
    clock: Clock
    times: Array

    @abstractmethod
    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """u (unknowns) at each of some snapshots, whose numbers rise."""

    def convecting(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """w in N(w, u). Where it was not kept, u stands in for it."""
        return self.states(snapshots)

    def pressures(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """p (nodes) of a flow at each of some snapshots: that which its velocity implies."""
        system = self.system
        assert isinstance(system, NavierStokes)
        states = zip(snapshots, self.states(snapshots), self.convecting(snapshots), strict=True)
        for snapshot, u, w in states:
            if np.isnan(u).any():
                yield np.full(system.space.node_count, np.nan)
                continue
            step = snapshot * self.clock.every
            p = system.pressure(self.clock.time_of(step), u, w, self._boundary_rates(step))
            yield from_vertices(system.space, p)

    def _boundary_rates(self, step: int) -> Array:
        """The scheme's rate of the Dirichlet data. At the very start it is the first step's."""
        clock = self.clock.with_skipped_steps()
        step = max(step + self.clock.skipped, 1)
        steps = np.maximum(step - np.arange(3), 0)
        data = self.system.dirichlet.values(clock.times_of(steps))
        return np.array(clock.weights(step)) @ data / clock.dt


@dataclass(frozen=True)
class DnsHistory(History):
    store: Store

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        return self._rows("snapshots", snapshots)

    def convecting(self, snapshots: Sequence[int]) -> Iterator[Array]:
        name = "convecting" if "convecting" in self.store.names else "snapshots"
        return self._rows(name, snapshots)

    def _rows(self, name: str, snapshots: Sequence[int]) -> Iterator[Array]:
        """Rows that lie near each other are read together."""
        length = block_rows(self.system.space.size)
        for _, group in groupby(snapshots, lambda snapshot: snapshot // length):
            rows = np.array(list(group))
            yield from self.store.read(name, slice(rows[0], rows[-1] + 1))[rows - rows[0]]


@dataclass(frozen=True)
class RomHistory(History):
    rom: Reconstruction

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """Once a diverged run has left all bounds, they are NaN."""
        for snapshot in snapshots:
            amplitudes = self.rom.offset.amplitudes[snapshot]
            yield amplitudes @ self.rom.offset.shapes + self.coefficients[snapshot] @ self.rom.modes

    @cached_property
    def coefficients(self) -> Array:
        """a (snapshots, r)."""
        a = self.rom.solution.coefficients
        return np.where(np.abs(a) < _DRAWABLE, a, np.nan)


@dataclass(frozen=True)
class ExactHistory(History):
    def states(self, snapshots: Sequence[int]) -> Iterator[Array]:
        """The nodal interpolants."""
        assert self.system.data.exact is not None
        for time in self.times[list(snapshots)]:
            yield self.system.space.interpolate(self.system.data.exact, np.array([time]))[0]
