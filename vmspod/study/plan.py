"""What a study asks for: its points, its cases and their bases."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.digests import NUMERICS
from vmspod.base.errors import VmspodError
from vmspod.dns.clock import Clock, count_until
from vmspod.dns.equations import EQUATIONS
from vmspod.io.paths import placeholders
from vmspod.keys.clock import stepping
from vmspod.keys.columns import quantity_kinds
from vmspod.keys.derived import used_in
from vmspod.keys.grid import (
    Case,
    PodSettings,
    Point,
    Run,
    Training,
    Value,
    default_point,
    expand,
    training_for,
)
from vmspod.keys.imported_times import start_of, through, with_any_step
from vmspod.keys.schema import Study
from vmspod.keys.values import MAX_POINTS

MAX_DNS_RUNS = 10_000


@dataclass(frozen=True)
class Findings:
    """What planning needs to know of the input files, so that it need not open them again."""

    dimension: int
    snapshots: int | None = None  # how many are imported
    times: list[float] | None = None  # theirs, in a plan of an earlier release with no equation
    series: dict[str, list[float]] = field(default_factory=dict)  # their times, by `series_key`
    components: int = 1  # of the imported field
    unknowns: dict[tuple[int, int], int] = field(default_factory=dict)  # by refine and degree
    h: dict[int, float] = field(default_factory=dict)  # by refine
    moving_dirichlet: bool = False  # whether the Dirichlet data change in time
    changing_matrices: bool = False  # whether each step has a matrix of its own
    start_time: float = 0.0  # that of the first imported snapshot
    rounding: float = 0.0  # the most by which storing can have changed an imported value
    solver_runs: dict[str, dict[str, float]] = field(default_factory=dict)  # values, by name
    solver_note: str = ""  # on what `dns.solver` runs
    superseded: list[str] = field(default_factory=list)  # names of stores with wrong content
    dns_ends: list[float] = field(default_factory=list)  # of the cases in `Plan.only_trained`
    notes: list[str] = field(default_factory=list)
    data_notes: list[str] = field(default_factory=list)  # on what `problem.data` took
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """A checked study. `inputs` has the digests of the files behind each key that names one."""

    study: Study
    findings: Findings
    source: str = "study"
    folder: Path = Path()  # what the study's paths are relative to
    inputs: dict[str, list[str]] = field(default_factory=dict)
    digest: str = ""
    numerics: int = NUMERICS
    root: Path = Path()  # the working folder

    @property
    def results(self) -> Path:
        return self.root / "results" / self.study.name

    @property
    def cache(self) -> Path:
        return self.root / "results" / "cache"

    @property
    def awaits_solver(self) -> bool:
        """If so, it has no mesh, no times and no other jobs yet. See planning/solver.py."""
        return self.study.dns.solver is not None

    @cached_property
    def sweeps(self) -> dict[str, list[Point]]:
        """The points of each sweep."""
        sweeps: dict[str, list[Point]] = {}
        for name, grids in self.study.sweeps.items():
            sweeps[name] = expand(self.study, grids, f"sweeps.{name}")
            if sum(map(len, sweeps.values())) > MAX_POINTS:
                raise VmspodError(f"sweeps: more points than the limit of {MAX_POINTS:,}")
        if sweeps:
            return sweeps
        # A run with no size stands for every r, since the rank is not known yet.
        point = default_point(self.study, self.study.problem.parameters.get("eps", 0.0), Run("pod"))
        cases = training_for(self.study, point.case, point.pod).cases
        return {"projection": [replace(point, case=case) for case in cases]}

    @cached_property
    def swept(self) -> list[Point]:
        """The distinct points of all sweeps."""
        return list(dict.fromkeys(point for points in self.sweeps.values() for point in points))

    @cached_property
    def shown(self) -> list[Point]:
        """The points of `output.show`."""
        return expand(self.study, self.study.output.show or [], "output.show")

    @cached_property
    def points(self) -> list[Point]:
        """The swept and the shown points."""
        return list(dict.fromkeys(self.swept + self.shown))

    def training(self, point: Point) -> Training:
        """What the basis of a point is made from."""
        key = (point.case, point.pod)
        if key not in self._known_trainings:
            training = training_for(self.study, *key)
            cases = tuple(self._shortened.get(case, case) for case in training.cases)
            self._known_trainings[key] = replace(training, cases=cases)
        return self._known_trainings[key]

    @cached_property
    def only_trained(self) -> list[Case]:
        """In a study that predicts, the cases whose DNS nothing needs after `pod.train.until`."""
        if all(point.reference for point in self.points):
            return []
        train = self.study.pod.train
        end = self.study.problem.end_time
        if self.study.dns.snapshots or not (train and train.until and end and train.until <= end):
            return []
        keys = {(point.case, point.pod) for point in self.points}
        trained = {case for key in keys for case in training_for(self.study, *key).cases}
        return sorted(trained - {point.case for point in self.points if point.reference})

    @cached_property
    def _shortened(self) -> dict[Case, Case]:
        """In a plan of an earlier release, every DNS lasts to the end time."""
        ends = self.findings.dns_ends
        pairs = zip(self.only_trained, ends, strict=True) if ends else ()
        return {case: replace(case, dns_end=end) for case, end in pairs}

    @cached_property
    def _known_trainings(self) -> dict[tuple[Case, PodSettings], Training]:
        """The answers of `training` so far. As a field, `replace` would hand them to a copy."""
        return {}

    @cached_property
    def trainings(self) -> list[Training]:
        """Every basis of the study."""
        return list(dict.fromkeys(map(self.training, self.points)))

    @cached_property
    def cases(self) -> list[Case]:
        """The cases that get a DNS."""
        measured = [point.case for point in self.points if point.reference]
        trained = [case for training in self.trainings for case in training.cases]
        cases = list(dict.fromkeys(measured + trained))
        if len(cases) > MAX_DNS_RUNS:
            raise VmspodError(
                f"sweeps: {len(cases):,} DNS runs are more than the limit of {MAX_DNS_RUNS:,}; "
                "use pod.train and `reference: false`"
            )
        return cases

    @cached_property
    def all_cases(self) -> list[Case]:
        """The cases with a DNS and those without, in order."""
        return sorted({*self.cases, *(point.case for point in self.points)})

    @cached_property
    def case_keys(self) -> list[str]:
        """eps, and the other keys in which cases differ.

        If eps is a formula, its parameters stand for it. Where none of them varies, the one that
        `problem.parameters` lists first does.
        """
        differing = _differing([case.values for case in self.all_cases])
        problem = self.study.problem
        if problem.eps_formula is None:
            return list(dict.fromkeys(["eps", *differing]))
        used = used_in(problem.eps_formula)
        keys = [name for name in problem.parameters if name in used]
        return differing if set(keys) & set(differing) else [keys[0], *differing]

    @cached_property
    def pod_keys(self) -> list[str]:
        """The POD settings in which bases differ."""
        return _differing([vars(training.pod) for training in self.trainings])

    @property
    def label_keys(self) -> list[str]:
        """The keys that name a case to users. With no equation, only its path can mean any."""
        if self.study.has_equation:
            return self.case_keys
        named = placeholders(self.study.dns.snapshots or "")
        return [key for key in self.case_keys if key in named]

    @property
    def names_mean_term(self) -> bool:
        """Whether some grid has the key `mean_term`. Only then do the tables have its column."""
        return any(grid.mean_term for grids in self.study.grids.values() for grid in grids)

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities, in the order of their columns."""
        return list(self.quantity_kinds)

    @property
    def quantity_kinds(self) -> dict[str, str]:
        """The kind of each of `quantities`, such as `mean` or `force`."""
        return quantity_kinds(self.study.problem, self.study.output)

    @property
    def measures(self) -> list[str]:
        """The distinct entries of `output.measures`, and those that `output.judge_by` needs."""
        output = self.study.output
        needed = ["halves"] if output.judge_by == "statistics" else []
        return sorted({*(output.measures or []), *needed})

    @property
    def measures_the_dns(self) -> bool:
        """Whether a further job must judge a DNS, or measure its error, quantities or extrema."""
        has_exact = self.study.problem.exact is not None
        has_readings = bool(self.quantities) or "extrema" in self.measures
        return has_exact or has_readings or self.judges_the_dns

    @property
    def judges_the_dns(self) -> bool:
        """Whether the DNS is vmspod's own, and of an equation whose steps can be unstable."""
        return self.study.dns.snapshots is None and self.study.problem.equation != "transport"

    @property
    def starts_from_a_snapshot(self) -> bool:
        """Whether a ROM's initial state comes from a DNS store, and not from the formulas."""
        return self.study.dns.snapshots is not None or self.study.dns.start_time > 0

    def unknowns(self, case: Case) -> int:
        """The size of a case's space. If the study has no such space, that of its smallest."""
        known = self.findings.unknowns
        return known.get((case.refine, case.dns.degree), min(known.values()))

    def is_implicit(self, case: Case) -> bool:
        """Whether the steps of a case convect with their new state. A linear one has no such w."""
        is_linear = self.study.has_equation and EQUATIONS[self.study.problem.equation].is_linear
        return case.dns.nonlinearity == "implicit" and not is_linear

    def clock(self, case: Case) -> Clock:
        """The steps of a case, from its first snapshot to its last."""
        if case.dns_end:
            whole = self.clock(replace(case, dns_end=0.0))
            assert self.study.pod.train is not None
            return whole.lasting(count_until(whole.snapshot_times, self.study.pod.train.until))
        every = case.dns.snapshot_every
        end = self.study.problem.end_time
        implicit = self.is_implicit(case)
        if self.findings.series:
            times = self._imported_times(case)
            dns = self.study.dns.model_copy(update={"dt": case.dt, "snapshot_every": every})
            if not self.study.has_equation:
                dns = with_any_step(dns, list(map(np.array, self.findings.series.values())))
            first = Clock(dns.dt or 1.0, 0, every, case.dns.scheme, start_of(times), 0, implicit)
            if not self.study.has_equation or (case.dt, every) == self._own_step:
                return through(first, times)
            return stepping(first, 0.0, end or times[-1])
        if not self.study.has_equation or end is None:
            steps = ((self.findings.snapshots or 1) - 1) * every
            return Clock(case.dt, steps, every, implicit=implicit)
        first = Clock(case.dt, 0, every, case.dns.scheme, self.findings.start_time, 0, implicit)
        skipped = self.study.dns.start_time if self.study.dns.snapshots is None else 0.0
        return stepping(first, skipped, end)

    def snapshot_times(self, case: Case) -> Array:
        """The times (snapshots) of a case: an imported file's with no equation, or its clock's."""
        if self.findings.series and not self.study.has_equation:
            return self._imported_times(case)
        times = self.findings.times
        return np.array(times) if times else self.clock(case).snapshot_times

    @property
    def _own_step(self) -> tuple[float | None, int]:
        return self.study.dns.dt, self.study.dns.snapshot_every

    def series_key(self, case: Case) -> str:
        """What the imported series of a case is called in `inputs`, and in messages."""
        return series_key(self.study, case.constants)

    def about_series(self, case: Case, warning: str) -> str:
        """The warning, with the case after its key if there is a series for each."""
        if not placeholders(self.study.dns.snapshots or ""):
            return warning
        return warning.replace("dns.snapshots", f"dns.snapshots ({self.describe(case)})", 1)

    def _imported_times(self, case: Case) -> Array:
        """A case with no series of its own has the times of the longest."""
        series = self.findings.series
        longest = max(series.values(), key=lambda times: times[-1])
        return np.array(series.get(self.series_key(case), longest))

    def seen_snapshots(self, case: Case, training: Training) -> int:
        """How many snapshots of `case` lie in the training time."""
        return count_until(self.snapshot_times(case), training.until)

    def is_training(self, point: Point) -> bool:
        """Whether the basis of a point has seen all snapshots of its case."""
        case = point.case
        training = self.training(point)
        if case not in training.cases:
            return False
        if training.until is None:
            return True
        return self.seen_snapshots(case, training) == len(self.snapshot_times(case))

    def describe(self, case: Case) -> str:
        """For example: eps = 0.01, refine = 1."""
        if not self.label_keys:
            return "imported snapshots"
        values = case.values
        return ", ".join(f"{key} = {spelt(values[key])}" for key in self.label_keys)


def series_key(study: Study, values: dict[str, float]) -> str:
    """For example `dns.snapshots (U = 2.0)`, or `dns.snapshots` if its path has no values."""
    values = study.problem.with_eps(values)
    names = [name for name in placeholders(study.dns.snapshots or "") if name in values]
    named = ", ".join(f"{name} = {values[name]!r}" for name in names)
    return f"dns.snapshots ({named})" if named else "dns.snapshots"


def series_of(study: Study) -> dict[str, dict[str, float]]:
    """The values of each series that a study imports, by `series_key`. Those that train lead."""
    if study.dns.snapshots is None:
        return {}
    plan = Plan(study, Findings(0))
    cases = [*plan.trainings[0].cases, *plan.cases]
    return {series_key(study, case.constants): case.constants for case in cases}


def spelt(value: Value, digits: int = 6) -> str:
    """The value of a grid key, as a study file would have it."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def _differing(rows: list[dict[str, Value]]) -> list[str]:
    return [key for key in rows[0] if len({row[key] for row in rows}) > 1]
