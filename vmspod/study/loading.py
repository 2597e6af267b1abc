"""From a study file to a plan, and plans as files. A plan is saved, so a study is examined once."""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from vmspod.api.case import Imported
from vmspod.api.imported import series_files, series_path
from vmspod.api.problem import Problem, existing, mesh_of_snapshots, needs_no_mesh
from vmspod.base.digests import InputFiles, digest, file_digest, source_digest
from vmspod.base.errors import VmspodError, about
from vmspod.base.files import write_text
from vmspod.study.checks import examine, series_of
from vmspod.study.models import Models
from vmspod.study.names import spoilt_stores, stored_ends
from vmspod.study.plan import Findings, Plan
from vmspod.study.reading import read_settings
from vmspod.study.schema import Study, validated, with_plugins
from vmspod.study.solver import SolverRuns


def load_study(path: Path, root: Path = Path()) -> Plan:
    """Read and check a study file. Results will go under `root`."""
    return make_plan(read_settings(path), path, root)


def make_plan(settings: dict[str, Any], source: Path, root: Path = Path()) -> Plan:
    """Check the `settings` of the file `source`. Results will go under `root`."""
    file = str(_portable(source.parent, root) / source.name)
    with about(str(source)):
        study = with_plugins(settings, root / Path(file).parent)
        given = json.dumps(study.model_dump(exclude_unset=True))
        plan = _unexamined(study, file, root)
        runs = None
        if study.dns.solver is not None:
            runs = SolverRuns(replace(plan, inputs=plan.problem.digests))
            if not runs.are_done:
                return runs.pending_plan()
            plan = _unexamined(runs.as_imports(), file, root)
        plan, files = _with_inputs(_with_a_mesh(plan))

        name = digest([given, plan.inputs, study.models.declarations, file, source_digest()])
        for path in (plan.cache / "plans").glob(f"{name}*.json"):
            with suppress(VmspodError):  # a damaged plan is made anew
                saved = read_plan(path, root)
                if saved.findings.stored_ends == stored_ends(saved):  # the cache may have changed
                    return _with_stamps(saved, files)

        plan = examine(_on_the_solvers_cells(plan), files)
        if runs is not None:
            plan = replace(plan, findings=runs.added_to(plan.findings))
        ends = stored_ends(plan)
        plan = replace(plan, digest=name + (digest(ends) if ends else ""))
        plan = plan.with_findings(stored_ends=ends)
        return _with_stamps(plan.with_findings(superseded=spoilt_stores(plan)), files)


def _with_stamps(plan: Plan, series: dict[str, InputFiles]) -> Plan:
    """Spare each job of an import from hashing all of its files again."""
    return plan.with_findings(stamps={key: files.stamps for key, files in series.items()})


def _unexamined(
    study: Study, source: str, root: Path, inputs: dict[str, list[str]] | None = None
) -> Plan:
    problem = Problem.of(study.problem, study.output, root / Path(source).parent, inputs)
    return Plan(study, problem, source=source, inputs=inputs or {}, root=root)


def _with_a_mesh(plan: Plan) -> Plan:
    """If the study names no mesh, give it that of its first series."""
    study = plan.study
    if study.problem.mesh is not None:
        return plan
    if study.dns.snapshots is None:
        raise VmspodError("problem.mesh: this key is required")
    path = series_path(plan.problem, study.dns, next(iter(series_of(plan).values())))
    if needs_no_mesh(study.problem, path):
        return plan
    if not Path(study.dns.snapshots).is_absolute():
        path = path.relative_to(plan.folder)
    study = study.updated("problem", mesh=mesh_of_snapshots(str(path)))
    return _unexamined(study, plan.source, plan.root)


def _on_the_solvers_cells(plan: Plan) -> Plan:
    """Record in the study if its values stay on cells. That reads a series, so a plan keeps it."""
    dns = plan.study.dns
    series = [series_path(plan.problem, dns, values) for values in series_of(plan).values()]
    problem = plan.problem.with_cells_of(series, dns.field_names)
    if problem is plan.problem:
        return plan
    return replace(
        plan, study=plan.study.updated("problem", mesh=problem.keys.mesh), problem=problem
    )


def _with_inputs(plan: Plan) -> tuple[Plan, dict[str, InputFiles]]:
    """Record the digests of all input files. The second result has the files of each series."""
    series = _series_files(plan)
    files = series | plan.problem.inputs
    published = plan.study.output.published
    if published is not None:
        key = "output.published"
        files[key] = InputFiles(key, partial(existing, plan.folder / published))
    digest_of = cache(file_digest)  # several keys may name one file
    inputs = {key: each.recorded(digest_of) for key, each in files.items()}
    return replace(plan, inputs=inputs), series


def _series_files(plan: Plan) -> dict[str, InputFiles]:
    return {
        key: series_files(plan.problem, plan.study.dns, values, plan.inputs.get(key))
        for key, values in series_of(plan).items()
    }


def _portable(folder: Path, root: Path) -> Path:
    """Make `folder` relative to `root` if it lies inside, so that the two can be moved together."""
    folder, root = folder.resolve(), root.resolve()
    return folder.relative_to(root) if folder.is_relative_to(root) else folder


def plan_path(plan: Plan) -> Path:
    """Return where the cache keeps `plan`, for each of its jobs to read."""
    return plan.cache / "plans" / f"{plan.digest}.json"


def save_plan(plan: Plan, path: Path) -> None:
    """Write a plan, unless the file holds it already: its age tells Snakemake what is new."""
    findings = asdict(plan.findings)
    findings["unknowns"] = [[*level, n] for level, n in plan.findings.unknowns.items()]
    content = {
        "study": plan.study.model_dump(exclude_none=True),
        "models": plan.study.models.declarations,
        "facts": findings,
        "source": plan.source,
        "inputs": plan.inputs,
        "digest": plan.digest,
        "code": source_digest(),
    }
    content = json.loads(json.dumps(content))
    text = json.dumps(content | {"checksum": digest(content)}, indent=1)
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def read_plan(path: Path, root: Path = Path()) -> Plan:
    """Read what `save_plan` wrote, for the working folder `root`."""
    content = _content(path)
    plan = _plan_of(content, root)
    if content.get("code") != source_digest():
        # Another release's findings may mean something else, so its study is examined again.
        with about(plan.source):
            plan = examine(plan, _series_files(plan))
        superseded = content["facts"].get("superseded", [])
        return plan.with_findings(stored_ends=stored_ends(plan), superseded=superseded)
    facts = content["facts"]
    facts["h"] = {int(refine): h for refine, h in facts["h"].items()}
    facts["unknowns"] = {(refine, degree): n for refine, degree, n in facts["unknowns"]}
    facts["series"] = {key: Imported(**series) for key, series in facts["series"].items()}
    return replace(plan, findings=Findings(**facts))


def plan_in(folder: Path) -> Plan:
    """Read the plan of the last run that wrote a results folder."""
    return read_plan(_record_in(folder), folder.resolve().parents[1])


def models_in(folder: Path) -> Models:
    """Return the models of the study that wrote a results folder. This reads no input file."""
    return Models(_content(_record_in(folder)).get("models", []))


def _record_in(folder: Path) -> Path:
    records = sorted(folder.resolve().glob(".plan-*.json"))
    if not records:
        raise VmspodError(f"{folder} holds no study; it should be results/NAME, after a run")
    return records[0]


def _content(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        content: dict[str, Any] = json.loads(path.read_bytes())
        if content.pop("checksum") == digest(content):
            return content
    raise VmspodError(f"{path}: missing or damaged; run the study again")


def _plan_of(content: dict[str, Any], root: Path) -> Plan:
    keys = content["study"]
    keys["dns"].setdefault("nonlinearity", "extrapolated")  # as it was, before there was a choice
    study = validated(keys, Models(content.get("models", [])))
    plan = _unexamined(study, content["source"], root, content["inputs"])
    return replace(plan, digest=content["digest"])
