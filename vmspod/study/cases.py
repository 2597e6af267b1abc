"""A study's problem and cases, as the library has them."""

from pathlib import Path

from vmspod.api.discrete import DiscreteProblem
from vmspod.api.imported_rows import ImportedRows
from vmspod.api.setup import Setup
from vmspod.api.snapshots import Snapshots
from vmspod.keys.grid import Case
from vmspod.keys.schema import Study
from vmspod.study.plan import Plan


def setup_of(study: Study, folder: Path, components: int = 1) -> Setup:
    """The problem of a study whose paths start in `folder`."""
    return Setup(study.problem, study.output, folder, is_vector=components > 1)


def discrete_problem(plan: Plan, setup: Setup, case: Case) -> DiscreteProblem:
    dns = plan.study.dns.model_copy(update={"dt": case.dt, **vars(case.dns)})
    return DiscreteProblem(
        setup,
        case.constants,
        dns,
        plan.clock(case),
        case.refine,
        imported=dns.snapshots is not None,
        given_times=None if plan.study.has_equation else plan.snapshot_times(case),
    )


def imported_snapshots(discrete: DiscreteProblem) -> Snapshots:
    """The snapshots of a case, in the other solver's files."""
    return Snapshots._of(discrete, ImportedRows(discrete.setup, discrete.dns, discrete.values))
