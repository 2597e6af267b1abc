"""One job: its stage, its log, and its failures as messages."""

import logging
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from time import perf_counter

from threadpoolctl import threadpool_info

from vmspod.cases.cache import Cache
from vmspod.common.errors import VmspodError
from vmspod.pipeline.finding import JobFinder
from vmspod.pipeline.labels import label_of, subject_of
from vmspod.planning.jobs import KINDS, Job
from vmspod.planning.outputs import Outputs
from vmspod.planning.plan import Plan
from vmspod.planning.saved import read_plan
from vmspod.planning.schedule import Schedule
from vmspod.planning.sharing import Sharing
from vmspod.storage.files import lock

logger = logging.getLogger("vmspod")

_NUMERICAL_STAGES = [kind.stage for kind in KINDS]


def run_job(job: Job, plan: Plan, cache: Cache, wait: bool = True) -> None:
    """Run a job's stage unless its store exists. Without `wait`, skip one that another writes."""
    path = cache.names.path(job)
    # A job that outlived its killed run may be writing this store. Snakemake removed the store
    # before starting us, so if it is there now, that job has just finished it.
    guard = lock(path.parent / ".locks" / path.stem, wait)
    if guard is None:
        return
    with guard:
        if not path.exists():
            _make_shared_integrals(job, plan, cache)
            import_module(f"vmspod.pipeline.stages.{job.stage}").run(job, plan, cache)


def _make_shared_integrals(job: Job, plan: Plan, cache: Cache) -> None:
    """Jobs that start together each take those that no other has begun, then wait for theirs."""
    sharing = Sharing(plan)
    for integrals in sharing.of_job(job):
        run_job(integrals, plan, cache, wait=False)
    for integrals in sharing.read_by(job):
        run_job(integrals, plan, cache)


def run_stage(plan: Plan, stage: str, *arguments: str) -> None:
    """Do in this process, and with no log, what a rule's command does.

    A stage is a function `run` in the module of its name, which is imported only now.
    """
    _, work = _prepared(plan, stage, arguments)
    work()


def _prepared(plan: Plan, stage: str, arguments: tuple[str, ...]) -> tuple[str, Callable[[], None]]:
    """The label of a job, and its work.

    The one argument of a numerical stage, and of `points`, is a path with the name of a store.
    """
    schedule = Schedule(plan)
    cache = Cache(plan)
    finder = JobFinder(schedule, cache.names)
    if stage in _NUMERICAL_STAGES:
        job = finder.find(stage, Path(arguments[0]).stem)
        return label_of(job, schedule, stage), partial(run_job, job, plan, cache)
    run = import_module(f"vmspod.pipeline.stages.{stage}").run
    if stage == "points":
        batch = finder.find("runs", Path(arguments[0]).stem)
        return label_of(batch, schedule, stage), partial(run, batch, plan, cache)

    if stage == "figures":
        label = f"{subject_of(Outputs(plan).figure_groups[int(arguments[0])])}: figures"
    elif stage == "table":
        label = f"{arguments[0]}: table"
    elif stage == "point":
        label = Path(arguments[0]).stem
    else:
        label = stage
    return label, partial(run, schedule, cache, *arguments)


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
    started = perf_counter()
    try:
        logger.addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
        _label_lines(stage)
        plan = read_plan(Path(plan_file))
        source = plan.source
        label, work = _prepared(plan, stage, arguments)
        _label_lines(label)
        work()
    except (VmspodError, OSError, MemoryError) as error:
        logger.error("error: %s: %s", source, str(error) or "out of memory")
        return 1
    except Exception:
        logger.exception("error: this is a fault in vmspod; please report it with this log")
        return 1
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    logger.debug(
        "done in %.2f s with %d BLAS thread(s)%s", perf_counter() - started, threads, _peak()
    )
    return 0


def _peak() -> str:
    """The log's words on the peak memory. getrusage would count that of this process's parent."""
    status = Path("/proc/self/status")
    if not status.exists():
        return ""
    kibibytes = int(status.read_text().split("VmHWM:")[1].split()[0])
    return f", peak memory {kibibytes * 1024 / 1e6:.0f} MB"
