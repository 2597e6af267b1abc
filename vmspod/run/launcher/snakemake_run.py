"""Check a study with its overrides, hand its plan to Snakemake, and keep the terminal calm."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from types import FrameType
from typing import Any

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.exceptions import print_exception
from snakemake.logging import logger

from vmspod.base.errors import VmspodError
from vmspod.run.launcher.terminal import print_summary, repeat_errors, warn
from vmspod.study.loading import make_plan, plan_path, save_plan
from vmspod.study.plan import Plan
from vmspod.study.reading import merged, read_settings
from vmspod.study.solver import missing_runs

_ROUTINE_EVENTS = {"workflow_started", "resources_info", "job_info", "job_started", "job_finished"}
# These have no event, and the level of news such as "Nothing to be done", so only their text
# tells them apart. If Snakemake rewords one, it merely shows again.
ROUTINE_LINES = (
    "Assuming unrestricted",
    "Building DAG",
    "Using shell",
    "Conda environments: ignored",
    "Select jobs",
    "Could not detect mimetype",
)


def run_snakemake(study: Path, arguments: list[str], lists_only: bool) -> int:
    """Run a study with Snakemake's `arguments`, and return the exit status.

    A run that `lists_only`, such as one with --dag, prints no summary.
    """
    try:
        parser, options = parse_args(arguments)
    except Exception as error:
        print_exception(error)
        return 1

    # Overrides go into the plan, so that the jobs and the terminal speak of the same study.
    files = [Path(file) for file in options.configfile or []]
    plan = plan_with_overrides(study, files, options.config or [])
    save_plan(plan, plan_path(plan))
    warn(plan)
    options.configfile = [plan_path(plan)]
    options.config = None
    options.report_after_run = bool(options.report) and not options.dryrun
    if plan.awaits_solver and not options.dryrun:
        options.report = None  # which is left to the run that follows
        options.report_after_run = False
    is_local = options.executor in (None, "local") and not options.profile
    if is_local and not any(word.startswith("--max-jobs-per") for word in arguments):
        # The default limit is for a scheduler's sake, and its timer delays the exit by a second.
        options.max_jobs_per_timespan = None

    started = time.time()
    with _calm_terminal(show_routine=options.dryrun or options.verbose or options.printshellcmds):
        try:
            succeeded = args_to_api(options, parser)
        except BrokenPipeError:  # the reader has seen enough, as `head` does
            return 1
        except Exception as error:
            print_exception(error)
            succeeded = False
    if not succeeded:
        repeat_errors(plan, started)
        return 1
    if options.dryrun or lists_only:
        return 0
    if not plan.awaits_solver:
        print_summary(plan)
    elif not missing_runs(plan):
        return run_snakemake(study, arguments, lists_only)
    return 0


def layered_plan(files: list[Path], *changes: dict[str, Any]) -> Plan:
    """Lay each file over those before it, and then the changes. Paths are relative to the first."""
    return make_plan(reduce(merged, [*map(read_settings, files), *changes]), files[0])


def plan_with_overrides(study: Path, files: list[Path], entries: list[str]) -> Plan:
    """Make the plan of `vmspod run STUDY --configfile FILES --config ENTRIES`.

    Files that make a whole study take the study's place, so that two studies are never mixed.
    """
    changes = [_parsed(entry) for entry in entries]
    if files:
        with suppress(VmspodError):
            return layered_plan(files, *changes)
    try:
        return layered_plan([study, *files], *changes)
    except VmspodError as error:
        if not (files or entries):
            raise
        overrides = ", ".join([*map(str, files), *entries])
        raise VmspodError(f"{error}\n(with the overrides {overrides})") from None


def _parsed(entry: str) -> dict[str, Any]:
    try:
        return dict(parse_config([entry]))
    except ValueError:
        raise VmspodError(
            f"--config: cannot read '{entry}'. Write KEY=VALUE, as in name=b or "
            "'dns={dt: 0.05}', and put targets before --config"
        ) from None


@contextmanager
def _calm_terminal(show_routine: bool) -> Iterator[None]:
    """Hide Snakemake's routine lines, and all that it says after Ctrl-C, but not from its log.

    Its own --quiet will not serve: that hides failed jobs too, and empties the log file.
    Snakemake reports Ctrl-C as failed jobs; here it leaves the block as KeyboardInterrupt.
    """
    interrupted = False
    has_failed = False

    def on_ctrl_c(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def is_shown(record: logging.LogRecord) -> bool:
        nonlocal has_failed
        if record.levelno >= logging.ERROR and not has_failed:
            has_failed = True
            # Ctrl-C kills the jobs too, and their threads can report that before ours hears it.
            time.sleep(0.5)
        return not interrupted and (show_routine or not _is_routine(record))

    def filter_the_terminal(record: logging.LogRecord) -> bool:
        # Snakemake makes its handlers only once it runs, so they are looked for at each record.
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(is_shown)
        return True

    earlier_handler = signal.getsignal(signal.SIGINT)
    if earlier_handler is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, on_ctrl_c)
    logger.addFilter(filter_the_terminal)
    try:
        yield
    finally:
        logger.removeFilter(filter_the_terminal)
        signal.signal(signal.SIGINT, earlier_handler)
    if interrupted:
        raise KeyboardInterrupt


def _is_routine(record: logging.LogRecord) -> bool:
    event = getattr(record, "event", None)
    return event in _ROUTINE_EVENTS or str(record.msg).startswith(ROUTINE_LINES)
