"""The projections of a study's ROMs: from its cache where that has them, and else from the mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from vmspod.api.arguments import Values
from vmspod.api.source import Description, Fields, Source
from vmspod.dns.clock import Clock
from vmspod.keys.grid import Case
from vmspod.rom.family import Family
from vmspod.rom.projection import Projection
from vmspod.study.cache import read_projection
from vmspod.study.jobs import FamilyJob, PodJob, ProjectionJob, Scope
from vmspod.study.plan import Plan

if TYPE_CHECKING:
    from vmspod.api.mesh_source import MeshSource
    from vmspod.api.signals import GivenSignal
    from vmspod.study.workspace import Workspace


class CachedSource(Source):
    """`case` at any values, on a stored basis. The stores of `jobs` serve the values they can.

    With `measured`, a projection has the exact solution as a target, as the study's rows need.
    """

    def __init__(
        self,
        workspace: Workspace,
        pod: PodJob,
        case: Case,
        scope: Scope,
        *jobs: ProjectionJob | FamilyJob,
        measured: bool = True,
    ) -> None:
        plan = workspace.plan
        problem = plan.study.problem
        self.pod = pod
        self.clock = plan.clock(case)
        starts = pod.training.cases if plan.starts_from_a_snapshot else ()
        self.description = Description(
            study=plan.study.name,
            equation=problem.equation if problem.has_equation else "",
            starts=[start.constants for start in starts],
            probes=plan.study.output.probes,
            quantities=plan.quantities,
        )
        self._workspace = workspace
        self._case = case
        self._scope = scope
        self._jobs = jobs
        self._measured = measured
        self._families: dict[FamilyJob, Family | None] = {}
        self._stored_seconds: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only what names the source, so the results folder must stay in place."""
        bare_plan = replace(self._workspace.plan)  # without its cached lists of points
        return _reopened, (bare_plan, self.pod, self._case, self._scope, self._jobs, self._measured)

    def projection(self, values: Values) -> Projection:
        self._stored_seconds = None
        for job in self._jobs:
            if isinstance(job, ProjectionJob) and values == job.case.constants:
                store = self._workspace.cache.open(job)
                self._stored_seconds = store.attributes["seconds"]
                return read_projection(store)
            if isinstance(job, FamilyJob) and _covers(job, values):
                family = self._family(job)
                if family is not None:
                    return family.at(values)
        return self.projected(values)

    def projected(self, values: Values) -> Projection:
        """The projection of a case with no DNS, from the mesh."""
        projector = self.on_mesh.projector
        projected = projector.project(self._workspace.discrete(self._case.with_constants(values)))
        if not self._measured:
            return projected.projection
        return projector.compared(projected, None, self._workspace.plan.measures)[0]

    def seconds_of(self, measured: float) -> float:
        return measured if self._stored_seconds is None else self._stored_seconds

    def open_interpolants(self) -> None:
        """Read them now, so that doing so does not count in the time of the first projection."""
        for job in self._jobs:
            if isinstance(job, FamilyJob):
                self._family(job)

    def _family(self, job: FamilyJob) -> Family | None:
        if job not in self._families:
            store = self._workspace.cache.open(job)
            family = None
            if "family" in store.attributes:
                family = Family.restore(store.attributes["family"], store.read)
                family = family if self._measured else family.without("exact")
            self._families[job] = family
        return self._families[job]

    @cached_property
    def on_mesh(self) -> MeshSource:
        from vmspod.api.mesh_source import MeshSource

        workspace = self._workspace
        projector = workspace.projector(self.pod, self._scope)
        return MeshSource(projector, workspace.discrete(self._case), self.description.study)

    @property
    def fields(self) -> Fields:
        return self.on_mesh

    @property
    def signal_columns(self) -> Mapping[str, Mapping[str, str]]:
        return self.on_mesh.signal_columns

    def replaced(self, clock: Clock, signals: Mapping[str, GivenSignal]) -> Source:
        return self.on_mesh.replaced(clock, signals)


def _covers(job: FamilyJob, values: Values) -> bool:
    """Whether each value lies on the job's axis or, if it has none, is that of the job's case."""
    ranges = {name: (value, value) for name, value in job.case.constants.items()}
    ranges |= {axis.name: (axis.low, axis.high) for axis in job.axes}
    return all(low <= values[name] <= high for name, (low, high) in ranges.items())


def _reopened(
    plan: Plan, pod: PodJob, case: Case, scope: Scope, jobs: tuple[Any, ...], measured: bool
) -> CachedSource:
    from vmspod.study.workspace import Workspace

    return CachedSource(Workspace(plan), pod, case, scope, *jobs, measured=measured)
