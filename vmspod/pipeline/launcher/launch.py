"""`vmspod run`: check a study, then hand its plan to Snakemake in this process."""

import argparse
import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception

from vmspod.common.errors import VmspodError
from vmspod.common.locations import PROFILES, SNAKEFILE
from vmspod.common.process import find_room_for_caches
from vmspod.pipeline.launcher.examples import profile_names
from vmspod.pipeline.launcher.overrides import plan_with_overrides
from vmspod.pipeline.launcher.snakemake_log import calm_terminal
from vmspod.pipeline.launcher.terminal import print_summary, warn
from vmspod.planning.plan import Plan
from vmspod.planning.saved import plan_path, save_plan

_WITHOUT_SNAKEMAKES_RECORDS = [
    # A store's name says all that decides it. Snakemake's other triggers would repeat every DNS
    # when a release rewords a rule, or when the jobs move to a conda environment.
    "--rerun-triggers=mtime",
    # An output gets its name only when it is whole. Snakemake would refuse the store of a job
    # that outlived its killed run.
    "--ignore-incomplete",
    # Snakemake's lock outlasts a killed run. The workflow's own lock dies with its process.
    "--nolock",
]
_LISTINGS = ("--dag", "--rulegraph", "--filegraph", "--d3dag", "--list", "--summary", "--lint")


def launch(study: Path, arguments: list[str]) -> int:
    """Run the study with Snakemake's targets and options, and return the exit status."""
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
    find_room_for_caches()

    defaults = ["--snakefile", str(SNAKEFILE)]
    if not (profiles or _has(theirs, "--executor", "-e") or "SNAKEMAKE_PROFILE" in os.environ):
        defaults += _local_defaults(theirs)
    return _snakemake(study, [*defaults, *profiles, *_WITHOUT_SNAKEMAKES_RECORDS, *theirs])


def _local_defaults(arguments: list[str]) -> list[str]:
    """All of this machine's memory and, unless the user says otherwise, all of its cores."""
    memory_mb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 10**6
    defaults = ["--scheduler", "greedy", "--resources", f"mem_mb={memory_mb}"]
    if not _has(arguments, "--cores", "-c", "--jobs", "-j"):
        defaults += ["--cores", "all"]
    return defaults


def _snakemake(study: Path, arguments: list[str]) -> int:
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

    started = time.time()
    with calm_terminal(show_routine=options.dryrun or options.verbose or options.printshellcmds):
        try:
            succeeded = args_to_api(options, parser)
        except Exception as error:
            print_exception(error)
            succeeded = False
    if not succeeded:
        _repeat_errors(plan, started)
        return 1
    if not (options.dryrun or _has(arguments, *_LISTINGS)):
        print_summary(plan)
    return 0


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
            for line in log.read_text("utf-8", "replace").splitlines():
                _, is_error, message = line.partition("] error: ")
                if is_error:
                    messages[f"error: {message}"] = None
    if messages:
        print("", *messages, sep="\n", file=sys.stderr)
