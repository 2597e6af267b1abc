"""Estimates of time, memory and disk, with room to spare. benchmarks/scale.py checks them."""

from math import ceil

from vmspod.fem import LARGEST_LU, LARGEST_SYMMETRIC_LU
from vmspod.planning.plan import Plan
from vmspod.study.grid import Case, Point, Training

MODELS_IN_A_FAMILY = 22
POD_WORKSPACE_MB = 600  # of its factor that the POD keeps in memory
_PYTHON_MB = 600
_ASSUMED_RANK, _ASSUMED_DIRICHLET_RANK = 400, 150
# By dimension and degree: matrix entries, and quadrature points, for each unknown.
_DENSITY = {(2, 1): (7, 12), (2, 2): (12, 6), (3, 1): (15, 144), (3, 2): (29, 18)}


def _sizes(plan: Plan, case: Case) -> tuple[int, int, int]:
    """Unknowns, steps and snapshots."""
    clock = plan.clock(case)
    unknowns = plan.facts.unknowns.get(case.refine) or min(plan.facts.unknowns.values())
    return unknowns, clock.steps, clock.steps // clock.every + 1


def _density(plan: Plan) -> tuple[int, int]:
    return _DENSITY[plan.facts.dimension, plan.study.dns.degree]


def run_seconds(plan: Plan, point: Point) -> float:
    steps = (plan.study.problem.end_time or 0.0) / point.case.dt
    return 1e-3 + steps * (point.run.r + 10) ** 2 * 3e-10


def projection_seconds(plan: Plan, case: Case) -> float:
    unknowns, _, snapshots = _sizes(plan, case)
    return 0.2 + unknowns * _density(plan)[1] * (500 + snapshots) * 2e-8


def stepping_seconds(plan: Plan, case: Case) -> float:
    """Assuming the worst: a load and a full solve at every step."""
    unknowns, steps, _ = _sizes(plan, case)
    entries, points = _density(plan)
    return unknowns * steps * (entries + points) * 3e-8


def memory_mb(plan: Plan, case: Case, kind: str, r: int = 0, cases: int = 1) -> int:
    """The peak memory of a job of `kind` that holds some cases like `case`."""
    unknowns, steps, snapshots = _sizes(plan, case)
    entries, points = _density(plan)
    vector = 8e-6 * unknowns
    blocks = min(vector * 64, 100)
    per_step, snapshots = 8e-6 * steps * (r + 4), snapshots * cases
    space = vector * (22 * entries + 3 * points)
    factors = vector * (250 if plan.facts.dimension == 2 else 2500)
    lifted = plan.facts.moving_dirichlet and kind != "dns"
    factors *= unknowns <= (LARGEST_SYMMETRIC_LU if lifted else LARGEST_LU)[plan.facts.dimension]
    workspace = min(POD_WORKSPACE_MB, vector * snapshots)
    space += lifted * _ASSUMED_DIRICHLET_RANK * (vector + 8 * 8e-6 * steps)
    return _PYTHON_MB + ceil(
        {
            "dns": space + factors + 130 * vector + 3 * blocks,
            "pod": space / 2 + factors + 7 * blocks + workspace + snapshots / 30,
            "reduced": space
            + factors
            + (r + 100) * vector
            + 5 * blocks
            + min(4 * r * vector, 320)
            + (12 + 4 * cases) * per_step,
            "runs": (26 + 4 * cases) * per_step,
        }[kind]
    )


def disk_mb(plan: Plan, job: Case | Training) -> float:
    """The size of a DNS store, or a guess at that of a POD store, whose rank is not known yet."""
    sizes = [_sizes(plan, case) for case in ([job] if isinstance(job, Case) else job.cases)]
    rows = sum(snapshots for _, _, snapshots in sizes)
    return 8e-6 * sizes[0][0] * (rows if isinstance(job, Case) else min(rows, _ASSUMED_RANK))
