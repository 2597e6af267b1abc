"""From the jobs of a plan to the library's objects for what they have stored.

What needs the mesh is imported on demand, since a batch of ROMs does without it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from vmspod.api.rom import Rom
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array
from vmspod.keys.grid import Case, Point, Run
from vmspod.rom.models.base import Model, prepares
from vmspod.rom.sizes import modes_for
from vmspod.study.cache import Cache
from vmspod.study.cached_source import CachedSource
from vmspod.study.jobs import DnsJob, FitJob, PodJob, Scope, TuningJob
from vmspod.study.plan import Plan
from vmspod.study.schedule import Schedule
from vmspod.study.sharing import Sharing

if TYPE_CHECKING:
    from vmspod.api.basis import Basis
    from vmspod.api.discrete import DiscreteProblem
    from vmspod.api.projector import Projector
    from vmspod.api.setup import Setup
    from vmspod.api.snapshots import Snapshots


class Workspace:
    """A plan with its cache."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.cache = Cache(plan)
        self.sharing = Sharing(plan)
        self._eigenvalues: dict[PodJob, Array] = {}
        self._models: dict[str, Model] = {}
        self._prepared: dict[tuple[FitJob, str, int], dict[str, Array]] = {}
        self._tuned: dict[TuningJob, dict[str, float]] = {}

    @cached_property
    def schedule(self) -> Schedule:
        """All jobs of the study. A numerical job has no need of them."""
        return Schedule(self.plan)

    @cached_property
    def setup(self) -> Setup:
        """The study's problem, whose files must still be those that were checked."""
        from vmspod.study.cases import setup_of
        from vmspod.study.loading import check_unchanged

        check_unchanged(self.plan, "problem")
        return setup_of(self.plan.study, self.plan.folder, self.plan.findings.components)

    def discrete(self, case: Case) -> DiscreteProblem:
        """A case, with any integrals that it shares with others."""
        from vmspod.study.cases import discrete_problem
        from vmspod.study.integrals import with_shared_integrals

        discrete = discrete_problem(self.plan, self.setup, case)
        return with_shared_integrals(discrete, case, self.sharing, self.cache)

    def snapshots(self, case: Case) -> Snapshots:
        from vmspod.api.rows import StoredRows
        from vmspod.api.snapshots import Snapshots

        discrete = self.discrete(case)
        rows = StoredRows(self.cache.names.path(DnsJob(case)), discrete)
        return Snapshots._of(discrete, rows, self.plan.findings.rounding)

    def basis(self, pod: PodJob) -> Basis:
        from vmspod.api.basis import Basis
        from vmspod.api.rows import StoredRows

        training = pod.training
        runs = [self.snapshots(case) for case in training.cases]
        store = StoredRows(self.cache.names.path(pod), runs[0].case)
        mean = store.read("mean", slice(None))
        return Basis(runs, training.pod, training.until, self.eigenvalues(pod), mean, store)

    def projector(self, pod: PodJob, scope: Scope) -> Projector:
        """On as many modes as `scope` asks for, or on all if the rank is lower."""
        from vmspod.api.projector import Projector

        return Projector(self.basis(pod), modes_for(scope.size, self.eigenvalues(pod)), scope.forms)

    def eigenvalues(self, pod: PodJob) -> Array:
        if pod not in self._eigenvalues:
            self._eigenvalues[pod] = self.cache.open(pod).read("eigenvalues")
        return self._eigenvalues[pod]

    def model(self, name: str) -> Model:
        """A model with its code. A plugin's file must still be the one that was checked."""
        if name not in self._models:
            self._models[name] = self.plan.study.models.runnable(name, self.plan.folder)
        return self._models[name]

    def can_run(self, run: Run, pod: PodJob) -> bool:
        """Whether the r of a run is within the rank, and above its R."""
        eigenvalues = self.eigenvalues(pod)
        r = modes_for(run.size, eigenvalues)
        return r <= len(eigenvalues) and run.fits(r)

    def rom(
        self, point: Point, source: CachedSource, fit: FitJob | None, tuning: TuningJob | None
    ) -> Rom:
        """The ROM of a point, with what its model has prepared and its tuning has found."""
        run = point.run
        model = self.model(run.model)
        r = modes_for(run.size, self.eigenvalues(source.pod))
        keys = run.given
        if tuning is not None:
            if tuning not in self._tuned:
                self._tuned[tuning] = self.cache.open(tuning).attributes["best"]
            keys = {name: (keys | self._tuned[tuning])[name] for name, _ in run.options}
        prepared = self._prepared_by(fit, run.model, r) if fit and prepares(model) else {}
        return Rom(source, model, r, keys, point.case.constants, run.mean_term, prepared)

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
        sources: dict[object, CachedSource] = {}
        found = {}
        for point in points:
            job = schedule.projection(point)
            assert job.pod is not None
            if self.can_run(point.run, job.pod):
                source = sources.setdefault(
                    job, CachedSource(self, job.pod, job.case, job.scope, job)
                )
                rom = self.rom(point, source, schedule.fit(point), schedule.tuning(point))
                found[point] = rom._run(rom._projection(rom.values))
        return found
