"""From Snakemake's configuration to a checked study, and the hooks that a run of it needs.

A Snakefile holds one study, whose results always go to results/, so a module's `prefix` and
`pathvars` are not supported.
"""

import logging
import os
import re
import sys
from contextlib import ExitStack, suppress
from difflib import get_close_matches
from importlib.metadata import version
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.workflow import Workflow

from vmspod.base.digests import digest
from vmspod.base.errors import VmspodError, suggestion
from vmspod.base.files import claim, remove
from vmspod.base.locations import EXAMPLES
from vmspod.base.process import find_room_for_caches, forgo_hdf5_locks
from vmspod.report.outputs import Outputs
from vmspod.run.launcher import warm_process
from vmspod.run.launcher.snakemake_run import layered_plan
from vmspod.run.launcher.terminal import print_summary, warn
from vmspod.run.results_folder import check_owner, replacing_results
from vmspod.run.rules.solver import PendingStudy, run_the_solver_first
from vmspod.run.rules.study import OpenStudy
from vmspod.run.saved_jobs import jobs_folder
from vmspod.study.loading import make_plan, plan_path, read_plan, save_plan
from vmspod.study.plan import Plan


def open_study(workflow: Workflow, config: dict[str, Any]) -> OpenStudy | PendingStudy:
    """Open the study that `config` names, once, at the top of the Snakefile.

    Bad input ends the run with its message.
    """
    forgo_hdf5_locks()
    find_room_for_caches()
    try:
        plan = _plan(workflow, config)
        if workflow.is_main_process:
            check_owner(plan)
        save_plan(plan, plan_path(plan))
        python = _conda_python() if _uses_conda(workflow) else [sys.executable]
        study: OpenStudy | PendingStudy
        if plan.awaits_solver:
            study = PendingStudy(plan, python)
        else:
            study = OpenStudy(plan, python, workflow.is_main_process)
    except (VmspodError, OSError) as error:
        sys.exit(f"error: {error}")

    if any("<" in name for name in [plan.study.name, *plan.sweeps]):
        # Snakemake takes <word> in a path for a variable, and has no escape for it. Nor can a
        # variable stand for itself, since they are expanded until none is left.
        workflow.pathvars.apply = lambda path: path
    if not workflow.is_main_process:  # this Snakemake only wraps one job on a cluster
        return study
    if isinstance(study, PendingStudy):
        run_the_solver_first(workflow, study, starts_again=not _is_a_saved_plan(config))
    else:
        _prepare_before_executing(workflow, study)
        _suggest_on_unknown_targets(workflow, study.outputs)
        if not _is_a_saved_plan(config):
            warn(plan)
    return study


def announce(plan: Plan, config: dict[str, Any]) -> None:
    """Print the summary, unless `vmspod run` is about to."""
    if not _is_a_saved_plan(config):
        print_summary(plan)


def _is_a_saved_plan(config: dict[str, Any]) -> bool:
    """Return True under `vmspod run`, which passes a checked plan and prints the summary itself."""
    return "checksum" in config


def _plan(workflow: Workflow, config: dict[str, Any]) -> Plan:
    """Make the plan. Files are read again, since Snakemake drops duplicate keys and the folder."""
    if workflow.modifier.is_main_snakefile():
        files = [Path(file) for file in workflow.config_settings.configfiles]
        changes = dict(workflow.config_settings.config)
    else:
        files = []
        changes = dict(config)

    if _is_a_saved_plan(config):
        return read_plan(files[0])
    if "study" in changes:
        files = [Path(changes.pop("study"))]
    elif not files and "problem" in changes and "name" in changes:
        return _plan_of_a_dictionary(changes, workflow)
    return layered_plan(files or [EXAMPLES / "config.yaml"], changes)


def _plan_of_a_dictionary(settings: dict[str, Any], workflow: Workflow) -> Plan:
    """Make the plan of a module's `settings`, which do not tell the folder that they came from.

    Their paths start in the working folder, or else beside one of the Snakefile's config files.
    """
    *sources, last = [Path("config"), *map(Path, workflow.configfiles)]
    for source in sources:
        try:
            return make_plan(settings, source)
        except VmspodError as error:
            if not re.search("no such file|no file matches", str(error)):
                raise
    return make_plan(settings, last)


def _uses_conda(workflow: Workflow) -> bool:
    methods = workflow.deployment_settings.deployment_method
    return any(method.name == "CONDA" for method in methods)


def _prepare_before_executing(workflow: Workflow, study: OpenStudy) -> None:
    """Put the start of a run in front of `workflow.execute`, which listings such as --dag skip.

    `onstart` will not serve, since it is skipped in a module and under --no-hooks. When the
    Snakefile is read, neither the targets nor the kind of the run are known.
    """
    execute = workflow.execute

    def prepare_and_execute(executor_plugin: Any, **options: Any) -> Any:
        _add_sweeps_named_like_rules(workflow, study.outputs)
        executor = executor_plugin.common_settings
        if executor.dryrun_exec:
            return execute(executor_plugin, **options)
        with ExitStack() as stack:
            try:
                claim(Path())
                remove(jobs_folder(study.plan))  # those of earlier runs
                stack.enter_context(replacing_results(study.outputs))
            except (VmspodError, OSError) as error:
                sys.exit(f"error: {error}")
            if executor.local_exec and not _uses_conda(workflow):
                warm_process.start()
            return execute(executor_plugin, **options)

    workflow.execute = prepare_and_execute


def _conda_python() -> list[str]:
    """Return the command that starts a conda environment's Python, which lacks vmspod itself.

    The package's parent folder cannot go on PYTHONPATH: after `pip install` that is
    site-packages, which would hide the whole environment. A folder with one link goes there.
    """
    package = Path(__file__).resolve().parents[2]
    folder = Path(".snakemake/vmspod", digest(str(package)))
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (folder / "vmspod").symlink_to(package)
    snakemake = f"VMSPOD_SNAKEMAKE_VERSION={version('snakemake')}"  # for settings.yaml
    return ["env", f"PYTHONPATH={folder}", snakemake, "python"]


def _add_sweeps_named_like_rules(workflow: Workflow, outputs: Outputs) -> None:
    """Let a target that names both a rule and a sweep make the sweep's table too."""
    targets = set(workflow.dag_settings.targets)
    for rule in workflow.rules:
        if rule.name in targets and rule.name in outputs.plan.sweeps:
            targets.update(map(str, outputs.tables_of(rule.name)))
            if rule.has_wildcards():  # Snakemake would refuse it as a target
                targets.remove(rule.name)
    workflow.dag_settings.targets = frozenset(targets)


def _suggest_on_unknown_targets(workflow: Workflow, outputs: Outputs) -> None:
    """Reword Snakemake's error, since a Snakefile is read before its targets are known."""

    def reword(record: logging.LogRecord) -> bool:
        if getattr(record, "exception", None) == "MissingRuleException":
            rules = [rule.name for rule in workflow.rules if not rule.has_wildcards()]
            lines = [
                f"error: there is no target '{target}'. {_advice(target, rules, outputs)}"
                for target in _unknown_targets(workflow)
            ]
            if lines:
                record.msg = "\n".join(lines)
        return True

    logger.addFilter(reword)


def _unknown_targets(workflow: Workflow) -> list[str]:
    settings = workflow.dag_settings
    unknown = []
    for target in sorted(map(str, {*settings.targets, *settings.forcerun, *settings.until})):
        path = os.path.relpath(target)
        is_made = any(rule.is_producer(path) for rule in workflow.rules)
        if not (is_made or workflow.is_rule(target) or Path(target).exists()):
            unknown.append(target)
    return unknown


def _advice(target: str, rules: list[str], outputs: Outputs) -> str:
    """Offer the rule, the sweep or the file that `target` may have meant."""
    path = Path(target)
    if path.name.startswith("eps") or path.parent.name == "points":
        example = outputs.points / "eps_1e-4_r_40_R_20_alpha_1.csv"
        return f"A single point is named like '{example}'."

    # Each spelling that a user may aim at, with the target that it stands for.
    meanings = {sweep: str(outputs.table(sweep)[0]) for sweep in outputs.plan.sweeps}
    meanings |= {file.name: str(file) for file in outputs.possible_files}
    meanings |= {rule: rule for rule in rules}
    by_lower_case = {spelling.lower(): meaning for spelling, meaning in meanings.items()}
    nearest = get_close_matches(path.name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return suggestion(target, rules)
