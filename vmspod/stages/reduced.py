"""Project one case on its basis, and measure the error of its DNS."""

from vmspod.fem.errors import ErrorQuadrature
from vmspod.reduction.pod import tails
from vmspod.reduction.targets import Splitter
from vmspod.stages.common import new_store
from vmspod.stages.workspace import Workspace
from vmspod.storage.models import write_model, write_part
from vmspod.study.jobs import Jobs, Reduction


def run(jobs: Jobs, wanted: Reduction) -> None:
    plan, workspace, case = jobs.plan, Workspace(jobs), wanted.case
    space, times = workspace.setup.space(case.refine), plan.snapshot_times(case)
    with new_store(jobs, wanted, f"{plan.describe(case)}, r = {wanted.r}") as store:
        errors = None
        if wanted.r and plan.study.has_equation:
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
