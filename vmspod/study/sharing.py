"""Which integrals the cases of a study can share, since they differ only in eps.

If no formula names eps, then the exact solution and the Dirichlet data do not depend on it, and the
load is affine in it. Shared integrals are a fast path, not an input: no store's name depends on
them, and the first job that wants them makes them. As a rule's input, they would make Snakemake
repeat a finished DNS whenever they change.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from vmspod.api.case import Case, Integrals
from vmspod.base.arrays import Array
from vmspod.base.store import Store
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation
from vmspod.dns.loads import Load, Panel, PanelSource
from vmspod.dns.reduced import Offset
from vmspod.dns.steps.exact import ExactPanel, ProjectedErrors
from vmspod.fem.errors import Errors
from vmspod.fem.space import Space
from vmspod.keys.formulas import formula_names
from vmspod.study.jobs import DnsJob, IntegralsJob, Job, PodJob, ProjectionJob
from vmspod.study.plan import Plan

WORTH_SHARING = 5e6  # snapshot values; with fewer, storing them costs more than it saves


class Sharing:
    """The shared integrals of a plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def _eps(self) -> dict[tuple[Any, ...], list[float]]:
        """The values of eps that have a DNS, by all else that decides their case."""
        plan = self._plan
        groups: dict[tuple[Any, ...], list[float]] = {}
        dns = plan.study.dns
        from_formulas = dns.snapshots is None and not dns.start_time
        usual = plan.study.has_equation and dns.method != "plain" and from_formulas
        has_one_field = not plan.study.problem.scalars and not plan.problem.degree_in_fields
        if usual and has_one_field and "eps" not in formula_names(plan.study.problem):
            for case in plan.cases:
                groups.setdefault(_apart_from_eps(case), []).append(case.eps)
        return groups

    def of_case(self, what: str, case: Case) -> IntegralsJob | None:
        """Return the job that computes `what` for a case that has a DNS, if there is one."""
        plan = self._plan
        problem = plan.study.problem
        if plan.unknowns(case) * case.clock.snapshots < WORTH_SHARING:
            return None
        values = self._eps.get(_apart_from_eps(case), [])
        if len(values) < 2 or case.eps not in values:
            return None
        is_forced = problem.exact is not None or problem.forcing is not None
        applies = {
            "loads": is_forced and case.dns.stabilization == "none",
            "lifting": plan.findings.moving_dirichlet,
            "exact": problem.exact is not None,
        }
        if not applies[what]:
            return None
        largest = replace(case, values=case.values | {"eps": max(values)}, check=False)
        return IntegralsJob(what, largest)

    def integrals(self, case: Case, path_of: Callable[[Job], Path]) -> Integrals:
        """Return the integrals of `case`, which read the stores that it shares with others."""
        jobs = self.of_job(DnsJob(case))
        if not jobs:
            return Integrals()
        return _Shared({job.what: path_of(job) for job in jobs}, case.eps / jobs[0].case.eps)

    def of_job(self, job: Job) -> list[IntegralsJob]:
        """Return what `job` makes if it can. A DNS works ahead for the later jobs of its case."""
        if not isinstance(job, DnsJob):
            return self.read_by(job)
        return list(
            filter(None, (self.of_case(what, job.case) for what in ("loads", "exact", "lifting")))
        )

    def read_by(self, job: Job) -> list[IntegralsJob]:
        """Return the shared integrals that `job` reads."""
        match job:
            case DnsJob(case=case):
                wanted = [("loads", case)]
            case PodJob(training=training):
                wanted = [("lifting", case) for case in training.cases]
            case ProjectionJob(case=case, pod=None):
                wanted = [("exact", case)]
            case ProjectionJob(case=case):
                wanted = [("loads", case), ("lifting", case), ("exact", case)]
            case _:
                wanted = []
        return list(dict.fromkeys(filter(None, (self.of_case(*pair) for pair in wanted))))


def _apart_from_eps(case: Case) -> tuple[Any, ...]:
    return case.discretization, *(item for item in case.values.items() if item[0] != "eps")


@dataclass(frozen=True)
class _Shared(Integrals):
    """Reads each shared integral from its store, or computes it if no store has it."""

    paths: Mapping[str, Path]
    share: float  # the case's eps over the largest

    def panels(self, method: str, system: Equation) -> PanelSource:
        """Return the source of the loads. Only the Galerkin form's usual ones are shared."""
        own = super().panels(method, system)
        store = self._store("loads")
        if store is None:
            return own

        def panels(load: Load, clock: Clock, first_step: int) -> Iterator[Panel]:
            if load is not system.galerkin.load or load.is_refined:
                return own(load, clock, first_step)
            stored = _stored_loads(store, self.share, system.space.size, first_step)
            return _as_far_as(clock, stored)

        return panels

    def lifting(self, space: Space, system: Equation | None, clock: Clock) -> Offset:
        store = self._store("lifting")
        if store is None:
            return super().lifting(space, system, clock)
        return Offset(store.read("weights_0")[: clock.steps + 1], store.read("vectors_0"))

    def errors(self, system: Equation) -> Errors | None:
        store = self._store("exact")
        if store is None:
            return super().errors(system)
        names = ("weights", "vectors", "remainders")
        panels = (
            ExactPanel(*(store.read(f"{name}_{k}") for name in names))
            for k in range(store.attributes["panels"])
        )
        return ProjectedErrors(system.space.mass, panels)

    def _store(self, what: str) -> Store | None:
        if what not in self.paths or not self.paths[what].exists():
            return None
        store = Store(self.paths[what])
        return store if store.attributes["panels"] else None


def _stored_loads(store: Store, share: float, size: int, first_step: int) -> Iterator[Panel]:
    """Yield F = F_0 + share (F_1 - F_0), where F_1 is the load at the largest eps."""
    steps = slice(1, 1)
    for k in range(store.attributes["panels"]):
        weights = store.read(f"weights_{k}")
        steps = slice(steps.stop, steps.stop + len(weights))
        if steps.stop > first_step:
            both: Array = store.read(f"vectors_{k}")
            yield Panel(steps, weights, (1 - share) * both[:, :size] + share * both[:, -size:])


def _as_far_as(clock: Clock, panels: Iterator[Panel]) -> Iterator[Panel]:
    """Cut `panels` off at the end of `clock`."""
    for panel in panels:
        first = panel.steps.start
        weights = panel.weights[: max(0, clock.steps + 1 - first)]
        if len(weights):
            yield Panel(slice(first, first + len(weights)), weights, panel.vectors)
