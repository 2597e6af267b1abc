"""The points whose coefficients and errors over time get a file, and the names of those files."""

from vmspod.base.digests import digest
from vmspod.keys.grid import Point, Run, Value, default_point
from vmspod.keys.schema import Study
from vmspod.keys.values import TUNED
from vmspod.rom.sizes import Size
from vmspod.study.jobs import DnsJob, ProjectionJob, RunsJob, Scope
from vmspod.study.plan import spelt
from vmspod.study.schedule import Schedule

MODELS = ("galerkin", "vms")
_LONGEST_NAME = 180  # in bytes; file systems allow 255, and a draft's name is longer


def batches_with_files(schedule: Schedule) -> list[RunsJob]:
    """The batches that have a POD-G or VMS-POD point."""
    return schedule.batches_with(p for p in schedule.plan.swept if p.run.model in MODELS)


def single_point(study: Study, eps: float, r: int) -> Point:
    """VMS-POD with r modes, where every other key has the study's own value."""
    return default_point(study, eps, Run("vms", Size(r)))


def projection_for(schedule: Schedule, point: Point) -> ProjectionJob:
    """The study's own projection if it has the modes of `point`, or else one for it alone."""
    dns = DnsJob(point.case)
    pod = schedule.pod(point)
    projections = [job for job in schedule.all if isinstance(job, ProjectionJob)]
    for job in projections:
        if job.dns == dns and job.pod == pod and job.scope.size.r >= point.run.r:
            return job
    return ProjectionJob(point.case, Scope(point.run.size), dns, pod)


def file_name(study: Study, point: Point) -> str:
    """For example eps_0.01_r_8_R_2_alpha_0.1.csv, or ..._R_tuned_alpha_tuned_refine_1.csv.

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

    usual = _other_keys(default_point(study, point.case.eps, Run("vms")))
    keys = _other_keys(point)
    others = "".join(f"_{key}_{_exactly(keys[key])}" for key in keys if keys[key] != usual[key])
    if len((name + others).encode()) > _LONGEST_NAME:
        others = f"_{digest(others)}"
    return f"{name}{others}.csv"


def _other_keys(point: Point) -> dict[str, Value]:
    case = point.case
    keys: dict[str, Value] = {"refine": case.refine, "dt": case.dt}
    keys |= vars(case.dns) | vars(point.pod)
    keys |= {"mean_term": point.run.mean_term, "reference": point.reference}
    for name, value in case.parameters:
        keys[f"parameters.{name}" if name in keys else name] = value
    return keys


def _exactly(value: Value) -> str:
    """The shortest spelling that tells a value from all others."""
    if isinstance(value, bool | str):
        return spelt(value)
    return repr(float(value)).removesuffix(".0")
