"""The numerical jobs of a plan. Each writes one store, named by a hash of all that decides it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from vmspod.formulas.parser import canonical
from vmspod.reduction.closures import CLOSURES
from vmspod.storage.keys import digest, source_digest
from vmspod.study import resources
from vmspod.study.grid import Case, Point, Run, Training, default_case
from vmspod.study.plan import PROJECTED_MODES, Plan

_BATCH_SECONDS = 25.0


@dataclass(frozen=True)
class Reduction:
    """A case projected on r modes. With r = 0, only the error of its DNS is measured."""

    case: Case
    reference: bool = True
    r: int = 0
    supg: bool = False

    def covering(self, run: Run) -> "Reduction":
        r = PROJECTED_MODES if run == Run("pod") else run.r
        supg = run.model in CLOSURES and CLOSURES[run.model].needs_supg
        return replace(self, r=max(self.r, r), supg=self.supg or supg)


@dataclass(frozen=True)
class Search:
    """The tuning of one run on one basis."""

    training: Training
    run: Run


Batch = tuple[Point, ...]
KINDS = {Case: "dns", Training: "pod", Reduction: "reduced", Search: "tuning", tuple: "runs"}
_FORMULA_KEYS = {"reaction", "exact", "forcing", "initial", "where", "dirichlet", "flux"}


class Jobs:
    kinds = tuple(KINDS.values())

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._names: dict[Any, str] = {}

    @cached_property
    def reductions(self) -> dict[tuple[Case, bool], Reduction]:
        """By case and by whether it has a DNS. Without one, only shown cases need a store."""
        plan = self.plan
        wanted = [point for point in plan.points if point.reference] + plan.shown
        wanted += [Point(case, s.run) for s in self.searches for case in s.training.cases]
        found = {(case, True): Reduction(case) for case in plan.cases}
        for point in wanted:
            key = (point.case, point.reference)
            found[key] = found.get(key, Reduction(*key)).covering(point.run)
        return found

    @cached_property
    def searches(self) -> list[Search]:
        return list(dict.fromkeys(self.search(p) for p in self.plan.points if p.run.tuned))

    def search(self, point: Point) -> Search:
        return Search(self.plan.training(point.case), point.run)

    @cached_property
    def batches(self) -> list[Batch]:
        """The swept ROM runs, in jobs long enough to outweigh the cost of starting one."""
        plan = self.plan
        swept = dict.fromkeys(p for points in plan.sweeps.values() for p in points)
        roms = sorted(
            (p for p in swept if p.run.model != "dns"), key=lambda p: (p.reference, p.case)
        )
        groups = groupby(roms, lambda p: p.case if p.reference else plan.training(p.case))
        return [batch for _, group in groups for batch in self._halved(tuple(group))]

    def _halved(self, batch: Batch) -> list[Batch]:
        """Halves of equal length keep all cores busy to the end."""
        plan, first = self.plan, batch[0]
        # Without a DNS, each half must project again, once for each family of cases.
        projection = 0.0 if first.reference else resources.projection_seconds(plan, first.case)
        families = len({replace(point.case, eps=0) for point in batch}) if projection else 0
        seconds = families * projection + sum(resources.run_seconds(plan, point) for point in batch)
        if len(batch) == 1 or seconds <= _BATCH_SECONDS + 8 * projection:
            return [batch]
        return self._halved(batch[: len(batch) // 2]) + self._halved(batch[len(batch) // 2 :])

    def needs(self, job: Any) -> list[Any]:
        """The jobs whose stores `job` reads. A Case is a DNS job, and a Training a POD job."""
        if isinstance(job, Case):
            return []
        if isinstance(job, Training):
            return list(job.cases)
        if isinstance(job, Reduction):
            return [job.case] * job.reference + [self.plan.training(job.case)] * (job.r > 0)
        if isinstance(job, Search):
            return [self.reductions[case, True] for case in job.training.cases]
        case, searches = job[0].case, dict.fromkeys(self.search(p) for p in job if p.run.tuned)
        return [
            self.reductions[case, True] if job[0].reference else self.plan.training(case),
            *searches,
        ]

    def of_kind(self, kind: str) -> list[Any]:
        plan, reductions = self.plan, list(self.reductions.values())
        kinds: list[list[Any]] = [
            plan.cases,
            plan.trainings,
            reductions,
            self.searches,
            self.batches,
        ]
        return kinds[self.kinds.index(kind)]

    def batches_with(self, points: list[Point]) -> list[Batch]:
        wanted = set(points)
        return [batch for batch in self.batches if not wanted.isdisjoint(batch)]

    def memory_mb(self, job: Any) -> int:
        plan = self.plan
        if isinstance(job, Case):
            return resources.memory_mb(plan, job, "dns")
        if isinstance(job, Training):
            return resources.memory_mb(plan, job.cases[0], "pod", cases=len(job.cases))
        if isinstance(job, Reduction):
            return resources.memory_mb(plan, job.case, "reduced", job.r)
        if isinstance(job, Search):
            cases = job.training.cases
            r = max(self.reductions[case, True].r for case in cases)
            return resources.memory_mb(plan, cases[0], "runs", r, len(cases))
        case, r = job[0].case, max(point.run.r for point in job)
        if job[0].reference:
            return resources.memory_mb(plan, case, "runs", self.reductions[case, True].r)
        return resources.memory_mb(plan, case, "reduced", r, resources.MODELS_IN_A_FAMILY)

    def seconds(self, job: Any) -> float:
        plan = self.plan
        if isinstance(job, Case):
            return resources.stepping_seconds(plan, job)
        if isinstance(job, Training):
            return sum(resources.projection_seconds(plan, case) for case in job.cases)
        if isinstance(job, Reduction):
            return resources.projection_seconds(plan, job.case) + 2 * self.seconds(job.case)
        if isinstance(job, Search):
            runs = [resources.run_seconds(plan, Point(c, job.run)) for c in job.training.cases]
            return 20 * (job.run.r + 20) * sum(runs)
        projected = {point.case for point in job if not point.reference}
        seconds = sum(resources.projection_seconds(plan, case) for case in projected)
        return seconds + sum(resources.run_seconds(plan, point) for point in job)

    def path(self, job: Any) -> Path:
        return self.plan.cache / KINDS[type(job)] / f"{self.name(job)}.zarr"

    def name(self, job: Any) -> str:
        if job not in self._names:
            cases: tuple[Case, ...] = (job,) if isinstance(job, Case) else getattr(job, "cases", ())
            eps = f"eps{cases[0].eps!r}_" if len(cases) == 1 else ""
            settings = self.settings(job)
            # A projection can be cut from one on more modes, so r stays out of the hash.
            size = f"_r{settings.pop('r')}" if isinstance(job, Reduction) else ""
            self._names[job] = eps + digest([self.plan.numerics, settings]) + size
        return self._names[job]

    def find(self, kind: str, name: str) -> Any:
        """The job of a store. For a single point, its eps need not be in any sweep."""
        if name not in (known := self._by_name[kind]) and (eps := re.match(r"eps(.+)_", name)):
            case = default_case(self.plan.study, float(eps[1]))
            job = case if kind == "dns" else self.plan.training(case)
            return {self.name(job): job}[name]
        return known[name]

    @cached_property
    def _by_name(self) -> dict[str, dict[str, Any]]:
        return {
            kind: {self.name(job): job for job in self.of_kind(kind)} for kind in KINDS.values()
        }

    def settings(self, job: Any) -> dict[str, Any]:
        """All that decides the content of the job's store."""
        study = self.plan.study
        if isinstance(job, Case):
            return self._case_settings(job)
        settings: dict[str, Any] = {"from": [self.name(other) for other in self.needs(job)]}
        if isinstance(job, Training):
            return settings | study.pod.model_dump(exclude={"train"}) | {"until": job.until}
        # These stores are cheap, so any change to their code, such as a new closure, renews them.
        settings["code"] = source_digest("reduction", "stages")
        if isinstance(job, Reduction):
            return settings | {"case": self.name(job.case), "r": job.r, "supg": job.supg}
        if isinstance(job, Search):
            return settings | {"run": vars(job.run)}
        points = [[*point.values.items()] for point in job]
        settings |= {"case": self.name(job[0].case), "runs": len(job), "points": digest(points)}
        return settings if job[0].reference else settings | {"probes": study.output.probes}

    def _case_settings(self, case: Case) -> dict[str, Any]:
        plan = self.plan
        problem = plan.study.problem.model_dump(exclude_none=True, exclude={"parameters"})
        if "problem.mesh" in plan.inputs:
            problem["mesh"] = plan.inputs["problem.mesh"]
        for section in [problem, *problem.get("boundary", [])]:
            for key in section.keys() & _FORMULA_KEYS:
                section[key] = canonical(section[key])
        problem["convection"] = [canonical(text) for text in problem.get("convection", [])]
        words = set(re.findall(r"\w+", str(problem)))
        dns = plan.study.dns.model_dump(exclude_none=True) | {"dt": case.dt}
        if "dns.snapshots" in plan.inputs:
            dns["snapshots"] = plan.inputs["dns.snapshots"]
        parameters = {name: value for name, value in case.parameters if name in words}
        return {"eps": case.eps, "refine": case.refine, "parameters": parameters} | {
            "problem": problem,
            "dns": dns,
        }
