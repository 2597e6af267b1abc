"""What a study asks for: its points, its cases and their bases."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from vmspod.common.arrays import Array
from vmspod.common.errors import VmspodError
from vmspod.fem.problem import Clock
from vmspod.storage.keys import NUMERICS
from vmspod.study.grid import Case, Point, Run, Training, default_case, expand, training_for
from vmspod.study.schema import Study
from vmspod.study.values import MAX_POINTS, as_formula

MAX_STEPS = 10_000_000
MAX_DNS_RUNS = 10_000
PROJECTED_MODES = 100  # with no equation and no grid, projection errors go this far


@dataclass(frozen=True)
class Facts:
    """What planning needs to know of the input files, so that it need not open them again."""

    dimension: int
    snapshots: int | None = None  # how many are imported
    times: list[float] | None = None  # theirs, where no equation sets the clock
    unknowns: dict[int, int] = field(default_factory=dict)  # by level of refinement
    h: dict[int, float] = field(default_factory=dict)
    moving_dirichlet: bool = False  # whether the Dirichlet data change in time
    start_time: float = 0.0  # that of the first imported snapshot
    rounding: float = 0.0  # the most by which storing can have changed an imported value
    superseded: list[str] = field(default_factory=list)  # names of stores with wrong content
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """A checked study. `inputs` has the digests of the files behind each key that names one."""

    study: Study
    facts: Facts
    source: str = "study"
    folder: Path = Path()
    inputs: dict[str, list[str]] = field(default_factory=dict)
    digest: str = ""
    numerics: int = NUMERICS
    root: Path = Path()

    @cached_property
    def sweeps(self) -> dict[str, list[Point]]:
        sweeps: dict[str, list[Point]] = {}
        for name, grids in self.study.sweeps.items():
            sweeps[name] = expand(self.study, grids, f"sweeps.{name}")
            if sum(map(len, sweeps.values())) > MAX_POINTS:
                raise VmspodError(f"sweeps: more points than the limit of {MAX_POINTS:,}")
        # A run on r = 0 modes stands for every r, since the rank is not known yet.
        return sweeps or {"projection": [Point(default_case(self.study, 0.0), Run("pod"))]}

    @cached_property
    def shown(self) -> list[Point]:
        return expand(self.study, self.study.output.show or [], "output.show")

    @cached_property
    def points(self) -> list[Point]:
        swept = [point for points in self.sweeps.values() for point in points]
        return list(dict.fromkeys(swept + self.shown))

    @cached_property
    def _training(self) -> dict[Case, Training]:
        cases = dict.fromkeys(point.case for point in self.points)
        return {case: training_for(self.study, case) for case in cases}

    def training(self, case: Case) -> Training:
        return self._training.get(case) or training_for(self.study, case)

    @cached_property
    def trainings(self) -> list[Training]:
        return list(dict.fromkeys(self._training.values()))

    @cached_property
    def cases(self) -> list[Case]:
        """The cases that get a DNS."""
        cases = [point.case for point in self.points if point.reference]
        cases += [case for training in self.trainings for case in training.cases]
        if len(cases := list(dict.fromkeys(cases))) > MAX_DNS_RUNS:
            raise VmspodError(
                f"sweeps: {len(cases):,} DNS runs are more than the limit of {MAX_DNS_RUNS:,}; "
                "use pod.train and `reference: false`"
            )
        return cases

    @cached_property
    def all_cases(self) -> list[Case]:
        return sorted({*self.cases, *self._training})

    @cached_property
    def case_keys(self) -> list[str]:
        """eps, and the other keys in which cases differ."""
        values = [case.values for case in self.all_cases]
        return [key for key in values[0] if key == "eps" or len({v[key] for v in values}) > 1]

    @property
    def names_mean_term(self) -> bool:
        """Whether some grid has the key. Only then do the tables have its column."""
        swept = [grid for grids in self.study.sweeps.values() for grid in grids]
        return any(grid.mean_term for grid in swept + (self.study.output.show or []))

    @property
    def label_keys(self) -> list[str]:
        """The keys that name a case to users. With no equation, eps means nothing."""
        return self.case_keys if self.study.has_equation else []

    def clock(self, case: Case) -> Clock:
        dns, end = self.study.dns, self.study.problem.end_time
        if not self.study.has_equation or end is None:
            steps = ((self.facts.snapshots or 1) - 1) * dns.snapshot_every
            return Clock(case.dt, steps, dns.snapshot_every)
        start = self.facts.start_time
        duration = end - start
        if not duration / case.dt <= MAX_STEPS:
            raise VmspodError(
                f"dns.dt: {case.dt:g} makes more steps than the limit of {MAX_STEPS:,}"
            )
        if abs((steps := round(duration / case.dt)) * case.dt - duration) > 1e-9 * duration:
            snapshots = max(1, round(steps / dns.snapshot_every))
            raise VmspodError(
                f"problem.end_time: {end:g} is no multiple of dt = {case.dt:g}; give a step that "
                f"divides it, such as `dt: {as_formula(duration)}/{snapshots * dns.snapshot_every}`"
            )
        if dns.snapshot_every > steps:
            raise VmspodError(f"dns.snapshot_every: dt = {case.dt:g} makes only {steps} steps")
        return Clock(
            case.dt, steps - steps % dns.snapshot_every, dns.snapshot_every, dns.scheme, start
        )

    def snapshot_times(self, case: Case) -> Array:
        return np.array(self.facts.times) if self.facts.times else self.clock(case).snapshot_times

    def seen_snapshots(self, case: Case, training: Training) -> int:
        """How many snapshots of `case` lie in the training time."""
        times = self.snapshot_times(case)
        return (
            len(times)
            if training.until is None
            else int((times <= training.until * (1 + 1e-9)).sum())
        )

    def noise(self, training: Training) -> float:
        """What the rounding of imported snapshots can add to a sample of this basis, at a node."""
        times = self.snapshot_times(training.cases[0])
        if self.study.pod.difference_quotients and len(times) > 1:
            return self.facts.rounding * max(1.0, 2 / float(np.diff(times).min()))
        return self.facts.rounding

    def is_training(self, case: Case) -> bool:
        """Whether the basis has seen all snapshots of `case`."""
        training, snapshots = self.training(case), len(self.snapshot_times(case))
        return case in training.cases and self.seen_snapshots(case, training) == snapshots

    def describe(self, case: Case) -> str:
        if not self.study.has_equation:
            return "imported snapshots"
        return ", ".join(f"{key} = {case.values[key]:g}" for key in self.case_keys)

    @property
    def results(self) -> Path:
        return self.root / "results" / self.study.name

    @property
    def cache(self) -> Path:
        return self.root / "results" / "cache"
