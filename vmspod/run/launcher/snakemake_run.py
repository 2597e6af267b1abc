"""Check a study, then hand its plan to Snakemake in this process."""

import re
import sys
import time
from pathlib import Path

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception

from vmspod.run.launcher.overrides import plan_with_overrides
from vmspod.run.launcher.snakemake_log import calm_terminal
from vmspod.run.launcher.terminal import print_summary, warn
from vmspod.study.plan import Plan
from vmspod.study.saved import plan_path, save_plan
from vmspod.study.solver import missing_runs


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
    with calm_terminal(show_routine=options.dryrun or options.verbose or options.printshellcmds):
        try:
            succeeded = args_to_api(options, parser)
        except BrokenPipeError:  # the reader has seen enough, as `head` does
            return 1
        except Exception as error:
            print_exception(error)
            succeeded = False
    if not succeeded:
        _repeat_errors(plan, started)
        return 1
    if options.dryrun or lists_only:
        return 0
    if not plan.awaits_solver:
        print_summary(plan)
    elif not missing_runs(plan):
        return run_snakemake(study, arguments, lists_only)
    return 0


def _repeat_errors(plan: Plan, since: float) -> None:
    """Print the errors in this run's logs again, so that they come last on the terminal."""
    messages: dict[str, None] = {}
    for log in sorted((plan.results / "logs").rglob("*.log")):
        if log.stat().st_mtime >= since:
            # The lines that begin with a bar quote a solver's own log.
            found = re.findall(r"\] (error: .*(?:\n  \| .*)*)", log.read_text("utf-8", "replace"))
            messages |= dict.fromkeys(found)
    if messages:
        print("", *messages, sep="\n", file=sys.stderr)
