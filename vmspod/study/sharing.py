"""Which integrals the cases of a study can share, since they differ only in eps.

If no formula names eps, then the exact solution and the Dirichlet data do not depend on it, and the
load is affine in it. Shared integrals are a fast path, not an input: no store's name depends on
them, and the first job that wants them makes them. As a rule's input, they would make Snakemake
repeat a finished DNS whenever they change.
"""

from dataclasses import replace
from functools import cached_property

from vmspod.keys.formulas import formula_names
from vmspod.keys.grid import Case
from vmspod.study.jobs import DnsJob, IntegralsJob, Job, PodJob, ProjectionJob
from vmspod.study.plan import Plan

WORTH_SHARING = 5e6  # snapshot values; with fewer, storing them costs more than it saves


class Sharing:
    """The shared integrals of a plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def _eps(self) -> dict[Case, list[float]]:
        """The values of eps that have a DNS, by their case with eps = 0."""
        plan = self._plan
        groups: dict[Case, list[float]] = {}
        dns = plan.study.dns
        usual = (
            plan.study.has_equation and dns.method != "plain" and not plan.starts_from_a_snapshot
        )
        if usual and "eps" not in formula_names(plan.study.problem):
            for case in plan.cases:
                groups.setdefault(replace(case, eps=0.0), []).append(case.eps)
        return groups

    def of_case(self, what: str, case: Case) -> IntegralsJob | None:
        """The job that computes `what` for a case that has a DNS, if there is one."""
        plan = self._plan
        problem = plan.study.problem
        if plan.unknowns(case) * len(plan.snapshot_times(case)) < WORTH_SHARING:
            return None
        values = self._eps.get(replace(case, eps=0.0), [])
        if len(values) < 2 or case.eps not in values:
            return None
        is_forced = problem.exact is not None or problem.forcing is not None
        applies = {
            "loads": is_forced and case.dns.stabilization == "none",
            "lifting": plan.findings.moving_dirichlet,
            "exact": problem.exact is not None,
        }
        return IntegralsJob(what, replace(case, eps=max(values))) if applies[what] else None

    def of_job(self, job: Job) -> list[IntegralsJob]:
        """What a DNS can make ahead for the later jobs of its case, and else what a job reads."""
        if not isinstance(job, DnsJob):
            return self.read_by(job)
        return list(
            filter(None, (self.of_case(what, job.case) for what in ("loads", "exact", "lifting")))
        )

    def read_by(self, job: Job) -> list[IntegralsJob]:
        """The shared integrals that a job would use."""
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
