"""Project one case on its basis, and measure the error of its DNS."""

from vmspod.fem.errors import ErrorQuadrature
from vmspod.reduction.pod import tails
from vmspod.reduction.targets import Splitter
from vmspod.stages.common import new_store
from vmspod.stages.workspace import Workspace
from vmspod.storage.models import read_model, write_model, write_part
from vmspod.storage.store import Store
from vmspod.study.job_kinds import Reduction
from vmspod.study.jobs import Jobs


def run(jobs: Jobs, wanted: Reduction) -> None:
    plan, workspace, case = jobs.plan, Workspace(jobs), wanted.case
    space, times = workspace.setup.space(case.refine), plan.snapshot_times(case)
    with new_store(jobs, wanted, f"{plan.describe(case)}, r = {wanted.r}") as store:
        errors = None
        if wanted.r and plan.study.has_equation and (larger := _larger_store(jobs, wanted)):
            write_model(store, read_model(larger).leading(wanted.r))
            errors = larger.read("errors") if "errors" in larger.names else None
        elif wanted.r and plan.study.has_equation:
            model, errors = workspace.project(wanted, workspace.basis(case, wanted.r))
            write_model(store, model)
        elif wanted.r:
            basis = workspace.basis(case, wanted.r, at_most=not plan.study.sweeps)
            offset, snapshots = workspace.offset(case, basis), workspace.snapshots(case)
            comparison = Splitter(space, basis.modes).compare(times, offset, snapshots, None)
            write_part(store, "dns", comparison.dns)
            store.put("tails", tails(basis.eigenvalues))
        elif exact := workspace.setup.system(case).problem.exact:
            errors = ErrorQuadrature(space, exact).norms(workspace.snapshots(case), times)
        if errors is not None:
            store.put("errors", errors, ["time"])


def _larger_store(jobs: Jobs, wanted: Reduction) -> Store | None:
    """The same projection on more modes, if an earlier study left one."""
    path = jobs.path(wanted)
    for other in sorted(path.parent.glob(f"{path.stem.rpartition('_r')[0]}_r*.zarr")):
        if int(other.stem.rpartition("_r")[2]) > wanted.r:
            return Store(other)
    return None
