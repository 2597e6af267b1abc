"""Which jobs a plan takes, and which of them each point needs."""

from collections.abc import Iterable
from functools import cached_property, reduce
from itertools import chain
from operator import or_

from vmspod.api.case import Case
from vmspod.api.landmarks import landmarks
from vmspod.api.training import Training
from vmspod.rom.interpolation import Axis
from vmspod.rom.models.base import prepares
from vmspod.rom.sizes import Size
from vmspod.study import resources
from vmspod.study.grid import Point, Run
from vmspod.study.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    Job,
    PodJob,
    ProjectionJob,
    RunsJob,
    Scope,
    TuningJob,
    ValidationJob,
)
from vmspod.study.models import Models
from vmspod.study.plan import Plan

PROJECTED_MODES = 100  # with no equation and no grid, projection errors go this far
_BATCH_SECONDS = 25.0
MOST_PROJECTIONS = 600  # for one interpolant

# What tells projections apart: the case, the basis, whether the case has a DNS, and the start
_ProjectionKey = tuple[Case, Training, bool, str]
_FitKey = tuple[Training, str]  # the basis, and the digest of any plugin


def scope_of(runs: Iterable[Run], models: Models, start_from: str = "prediction") -> Scope:
    """Return what a projection must have to serve all of `runs`."""
    runs = set(runs)
    sizes = [Size(PROJECTED_MODES) if run == Run("pod") else run.size for run in runs]
    forms = {models[run.model].form for run in runs if run.is_rom} - {"galerkin"}
    return Scope(reduce(or_, sizes, Size()), tuple(sorted(forms)), start_from)


def axes_of(cases: Iterable[Case]) -> tuple[Axis, ...]:
    """Return the range of eps and of each parameter in which the cases differ."""
    rows = [case.values for case in cases]
    axes = [
        Axis(name, min(row[name] for row in rows), max(row[name] for row in rows))
        for name in rows[0]
    ]
    return tuple(axis for axis in axes if axis.low < axis.high)


def projection_budget(cases: int) -> int:
    """Allow an interpolant clearly fewer projections than there are `cases`, or it does not pay."""
    return min(2 * cases // 3, MOST_PROJECTIONS)


class Schedule:
    """The jobs of a plan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._models = plan.study.models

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
            *self.validations,
            *self.batches,
        ]

    def pod(self, point: Point) -> PodJob:
        """Return the basis of a point."""
        return PodJob.of(self.plan.training(point))

    def projection(self, point: Point) -> ProjectionJob:
        """Return the projection of a point that has a DNS or is shown."""
        return self._projections[self._key(point)]

    def measurement(self, case: Case) -> ProjectionJob:
        """Return the job that gives the error and the quantities of a DNS."""
        return self._measurements.get(case) or ProjectionJob(case, Scope(), DnsJob(case), None)

    def fit(self, point: Point) -> FitJob | None:
        """Return the prepared data of a point whose model learns from them."""
        return self._fits[self._fit_key(point)] if self._learns(point.run) else None

    def shared_fit(self, points: Iterable[Point]) -> FitJob | None:
        """Return the prepared data of some points on one basis, if any of their models learns."""
        for point in points:
            if self._learns(point.run):
                return self.fit(point)
        return None

    def tuning(self, point: Point) -> TuningJob | None:
        """Return the tuning of a point that has a tuned key."""
        if not point.run.tuned:
            return None
        training = self.plan.training(point)
        projections = tuple(
            self._projections[case, training, True, "prediction"] for case in training.cases
        )
        return TuningJob(point.run, self.pod(point), projections, self.fit(point))

    def validation(self, point: Point) -> ValidationJob | None:
        """Return the job that validates the run of `point` on its basis, if there is one."""
        if not self.plan.validates(point):
            return None
        return self._validations.get((self.plan.training(point), point.run))

    def validations_of(self, points: Iterable[Point]) -> list[ValidationJob]:
        """Return the distinct validations that some points need."""
        distinct = {(self.plan.training(p), p.run): p for p in points if self.plan.validates(p)}
        return list(dict.fromkeys(filter(None, map(self.validation, distinct.values()))))

    def batches_with(self, points: Iterable[Point]) -> list[RunsJob]:
        """Return the batches that run any of `points`."""
        wanted = set(points)
        return [batch for batch in self.batches if not wanted.isdisjoint(batch.points)]

    def tunings_of(self, points: Iterable[Point]) -> list[TuningJob]:
        """Return the distinct tunings that some points need."""
        distinct = {(self.plan.training(p), p.run): p for p in points if p.run.tuned}
        return list(filter(None, map(self.tuning, distinct.values())))

    @cached_property
    def tunings(self) -> list[TuningJob]:
        return self.tunings_of(self.plan.points)

    @cached_property
    def validations(self) -> list[ValidationJob]:
        return self.validations_of(self.plan.swept)

    @cached_property
    def families(self) -> list[FamilyJob]:
        models = [batch.models for batch in self.batches]
        return list(dict.fromkeys(job for job in models if isinstance(job, FamilyJob)))

    @cached_property
    def batches(self) -> list[RunsJob]:
        """The swept ROM runs, in jobs long enough to outweigh the cost of starting one."""
        groups: dict[object, list[Point]] = {}
        for point in sorted(self.plan.swept, key=lambda point: (point.reference, point.case)):
            if point.run.model == "dns":
                continue
            # Cases with no DNS form one family, whatever their eps and their parameters.
            case, *rest = self._key(point)
            key = (case if point.reference else case.discretization, *rest)
            groups.setdefault(key, []).append(point)

        batches = []
        for points in groups.values():
            first = points[0]
            pod = self.pod(first)
            starts = () if first.reference else self._starts(first.case, pod)
            models = self.projection(first) if first.reference else self._family(points)
            for some in chain.from_iterable(map(self._halved, self._by_plugin(points))):
                tunings = tuple(self.tunings_of(some))
                fit = self.shared_fit(some)
                batches.append(RunsJob(tuple(some), pod, models, tunings, fit, starts))
        return batches

    def _by_plugin(self, points: list[Point]) -> list[list[Point]]:
        """Set the points of each plugin apart, so that an edit of it reruns no others."""
        parts: dict[str, list[Point]] = {}
        for point in points:
            parts.setdefault(self._models.digest_of(point.run.model), []).append(point)
        return list(parts.values())

    def _halved(self, points: list[Point]) -> list[list[Point]]:
        """Halve the points until each part is short. Equal parts keep all cores busy to the end."""
        seconds = sum(resources.run_seconds(self.plan, point) for point in points)
        if len(points) == 1 or seconds <= _BATCH_SECONDS:
            return [points]
        middle = len(points) // 2
        return self._halved(points[:middle]) + self._halved(points[middle:])

    def _family(self, points: list[Point]) -> FamilyJob:
        cases = list(dict.fromkeys(point.case for point in points))
        axes = axes_of(cases)
        budget = projection_budget(len(cases))
        scope = scope_of((point.run for point in points), self._models)
        pod = self.pod(points[0])
        trained = [case.values for case in pod.training.cases]
        asked = [case.values for case in cases]
        marks = landmarks(self.plan.study.problem, trained, asked[0], axes, asked)
        frozen = tuple(tuple(values.items()) for values in marks)
        return FamilyJob(cases[0], axes, budget, frozen, scope, pod, self._starts(cases[0], pod))

    def _starts(self, case: Case, pod: PodJob) -> tuple[DnsJob, ...]:
        """Return the training runs, if a prediction of `case` starts from their snapshots."""
        return pod.dns if case.starts_from_a_snapshot else ()

    def _key(self, point: Point) -> _ProjectionKey:
        return point.case, self.plan.training(point), point.reference, point.run.start_from

    @cached_property
    def _projections(self) -> dict[_ProjectionKey, ProjectionJob]:
        """The projections of the cases that have a DNS, are shown, or are tuned on."""
        plan = self.plan
        runs: dict[_ProjectionKey, set[Run]] = {}
        with_dns = [point for point in plan.swept if point.reference]
        for point in with_dns + plan.shown:
            if point.run.model != "dns":
                runs.setdefault(self._key(point), set()).add(point.run)
        tuned = dict.fromkeys((plan.training(p), p.run) for p in plan.points if p.run.tuned)
        for training, run in tuned:
            for case in training.cases:
                runs.setdefault((case, training, True, "prediction"), set()).add(run)

        jobs = {}
        for key, served in runs.items():
            case, training, has_dns, start_from = key
            pod = PodJob.of(training)
            dns = DnsJob(case) if has_dns else None
            starts = () if dns in pod.dns else self._starts(case, pod)
            scope = scope_of(served, self._models, start_from)
            jobs[key] = ProjectionJob(case, scope, dns, pod, starts)
        return jobs

    @cached_property
    def _measurements(self) -> dict[Case, ProjectionJob]:
        """The projection that measures each DNS on its way."""
        return {job.case: job for job in self._projections.values() if job.dns is not None}

    @cached_property
    def _validations(self) -> dict[tuple[Training, Run], ValidationJob]:
        """The validation of each swept run on each basis. Runs share one, and so its folds."""
        shared: dict[tuple[_FitKey, str], dict[Run, Point]] = {}
        for point in filter(self.plan.validates, self.plan.swept):
            shared.setdefault((self._fit_key(point), point.run.start_from), {})[point.run] = point
        jobs: dict[tuple[Training, Run], ValidationJob] = {}
        for ((training, _), _), points in shared.items():
            pod = PodJob.of(training)
            runs = tuple(sorted(points, key=repr))
            tunings = tuple(self.tunings_of(points[run] for run in runs))
            job = ValidationJob(runs, pod, pod.dns, tunings)
            jobs |= {(training, run): job for run in runs}
        return jobs

    def _learns(self, run: Run) -> bool:
        return run.is_rom and prepares(self._models[run.model])

    def _fit_key(self, point: Point) -> _FitKey:
        return self.plan.training(point), self._models.digest_of(point.run.model)

    @cached_property
    def _fits(self) -> dict[_FitKey, FitJob]:
        models: dict[_FitKey, set[tuple[str, Size]]] = {}
        for point in self.plan.points:
            if self._learns(point.run):
                wanted = models.setdefault(self._fit_key(point), set())
                wanted.add((point.run.model, point.run.size))
        jobs = {}
        for (training, plugin), wanted in models.items():
            pod = PodJob.of(training)
            jobs[training, plugin] = FitJob(tuple(sorted(wanted)), pod, pod.dns)
        return jobs
