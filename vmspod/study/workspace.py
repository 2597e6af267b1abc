"""From the jobs of a plan to the library's objects for what they have stored."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, cached_property

from vmspod.api.basis import Basis
from vmspod.api.case import Case
from vmspod.api.closure import Closure
from vmspod.api.imported import ImportedRows, Origin, series_files
from vmspod.api.reduction import Reduction
from vmspod.api.rom import Rom, Trajectory
from vmspod.api.rows import StoredRows
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.dns.health import Health
from vmspod.rom.models.base import Model, prepares
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import DNS_QUANTITIES, Cache
from vmspod.study.grid import Point, Run
from vmspod.study.jobs import DnsJob, FamilyJob, FitJob, PodJob, ProjectionJob, TuningJob
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule
from vmspod.study.sharing import Sharing


class Workspace:
    """A plan with its cache. Nothing is read, not even the mesh, until an object needs it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.cache = Cache(plan)
        self.sharing = Sharing(plan)
        self._bases: dict[PodJob, Basis] = {}
        self._models: dict[str, Model] = {}
        self._prepared: dict[tuple[FitJob, str, int], dict[str, Array]] = {}
        self._tuned: dict[TuningJob, dict[str, float]] = {}

    @cached_property
    def schedule(self) -> Schedule:
        """All jobs of the study. A numerical job has no need of them."""
        return Schedule(self.plan)

    def case(self, case: Case) -> Case:
        """Return `case` on this plan's mesh, with any integrals that it shares with others."""
        integrals = self.sharing.integrals(case, self.cache.names.path)
        return replace(case, problem=self.plan.problem, integrals=integrals, check=False)

    def snapshots(self, case: Case) -> Snapshots:
        case = self.case(case)
        return Snapshots.of(case, StoredRows(self.cache.names.path(DnsJob(case)), case))

    @contextmanager
    def imported(self, case: Case) -> Iterator[Snapshots]:
        """Yield the snapshots of an imported `case`, for one pass over the other solver's files."""
        plan, case = self.plan, self.case(case)
        assert case.imported is not None
        dns = plan.study.dns
        files = series_files(case.problem, dns, case.values, case.imported.digests)
        if stamps := plan.findings.stamps.get(plan.grids.series_key(case.values)):
            files.trust(stamps)
        origin = Origin(case.problem, dns, case.values, files)
        with origin.unchanged():
            yield Snapshots.of(case, ImportedRows(origin, case))

    def measured_snapshots(self, case: Case) -> Snapshots:
        """Return the snapshots of `case` with what the study has measured of them, if anything."""
        snapshots = self.snapshots(case)
        with suppress(VmspodError):
            store = self.cache.open(self.schedule.measurement(case))
            known: dict[str, object] = {"health": Health(**store.attributes["health"])}
            if self.plan.quantities:
                series = store.read(DNS_QUANTITIES).T
                known["quantities"] = dict(zip(self.plan.quantities, series, strict=True))
            return Snapshots.of(snapshots.case, snapshots.rows, **known)
        return snapshots

    def basis(self, pod: PodJob) -> Basis:
        if pod not in self._bases:
            runs = tuple(map(self.snapshots, pod.training.cases))
            training = replace(pod.training, cases=tuple(run.case for run in runs))
            rows = StoredRows(self.cache.names.path(pod), runs[0].case)
            self._bases[pod] = Basis(runs, training, rows)
        return self._bases[pod]

    def eigenvalues(self, pod: PodJob) -> Array:
        return self.basis(pod).eigenvalues

    def reduction(self, job: ProjectionJob | FamilyJob, is_stored: bool = True) -> Reduction:
        """Return the reduction that `job` makes. If it `is_stored`, that reads the job's store."""
        assert job.pod is not None
        basis = self.basis(job.pod)
        return Reduction(
            basis,
            self.case(job.case),
            min(modes_for(job.scope.size, basis.eigenvalues), basis.rank),
            job.scope.forms,
            job.scope.start_from,
            (self.cache.projections(job),) if is_stored else (),
            self.plan.measures,
            self.plan.study.name,
        )

    def model(self, name: str) -> Model:
        """Return a model with its code. A plugin's file must still be the one that was checked."""
        if name not in self._models:
            self._models[name] = self.plan.study.models.runnable(name, self.plan.folder)
        return self._models[name]

    def can_run(self, run: Run, pod: PodJob) -> bool:
        """Return True if the r of `run` is within the rank, and above its R."""
        eigenvalues = self.eigenvalues(pod)
        r = modes_for(run.size, eigenvalues)
        return r <= len(eigenvalues) and run.fits(r)

    def closure(self, run: Run, r: int, fit: FitJob | None, tuning: TuningJob | None) -> Closure:
        """Return the closure of `run`, with what its `fit` has prepared and its `tuning` found."""
        model = self.model(run.model)
        prepared = self._prepared_by(fit, run.model, r) if fit and prepares(model) else {}
        closure = Closure(model, run.given, run.mean_term, prepared)
        if tuning is None:
            return closure
        if tuning not in self._tuned:
            self._tuned[tuning] = self.cache.open(tuning).attributes["best"]
        return closure.with_keys(self._tuned[tuning])

    def rom(
        self, point: Point, reduction: Reduction, fit: FitJob | None, tuning: TuningJob | None
    ) -> Rom:
        """Return the ROM of `point`."""
        r = modes_for(point.run.size, reduction.basis.eigenvalues)
        return Rom(reduction, self.closure(point.run, r, fit, tuning), r, point.case.values)

    def _prepared_by(self, fit: FitJob, model: str, r: int) -> dict[str, Array]:
        if (fit, model, r) not in self._prepared:
            store = self.cache.open(fit)
            stored = store.attributes["arrays"][f"{model} {r}"]
            arrays = {name: store.read(place) for name, place in stored.items()}
            for name, place in stored.items():
                if place in store.attributes["numbers"]:
                    arrays[name] = arrays[name].reshape(())
            self._prepared[fit, model, r] = arrays
        return self._prepared[fit, model, r]

    def shown(self, points: Iterable[Point]) -> dict[Point, Trajectory]:
        """Solve some shown ROMs, in order, but for those above the rank. This needs no mesh."""
        schedule = self.schedule
        reduction_of = cache(self.reduction)
        found = {}
        for point in points:
            if self.can_run(point.run, schedule.pod(point)):
                reduction = reduction_of(schedule.projection(point))
                rom = self.rom(point, reduction, schedule.fit(point), schedule.tuning(point))
                found[point] = rom.run(point.case.values)
        return found
