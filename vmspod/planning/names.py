"""The name of each job's store: a hash of all that decides its content.

Users' DNS and POD stores are found by these names, so those must not change. A new key of the
study stays out of them while it has its default.
"""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vmspod.fields.formulas.parser import canonical, names_in
from vmspod.planning.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    Job,
    PodJob,
    ProjectionJob,
    RunsJob,
    TuningJob,
)
from vmspod.planning.plan import Plan
from vmspod.storage.keys import REVISION, digest, source_digest
from vmspod.study.data import used_data
from vmspod.study.grid import Case

_FORMULA_KEYS = (
    *("convection", "reaction", "diffusion", "exact", "exact_pressure", "forcing", "initial"),
    *("where", "dirichlet", "flux", "coefficient", "value"),
)
_LATER_DEFAULTS = {"equation": "transport", "start_time": 0.0, "method": "auto"}


class StoreNames:
    """The settings, names and paths of the stores of a plan's jobs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._names: dict[Job, str] = {}

    def path(self, job: Job) -> Path:
        return self._plan.cache / job.kind / f"{self.name(job)}.zarr"

    def name(self, job: Job) -> str:
        """For example eps0.0001_4883c4d3a1b2c3d4. A job on several values of eps has no prefix."""
        if job not in self._names:
            numerics = self._plan.numerics
            settings = self.settings(job)
            case = only_case(job)
            prefix = "" if case is None else f"eps{case.eps!r}_"
            name = prefix + digest([numerics, settings])
            if name in self._plan.facts.superseded:
                name = prefix + digest([numerics, settings, REVISION])
            if isinstance(job, ProjectionJob):
                # A projection can be cut from one on more modes, so r stays out of the hash.
                name += f"_r{job.needs.size.r}"
            self._names[job] = name
        return self._names[job]

    def settings(self, job: Job) -> dict[str, Any]:
        """All that decides the content of a store, as JSON can hold it."""
        if isinstance(job, DnsJob):
            return self._dns_settings(job.case)
        sources = {"from": [self.name(other) for other in job.inputs]}
        if isinstance(job, PodJob):
            return sources | vars(job.training.pod) | {"until": job.training.until}
        # The other stores are cheap, so any change to their code, such as a new closure, renews
        # them.
        return sources | {"code": source_digest(without="reporting")} | self._own_settings(job)

    def _own_settings(self, job: Job) -> dict[str, Any]:
        output = self._plan.study.output
        quantities = {name: quantity.model_dump() for name, quantity in output.quantities.items()}
        # A list keeps the order of the columns, which the digest of a mapping would lose.
        read = {"quantities": list(quantities.items())}
        match job:
            case ProjectionJob(case=case, needs=needs):
                return read | {
                    "case": self.name(DnsJob(case)),
                    "energy": needs.size.energy,
                    "forms": needs.forms,
                }
            case FamilyJob(case=case, axes=axes, budget=budget, needs=needs):
                own = {"axes": list(map(asdict, axes)), "budget": budget, "needs": asdict(needs)}
                return read | own | {"case": self.name(DnsJob(case)), "probes": output.probes}
            case FitJob(sizes=sizes):
                return {"sizes": list(map(asdict, sizes))}
            case TuningJob(run=run):
                return {"run": asdict(run)}
        assert isinstance(job, RunsJob)
        points = digest([list(point.values.items()) for point in job.points])
        return {"runs": len(job.points), "points": points}

    def _dns_settings(self, case: Case) -> dict[str, Any]:
        study = self._plan.study
        inputs = self._plan.inputs
        problem = _without_later_defaults(
            study.problem.model_dump(exclude_none=True, exclude={"parameters", "data"})
        )
        if "problem.mesh" in inputs:
            problem["mesh"] = inputs["problem.mesh"]
        problem.setdefault("convection", [])
        names = _make_formulas_canonical(problem)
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
        if "dns.snapshots" in inputs:
            dns["snapshots"] = inputs["dns.snapshots"]
        parameters = {name: value for name, value in case.parameters if name in names}
        return {
            "eps": case.eps,
            "refine": case.refine,
            "parameters": parameters,
            "problem": problem,
            "dns": dns,
        }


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


def _without_later_defaults(section: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in section.items() if (key, value) not in _LATER_DEFAULTS.items()
    }


def _make_formulas_canonical(problem: dict[str, Any]) -> set[str]:
    """Respell the formulas of a dumped `problem` in place, and return the names in them."""
    boundary = problem.get("boundary", [])
    names: set[str] = set()
    for section in [
        problem,
        *boundary,
        *(entry["robin"] for entry in boundary if "robin" in entry),
    ]:
        for key in section.keys() & _FORMULA_KEYS:
            texts = section[key] if isinstance(section[key], list) else [section[key]]
            for text in texts:
                names.update(names_in(text))
            spelt = [canonical(text) for text in texts]
            section[key] = spelt if isinstance(section[key], list) else spelt[0]
    return names
