"""For each kind of numerical job: what it reads, what decides its store, and what it costs."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from vmspod.fields.formulas.parser import canonical, names_in
from vmspod.planning import resources
from vmspod.planning.plan import PROJECTED_MODES
from vmspod.reduction.closures import CLOSURES
from vmspod.storage.keys import digest, source_digest
from vmspod.study.grid import Case, Point, Run, Training

if TYPE_CHECKING:
    from vmspod.planning.jobs import Jobs

_FORMULA_KEYS = {"reaction", "exact", "forcing", "initial", "where", "dirichlet", "flux"}


@dataclass(frozen=True)
class Reduction:
    """A case projected on r modes. With r = 0, only the error of its DNS is measured."""

    case: Case
    reference: bool = True
    r: int = 0
    supg: bool = False

    def covering(self, run: Run) -> Reduction:
        r = PROJECTED_MODES if run == Run("pod") else run.r
        supg = run.model in CLOSURES and CLOSURES[run.model].needs_supg
        return replace(self, r=max(self.r, r), supg=self.supg or supg)


@dataclass(frozen=True)
class Search:
    """The tuning of one run on one basis."""

    training: Training
    run: Run


Batch = tuple[Point, ...]
Job = TypeVar("Job")


class Kind(ABC, Generic[Job]):
    name: ClassVar[str]  # of its stage, and of its folder in the cache

    def __init__(self, jobs: Jobs) -> None:
        self.jobs, self.plan = jobs, jobs.plan

    @abstractmethod
    def all(self) -> list[Job]: ...

    @abstractmethod
    def needs(self, job: Job) -> list[Any]:
        """The jobs whose stores it reads."""

    @abstractmethod
    def settings(self, job: Job) -> dict[str, Any]:
        """All that decides the content of its store."""

    @abstractmethod
    def memory_mb(self, job: Job) -> int: ...

    @abstractmethod
    def seconds(self, job: Job) -> float: ...

    def _sources(self, job: Job) -> dict[str, Any]:
        return {"from": [self.jobs.name(other) for other in self.needs(job)]}

    def _sources_and_code(self, job: Job) -> dict[str, Any]:
        """For cheap stores, which any change to their code, such as a new closure, renews."""
        code = source_digest(without="reporting")
        return self._sources(job) | {"code": code}


class DnsKind(Kind[Case]):
    name = "dns"

    def all(self) -> list[Case]:
        return self.plan.cases

    def needs(self, job: Case) -> list[Any]:
        return []

    def settings(self, job: Case) -> dict[str, Any]:
        study, inputs = self.plan.study, self.plan.inputs
        problem = study.problem.model_dump(exclude_none=True, exclude={"parameters"})
        if "problem.mesh" in inputs:
            problem["mesh"] = inputs["problem.mesh"]
        formulas = list(problem.get("convection", []))
        for section in [problem, *problem.get("boundary", [])]:
            for key in section.keys() & _FORMULA_KEYS:
                formulas.append(section[key])
                section[key] = canonical(section[key])
        problem["convection"] = [canonical(text) for text in problem.get("convection", [])]
        names = {name for text in formulas for name in names_in(text)}
        # Stores have always been named by a parameter that is spelt like any other word here too,
        # such as `box` or a part's name. That is harmless, and users' stores must keep their names.
        names.update(re.findall(r"\w+", str(problem)))
        dns = study.dns.model_dump(exclude_none=True) | {"dt": job.dt}
        if "dns.snapshots" in inputs:
            dns["snapshots"] = inputs["dns.snapshots"]
        parameters = {name: value for name, value in job.parameters if name in names}
        case = {"eps": job.eps, "refine": job.refine, "parameters": parameters}
        return case | {"problem": problem, "dns": dns}

    def memory_mb(self, job: Case) -> int:
        return resources.memory_mb(self.plan, job, "dns")

    def seconds(self, job: Case) -> float:
        return resources.stepping_seconds(self.plan, job)


class PodKind(Kind[Training]):
    name = "pod"

    def all(self) -> list[Training]:
        return self.plan.trainings

    def needs(self, job: Training) -> list[Any]:
        return list(job.cases)

    def settings(self, job: Training) -> dict[str, Any]:
        pod = self.plan.study.pod.model_dump(exclude={"train"})
        return self._sources(job) | pod | {"until": job.until}

    def memory_mb(self, job: Training) -> int:
        return resources.memory_mb(self.plan, job.cases[0], "pod", cases=len(job.cases))

    def seconds(self, job: Training) -> float:
        return sum(resources.projection_seconds(self.plan, case) for case in job.cases)


class ReductionKind(Kind[Reduction]):
    name = "reduced"

    def all(self) -> list[Reduction]:
        return list(self.jobs.reductions.values())

    def needs(self, job: Reduction) -> list[Any]:
        return [job.case] * job.reference + [self.plan.training(job.case)] * (job.r > 0)

    def settings(self, job: Reduction) -> dict[str, Any]:
        own = {"case": self.jobs.name(job.case), "r": job.r, "supg": job.supg}
        return self._sources_and_code(job) | own

    def memory_mb(self, job: Reduction) -> int:
        return resources.memory_mb(self.plan, job.case, "reduced", job.r)

    def seconds(self, job: Reduction) -> float:
        return resources.projection_seconds(self.plan, job.case) + 2 * self.jobs.seconds(job.case)


class SearchKind(Kind[Search]):
    name = "tuning"

    def all(self) -> list[Search]:
        return self.jobs.searches

    def needs(self, job: Search) -> list[Any]:
        return [self.jobs.reductions[case, True] for case in job.training.cases]

    def settings(self, job: Search) -> dict[str, Any]:
        return self._sources_and_code(job) | {"run": vars(job.run)}

    def memory_mb(self, job: Search) -> int:
        cases, r = job.training.cases, max(reduction.r for reduction in self.needs(job))
        return resources.memory_mb(self.plan, cases[0], "runs", r, len(cases))

    def seconds(self, job: Search) -> float:
        runs = [resources.run_seconds(self.plan, Point(c, job.run)) for c in job.training.cases]
        return 20 * (job.run.r + 20) * sum(runs)


class BatchKind(Kind[Batch]):
    name = "runs"

    def all(self) -> list[Batch]:
        return self.jobs.batches

    def needs(self, job: Batch) -> list[Any]:
        jobs, case = self.jobs, job[0].case
        model = jobs.reductions[case, True] if job[0].reference else self.plan.training(case)
        return [model, *dict.fromkeys(jobs.search(point) for point in job if point.run.tuned)]

    def settings(self, job: Batch) -> dict[str, Any]:
        points = digest([[*point.values.items()] for point in job])
        own = {"case": self.jobs.name(job[0].case), "runs": len(job), "points": points}
        probes = {} if job[0].reference else {"probes": self.plan.study.output.probes}
        return self._sources_and_code(job) | own | probes

    def memory_mb(self, job: Batch) -> int:
        case, r = job[0].case, max(point.run.r for point in job)
        if job[0].reference:
            return resources.memory_mb(self.plan, case, "runs", self.jobs.reductions[case, True].r)
        return resources.memory_mb(self.plan, case, "reduced", r, resources.MODELS_IN_A_FAMILY)

    def seconds(self, job: Batch) -> float:
        projected = {point.case for point in job if not point.reference}
        seconds = sum(resources.projection_seconds(self.plan, case) for case in projected)
        return seconds + sum(resources.run_seconds(self.plan, point) for point in job)


# By the type that describes a job, in the order in which they run
KINDS: dict[type, type[Kind[Any]]] = {
    Case: DnsKind,
    Training: PodKind,
    Reduction: ReductionKind,
    Search: SearchKind,
    tuple: BatchKind,
}
