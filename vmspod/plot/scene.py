"""The runs of one case that are drawn together, for the library's figures and a study's alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN
from vmspod.dns.moments import Moments, States, moments_of
from vmspod.dns.reduced import Offset
from vmspod.fem.space import Space
from vmspod.io.grids.grid import Grid
from vmspod.io.grids.times import date_at
from vmspod.plot import labels, style
from vmspod.rom.models.base import Model, label_of
from vmspod.rom.training import projected_coefficients


class Solution(States, Protocol):
    """What figures read of a solution over time. The library's `History` documents each member."""

    @property
    def space(self) -> Space: ...

    @property
    def is_steady(self) -> bool: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def probe_values(self) -> Array | None: ...

    @property
    def probe_points(self) -> list[list[float]]: ...

    @property
    def quantities(self) -> dict[str, Array]: ...

    def only(self, of: str) -> Solution: ...

    def pressures(self, snapshots: Sequence[int]) -> Iterator[Array]: ...


@dataclass(frozen=True)
class Expansion:
    """The function offset + Σ a_j φ_j, with `modes` (r, unknowns) and `coefficients` (times, r)."""

    offset: Offset
    modes: Array
    coefficients: Array
    of_dns: Array | None = None  # the coefficients of the DNS's L² projection, if they are known

    @classmethod
    def projecting(cls, history: Solution, space: Space, offset: Offset, modes: Array) -> Expansion:
        """Return the L² projection of `history` on `modes`, with the weights of their `space`."""
        blocks = (u[None] for u in history.states(range(len(history.times))))
        return cls(offset, modes, projected_coefficients(space.mass, modes, offset, blocks))


@dataclass(frozen=True, eq=False)
class Run:
    """A solution with its short `name`, such as DNS or VMS-POD, and its full `title`.

    Only a ROM has an `expansion`.
    """

    history: Solution
    name: str
    title: str
    colour: str = style.DNS_COLOUR
    expansion: Expansion | None = None
    diverged: bool = False

    @classmethod
    def of_rom(cls, history: Solution, model: Model, expansion: Expansion, diverged: bool) -> Run:
        """Return the run of a ROM, titled with its model and its size."""
        name = labels.plain(label_of(model))
        size = labels.describe({"r": len(expansion.modes)})
        fault = "no steady state" if history.is_steady else "diverged"
        title = labels.joined(name, size, fault if diverged else "")
        return cls(history, name, title, style.colour_of(model.name), expansion, diverged)

    @property
    def label(self) -> str:
        """The title on one line, for a legend."""
        return self.title.replace("\n", ", ")

    def only(self, name: str) -> Run:
        """Return the run of the field `name` alone, which has no modes of its own."""
        return replace(self, history=self.history.only(name), expansion=None)

    def snapshot_at(self, time: float) -> int:
        """Return the number of the snapshot at `time`. Only a user's reference can lack it."""
        times = self.history.times
        nearest = int(np.abs(times - time).argmin())
        if not np.isclose(times[nearest], time, rtol=1e-6, atol=0):
            raise VmspodError(f"reference: it has no snapshot at t = {time:g}")
        return nearest


@dataclass(frozen=True)
class Scene:
    """A DNS, some ROMs, or both. `title` tells their case from a study's other cases.

    Statistics cover the times later than `after`, and profiles lie along the named `lines`. The
    scene of one of several fields has that field's `label`, by which its panels are titled.
    """

    dns: Run | None
    roms: list[Run]
    exact: Run | None = None
    title: str = ""
    after: float | None = None
    lines: Mapping[str, Array] = field(default_factory=dict)
    label: str = ""
    key: str = MAIN  # the name of that field in the study

    @classmethod
    def of(cls, run: Run, reference: Run | None, after: float | None) -> Scene:
        """Return the scene of one run, in which `reference` takes the place of the DNS."""
        if reference is None and run.expansion is None:
            return cls(run, [], after=after)
        if reference is not None and reference.title == run.title:
            reference = replace(reference, name="reference", title=f"{run.title}, reference")
        return cls(reference, [run], after=after)

    @property
    def runs(self) -> list[Run]:
        """The DNS, if the case has one, and the ROMs."""
        return self.roms if self.dns is None else [self.dns, *self.roms]

    @property
    def space(self) -> Space:
        return self.runs[0].history.space

    @property
    def mesh_space(self) -> Space:
        """The space, for a figure that needs a mesh."""
        return self.runs[0].history.mesh_space()

    @property
    def times(self) -> Array:
        """The times of the last run, since a user's reference may have others."""
        return self.runs[-1].history.times

    @property
    def is_steady(self) -> bool:
        return self.runs[-1].history.is_steady

    def when(self, time: float) -> str:
        """Return a label such as "t = 0.5" or a date for one of the `times`, unless steady."""
        if self.is_steady:
            return ""
        history = self.runs[-1].history
        date = history.space.geometry and date_at(time, history.grid.labels["timing"])
        return date or labels.describe({"t": time}, {"t": self.times})

    @cached_property
    def fields(self) -> dict[str, Scene]:
        """A scene for each field, as a solution of its own. Figures give each its rows."""
        layout = self.space.layout
        if len(layout) == 1:
            (name,) = layout
            return {
                name: self
                if name == MAIN
                else replace(self, label=labels.field(name).name, key=name)
            }
        return {name: self._of_field(name) for name in layout}

    def _of_field(self, name: str) -> Scene:
        exact = self.exact and self.exact.only(name)
        if exact and np.isnan(next(exact.history.states([0]))).all():  # this field has none
            exact = None
        dns = self.dns and self.dns.only(name)
        roms = [run.only(name) for run in self.roms]
        return replace(
            self, dns=dns, roms=roms, exact=exact, label=labels.field(name).name, key=name
        )

    @property
    def reference(self) -> Run | None:
        """What the runs are compared with: the exact solution, or else the DNS."""
        return self.exact or self.dns

    @property
    def compared(self) -> list[Run]:
        """The runs that have a reference other than themselves."""
        return [run for run in self.runs if self.reference not in (None, run)]

    @cached_property
    def colours(self) -> dict[Run, str]:
        """The colour of each run's lines. Runs of one model have different shades."""
        return dict(zip(self.runs, style.shades([run.colour for run in self.runs]), strict=True))

    @cached_property
    def moments(self) -> dict[Run, Moments]:
        """The mean and the covariance of each run, at the nodes."""
        return {run: moments_of(run.history, self.after) for run in self.runs}

    def projected_dns(self, run: Run) -> Array | None:
        """Return the coefficients (times, r) of the DNS's L² projection on the modes of `run`."""
        rom = run.expansion
        if self.dns is None or rom is None:
            return None
        if rom.of_dns is not None:
            return rom.of_dns
        own = self.dns.history.times  # which a file may have rounded
        slack = 0.01 * np.diff(own).min(initial=np.inf)
        if len(own) != len(self.times) or not np.allclose(own, self.times, rtol=0, atol=slack):
            raise VmspodError("reference: its projection needs snapshots at the ROM's own times")
        space = run.history.space
        return Expansion.projecting(self.dns.history, space, rom.offset, rom.modes).coefficients
