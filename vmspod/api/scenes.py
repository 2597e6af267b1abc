"""The runs of one case that are drawn together."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from vmspod.api.history import History
from vmspod.api.moments import Moments, moments_of
from vmspod.api.snapshots import Snapshots
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array
from vmspod.fem.space import Space
from vmspod.plot.fields import Shown
from vmspod.rom.training import projected_coefficients


@dataclass(frozen=True)
class DrawnRun:
    """A solution with its short name, such as DNS or VMS-POD, and its full title."""

    name: str
    title: str
    history: History


@dataclass(frozen=True)
class Scene:
    """The solutions of one case. `title` tells it from the study's other cases.

    Statistics are of the times later than `after`, and profiles lie along the named `lines`.
    """

    title: str
    space: Space
    times: Array
    dns: DrawnRun | None
    roms: list[DrawnRun]
    exact: DrawnRun | None = None
    after: float | None = None
    lines: dict[str, Array] = field(default_factory=dict)

    @property
    def runs(self) -> list[DrawnRun]:
        """The DNS, if the case has one, and the ROMs."""
        return self.roms if self.dns is None else [self.dns, *self.roms]

    @property
    def reference(self) -> DrawnRun | None:
        """What the runs are compared with: the exact solution, or else the DNS."""
        return self.exact or self.dns

    @property
    def against_the_reference(self) -> tuple[list[DrawnRun], DrawnRun | None]:
        """The runs to draw, and the reference to draw behind them. A lone DNS has no reference."""
        others = [run for run in self.runs if run is not self.reference]
        if not others:
            return self.runs, None
        return others, self.reference

    @cached_property
    def moments(self) -> dict[History, Moments]:
        """Those of each run, at the nodes."""
        return {run.history: moments_of(run.history, self.after) for run in self.runs}

    def projection_for(self, rom: Trajectory) -> Array | None:
        """The coefficients (times, r) of the DNS's L² projection on the modes of a ROM."""
        if self.dns is None or not isinstance(self.dns.history, Snapshots):
            return None
        blocks = self.dns.history.blocks()
        return projected_coefficients(self.space.mass, rom._modes, rom._offset, blocks)


def compared(scene: Scene, field_of: Callable[[History], Array]) -> list[Shown]:
    """The field of each run, with its difference from that of the reference."""
    shown = [Shown(run.title, field_of(run.history)) for run in scene.runs]
    reference = scene.reference
    if reference is None:
        return shown
    subtracted = shown[0].field if reference is scene.dns else field_of(reference.history)
    found = []
    for run, alone in zip(scene.runs, shown, strict=True):
        if run is reference:
            found.append(alone)
        else:
            name = f"{run.name} − {reference.name}"
            found.append(Shown(run.title, alone.field, name, alone.field - subtracted))
    return found
