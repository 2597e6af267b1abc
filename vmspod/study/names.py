"""The name of each job's store: a hash of all that decides its content.

Users' DNS and POD stores are found by these names, so those must not change. A new key of the
study stays out of them while it has its default.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vmspod.base.digests import REVISION, digest, source_digest
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.formulas.parser import canonical
from vmspod.keys.data import used_data
from vmspod.keys.formulas import formula_names, respell_formulas
from vmspod.keys.grid import Case, Value
from vmspod.keys.values import TUNED
from vmspod.study.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    IntegralsJob,
    Job,
    PodJob,
    ProjectionJob,
    RunsJob,
    TuningJob,
)
from vmspod.study.plan import Plan

# By the folder in the cache. The rules in workflow/ take their wildcards from these.
PATTERNS = {
    "integrals": "{what}_{digest}",
    "dns": "eps{eps}_{digest}",
    "pod": "{basis}",
    # A projection can be cut from one on more modes, so r stays out of its digest.
    "reduced": "eps{eps}_{digest}_r{r}",
    "fits": "eps{eps}_{digest}",
    "families": "eps{eps}_{digest}",
    "tuning": "eps{eps}_r{r}_{digest}",
    "runs": "eps{eps}_r{r}_R{R}_alpha{alpha_scale}_{digest}",
}
# Keys that came after the first release, with the values at which they stay out of the names
_LATER_DEFAULTS = {"equation": "transport", "start_time": 0.0, "method": "auto"}


class StoreNames:
    """The settings, names and paths of the stores of a plan's jobs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._wildcards: dict[Job, dict[str, str]] = {}

    def path(self, job: Job) -> Path:
        return self._plan.cache / job.kind / f"{self.name(job)}.zarr"

    def name(self, job: Job) -> str:
        """For example eps0.0001_4883c4d3a1b2c3d4. A basis of several cases has only a digest."""
        return PATTERNS[job.kind].format_map(self.wildcards(job))

    def wildcards(self, job: Job) -> dict[str, str]:
        """The parts of a store's name: where its job lies in the grid, and the digest."""
        if job not in self._wildcards:
            numerics = self._plan.numerics
            settings = self.settings(job)
            case = only_case(job)
            prefix = "" if case is None else f"eps{case.eps!r}_"
            key = digest([numerics, settings])
            if prefix + key in self._plan.findings.superseded:
                key = digest([numerics, settings, REVISION])
            if isinstance(job, PodJob):
                self._wildcards[job] = {"basis": prefix + key}
            else:
                self._wildcards[job] = _place_in_the_grid(job) | {"digest": key}
        return self._wildcards[job]

    def settings(self, job: Job) -> dict[str, Any]:
        """All that decides the content of a store, as JSON can hold it."""
        if isinstance(job, DnsJob):
            return self._dns_settings(job.case)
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
            reported |= {"constants": job.case.constants, "eps": job.case.eps_formula}
        match job:
            case IntegralsJob(what=what, case=case):
                return {"what": what, "case": self._case(case)}
            case ProjectionJob(case=case, scope=scope):
                return reported | {
                    "case": self._case(case),
                    "energy": scope.size.energy,
                    "forms": scope.forms,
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
                    "constants": [case.constants for case in pod.training.cases],
                }
            case TuningJob(run=run):
                return {"run": asdict(run), "judge_by": output.judge_by}
        assert isinstance(job, RunsJob)
        points = digest([list(point.values.items()) for point in job.points])
        return {"runs": len(job.points), "points": points}

    def _case(self, case: Case) -> list[str | int]:
        """The name of its DNS does not say how much of that a case takes."""
        return [self.name(DnsJob(case)), self._plan.clock(case).steps]

    def _dns_settings(self, case: Case) -> dict[str, Any]:
        study = self._plan.study
        inputs = self._plan.inputs
        problem = _without_later_defaults(
            study.problem.model_dump(exclude_none=True, exclude={"parameters", "data"})
        )
        if "problem.mesh" in inputs:
            problem["mesh"] = inputs["problem.mesh"]
        if case.dns_end:
            problem["end_time"] = case.dns_end
        problem.setdefault("convection", [])
        respell_formulas(problem, canonical)
        names = formula_names(study.problem)
        # Stores have always been named by a parameter that is spelt like any other word here too,
        # such as `box` or a part's name. That is harmless, and users' stores must keep their names.
        names.update(re.findall(r"\w+", str(problem)))
        for name, datum in used_data(study.problem).items():
            entry = datum.model_dump(exclude_none=True)
            if datum.file is not None:
                entry["file"] = inputs[f"problem.data.{name}"]
            problem.setdefault("data", {})[name] = entry
        dns = _without_later_defaults(study.dns.model_dump(exclude_none=True))
        dns |= {"dt": case.dt, **vars(case.dns)}
        if not self._plan.is_implicit(case):
            del dns["nonlinearity"]  # it has its default, or no effect
        if not case.dns.grad_div:
            del dns["grad_div"]
        if study.dns.snapshots is not None:
            # A case that is only predicted has no series of its own.
            dns["snapshots"] = inputs.get(self._plan.series_key(case))
        parameters = {name: value for name, value in case.parameters if name in names}
        return {
            "eps": case.eps,
            "refine": case.refine,
            "parameters": parameters,
            "problem": problem,
            "dns": dns,
        }


def spoilt_stores(plan: Plan) -> list[str]:
    """Return the names of the plan's DNS stores that a corrected fault may have spoilt.

    Such a store is no cache hit. It stays where it is, and its case gets a store of another name.
    """
    names = StoreNames(plan)
    spoilt = []
    for job in map(DnsJob, plan.cases):
        with suppress(VmspodError):  # a missing or damaged store is left to its job
            if Store(names.path(job)).attributes.get("revision", 0) < REVISION:
                spoilt.append(names.name(job))
    return spoilt


def _models_of(job: Job) -> set[str]:
    """The names of the models whose code a job runs."""
    match job:
        case FitJob(models=models):
            return {name for name, _ in models}
        case TuningJob(run=run):
            return {run.model}
        case RunsJob(points=points):
            return {point.run.model for point in points}
    return set()


def only_case(job: Job) -> Case | None:
    """The one case that a job is about, if there is just one."""
    match job:
        case (
            DnsJob(case=case) | ProjectionJob(case=case) | RunsJob(models=ProjectionJob(case=case))
        ):
            return case
        case PodJob(dns=(dns,)) | FitJob(dns=(dns,)) | TuningJob(pod=PodJob(dns=(dns,))):
            return dns.case
    return None


def _place_in_the_grid(job: Job) -> dict[str, str]:
    """The values of eps, r, R and alpha_scale that the name of a job's store shows."""
    match job:
        case IntegralsJob(what=what):
            return {"what": what}
        case DnsJob(case=case):
            return {"eps": repr(case.eps)}
        case ProjectionJob(case=case, scope=scope):
            return {"eps": repr(case.eps), "r": str(scope.size.r)}
        case FitJob(pod=pod):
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
    """For example 8, 4..12, 0..6+tuned, or none."""
    values = set(values)
    words = sorted(value for value in values if isinstance(value, str))
    numbers = [value for value in values if not isinstance(value, str)]
    if numbers:
        ends = dict.fromkeys([f"{min(numbers):g}", f"{max(numbers):g}"])
        words.insert(0, "..".join(ends))
    return "+".join(words) or "none"


def _without_later_defaults(section: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in section.items() if (key, value) not in _LATER_DEFAULTS.items()
    }
