"""Plans as files. Each job reads one, and a results folder keeps that of its last run."""

import json
from dataclasses import asdict
from pathlib import Path

from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError
from vmspod.base.files import write_text
from vmspod.base.releases import upgraded_unknowns
from vmspod.keys.models import Models
from vmspod.keys.schema import Study
from vmspod.study.plan import Findings, Plan

PLAN_FORMAT = 1


def plan_path(plan: Plan) -> Path:
    """Where the cache keeps a plan."""
    return plan.cache / "plans" / f"{plan.digest}.json"


def save_plan(plan: Plan, path: Path) -> None:
    """Write a plan, unless the file holds it already: its age tells Snakemake what is new."""
    findings = asdict(plan.findings)
    findings["unknowns"] = {
        f"{refine} {degree}": n for (refine, degree), n in plan.findings.unknowns.items()
    }
    content = {
        "format": PLAN_FORMAT,
        "study": plan.study.model_dump(exclude_none=True),
        "models": plan.study.models.declarations,
        "facts": findings,
        "source": plan.source,
        "inputs": plan.inputs,
        "digest": plan.digest,
        "numerics": plan.numerics,
    }
    content = json.loads(json.dumps(content))
    text = json.dumps(content | {"checksum": digest(content)}, indent=1)
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def plan_in(folder: Path) -> Plan:
    """The plan of the last run that wrote a results folder."""
    folder = folder.resolve()
    records = sorted(folder.glob(".plan-*.json"))
    if not records:
        raise VmspodError(f"{folder} holds no study; it should be results/NAME, after a run")
    return read_plan(records[0], folder.parents[1])


def read_plan(path: Path, root: Path = Path()) -> Plan:
    """A plan of this release or an earlier one, for the working folder `root`."""
    try:
        content = json.loads(path.read_bytes())
        whole = content.pop("checksum") == digest(content) and content["format"] == PLAN_FORMAT
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise VmspodError(f"{path}: missing, damaged or from a later release; run the study again")
    study = Study.model_validate(content["study"], context=Models(content.get("models", [])))
    findings = content["facts"]
    findings["h"] = {int(refine): h for refine, h in findings["h"].items()}
    unknowns = {}
    for key, count in upgraded_unknowns(findings["unknowns"], study.dns.degree).items():
        refine, degree = map(int, key.split())
        unknowns[refine, degree] = count
    return Plan(
        study=study,
        findings=Findings(**(findings | {"unknowns": unknowns})),
        source=content["source"],
        folder=root / Path(content["source"]).parent,
        inputs=content["inputs"],
        digest=content["digest"],
        numerics=content["numerics"],
        root=root,
    )
