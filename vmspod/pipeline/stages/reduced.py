"""Project one case on its basis, and measure the error of its DNS."""

from dataclasses import replace
from time import perf_counter

from vmspod.cases.workspace import Workspace
from vmspod.common.arrays import Array
from vmspod.fem.errors import ErrorQuadrature
from vmspod.pipeline.stages.common import new_store, rank_of
from vmspod.planning.job_kinds import Reduction
from vmspod.planning.jobs import Jobs
from vmspod.reduction.pod import tails
from vmspod.reduction.targets import Splitter, variation
from vmspod.storage.models import read_model, write_model, write_part
from vmspod.storage.store import Store
from vmspod.storage.writer import Writer


def run(jobs: Jobs, wanted: Reduction) -> None:
    plan, workspace, case = jobs.plan, Workspace(jobs), wanted.case
    space, times = workspace.setup.space(case.refine), plan.snapshot_times(case)
    r = min(wanted.r, rank_of(jobs, case)) if wanted.r else 0
    with new_store(jobs, wanted, f"{plan.describe(case)}, r = {r}") as store:
        errors = None
        if r and plan.study.has_equation and (larger := _larger_store(jobs, wanted)):
            write_model(store, read_model(larger).leading(r))
            store.attributes["seconds"] = larger.attributes["seconds"]
            errors = larger.read("errors") if "errors" in larger.names else None
        elif r and plan.study.has_equation:
            errors = _project(workspace, wanted, r, store)
        elif r:
            basis = workspace.basis(case, r)
            offset, snapshots = workspace.offset(case, basis), workspace.snapshots(case)
            comparison = Splitter(space, basis.modes).compare(times, offset, snapshots, None)
            write_part(store, "dns", comparison.dns)
            store.put("tails", tails(basis.eigenvalues))
        elif wanted.reference and (exact := workspace.setup.system(case).problem.exact):
            errors = ErrorQuadrature(space, exact).norms(workspace.snapshots(case), times)
        if errors is not None:
            store.put("errors", errors, ["time"])


def _project(workspace: Workspace, wanted: Reduction, r: int, store: Writer) -> Array | None:
    case = wanted.case
    basis = workspace.basis(case, r)
    started = perf_counter()
    model, errors, measuring_seconds = workspace.project(wanted, basis)
    store.attributes["seconds"] = perf_counter() - started - measuring_seconds
    if wanted.reference:
        mass = workspace.setup.space(case.refine).mass
        model = replace(model, variation=variation(mass, lambda: workspace.snapshots(case)))
    write_model(store, model)
    return errors


def _larger_store(jobs: Jobs, wanted: Reduction) -> Store | None:
    """The same projection on more modes, if an earlier study left one."""
    path = jobs.path(wanted)
    for other in sorted(path.parent.glob(f"{path.stem.rpartition('_r')[0]}_r*.zarr")):
        if int(other.stem.rpartition("_r")[2]) > wanted.r:
            return Store(other)
    return None
