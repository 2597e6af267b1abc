"""The points whose coefficients and errors over time get a file, and the names of those files."""

import re
from dataclasses import replace

from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError
from vmspod.keys.derived import eps_is_derived
from vmspod.keys.values import TUNED
from vmspod.rom.sizes import Size
from vmspod.study.grid import Point, Run, Value
from vmspod.study.jobs import DnsJob, ProjectionJob, RunsJob, Scope
from vmspod.study.plan import Plan, spelt
from vmspod.study.schedule import Schedule

EVERY_POINT = ".all"  # the file of points/ that lists those of the sweeps' points
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_SINGLE_POINT = rf"eps_({_NUMBER})_r_(\d+)_R_(\d+)_alpha_({_NUMBER})\.csv"
TARGET_NAMES = f"(?:{re.escape(EVERY_POINT)}|{_SINGLE_POINT})"  # the files that a run can ask for

_MODELS = ("galerkin", "vms")
_LONGEST_NAME = 180  # in bytes; file systems allow 255, and a draft's name is longer


def batches_for(schedule: Schedule, target: str) -> list[RunsJob]:
    """Return the runs behind `target`, one of the TARGET_NAMES. Raise if it cannot be made."""
    single = re.fullmatch(_SINGLE_POINT, target)
    if single is None:
        batches = (
            replace(batch, points=tuple(p for p in batch.points if p.run.model in _MODELS))
            for batch in schedule.batches
        )
        return [batch for batch in batches if batch.points]
    eps, r, R, scale = single.groups()
    point = _single_point(schedule.plan, float(eps), int(r), int(R), float(scale))
    projection = _projection_for(schedule, point)
    return [RunsJob((point,), schedule.pod(point), projection, (), None)]


def _single_point(plan: Plan, eps: float, r: int, R: int, alpha_scale: float) -> Point:
    """Return VMS-POD at these keys, where every other key has the study's own value."""
    if r <= R or not plan.study.has_equation:
        raise VmspodError("a single point needs an equation, and R below r")
    run = Run("vms", Size(r), (("R", R), ("alpha_scale", alpha_scale)))
    point = plan.grids.default_point(eps, run)
    formula = plan.study.problem.eps_formula
    if formula is not None and point.case.eps != eps:
        raise VmspodError(f"{eps_is_derived(formula)} in a sweep")
    if plan.study.dns.snapshots is not None and point.case not in plan.cases:
        raise VmspodError("dns.snapshots: they belong to another eps")
    replace(point.case)  # which checks it
    training = plan.training(point)
    if len(training.cases) > 1 and training not in plan.trainings:
        raise VmspodError(
            f"pod.train: the study has no basis for a single point at eps = {eps:g}; "
            "add the point to a sweep"
        )
    return point


def _projection_for(schedule: Schedule, point: Point) -> ProjectionJob:
    """Take the study's own projection if it has the modes of `point`, or else one for it alone."""
    dns = DnsJob(point.case)
    pod = schedule.pod(point)
    projections = [job for job in schedule.all if isinstance(job, ProjectionJob)]
    for job in projections:
        if (
            job.dns == dns
            and job.pod == pod
            and job.scope.size.r >= point.run.r
            and job.scope.start_from == point.run.start_from
        ):
            return job
    starts = pod.dns if point.case.starts_from_a_snapshot else ()
    return ProjectionJob(point.case, Scope(point.run.size), dns, pod, starts)


def file_name(plan: Plan, point: Point) -> str:
    """Name the file of `point`, as in eps_0.01_r_8_R_2_alpha_0.1.csv.

    POD-G is VMS-POD with no viscosity. The keys after alpha are those that differ from the
    study's own values, so a name with none of them is that of the same single point.
    """
    run = point.run
    options = dict(run.options)
    r = run.r or f"energy{_exactly(run.size.energy)}"
    R = _exactly(options.get("R", 0))
    if "alpha" not in options:
        alpha = _exactly(options.get("alpha_scale", 0))
    elif options["alpha"] == TUNED:
        alpha = TUNED
    else:
        alpha = f"absolute{_exactly(options['alpha'])}"
    name = f"eps_{_exactly(point.case.eps)}_r_{r}_R_{R}_alpha_{alpha}"

    usual = _other_keys(plan.grids.default_point(point.case.eps, Run("vms")))
    keys = _other_keys(point)
    others = "".join(f"_{key}_{_exactly(keys[key])}" for key in keys if keys[key] != usual[key])
    if len((name + others).encode()) > _LONGEST_NAME:
        others = f"_{digest(others)}"
    return f"{name}{others}.csv"


def _other_keys(point: Point) -> dict[str, Value]:
    case = point.case
    keys: dict[str, Value] = {"refine": case.refine, "dt": case.dt}
    keys |= case.settings | vars(point.pod)
    keys |= {"mean_term": point.run.mean_term, "start_from": point.run.start_from}
    keys["reference"] = point.reference
    return keys | {name: value for name, value in case.values.items() if name != "eps"}


def _exactly(value: Value) -> str:
    """Spell `value` with the fewest digits that tell it from every other value."""
    if isinstance(value, bool | str):
        return spelt(value)
    return repr(float(value)).removesuffix(".0")
