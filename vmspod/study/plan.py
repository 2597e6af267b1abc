"""What a study asks for: its points, their cases and their bases."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from vmspod.api.case import Case, Imported
from vmspod.api.extrapolation import names_outside
from vmspod.api.problem import Problem
from vmspod.api.training import PodSettings, Training
from vmspod.base.digits import digits_of
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN
from vmspod.io.paths import placeholders
from vmspod.keys.derived import used_in
from vmspod.keys.schema import Pod
from vmspod.keys.values import MAX_POINTS
from vmspod.study.grid import Grids, Point, Run, Sample, Value
from vmspod.study.schema import Study

MAX_DNS_RUNS = 10_000


@dataclass(frozen=True)
class Findings:
    """What examining the input files and the cache has shown, so that no job need do it again."""

    dimension: int = 0
    layout: dict[str, int] = field(default_factory=lambda: {MAIN: 1})  # components, by field
    series: dict[str, Imported] = field(default_factory=dict)  # by `Grids.series_key`
    unknowns: dict[tuple[int, int], int] = field(default_factory=dict)  # by refine and degree
    h: dict[int, float] = field(default_factory=dict)  # by refine
    moving_dirichlet: bool = False  # whether the Dirichlet data change in time
    changing_matrices: bool = False  # whether each step has a matrix of its own
    values_in_a_job: int = 0  # of snapshots, where they have slabs and so can be split among jobs
    stamps: dict[str, list[list[int]]] = field(default_factory=dict)  # of their files, by series
    solver_runs: dict[str, dict[str, float]] = field(default_factory=dict)  # values, by name
    solver_keeps_cells: bool = False  # whether values on cells stay there in the runs' stores
    solver_note: str = ""  # on what `dns.solver` runs
    superseded: list[str] = field(default_factory=list)  # names of stores that may be spoilt
    stored_ends: dict[str, float] = field(default_factory=dict)  # see `Plan.stored`
    notes: list[str] = field(default_factory=list)  # on what was taken from each file
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """A study with its `problem`. `inputs` has the digests of the files behind each key."""

    study: Study
    problem: Problem
    findings: Findings = field(default_factory=Findings)
    source: str = "study"  # its file
    inputs: dict[str, list[str]] = field(default_factory=dict)
    digest: str = ""
    root: Path = Path()  # the working folder

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""
        return self.problem.folder

    @property
    def results(self) -> Path:
        return self.root / "results" / self.study.name

    @property
    def cache(self) -> Path:
        return self.root / "results" / "cache"

    @property
    def is_steady(self) -> bool:
        return self.study.problem.steady

    @property
    def awaits_solver(self) -> bool:
        """Whether `dns.solver` has runs to do. Until then the plan has no mesh and no times."""
        return self.study.dns.solver is not None

    def with_study(self, study: Study) -> "Plan":
        """Return the plan of `study`, which has this one's files, and more keys filled in."""
        problem = self.problem.with_keys(study.problem, study.output)
        return replace(self, study=study, problem=problem)

    def with_findings(self, **found: Any) -> "Plan":
        return replace(self, findings=replace(self.findings, **found))

    # Points

    @cached_property
    def grids(self) -> Grids:
        return Grids(self.study, self.problem, self.findings.series)

    @cached_property
    def sweeps(self) -> dict[str, list[Point]]:
        """The points of each sweep."""
        sweeps: dict[str, list[Point]] = {}
        for name, grids in self.study.sweeps.items():
            sweeps[name] = self.grids.expand(grids, f"sweeps.{name}")
            if sum(map(len, sweeps.values())) > MAX_POINTS:
                raise VmspodError(f"sweeps: more points than the limit of {MAX_POINTS:,}")
        if sweeps:
            return sweeps
        # A run with no size stands for every r, since the rank is not known yet.
        point = self.grids.default_point(self.study.problem.parameters.get("eps", 0.0), Run("pod"))
        cases = self.grids.training(point.case, point.pod).cases
        return {"projection": [replace(point, case=case) for case in cases]}

    @cached_property
    def swept(self) -> list[Point]:
        """The distinct points of all sweeps."""
        return list(dict.fromkeys(point for points in self.sweeps.values() for point in points))

    @cached_property
    def shown(self) -> list[Point]:
        """The points of `output.show`."""
        return self.grids.expand(self.study.output.show or [], "output.show")

    @cached_property
    def points(self) -> list[Point]:
        """The swept and the shown points."""
        return list(dict.fromkeys(self.swept + self.shown))

    def samples(self, sweep: str) -> list[Sample]:
        """List the distinct ranges that the grids of `sweep` sample."""
        return list(dict.fromkeys(point.sample for point in self.sweeps[sweep] if point.sample))

    # Bases and cases

    def training(self, point: Point) -> Training:
        """Return what the basis of `point` is made from."""
        training = self.grids.training(point.case, point.pod)
        if training not in self._shortened:
            cases = [
                case.lasting(max(training.count(case), 2)) if case in self._only_trained else case
                for case in training.cases
            ]
            self._shortened[training] = replace(training, cases=tuple(cases))
        return self._shortened[training]

    @cached_property
    def _shortened(self) -> dict[Training, Training]:
        return {}

    @cached_property
    def _only_trained(self) -> set[Case]:
        """In a study that predicts, the cases whose DNS nothing needs after `pod.train.until`."""
        until, end = self.study.pod.until, self.study.problem.end_time
        if self.study.dns.snapshots or not (until and end and until <= end):
            return set()
        if all(point.reference for point in self.points):
            return set()
        keys: set[tuple[Case, PodSettings]] = {(point.case, point.pod) for point in self.points}
        trained = {case for key in keys for case in self.grids.training(*key).cases}
        return trained - {point.case for point in self.points if point.reference}

    def stored(self, case: Case) -> Case:
        """Return the case whose store serves `case`. The cache may have had a longer DNS."""
        end = self.findings.stored_ends.get(case.fingerprint) if case.end_time else None
        return case if end is None else replace(case, end_time=end, check=False)

    @cached_property
    def trainings(self) -> list[Training]:
        """Every basis of the study, whether a default run builds it or not."""
        return list(dict.fromkeys(map(self.training, self.points)))

    @cached_property
    def bases(self) -> list[Training]:
        """The bases that a default run builds: none for the DNS alone, unless `pod` sets a key."""
        is_dns_alone = all(point.run.model == "dns" for point in self.points)
        return (
            []
            if is_dns_alone and self.study.pod.model_dump() == Pod().model_dump()
            else self.trainings
        )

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

    def is_training(self, point: Point) -> bool:
        """Return True if the basis of `point` has seen all snapshots of its case."""
        return self.training(point).has_seen_all(point.case)

    def outside(self, point: Point) -> list[str]:
        """List the parameters in which `point` lies outside the training ranges of its basis."""
        return names_outside(self.training(point).ranges, point.case.values)

    def unknowns(self, case: Case) -> int:
        """Return the size of a case's space, or the smallest if the study has no such space."""
        known = self.findings.unknowns
        return known.get((case.refine, case.dns.degree), min(known.values()))

    # What tables have

    @cached_property
    def case_keys(self) -> list[str]:
        """eps, and the other keys in which cases differ.

        If eps is a formula, its parameters stand for it. Where none of them varies, the one that
        `problem.parameters` lists first does.
        """
        differing = _differing([case.grid_keys for case in self.all_cases])
        problem = self.study.problem
        if problem.eps_formula is None:
            return list(dict.fromkeys(["eps", *differing]))
        keys = [name for name in problem.parameters if name in used_in(problem.eps_formula)]
        return differing if set(keys) & set(differing) else [keys[0], *differing]

    @cached_property
    def pod_keys(self) -> list[str]:
        """The POD settings in which bases differ."""
        return _differing([vars(training.pod) for training in self.trainings])

    @property
    def run_keys(self) -> list[str]:
        """Those of `mean_term` and `start_from` that some grid names. Only these get a column."""
        grids = [grid for grids in self.study.grids.values() for grid in grids]
        return [key for key in ("mean_term", "start_from") if any(getattr(g, key) for g in grids)]

    @property
    def label_keys(self) -> list[str]:
        """The keys that name a case to users. With no equation, only its path can mean any."""
        if self.study.has_equation:
            return self.case_keys
        named = placeholders(self.study.dns.snapshots or "")
        return [key for key in self.case_keys if key in named]

    @property
    def fields(self) -> list[str]:
        return list(self.findings.layout)

    @property
    def quantity_kinds(self) -> dict[str, str]:
        """The kind of each quantity, such as `mean` or `force`, in the order of their columns."""
        return self.problem.quantity_kinds

    @property
    def quantities(self) -> list[str]:
        return list(self.quantity_kinds)

    @property
    def measures(self) -> list[str]:
        """The distinct entries of `output.measures`, and those that `output.judge_by` needs.

        `validation` is left out, since it changes nothing in a run. See `validates`.
        """
        needed = [] if self.judge_by == "trajectory" else ["halves"]
        return sorted({*(self.study.output.measures or []), *needed} - {"validation"})

    def validates(self, point: Point) -> bool:
        """Return True if the row of `point` gets the errors of validation."""
        asked = self.study.output.measures
        by_default = self.study.problem.steady or point.run.model == "interpolated"
        is_wanted = "validation" in (asked or []) or (by_default and asked != [])
        if not (is_wanted and point.run.is_rom and self.study.pod.names_cases):
            return False
        # The training cases say nothing of the error with other steps.
        return point.case.dt == self.training(point).cases[0].dt

    @property
    def judge_by(self) -> str:
        """What tuning and the report go by. It is `auto` only if ROMs could lose the phase."""
        return self.problem.criterion(self.study.output.judge_by)

    def with_rivals(self, points: list[Point]) -> list[Point]:
        """Add to `points` the swept points that may decide which error judges them."""
        if self.judge_by != "auto":
            return points
        cases = {point.case for point in points if point.reference and point.run.is_rom}
        rivals = (point for point in self.swept if point.reference and point.case in cases)
        return list(dict.fromkeys([*points, *rivals]))

    @property
    def measures_the_dns(self) -> bool:
        """Whether a further job must measure the errors, quantities or extrema of each DNS."""
        has_errors = self.study.dns.snapshots is None or self.study.problem.has_exact
        return has_errors or bool(self.quantities or self.kept_probes) or "extrema" in self.measures

    @property
    def kept_probes(self) -> list[list[float]]:
        """The probes that each run with a DNS stores. Only a steady one has them in its row."""
        return self.study.output.probes if self.is_steady else []

    @property
    def judges_the_dns(self) -> bool:
        """Whether a DNS is vmspod's own, and could be kept though it is unstable."""
        if self.study.dns.snapshots is not None:
            return False
        return not self.problem.is_linear or any(c.dns.accepts_wiggles for c in self.cases)

    def describe(self, case: Case) -> str:
        """Name `case` by the keys that tell it from the others, as in `eps = 0.01, refine = 1`."""
        if not self.label_keys:
            return "imported snapshots"
        values = case.grid_keys
        return ", ".join(f"{key} = {spelt(values[key])}" for key in self.label_keys)

    def about_series(self, case: Case, warning: str) -> str:
        """Name `case` in a `warning` about its snapshots, if each case has a series of its own."""
        if not placeholders(self.study.dns.snapshots or ""):
            return warning
        return warning.replace("dns.snapshots", f"dns.snapshots ({self.describe(case)})", 1)


def spelt(value: Value, digits: int = 6) -> str:
    """Write the value of a grid key as a study file would have it."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.{digits_of(value, digits)}g}"


def _differing(rows: list[dict[str, Value]]) -> list[str]:
    return [key for key in rows[0] if len({row[key] for row in rows}) > 1]
