"""`vmspod run`: from its arguments to Snakemake's."""

import argparse
import os
from importlib.util import find_spec
from pathlib import Path

from vmspod.base.errors import VmspodError
from vmspod.base.locations import PROFILES, SNAKEFILE
from vmspod.base.process import find_room_for_caches
from vmspod.run.launcher import warm_process
from vmspod.run.launcher.examples import profile_names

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
    if os.name != "posix":
        raise VmspodError("`vmspod run` needs a POSIX system. On Windows, run it under WSL")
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
    lists_only = _has(theirs, *_LISTINGS)
    if not (profiles or _has(theirs, "--executor", "-e") or "SNAKEMAKE_PROFILE" in os.environ):
        defaults += _local_defaults(theirs)
        names_a_target = bool(theirs) and not theirs[0].startswith("-")
        if not (lists_only or _has(theirs, "-n", "--dry")):
            warm_process.prepare(for_figures=not names_a_target)

    # Only now, so that the jobs' imports are under way on another core during Snakemake's.
    from vmspod.run.launcher.snakemake_run import run_snakemake

    arguments = [*defaults, *profiles, *_WITHOUT_SNAKEMAKES_RECORDS, *theirs]
    return run_snakemake(study, arguments, lists_only)


def _local_defaults(arguments: list[str]) -> list[str]:
    """Ask for all of this machine's memory and, unless `arguments` say otherwise, its cores."""
    memory_mb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 10**6
    defaults = ["--scheduler", "greedy", "--resources", f"mem_mb={memory_mb}"]
    if not _has(arguments, "--cores", "-c", "--jobs", "-j"):
        defaults += ["--cores", "all"]
    return defaults


def _has(arguments: list[str], *options: str) -> bool:
    """Whether an argument begins with one of `options`, as -c4 and --dry-run do."""
    return any(argument.startswith(options) for argument in arguments)


def _profile(name: str, folder: Path) -> str:
    """Find the profile `name`: as a path, a copy by `vmspod init`, one of ours, or Snakemake's."""
    short = name.removeprefix("workflow/profiles/").rstrip("/")
    places = [Path(name)]
    if short in profile_names():
        places += [Path("profiles") / short, PROFILES / short]
        executor = "cluster_generic" if short == "generic" else short
        if not find_spec(f"snakemake_executor_plugin_{executor}"):
            raise VmspodError(f"--profile {name} needs vmspod installed with its [cluster] extra")
    for place in places:
        if place.is_file() or any(place.glob("*.yaml")):
            # Snakemake does not quote the path of a profile's scripts, so leave out what we can.
            place, folder = place.resolve(), folder.resolve()
            return str(place.relative_to(folder) if place.is_relative_to(folder) else place)
    return name
