"""Which jobs a plan takes, and which of them each point needs."""

from collections.abc import Iterable
from functools import cached_property, reduce
from operator import or_

from vmspod.planning import resources
from vmspod.planning.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    Job,
    Needs,
    PodJob,
    ProjectionJob,
    RunsJob,
    TuningJob,
)
from vmspod.planning.plan import Plan
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.interpolant import Axis
from vmspod.study.grid import Case, Point, Run, Size, Training

PROJECTED_MODES = 100  # with no equation and no grid, projection errors go this far
_BATCH_SECONDS = 25.0
MOST_PROJECTIONS = 600  # for one interpolant


def needs_of(runs: Iterable[Run]) -> Needs:
    """What a projection must have to serve all of `runs`."""
    runs = set(runs)
    sizes = [Size(PROJECTED_MODES) if run == Run("pod") else run.size for run in runs]
    forms = {CLOSURES[run.model].form for run in runs if run.is_rom} - {"galerkin"}
    return Needs(reduce(or_, sizes, Size()), tuple(sorted(forms)))


def axes_of(cases: Iterable[Case]) -> tuple[Axis, ...]:
    """The range of eps and of each parameter in which the cases differ."""
    rows = [case.constants for case in cases]
    axes = [
        Axis(name, min(row[name] for row in rows), max(row[name] for row in rows))
        for name in rows[0]
    ]
    return tuple(axis for axis in axes if axis.low < axis.high)


def projection_budget(cases: int) -> int:
    """An interpolant pays only if it takes clearly fewer projections than there are cases."""
    return min(2 * cases // 3, MOST_PROJECTIONS)


class Schedule:
    """The jobs of a plan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @cached_property
    def all(self) -> list[Job]:
        """Every job, each after its inputs."""
        return [
            *map(DnsJob, self.plan.cases),
            *map(PodJob.of, self.plan.trainings),
            *dict.fromkeys([*self._projections.values(), *map(self.measurement, self.plan.cases)]),
            *self._fits.values(),
            *self.families,
            *self.tunings,
            *self.batches,
        ]

    def pod(self, point: Point) -> PodJob:
        """The basis of a point."""
        return PodJob.of(self.plan.training(point))

    def projection(self, point: Point) -> ProjectionJob:
        """The projection of a point that has a DNS or is shown."""
        return self._projections[point.case, self.plan.training(point), point.reference]

    def measurement(self, case: Case) -> ProjectionJob:
        """The job that gives the error and the quantities of a DNS."""
        return self._measurements.get(case) or ProjectionJob(case, Needs(), DnsJob(case), None)

    def fit(self, point: Point) -> FitJob | None:
        """The closure data of a point whose model learns from them."""
        learns = point.run.is_rom and CLOSURES[point.run.model].learns
        return self._fits[self.plan.training(point)] if learns else None

    def tuning(self, point: Point) -> TuningJob | None:
        """The tuning of a point that has a tuned key."""
        if not point.run.tuned:
            return None
        training = self.plan.training(point)
        projections = tuple(self._projections[case, training, True] for case in training.cases)
        return TuningJob(point.run, self.pod(point), projections, self.fit(point))

    def batches_with(self, points: Iterable[Point]) -> list[RunsJob]:
        wanted = set(points)
        return [batch for batch in self.batches if not wanted.isdisjoint(batch.points)]

    @cached_property
    def tunings(self) -> list[TuningJob]:
        return self._tunings_of(self.plan.points)

    @cached_property
    def families(self) -> list[FamilyJob]:
        models = [batch.models for batch in self.batches]
        return list(dict.fromkeys(job for job in models if isinstance(job, FamilyJob)))

    @cached_property
    def batches(self) -> list[RunsJob]:
        """The swept ROM runs, in jobs long enough to outweigh the cost of starting one."""
        groups: dict[tuple[bool, Case, Training], list[Point]] = {}
        for point in sorted(self.plan.swept, key=lambda point: (point.reference, point.case)):
            if point.run.model != "dns":
                case = point.case
                if not point.reference:
                    case = case.with_constants(dict.fromkeys(case.constants, 0.0))
                groups.setdefault((point.reference, case, self.plan.training(point)), []).append(
                    point
                )

        batches = []
        for points in groups.values():
            first = points[0]
            models = self.projection(first) if first.reference else self._family(points)
            for some in self._halved(points):
                fit = next(filter(None, map(self.fit, some)), None)
                tunings = tuple(self._tunings_of(some))
                batches.append(
                    RunsJob(tuple(some), self.pod(first), models, tunings, fit, self._starts(first))
                )
        return batches

    def _halved(self, points: list[Point]) -> list[list[Point]]:
        """Halves of equal length keep all cores busy to the end."""
        seconds = sum(resources.run_seconds(self.plan, point) for point in points)
        if len(points) == 1 or seconds <= _BATCH_SECONDS:
            return [points]
        middle = len(points) // 2
        return self._halved(points[:middle]) + self._halved(points[middle:])

    def _family(self, points: list[Point]) -> FamilyJob:
        cases = {point.case for point in points}
        budget = projection_budget(len(cases))
        needs = needs_of(point.run for point in points)
        first = points[0]
        return FamilyJob(
            first.case, axes_of(cases), budget, needs, self.pod(first), self._starts(first)
        )

    def _starts(self, point: Point) -> tuple[DnsJob, ...]:
        if point.reference or not self.plan.starts_from_a_snapshot:
            return ()
        return self.pod(point).dns

    def _tunings_of(self, points: Iterable[Point]) -> list[TuningJob]:
        distinct = {(self.plan.training(p), p.run): p for p in points if p.run.tuned}
        return list(filter(None, map(self.tuning, distinct.values())))

    @cached_property
    def _projections(self) -> dict[tuple[Case, Training, bool], ProjectionJob]:
        """By case, basis and whether there is a DNS. Without one, only shown cases need a store."""
        plan = self.plan
        runs: dict[tuple[Case, Training, bool], set[Run]] = {}
        for point in [point for point in plan.swept if point.reference] + plan.shown:
            if point.run.model != "dns":
                runs.setdefault((point.case, plan.training(point), point.reference), set()).add(
                    point.run
                )
        for training, run in dict.fromkeys(
            (plan.training(p), p.run) for p in plan.points if p.run.tuned
        ):
            for case in training.cases:
                runs.setdefault((case, training, True), set()).add(run)

        jobs = {}
        for (case, training, reference), served in runs.items():
            pod = PodJob.of(training)
            dns = DnsJob(case) if reference else None
            starts = pod.dns if plan.starts_from_a_snapshot and not reference else ()
            jobs[case, training, reference] = ProjectionJob(
                case, needs_of(served), dns, pod, starts
            )
        return jobs

    @cached_property
    def _measurements(self) -> dict[Case, ProjectionJob]:
        """A projection measures its DNS on the way."""
        return {job.case: job for job in self._projections.values() if job.dns is not None}

    @cached_property
    def _fits(self) -> dict[Training, FitJob]:
        sizes: dict[Training, set[Size]] = {}
        for point in self.plan.points:
            if point.run.is_rom and CLOSURES[point.run.model].learns:
                sizes.setdefault(self.plan.training(point), set()).add(point.run.size)
        pods = {training: PodJob.of(training) for training in sizes}
        return {
            training: FitJob(tuple(sorted(sizes[training])), pod, pod.dns)
            for training, pod in pods.items()
        }
