"""`vmspod run`: check a study, then hand its plan to Snakemake in this process."""

import argparse
import logging
import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from vmspod.errors import VmspodError
from vmspod.examples import profile_names
from vmspod.locations import PROFILES, SNAKEFILE
from vmspod.process import tune_process
from vmspod.reporting.terminal import print_summary, warn
from vmspod.study.loading import load_study, plan_path, save_plan
from vmspod.study.plan import Plan

# Outputs appear by renaming and are named by their content, and the workflow takes a lock that
# dies with its process. So Snakemake's own records, which a kill leaves stale, are not needed.
_RECOVERY = ["--rerun-triggers", "mtime", "--ignore-incomplete", "--nolock"]
_LISTINGS = ("--dag", "--rulegraph", "--filegraph", "--d3dag", "--list", "--summary", "--lint")
_ROUTINE_EVENTS = {"workflow_started", "resources_info", "job_info", "job_started", "job_finished"}
_ROUTINE_LINES = (
    "Assuming unrestricted",
    "Building DAG",
    "Using shell",
    "Conda environments: ignored",
    "Select jobs",
    "Could not detect mimetype",
)


def launch(study: Path, arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="vmspod run", add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", type=Path)
    parser.add_argument("--profile", action="append", default=[])
    ours, theirs = parser.parse_known_args(arguments)
    here = ours.directory or Path()
    profiles = [word for name in ours.profile for word in ("--profile", _profile(name, here))]
    if ours.directory:
        study = study.absolute()
        ours.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(ours.directory)

    tune_process()
    plan = load_study(study)
    save_plan(plan, plan_path(plan))
    warn(plan)
    defaults = ["--snakefile", str(SNAKEFILE), "--configfile", str(plan_path(plan))]
    if (
        not profiles
        and not _has(theirs, "--executor", "-e")
        and "SNAKEMAKE_PROFILE" not in os.environ
    ):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 10**6
        defaults += ["--scheduler", "greedy", "--resources", f"mem_mb={memory}"]
        defaults += ["--cores", "all"] * (not _has(theirs, "--cores", "-c", "--jobs", "-j"))

    return _snakemake([*defaults, *profiles, *_RECOVERY, *theirs], plan)


def _snakemake(arguments: list[str], plan: Plan) -> int:
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception
    from snakemake.logging import logger

    started = time.time()
    try:
        parser, options = parse_args(arguments)
        options.report_after_run = bool(options.report) and not options.dryrun
        if not (options.dryrun or options.verbose or options.printshellcmds):
            logger.addFilter(_calm_the_terminal)
        succeeded = args_to_api(options, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    finally:
        logger.removeFilter(_calm_the_terminal)
    if not succeeded:
        _repeat_errors(plan, started)
    elif not (options.dryrun or _has(arguments, *_LISTINGS)):
        print_summary(plan)
    return int(not succeeded)


def _calm_the_terminal(record: logging.LogRecord) -> bool:
    """Snakemake's own --quiet would hide failed jobs too, and empty its log file."""
    for handler in logging.getLogger(record.name).handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(_is_news)
    return True


def _is_news(record: logging.LogRecord) -> bool:
    event = getattr(record, "event", None)
    return event not in _ROUTINE_EVENTS and not str(record.msg).startswith(_ROUTINE_LINES)


def _has(arguments: list[str], *options: str) -> bool:
    return any(argument.startswith(options) for argument in arguments)


def _profile(name: str, folder: Path) -> str:
    """A path, else the copy that `vmspod init` made, else a shipped profile, else Snakemake's."""
    short = name.removeprefix("workflow/profiles/").rstrip("/")
    places = [Path(name)]
    if short in profile_names():
        places += [Path("profiles") / short, PROFILES / short]
        if not find_spec(
            f"snakemake_executor_plugin_{short.replace('generic', 'cluster_generic')}"
        ):
            raise VmspodError(f"--profile {name} needs vmspod installed with its [cluster] extra")
    for place in places:
        if place.is_file() or any(place.glob("*.yaml")):
            # Snakemake does not quote the path of a profile's scripts, so leave out what we can.
            place, folder = place.resolve(), folder.resolve()
            return str(place.relative_to(folder) if place.is_relative_to(folder) else place)
    return name


def _repeat_errors(plan: Plan, since: float) -> None:
    """Last on the terminal, below Snakemake's own account."""
    messages: dict[str, None] = {}
    for log in sorted((plan.results / "logs").rglob("*.log")):
        if log.stat().st_mtime >= since:
            lines = log.read_text("utf-8", "replace").splitlines()
            messages |= {line.split("] ", 1)[1]: None for line in lines if "] error: " in line}
    print("", *messages, sep="\n", file=sys.stderr)
