"""The numerical jobs of a plan. Each writes one store, named by a hash of all that decides it."""

import re
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from vmspod.planning import resources
from vmspod.planning.job_kinds import KINDS, Batch, Kind, Reduction, Search
from vmspod.planning.plan import Plan
from vmspod.storage.keys import REVISION, digest
from vmspod.study.grid import Case, Point, default_case

_BATCH_SECONDS = 25.0


class Jobs:
    kinds = tuple(kind.name for kind in KINDS.values())

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._kinds = {job_type: kind(self) for job_type, kind in KINDS.items()}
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

    def of_kind(self, kind: str) -> list[Any]:
        return next(one for one in self._kinds.values() if one.name == kind).all()

    def kind(self, job: Any) -> Kind[Any]:
        return self._kinds[type(job)]

    def needs(self, job: Any) -> list[Any]:
        return self.kind(job).needs(job)

    def settings(self, job: Any) -> dict[str, Any]:
        return self.kind(job).settings(job)

    def memory_mb(self, job: Any) -> int:
        return self.kind(job).memory_mb(job)

    def seconds(self, job: Any) -> float:
        return self.kind(job).seconds(job)

    def batches_with(self, points: list[Point]) -> list[Batch]:
        wanted = set(points)
        return [batch for batch in self.batches if not wanted.isdisjoint(batch)]

    def path(self, job: Any) -> Path:
        return self.plan.cache / self.kind(job).name / f"{self.name(job)}.zarr"

    def name(self, job: Any) -> str:
        if job not in self._names:
            cases: tuple[Case, ...] = (job,) if isinstance(job, Case) else getattr(job, "cases", ())
            eps = f"eps{cases[0].eps!r}_" if len(cases) == 1 else ""
            settings = self.settings(job)
            # A projection can be cut from one on more modes, so r stays out of the hash.
            size = f"_r{settings.pop('r')}" if isinstance(job, Reduction) else ""
            name = eps + digest([self.plan.numerics, settings]) + size
            if name in self.plan.facts.superseded:
                name = eps + digest([self.plan.numerics, settings, REVISION])
            self._names[job] = name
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
        return {kind: {self.name(job): job for job in self.of_kind(kind)} for kind in self.kinds}
