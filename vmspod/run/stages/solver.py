"""Run `dns.solver` for one case, in a copy of its template, and import what it wrote."""

import logging
from contextlib import suppress
from pathlib import Path

from vmspod.api.solver.results import import_results
from vmspod.api.solver.running import AUTOMATIC, failure, launcher, run_command
from vmspod.api.solver.template import Template, filled, spelt
from vmspod.base.copies import LOG, copy_for, finished_copies, lock_of
from vmspod.base.errors import VmspodError, described
from vmspod.base.files import lock
from vmspod.base.inventory import megabytes
from vmspod.base.writer import writing
from vmspod.study.plan import Plan
from vmspod.study.solver import check_on_a_finished_run, solver_of
from vmspod.study.workspace import Workspace

logger = logging.getLogger(__name__)


def run(workspace: Workspace, output: str, mpi: str = AUTOMATIC) -> None:
    plan = workspace.plan
    store = Path(output)
    solver = solver_of(plan.study)
    guard = lock(lock_of(store), wait=False)
    if guard is None:
        logger.info("waiting for the solver of an earlier run, which is still at work")
        guard = lock(lock_of(store), wait=True)
    assert guard is not None
    with guard:
        if store.exists():
            return None
        for copy in finished_copies(store):
            with suppress(VmspodError):  # the solver then gets another try
                return _import(plan, copy, store)

        check_on_a_finished_run(plan)
        template = Template(plan.folder / solver.folder)
        if [template.digest] != plan.inputs["dns.solver"]:
            raise VmspodError("dns.solver.folder: it has changed since the study was started")
        words = {name: spelt(x) for name, x in plan.findings.solver_runs[store.stem].items()}
        words |= {"ranks": str(solver.ranks), "launcher": launcher(solver.ranks, mpi)}
        copy = copy_for(store, solver.ranks)
        logger.info("%s; see %s", "restarting" if copy.exists() else "starting", copy / LOG)
        template.copy_to(copy, words)
        run_command(filled(solver.command.encode(), words).decode(), copy, solver.ranks, guard)
        try:
            _import(plan, copy, store)
        except VmspodError as error:
            raise failure(f"the command ended with status 0, but {error}", copy) from None


def _import(plan: Plan, copy: Path, store: Path) -> None:
    values = plan.findings.solver_runs[store.stem]
    settings = {"run": store.stem, "values": values, "command": solver_of(plan.study).command}
    summary = described(values)
    with writing(store, {"kind": "solver", "summary": summary, "settings": settings}) as writer:
        import_results(
            writer, plan.study, plan.folder, copy, values, plan.findings.solver_keeps_cells
        )
    logger.info("imported; `vmspod cache prune --solver-runs` frees %.0f MB", megabytes(copy))
