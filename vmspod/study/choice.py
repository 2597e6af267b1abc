"""From a results folder and some grid keys to one ROM of that study."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from vmspod.api.basis import unstable_training
from vmspod.api.building import prepared
from vmspod.api.rom import Rom
from vmspod.base.errors import VmspodError
from vmspod.keys.grid import Case, PodSettings, Point, Value, expand
from vmspod.keys.messages import validated
from vmspod.rom.sizes import Size, check_rank, modes_for
from vmspod.study.applicability import check_point
from vmspod.study.cached_source import CachedSource
from vmspod.study.jobs import FamilyJob, PodJob, TuningJob
from vmspod.study.plan import Plan
from vmspod.study.schedule import scope_of
from vmspod.study.workspace import Workspace


def chosen_point(plan: Plan, keys: Mapping[str, object], caller: str) -> Point:
    """The point with these grid keys, on a basis of the study. `caller` names them in messages."""
    grid = {**_implied_keys(plan), **keys}
    try:
        settings = plan.study.model_dump(exclude_none=True) | {"sweeps": {caller: grid}}
        study = validated(settings, plan.study.models)
    except VmspodError as error:
        raise VmspodError(str(error).replace("sweeps.", "")) from None
    point, *more = expand(study, study.sweeps[caller], caller)
    if more:
        raise VmspodError(f"{caller}: it takes one number for each key")
    if not point.run.is_rom:
        raise VmspodError(f"{caller}: it takes a ROM, and {point.run.model} is none")
    check_point(plan, point, caller)
    if plan.training(point) not in plan.trainings:
        bases = "; ".join(_described(each.cases[0], each.pod) for each in plan.trainings)
        wanted = _described(point.case, point.pod)
        raise VmspodError(f"the study has no basis for {wanted}, only for {bases}")
    return point


def rom_at(workspace: Workspace, point: Point) -> Rom:
    """The ROM of a point, for any values. The study's interpolants serve those that they cover."""
    plan = workspace.plan
    pod = PodJob.of(plan.training(point))
    eigenvalues = workspace.eigenvalues(pod)
    check_rank(point.run.size, eigenvalues, plan.describe(point.case))
    # Check the point again with the r that `energy` stands for, which the basis has told.
    run = replace(point.run, size=Size(modes_for(point.run.size, eigenvalues)))
    if not run.fits(run.r):
        raise VmspodError(f"energy: it gives r = {run.r}, and R must be below r")
    check_point(plan, replace(point, run=run), "energy")

    families = [job for job in workspace.schedule.families if _serves(workspace, job, pod, point)]
    scope = scope_of([run], plan.study.models)
    source = CachedSource(workspace, pod, point.case, scope, *families, measured=False)
    rom = workspace.rom(point, source, None, _tuning(workspace, point))
    rom._prepared = prepared(rom._model, source.on_mesh.projector)
    return rom


def basis_warnings(workspace: Workspace, point: Point) -> list[str]:
    """A warning for each DNS behind the basis of a point that the study has found unstable."""
    plan = workspace.plan
    warnings = []
    for case in plan.training(point).cases if plan.judges_the_dns else ():
        with suppress(VmspodError):  # the study need not have got so far
            measured = workspace.cache.open(workspace.schedule.measurement(case))
            if measured.attributes["health"]["unstable"]:
                warnings.append(unstable_training(case.constants))
    return warnings


def _serves(workspace: Workspace, job: FamilyJob, pod: PodJob, point: Point) -> bool:
    """Whether a job has stored an interpolant of this ROM, or of a larger one."""
    same_basis = job.pod == pod and job.case.with_constants(point.case.constants) == point.case
    scope = scope_of([point.run], workspace.plan.study.models)
    has_forms = set(scope.forms) <= set(job.scope.forms)
    if not (same_basis and has_forms and workspace.cache.names.path(job).exists()):
        return False
    family = workspace.cache.open(job).attributes.get("family")
    r = modes_for(point.run.size, workspace.eigenvalues(pod))
    return family is not None and family["numbers"]["r"] >= r


def _tuning(workspace: Workspace, point: Point) -> TuningJob | None:
    """The study's own tuning of a point that has a tuned key."""
    run = point.run
    if not run.tuned:
        return None
    training = workspace.plan.training(point)
    for job in workspace.schedule.tunings:
        if job.run == run and job.pod.training == training:
            return job
    raise VmspodError(
        f"{run.tuned[0]}: the study did not tune {run.model} with these keys; give numbers, or "
        "the very keys of a grid that has `tuned`"
    )


def _described(case: Case, pod: PodSettings) -> str:
    return str(case.values | vars(pod))


def _implied_keys(plan: Plan) -> dict[str, Value]:
    """The keys on which all bases agree. With several bases, parameters keep their defaults."""
    first, *others = [vars(each.pod) | each.cases[0].values for each in plan.trainings]
    parameters = plan.study.problem.parameters
    shared = {
        key: value
        for key, value in first.items()
        if key not in parameters and all(row[key] == value for row in others)
    }
    return shared if others else {**shared, **plan.trainings[0].cases[0].constants}
