"""From a results folder and some grid keys to one ROM of that study, for Python or for a file."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vmspod.api.arguments import told
from vmspod.api.case import OF_TIME, Case
from vmspod.api.export import check_path, checked_range
from vmspod.api.exported import Exported
from vmspod.api.project import with_tuned_keys
from vmspod.api.reduction import Reduction
from vmspod.api.rom import Rom
from vmspod.api.training import PodSettings
from vmspod.base.errors import VmspodError, about
from vmspod.base.store import Store
from vmspod.rom.sizes import Size, check_rank, modes_for
from vmspod.study.cache import StoredFamily
from vmspod.study.checks import check_interpolated, check_point
from vmspod.study.grid import Point, Value
from vmspod.study.jobs import PodJob, TuningJob
from vmspod.study.loading import plan_in
from vmspod.study.plan import Plan
from vmspod.study.reading import read_settings
from vmspod.study.schedule import axes_of, scope_of
from vmspod.study.schema import name_of, validated
from vmspod.study.workspace import Workspace


def chosen_point(plan: Plan, keys: Mapping[str, object], caller: str) -> Point:
    """Find the point with these grid `keys`, which messages put under `caller`."""
    grid = {**_implied_keys(plan), **keys}
    try:
        settings = plan.study.model_dump(exclude_none=True) | {"sweeps": {caller: grid}}
        study = validated(settings, plan.study.models)
    except VmspodError as error:
        raise VmspodError(str(error).replace("sweeps.", "")) from None
    point, *more = plan.grids.expand(study.sweeps[caller], caller)
    if more:
        raise VmspodError(f"{caller}: it takes one number for each key")
    if not point.run.is_rom:
        raise VmspodError(f"{caller}: it takes a ROM, and {point.run.model} is none")
    check_point(plan, point, caller)
    if plan.training(point) not in plan.trainings:
        bases = "; ".join(_described(each.cases[0], each.pod) for each in plan.trainings)
        wanted = _described(point.case, point.pod)
        raise VmspodError(f"the study has no basis for {wanted}, only for {bases}")
    check_interpolated(plan, [point], caller)
    return point


def rom_at(workspace: Workspace, point: Point) -> Rom:
    """Return the ROM of `point`, for any values. Stored interpolants serve those they cover."""
    plan = workspace.plan
    plan.problem.check_files()
    pod = PodJob.of(plan.training(point))
    if not (plan.bases or workspace.cache.names.path(pod).exists()):
        raise VmspodError("a study of the DNS alone builds no basis; run it with the target pod")
    basis = workspace.basis(pod)
    if plan.judges_the_dns:
        basis = replace(
            basis, training=tuple(map(workspace.measured_snapshots, pod.training.cases))
        )
    check_rank(point.run.size, basis.eigenvalues, plan.describe(point.case))
    # Check the point again with the r that `energy` stands for, which the basis has told.
    run = replace(point.run, size=Size(modes_for(point.run.size, basis.eigenvalues)))
    if not run.fits(run.r):
        raise VmspodError(f"energy: it gives r = {run.r}, and R must be below r")
    check_point(plan, replace(point, run=run), "energy")

    case = replace(point.case, needs_dns=False)
    forms = scope_of([run], plan.study.models).forms
    stored = tuple(_interpolants(workspace, pod, replace(point, run=run), forms))
    reduction = Reduction(basis, case, run.r, forms, run.start_from, stored, study=plan.study.name)
    tuning = _tuning(workspace, point)
    closure = workspace.closure(point.run, run.r, None, tuning)
    closure = replace(closure, prepared=reduction.prepared(closure.model))
    if run.tuned and tuning is None:
        closure = with_tuned_keys(closure, run.tuned, reduction, plan.judge_by)
    validation = workspace.schedule.validation(point)
    if validation and workspace.cache.names.path(validation).exists():
        closure = replace(closure, validation=workspace.cache.validation(validation)[point.run])
    return Rom(reduction, closure, run.r, case.values)


def _interpolants(
    workspace: Workspace, pod: PodJob, point: Point, forms: Collection[str]
) -> Iterator[StoredFamily]:
    """Yield the stored interpolants of the ROM at `point`, or of a larger one."""
    for job in workspace.schedule.families if point.run.start_from == "prediction" else ():
        is_alike = job.pod == pod and job.case.discretization == point.case.discretization
        if is_alike and set(forms) <= set(job.scope.forms):
            stored = workspace.cache.projections(job)
            assert isinstance(stored, StoredFamily)
            family = stored.path.exists() and Store(stored.path).attributes.get("family")
            if family and family["numbers"]["r"] >= point.run.r:
                yield replace(stored, with_exact=False)


def _tuning(workspace: Workspace, point: Point) -> TuningJob | None:
    """Return the study's own tuning of `point`, if it has one."""
    wanted = point.run, workspace.plan.training(point)
    return next((j for j in workspace.schedule.tunings if (j.run, j.pod.training) == wanted), None)


def _described(case: Case, pod: PodSettings) -> str:
    return str(told(case.grid_keys, case.has_equation) | vars(pod))


def _implied_keys(plan: Plan) -> dict[str, Value]:
    """Return the keys on which all bases agree. If there are several, no parameter is implied."""
    first, *others = [vars(each.pod) | each.cases[0].grid_keys for each in plan.trainings]
    parameters = plan.study.problem.parameters
    left_out = {*parameters, *(OF_TIME if plan.is_steady else ())}
    shared = {
        key: value
        for key, value in first.items()
        if key not in left_out and all(row[key] == value for row in others)
    }
    if others:
        return shared
    # Which training value comes first is chance, so a varied parameter keeps the problem's default.
    cases = plan.trainings[0].cases
    varied = {name for name in parameters if len({case.values.get(name) for case in cases}) > 1}
    return shared | {name: x for name, x in cases[0].values.items() if name not in varied}


def export(study: Path, output: Path, words: Sequence[str]) -> str:
    """Write the ROM that `words` choose, each KEY=VALUE or NAME=LOW:HIGH, and describe the file.

    `study` is a results folder, or a study file that has been run in the current folder.
    """
    check_path(output)
    plan = plan_in(_results_folder(study))
    keys, spans = _read_words(words)
    parameters = plan.cases[0].values
    given = {name: checked_range(name, ends, parameters) for name, ends in spans.items()}
    point = chosen_point(plan, {"model": "galerkin"} | keys, "export")

    # By default, the ranges are those of the cases that train or use the basis.
    training = plan.training(point)
    users = [other.case for other in plan.points if plan.training(other) == training]
    ranges: dict[str, Any] = dict(training.cases[0].values)
    ranges |= {axis.name: (axis.low, axis.high) for axis in axes_of([*training.cases, *users])}
    named = {name: value for name, value in point.case.values.items() if name in keys}
    ranges |= named
    ranges |= given
    for name in named.keys() & given.keys():
        low, high = given[name]
        if not low <= named[name] <= high:
            raise VmspodError(
                f"export.{name}: {named[name]:g} is outside its range, {low:g} to {high:g}"
            )

    exported = rom_at(Workspace(plan), point).export(output, **ranges)
    assert isinstance(exported.reduction, Exported)
    numbers = exported.reduction.whole.family.numbers
    megabytes = output.stat().st_size / 1e6
    heading = f"Wrote {output} ({megabytes:.2g} MB; projections: {numbers['projections']})."
    lines = [heading, repr(exported).removeprefix("Rom: ")]
    if "no_bound" in numbers:
        lines.append(f"The file gives no error_bound, since {numbers['no_bound']}.")
    lines += [f"Warning: {warning}." for warning in exported.reduction.warnings]
    return "\n".join(lines)


def _results_folder(study: Path) -> Path:
    if not study.is_file():
        return study
    settings = read_settings(study)
    with about(str(study)):
        return Path("results", name_of(settings))


def _read_words(words: Sequence[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return the grid keys, and the two ends of each range."""
    keys: dict[str, str] = {}
    ranges: dict[str, list[str]] = {}
    for word in words:
        name, _, value = word.partition("=")
        if not (name and value):
            raise VmspodError(f"export: expected KEY=VALUE or NAME=LOW:HIGH, not '{word}'")
        # A name may have both a range and a value, which is then its default.
        if name in (ranges if ":" in value else keys):
            raise VmspodError(f"export.{name}: it is given twice")
        if ":" in value:
            ranges[name] = value.split(":", 1)
        else:
            keys[name] = value
    return keys, ranges
