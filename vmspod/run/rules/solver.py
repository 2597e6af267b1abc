"""A workflow that runs `dns.solver` and then starts again, now that it has a mesh and times.

While the solver has runs to do, `run_solver` is the only rule. The other rules and their outputs
depend on the mesh and the times, which one of Snakemake's checkpoints would give too late.
"""

import atexit
import os
import sys
from pathlib import Path
from typing import Any

from snakemake.workflow import Workflow

from vmspod.api.solver.running import AUTOMATIC
from vmspod.base.errors import VmspodError
from vmspod.base.files import claim
from vmspod.base.inventory import add_users
from vmspod.study.loading import plan_path
from vmspod.study.plan import Plan
from vmspod.study.solver import missing_runs, solver_of, store_of

# Nothing tells what another program needs, so users set these in their profile.
_MB_FOR_EACH_RANK = 2000
_MINUTES = 240


class PendingStudy:
    """A study whose solver has runs to do, as the Snakefile sees it."""

    def __init__(self, plan: Plan, python: list[str]) -> None:
        self.plan = plan
        self.ranks = solver_of(plan.study).ranks
        self.stores = [str(store_of(plan, run)) for run in plan.findings.solver_runs]
        self.store = str(store_of(plan, "{run}"))
        self.log = plan.results / "logs" / "solver" / "{run}.log"
        words = [*python, "-P", "-m", "vmspod.run", str(plan_path(plan)), "solver"]
        self.command = lambda wildcards, output: words

    @property
    def resources(self) -> dict[str, Any]:
        """The resources of a solver's job. The Slurm plugin refuses an MPI job of one task."""
        resources = {
            "tasks": self.ranks,
            "cpus_per_task": 1,
            "mem_mb_per_cpu": lambda wildcards, attempt: attempt * _MB_FOR_EACH_RANK,
            "runtime": lambda wildcards, attempt: attempt * _MINUTES,
        }
        return resources | ({"mpi": AUTOMATIC} if self.ranks > 1 else {})


def run_the_solver_first(workflow: Workflow, study: PendingStudy, starts_again: bool) -> None:
    """Make the solver's stores in place of the targets, whose rules do not exist until then."""
    execute = workflow.execute
    plan = study.plan

    def solve(executor_plugin: Any, **options: Any) -> Any:
        settings = workflow.dag_settings
        settings.targets = frozenset(study.stores)
        settings.forcerun = settings.until = settings.omit_from = frozenset()
        settings.forceall = settings.forcetargets = False
        if executor_plugin.common_settings.dryrun_exec:
            result = execute(executor_plugin, **options)
            print("The other jobs are planned once the solver has written its mesh and times.")
            return result
        try:
            claim(Path())
            add_users(plan.results, list(plan.findings.solver_runs))
        except (VmspodError, OSError) as error:
            sys.exit(f"error: {error}")
        result = execute(executor_plugin, **options)
        if starts_again and not missing_runs(plan):
            _start_again()
        return result

    workflow.execute = solve


def _start_again() -> None:
    """Repeat Snakemake's command line once it has cleaned up. A user's program is not repeated."""
    if "snakemake" not in Path(sys.argv[0]).parts[-2:]:
        print("The solver has finished. Run the workflow again for the rest.", file=sys.stderr)
        return

    def repeat() -> None:
        sys.stdout.flush()
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    atexit.register(repeat)
