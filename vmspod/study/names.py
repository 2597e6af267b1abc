"""The name of each job's store: a hash of all that decides its content.

A DNS is named by its case's fingerprint. Users' DNS and POD stores are found by these names, so
those must not change.

A new release thus reuses those two kinds, unless a corrected fault may have spoilt one. The name of
every other store has a digest of vmspod's code, so its content may change with any release. The
cache's folders hold:

    dns/         the snapshots of one case
    pod/         the modes of one basis
    parts/       one job's share of a large import or POD
    integrals/   the loads, the lifting or the exact solution, which several values of eps share
    reduced/     one case's equations on its first r modes, and the errors and quantities of its DNS
    fits/        what the models have prepared from their training data
    families/    the interpolant for runs with no DNS. With no arrays, each case is projected
    tuning/      the best values of one closure at one r, and the errors that the search saw
    validation/  the errors of some ROMs on the training cases that their folds left out
    runs/        the results of a batch of ROMs

Two more are named elsewhere. solver/ has the copies and the stores of `dns.solver`. plans/ has the
checked studies and the last run's jobs, and may be deleted between runs.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vmspod.api.case import Case
from vmspod.api.rows import TURNED_IMPLICIT
from vmspod.base.digests import NUMERICS, REVISION, digest, source_digest
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.keys.values import TUNED
from vmspod.study.grid import Value
from vmspod.study.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    IntegralsJob,
    Job,
    PartJob,
    PodJob,
    ProjectionJob,
    RunsJob,
    TuningJob,
    ValidationJob,
)
from vmspod.study.plan import Plan

# By the folder in the cache. The rules in workflow/ take their wildcards from these.
PATTERNS = {
    "integrals": "{what}_{digest}",
    "dns": "eps{eps}_{digest}",
    "pod": "{basis}",
    "parts": "{step}_{part}_{digest}",
    # A projection can be cut from one on more modes, so r stays out of its digest.
    "reduced": "eps{eps}_{digest}_r{r}",
    "fits": "eps{eps}_{digest}",
    "families": "eps{eps}_{digest}",
    "tuning": "eps{eps}_r{r}_{digest}",
    "validation": "eps{eps}_{digest}",
    "runs": "eps{eps}_r{r}_R{R}_alpha{alpha_scale}_{digest}",
}


class StoreNames:
    """The settings, names and paths of the stores of a plan's jobs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._wildcards: dict[Job, dict[str, str]] = {}

    def path(self, job: Job) -> Path:
        return self._plan.cache / job.kind / f"{self.name(job)}.zarr"

    def name(self, job: Job) -> str:
        """Name a store, as in eps0.01_4883c4d3a1b2c3d4. A basis of several cases has no eps."""
        return PATTERNS[job.kind].format_map(self.wildcards(job))

    def wildcards(self, job: Job) -> dict[str, str]:
        """Return the parts of a store's name: where its job lies in the grid, and the digest."""
        if job not in self._wildcards:
            settings = self.settings(job)
            case = only_case(job)
            prefix = "" if case is None else f"eps{case.eps!r}_"
            key = digest([NUMERICS, settings])
            for revision in range(2, REVISION + 1):
                if prefix + key in self._plan.findings.superseded:
                    key = digest([NUMERICS, settings, revision])
            if isinstance(job, PodJob):
                self._wildcards[job] = {"basis": prefix + key}
            else:
                self._wildcards[job] = _place_in_the_grid(job) | {"digest": key}
        return self._wildcards[job]

    def settings(self, job: Job) -> dict[str, Any]:
        """Return all that decides the content of a store, as JSON can hold it."""
        if isinstance(job, DnsJob):
            return self._plan.stored(job.case).definition
        if isinstance(job, PartJob):
            return {"of": self.name(job.whole), "parts": job.parts, "code": source_digest()}
        sources = {"from": [self.name(other) for other in job.inputs]}
        if isinstance(job, PodJob):
            return sources | vars(job.training.pod) | {"until": job.training.until}
        # The other stores are cheap, so any change to their code, such as a new closure, renews
        # them.
        code = {"code": source_digest("report", "plot")}
        if plugins := set(map(self._plan.study.models.digest_of, _models_of(job))) - {""}:
            code["plugins"] = " ".join(sorted(plugins))
        return sources | code | self._own_settings(job)

    def _own_settings(self, job: Job) -> dict[str, Any]:
        output = self._plan.study.output
        quantities = {name: quantity.model_dump() for name, quantity in output.quantities.items()}
        # A list keeps the order of the columns, which the digest of a mapping would lose.
        reported = {"quantities": list(quantities.items()), "measures": self._plan.measures}
        if isinstance(job, ProjectionJob | FamilyJob):
            # The name of a DNS lacks the parameters that only eps or a direction uses.
            reported |= {"constants": job.case.values, "eps": job.case.problem.keys.eps_formula}
        match job:
            case IntegralsJob(what=what, case=case):
                return {"what": what, "case": self._case(case)}
            case ProjectionJob(case=case, scope=scope):
                return reported | {
                    "case": self._case(case),
                    "energy": scope.size.energy,
                    "forms": scope.forms,
                    "start_from": scope.start_from,
                    "probes": self._plan.kept_probes,
                }
            case FamilyJob(case=case, axes=axes, budget=budget, landmarks=marks, scope=scope):
                return reported | {
                    "axes": list(map(asdict, axes)),
                    "budget": budget,
                    "landmarks": marks,
                    "scope": asdict(scope),
                    "case": self._case(case),
                    "probes": output.probes,
                }
            case FitJob(models=models, pod=pod):
                return {
                    "models": [(name, asdict(size)) for name, size in models],
                    # A model may learn from a parameter that is in the name of no DNS.
                    "constants": [case.values for case in pod.training.cases],
                }
            case TuningJob(run=run):
                return {"run": asdict(run), "judge_by": self._plan.judge_by}
            case ValidationJob(runs=runs, pod=pod):
                return {
                    "runs": list(map(asdict, runs)),
                    "quantities": reported["quantities"],
                    "constants": [case.values for case in pod.training.cases],
                    "eps": self._plan.study.problem.eps_formula,
                }
        assert isinstance(job, RunsJob)
        points = digest([list(point.values.items()) for point in job.points])
        return {"runs": len(job.points), "points": points}

    def _case(self, case: Case) -> list[str | int]:
        """Identify `case`. The name of its DNS does not say how much of that the case takes."""
        return [self.name(DnsJob(case)), case.clock.steps]


def spoilt_stores(plan: Plan) -> list[str]:
    """Return the names of the plan's stores that a corrected fault may have spoilt.

    Such a store is no cache hit. It stays where it is, and its job gets a store of another name,
    which an earlier release may have filled too.
    """
    jobs: list[DnsJob | PodJob] = [*map(DnsJob, plan.cases), *map(PodJob.of, plan.trainings)]
    spoilt: list[str] = []
    for _ in range(2, REVISION + 1):
        names = StoreNames(plan.with_findings(superseded=list(spoilt)))
        for job in jobs:
            with suppress(VmspodError):  # a missing or damaged store is left to its job
                revision = Store(names.path(job)).attributes.get("revision", 0)
                subject = job.case if isinstance(job, DnsJob) else job.training
                if subject.is_spoilt_at(revision):
                    spoilt.append(names.name(job))
    return spoilt


def stored_ends(plan: Plan) -> dict[str, float]:
    """Find the longer DNS runs in the cache that can serve cases which end with the training.

    A DNS whose basis is cached too comes first, and then the shortest. The study reads it only as
    far as the training goes, so no result depends on the cache. The keys are fingerprints.
    """
    shortened = [case for case in plan.cases if case.end_time and case.imported is None]
    if not shortened:
        return {}
    until = plan.trainings[0].until
    bases = [settings for _, settings in _cached(plan, "pod") if settings["until"] == until]
    with_a_basis = {name for settings in bases for name in settings["from"]}
    stores = list(_cached(plan, "dns"))
    ends = {}
    for case in shortened:
        alike = [
            (name not in with_a_basis, settings["problem"]["end_time"])
            for name, settings in stores
            if settings["eps"] == case.eps and not case.differences(settings)
        ]
        long_enough = [(lacks_basis, end) for lacks_basis, end in alike if end >= case.end_time]
        if long_enough and min(long_enough)[1] != case.end_time:
            ends[case.fingerprint] = min(long_enough)[1]
    return ends


def _cached(plan: Plan, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the settings of each intact store of a `kind`."""
    for path in (plan.cache / kind).glob("*.zarr"):
        with suppress(VmspodError):
            attributes = Store(path).attributes
            # A shorter run might not have turned to implicit steps.
            if attributes.get("numerics") == NUMERICS and not attributes.get(TURNED_IMPLICIT):
                yield path.stem, attributes["settings"]


def _models_of(job: Job) -> set[str]:
    """Return the names of the models whose code a job runs."""
    match job:
        case FitJob(models=models):
            return {name for name, _ in models}
        case TuningJob(run=run):
            return {run.model}
        case ValidationJob(runs=runs):
            return {run.model for run in runs}
        case RunsJob(points=points):
            return {point.run.model for point in points}
    return set()


def only_case(job: Job) -> Case | None:
    """Return the one case that a job is about, if there is just one."""
    match job:
        case (
            DnsJob(case=case) | ProjectionJob(case=case) | RunsJob(models=ProjectionJob(case=case))
        ):
            return case
        case PodJob(dns=(dns,)) | FitJob(dns=(dns,)) | TuningJob(pod=PodJob(dns=(dns,))):
            return dns.case
    return None


def _place_in_the_grid(job: Job) -> dict[str, str]:
    """Return the values of eps, r, R and alpha_scale that the name of a job's store shows."""
    match job:
        case IntegralsJob(what=what):
            return {"what": what}
        case PartJob():
            return {"step": job.step, "part": str(job.part + 1)}
        case DnsJob(case=case):
            return {"eps": repr(case.eps)}
        case ProjectionJob(case=case, scope=scope):
            return {"eps": repr(case.eps), "r": str(scope.size.r)}
        case FitJob(pod=pod) | ValidationJob(pod=pod):
            return {"eps": _span(case.eps for case in pod.training.cases)}
        case FamilyJob(case=case, axes=axes):
            ends = [end for axis in axes if axis.name == "eps" for end in (axis.low, axis.high)]
            return {"eps": _span(ends or [case.eps])}
        case TuningJob(run=run, pod=pod):
            eps = _span(case.eps for case in pod.training.cases)
            return {"eps": eps, "r": _span([run.r or "energy"])}
    assert isinstance(job, RunsJob)
    runs = {point.run for point in job.points}
    options = [option for run in runs for option in run.options]
    scales = [value for key, value in options if key == "alpha_scale"]
    if ("alpha", TUNED) in options:
        scales.append(TUNED)
    return {
        "eps": _span(point.case.eps for point in job.points),
        "r": _span(run.r or "energy" for run in runs if run.size),
        "R": _span(value for key, value in options if key == "R"),
        "alpha_scale": _span(scales),
    }


def _span(values: Iterable[Value]) -> str:
    """Sum up `values`, as in 8, 4..12, 0..6+tuned, or none."""
    values = set(values)
    words = sorted(value for value in values if isinstance(value, str))
    numbers = [value for value in values if not isinstance(value, str)]
    if numbers:
        ends = dict.fromkeys([f"{min(numbers):g}", f"{max(numbers):g}"])
        words.insert(0, "..".join(ends))
    return "+".join(words) or "none"
