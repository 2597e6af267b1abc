"""The `vmspod` command. Each subcommand imports what it needs, so that all start quickly."""

import argparse
import io
import sys
from pathlib import Path

from vmspod import __version__
from vmspod.base.errors import VmspodError
from vmspod.base.locations import SNAKEFILE
from vmspod.base.process import forgo_hdf5_locks, tune_process
from vmspod.run.launcher.examples import (
    example_names,
    profile_names,
    write_example,
    write_profile,
    write_reader,
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="vmspod", description="Reduced-order model studies.")
    parser.add_argument("--version", action="version", version=f"vmspod {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="write a commented study file")
    init.add_argument("example", nargs="?", help=f"{', '.join(example_names())} (small)")
    init.add_argument("--profile", choices=profile_names(), help="write a cluster profile to edit")
    init.add_argument("--reader", action="store_true", help="write a NumPy reader of exported ROMs")

    check = commands.add_parser("check", help="validate a study; print its runs and their needs")
    check.add_argument("study", type=Path)

    run = commands.add_parser("run", help="run a study in this folder")
    run.add_argument("study", type=Path)
    run.add_argument("snakemake", nargs=argparse.REMAINDER, help="Snakemake's targets and options")

    export = commands.add_parser("export", help="write one ROM of a finished study to a file")
    export.add_argument("study", type=Path, help="results/NAME, or the study's file")
    export.add_argument("file", type=Path, help="the file to write, such as rom.npz")
    export.add_argument(
        "keys",
        nargs="*",
        metavar="KEY=VALUE",
        help="grid keys, such as model=vms r=20 R=tuned alpha=tuned, and ranges, such as U=1:2",
    )

    cache = commands.add_parser("cache", help="list, verify or prune the stores of this folder")
    actions = cache.add_subparsers(dest="action")
    cache.set_defaults(action="list", settings=False)
    listing = actions.add_parser("list", help="the stores, with their sizes and settings")
    listing.add_argument("--settings", action="store_true", help="print all settings, as JSON")
    verify = actions.add_parser("verify", help="read every chunk of every store")
    verify.add_argument("--repair", action="store_true", help="remove damaged stores")
    prune = actions.add_parser("prune", help="remove the stores that no study uses")
    prune.add_argument(
        "--solver-runs",
        action="store_true",
        help="also remove your solver's unused runs and imported copies",
    )
    prune.add_argument("-n", "--dry-run", action="store_true", help="only list them")

    commands.add_parser("snakefile", help="print the workflow's path, for Snakemake's `module`")
    return parser


def main(arguments: list[str] | None = None) -> int:
    """Run the command with `arguments`, or else those of the process. Return the exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may be beyond the terminal
    forgo_hdf5_locks()
    try:
        if options.command == "run":
            tune_process()  # before the imports, which it speeds up
            from vmspod.run.launcher.launch import launch

            return launch(options.study, options.snakemake)
        print(_answer(options))
    except (VmspodError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        if options.command == "run":
            print("\nInterrupted. Run the same command again to resume.", file=sys.stderr)
        return 130
    return 0


def _answer(options: argparse.Namespace) -> str:
    """Do any subcommand but `run`, and return what it prints."""
    if options.command == "snakefile":
        return str(SNAKEFILE)
    if options.command == "init":
        lines = []
        if options.profile:
            lines.append(write_profile(options.profile))
        if options.reader:
            lines.append(write_reader())
        if options.example or not lines:
            lines.append(write_example(options.example or "small"))
        return "\n".join(lines)
    if options.command == "check":
        from vmspod.run.launcher.terminal import warn
        from vmspod.study.description import describe
        from vmspod.study.loading import load_study

        plan = load_study(options.study)
        warn(plan)
        if not plan.findings.solver_runs:
            return describe(plan)
        from vmspod.study.solver import describe_runs

        return describe_runs(plan, "" if plan.awaits_solver else describe(plan))
    if options.command == "export":
        from vmspod.study.choice import export

        return export(options.study, options.file, options.keys)

    from vmspod.base import inventory

    if options.action == "verify":
        return inventory.verify(Path(), options.repair)
    if options.action == "prune":
        return inventory.prune(Path(), options.dry_run, options.solver_runs)
    return inventory.listing(Path(), options.settings)
