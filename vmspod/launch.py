"""`vmspod run`: check a study, then hand its plan to Snakemake in this process."""

import argparse
import os
import sys
import time
from pathlib import Path

from vmspod.examples import profile_names
from vmspod.locations import PROFILES, SNAKEFILE
from vmspod.rules import print_summary, warn
from vmspod.study.loading import load_study, plan_path, save_plan
from vmspod.study.plan import Plan

# Outputs appear by renaming and are named by their content, and the workflow takes a lock that
# dies with its process. So Snakemake's own records, which a kill leaves stale, are not needed.
_RECOVERY = ["--rerun-triggers", "mtime", "--ignore-incomplete", "--nolock"]


def launch(study: Path, arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="vmspod run", add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", type=Path)
    parser.add_argument("--profile", action="append", default=[])
    ours, theirs = parser.parse_known_args(arguments)
    profiles = [word for name in ours.profile for word in ("--profile", _profile(name))]
    if ours.directory:
        study = study.absolute()
        ours.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(ours.directory)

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

    from snakemake.cli import main

    started, status = time.time(), 0
    try:
        main([*defaults, *profiles, *_RECOVERY, *theirs])
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise
        status = stop.code or 0
    if status:
        _repeat_errors(plan, started)
    elif not _has(theirs, "-n", "--dry", "--report", "--dag", "--rulegraph", "--list", "--summary"):
        print_summary(plan)
    return status


def _has(arguments: list[str], *options: str) -> bool:
    return any(argument.startswith(options) for argument in arguments)


def _profile(name: str) -> str:
    """A shipped profile is found by its name, wherever vmspod is installed."""
    if Path(name).exists():
        return str(Path(name).absolute())
    short = name.removeprefix("workflow/profiles/").rstrip("/")
    return str(PROFILES / short) if short in profile_names() else name


def _repeat_errors(plan: Plan, since: float) -> None:
    """Last on the terminal, below Snakemake's own account."""
    messages: dict[str, None] = {}
    for log in sorted((plan.results / "logs").rglob("*.log")):
        if log.stat().st_mtime >= since:
            lines = log.read_text("utf-8", "replace").splitlines()
            messages |= {line.split("] ", 1)[1]: None for line in lines if "] error: " in line}
    print("", *messages, sep="\n", file=sys.stderr)
