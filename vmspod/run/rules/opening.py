"""From Snakemake's configuration to a checked study, and the hooks that a run of it needs."""

import re
import sys
from pathlib import Path
from typing import Any

from snakemake.workflow import Workflow

from vmspod.base.errors import VmspodError
from vmspod.base.files import remove
from vmspod.base.folder_lock import claim
from vmspod.base.locations import EXAMPLES
from vmspod.base.process import find_room_for_caches, forgo_hdf5_locks
from vmspod.run.launcher import conda, warm_process
from vmspod.run.launcher.overrides import layered_plan
from vmspod.run.launcher.targets import add_sweeps_named_like_rules, suggest_on_unknown_targets
from vmspod.run.launcher.terminal import print_summary, warn
from vmspod.run.rules.solver import PendingStudy, run_the_solver_first
from vmspod.run.rules.study import OpenStudy
from vmspod.run.saved_jobs import jobs_folder
from vmspod.study.loading import make_plan
from vmspod.study.plan import Plan
from vmspod.study.saved import plan_path, read_plan, save_plan


def open_study(workflow: Workflow, config: dict[str, Any]) -> OpenStudy | PendingStudy:
    """Call this once, at the top of the Snakefile. Bad input ends the run with its message."""
    forgo_hdf5_locks()
    find_room_for_caches()
    try:
        plan = _plan(workflow, config)
        save_plan(plan, plan_path(plan))
        python = conda.python_command() if _uses_conda(workflow) else [sys.executable]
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
    if not workflow.is_main_process:  # but the Snakemake that wraps a cluster's job
        return study
    if isinstance(study, PendingStudy):
        run_the_solver_first(workflow, study, starts_again=not _is_a_saved_plan(config))
    else:
        _prepare_before_executing(workflow, study)
        suggest_on_unknown_targets(workflow, study.outputs)
        if not _is_a_saved_plan(config):
            warn(plan)
    return study


def announce(plan: Plan, config: dict[str, Any]) -> None:
    """Print the summary, unless `vmspod run` is about to."""
    if not _is_a_saved_plan(config):
        print_summary(plan)


def _is_a_saved_plan(config: dict[str, Any]) -> bool:
    """`vmspod run` passes the plan that it checked, and itself prints warnings and summary."""
    return "checksum" in config


def _plan(workflow: Workflow, config: dict[str, Any]) -> Plan:
    """Files are read again, since Snakemake's reader drops duplicate keys and their folder."""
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
    """A module's config does not tell which file it came from, and so where its paths start.

    They start in the working folder, or else beside one of the Snakefile's config files.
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
        add_sweeps_named_like_rules(workflow, study.outputs)
        executor = executor_plugin.common_settings
        if not executor.dryrun_exec:
            try:
                claim(Path())
                remove(jobs_folder(study.plan))  # those of earlier runs
            except (VmspodError, OSError) as error:
                sys.exit(f"error: {error}")
            if executor.local_exec and not _uses_conda(workflow):
                warm_process.start()
        return execute(executor_plugin, **options)

    workflow.execute = prepare_and_execute
