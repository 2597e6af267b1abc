"""From Snakemake's configuration to a checked study, and the hooks that a run of it needs."""

import logging
import sys
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.workflow import Workflow

from vmspod.cases.loading import make_plan
from vmspod.common.errors import VmspodError
from vmspod.common.locations import EXAMPLES
from vmspod.common.process import find_room_for_caches, forgo_hdf5_locks
from vmspod.pipeline.launcher import conda, warm_process
from vmspod.pipeline.launcher.targets import suggest_on_unknown_targets
from vmspod.pipeline.launcher.terminal import print_summary, warn
from vmspod.pipeline.rules.study import OpenStudy
from vmspod.planning.plan import Plan
from vmspod.planning.saved import plan_path, read_plan, save_plan
from vmspod.storage.folder_lock import claim
from vmspod.study.reading import merged, read_settings


def open_study(workflow: Workflow, config: dict[str, Any]) -> OpenStudy:
    """Call this once, at the top of the Snakefile. Bad input ends the run with its message."""
    forgo_hdf5_locks()
    find_room_for_caches()
    try:
        plan = _plan(workflow, config)
        save_plan(plan, plan_path(plan))
        python = conda.python_command() if _uses_conda(workflow) else [sys.executable]
        study = OpenStudy(plan, python, workflow.is_main_process)
    except (VmspodError, OSError) as error:
        sys.exit(f"error: {error}")

    if any("<" in name for name in [plan.study.name, *plan.sweeps]):
        # Snakemake takes <word> in a path for a variable, and has no escape for it. Nor can a
        # variable stand for itself, since they are expanded until none is left.
        workflow.pathvars.apply = lambda path: path
    if workflow.is_main_process:  # and not the Snakemake that wraps a cluster's job
        logger.addFilter(partial(_begin_before_the_first_job, workflow))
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
    if not files:
        is_a_whole_study = "problem" in changes and "name" in changes
        if is_a_whole_study:
            return make_plan(changes, Path("config"))
        files = [EXAMPLES / "config.yaml"]
    settings: dict[str, Any] = {}
    for file in files:
        settings = merged(settings, read_settings(file))
    return make_plan(merged(settings, changes), files[0])


def _uses_conda(workflow: Workflow) -> bool:
    methods = workflow.deployment_settings.deployment_method
    return any(method.name == "CONDA" for method in methods)


def _begin_before_the_first_job(workflow: Workflow, record: logging.LogRecord) -> bool:
    """A log filter that locks the folder when Snakemake announces the jobs that it will run.

    `onstart` comes at the same moment, but is skipped in a module and under --no-hooks. When
    the Snakefile is read, it is too early to tell a run from a listing such as --dag.
    """
    announces_jobs = getattr(record, "event", None) == "run_info"
    if announces_jobs and workflow.executor_plugin is not None and not workflow.dryrun:
        try:
            claim(Path())
        except VmspodError as error:
            sys.exit(f"error: {error}")
        if workflow.local_exec and not _uses_conda(workflow):
            warm_process.start()
    return True
