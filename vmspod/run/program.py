"""One job: its stage, its log, and its failures as messages."""

import logging
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from time import perf_counter, process_time

from threadpoolctl import threadpool_info

from vmspod.base.errors import VmspodError
from vmspod.base.files import lock
from vmspod.keys.labels import labels_of, using
from vmspod.report.outputs import Outputs
from vmspod.run.saved_jobs import read_job, subject_of
from vmspod.study.jobs import KINDS, Job
from vmspod.study.loading import read_plan
from vmspod.study.models import reporting_on
from vmspod.study.parts import parts_read_by
from vmspod.study.plan import Plan
from vmspod.study.workspace import Workspace

logger = logging.getLogger("vmspod")

_UNFORESEEN = (
    "error: the job failed with the exception below. Unless it arose in a plugin of yours, "
    "this is a fault in vmspod; please report it with this log"
)

# The stages that are functions of a workspace and the command's arguments. Any other stage is the
# function `run` of its module in run/stages/. A stage is imported only when it is needed.
_REPORTING_STAGES = {
    "collect": "vmspod.report.overviews:write_overviews",
    "table": "vmspod.report.sweep_table:write_sweep_table",
    "readings": "vmspod.report.readings:write_readings",
    "figures": "vmspod.report.figures.painter:draw",
    "fields": "vmspod.report.field_files:write_fields",
    "animation": "vmspod.report.figures.shown:write_animations",
}


def stage_function(stage: str) -> Callable[..., None]:
    """Import and return the function that does `stage`."""
    name = _REPORTING_STAGES.get(stage, f"vmspod.run.stages.{stage}:run")
    function: Callable[..., None] = resolve_name(name)
    return function


def run_job(job: Job, workspace: Workspace, wait: bool = True) -> None:
    """Run a job's stage unless its store exists. Without `wait`, skip one that another writes."""
    path = workspace.cache.names.path(job)
    # A job that outlived its killed run may be writing this store. Snakemake removed the store
    # before starting us, so if it is there now, that job has just finished it.
    guard = lock(path.parent / ".locks" / path.stem, wait)
    if guard is None:
        return
    with guard:
        if not path.exists():
            _make_shared_integrals(job, workspace)
            for part in parts_read_by(workspace.plan, job):  # which Snakemake has made already
                run_job(part, workspace)
            stage_function(job.stage)(job, workspace)


def _make_shared_integrals(job: Job, workspace: Workspace) -> None:
    """Compute the shared integrals that no other job has begun, then wait for those of `job`."""
    sharing = workspace.sharing
    for integrals in sharing.of_job(job):
        run_job(integrals, workspace, wait=False)
    for integrals in sharing.read_by(job):
        run_job(integrals, workspace)


def run_stage(plan: Plan, stage: str, *arguments: str) -> None:
    """Run a `stage` that has no store of its own, such as `collect`, with its `arguments`."""
    labels = labels_of(plan.study.problem, plan.study.output, plan.findings.layout)
    with reporting_on(plan.study.models), using(labels):
        stage_function(stage)(Workspace(plan), *arguments)


def _run_saved_job(plan: Plan, stage: str, output: str) -> None:
    """Run the job that was saved for the store `output`."""
    saved = read_job(plan, stage, Path(output).stem)
    _label_lines(saved.label)
    vars(plan)["case_keys"] = saved.case_keys  # where its cached_property looks first
    run_job(saved.job, Workspace(plan))


def _label_of_a_report(plan: Plan, stage: str, arguments: tuple[str, ...]) -> str:
    if stage == "figures":
        return f"{subject_of(Outputs(plan).figure_groups[int(arguments[0])])}: figures"
    if stage == "table":
        return f"{arguments[0]}: table"
    if stage == "solver":
        return Path(arguments[0]).stem
    return stage


def _label_lines(label: str) -> None:
    for handler in logger.handlers:
        handler.setFormatter(logging.Formatter("[%(job)s] %(message)s", defaults={"job": label}))


def main(plan_file: str, stage: str, log: str, *arguments: str) -> int:
    """Run one job with its log, and return the exit status."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(terminal)
    logging.raiseExceptions = False  # a full disk must not hide its own message
    source = plan_file
    started, used = perf_counter(), process_time()
    try:
        logger.addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
        _label_lines(stage)
        plan = read_plan(Path(plan_file))
        source = plan.source
        if stage in [kind.stage for kind in KINDS]:
            _run_saved_job(plan, stage, *arguments)
        else:
            _label_lines(_label_of_a_report(plan, stage, arguments))
            run_stage(plan, stage, *arguments)
    except (VmspodError, OSError, MemoryError) as error:
        logger.error("error: %s: %s", source, str(error) or "out of memory")
        return 1
    except Exception:
        logger.exception(_UNFORESEEN)
        return 1
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    seconds = (perf_counter() - started, process_time() - used)
    logger.debug("done in %.2f s (CPU %.2f s) with %d BLAS thread(s)%s", *seconds, threads, _peak())
    return 0


def _peak() -> str:
    """Describe this process's peak memory for its log. getrusage would count the parent's too."""
    status = Path("/proc/self/status")
    if not status.exists():
        return ""
    kibibytes = int(status.read_text().split("VmHWM:")[1].split()[0])
    return f", peak memory {kibibytes * 1024 / 1e6:.0f} MB"
