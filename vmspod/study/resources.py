"""Estimates of time, memory and disk, with room to spare. benchmarks/scale.py checks them."""

from dataclasses import dataclass
from math import ceil, inf

from vmspod.fem.limits import LARGEST_LU, LARGEST_SADDLE_LU, LARGEST_SYMMETRIC_LU, POD_WORKSPACE_MB
from vmspod.keys.grid import Case, Point
from vmspod.rom.interpolation import KEPT_VALUES
from vmspod.rom.sizes import Size
from vmspod.study.jobs import (
    DnsJob,
    FamilyJob,
    FitJob,
    IntegralsJob,
    Job,
    PodJob,
    ProjectionJob,
    RunsJob,
    TuningJob,
)
from vmspod.study.plan import Plan

_PYTHON_MB = 600
_ASSUMED_RANK = 400
_ASSUMED_DIRICHLET_RANK = 150
_ASSUMED_MODES = 100  # where `energy` stands for r
_PICARD_ITERATIONS = 15  # in an implicit step of a DNS
_NEWTON_ITERATIONS = 3  # and in one of a ROM
# By dimension and degree: matrix entries, and quadrature points, for each unknown.
_DENSITY = {
    (1, 1): (3, 3),
    (1, 2): (4, 2),
    (2, 1): (7, 12),
    (2, 2): (12, 6),
    (3, 1): (15, 144),
    (3, 2): (29, 18),
}
_FACTOR_ENTRIES = {1: 20, 2: 250, 3: 2500}  # by dimension, for each unknown


@dataclass(frozen=True)
class _Extent:
    """How large a case is."""

    unknowns: int
    steps: int  # from the first snapshot on
    skipped: int
    snapshots: int
    entries: int  # of a matrix, for each unknown
    points: int  # of quadrature, for each unknown
    load_points: float

    @classmethod
    def of(cls, plan: Plan, case: Case) -> "_Extent":
        clock = plan.clock(case)
        entries, points = _DENSITY[plan.findings.dimension, case.dns.degree]
        load_points = points * max(1, (plan.study.dns.quadrature_points or 0) / 6)
        snapshots = clock.snapshots
        return cls(
            plan.unknowns(case), clock.steps, clock.skipped, snapshots, entries, points, load_points
        )

    @property
    def vector_mb(self) -> float:
        return 8e-6 * self.unknowns

    @property
    def block_mb(self) -> float:
        return min(64 * self.vector_mb, 100)


def seconds(plan: Plan, job: Job) -> float:
    """The time of a job, assuming that no fast path applies."""
    match job:
        case DnsJob(case=case):
            solves = _PICARD_ITERATIONS if plan.is_implicit(case) else 1
            return solves * _stepping_seconds(plan, case)
        case PodJob(dns=runs):
            return sum(_pass_seconds(plan, dns.case) for dns in runs)
        case FitJob(models=models, dns=runs):
            return 2 * len(models) * sum(_stepping_seconds(plan, dns.case) for dns in runs)
        case ProjectionJob(case=case):
            return _projection_seconds(plan, case)
        case FamilyJob(case=case, budget=budget):
            return budget * _projection_seconds(plan, case)
        case TuningJob(run=run, projections=projections, pod=pod):
            points = [Point(other.case, run, pod.training.pod) for other in projections]
            return 20 * (_modes(run.size) + 20) * sum(run_seconds(plan, point) for point in points)
    assert isinstance(job, RunsJob)
    total = sum(run_seconds(plan, point) for point in job.points)
    if isinstance(job.models, FamilyJob):  # whose interpolant may have failed
        total += len({point.case for point in job.points}) * _projection_seconds(
            plan, job.models.case
        )
    return total


def run_seconds(plan: Plan, point: Point) -> float:
    """The time of one reduced solve."""
    steps = (plan.study.problem.end_time or 0.0) / point.case.dt
    r = _modes(point.run.size) + 10
    solves = steps * (_NEWTON_ITERATIONS if plan.is_implicit(point.case) else 1)
    return 1e-3 + solves * r ** (3 if plan.findings.changing_matrices else 2) * 3e-10


def memory_mb(plan: Plan, job: Job) -> int:
    """The peak memory of a job."""
    match job:
        case DnsJob(case=case):
            extent = _Extent.of(plan, case)
            needed = (
                _mesh_mb(plan, case, lifts=False) + 130 * extent.vector_mb + 3 * extent.block_mb
            )
        case PodJob(dns=runs):
            extent = _Extent.of(plan, runs[0].case)
            snapshots = len(runs) * extent.snapshots
            workspace = min(POD_WORKSPACE_MB, extent.vector_mb * snapshots)
            needed = (
                _mesh_mb(plan, runs[0].case, share=0.5)
                + 7 * extent.block_mb
                + workspace
                + snapshots / 30
            )
        case FitJob(models=models, dns=runs):
            needed = _projection_mb(plan, runs[0].case, Size(sum(_modes(s) for _, s in models)))
        case ProjectionJob(case=case, scope=scope):
            needed = _projection_mb(plan, case, scope.size)
        case (
            FamilyJob(case=case, scope=scope, budget=budget)
            | RunsJob(models=FamilyJob(case=case, scope=scope, budget=budget))
        ):
            interpolant = min(16e-6 * KEPT_VALUES, 2 * budget * _model_mb(plan, case, scope.size))
            needed = _projection_mb(plan, case, scope.size) + interpolant
        case TuningJob(projections=projections):
            first = projections[0]
            needed = (7 + len(projections)) * _model_mb(plan, first.case, first.scope.size)
        case RunsJob(models=ProjectionJob(case=case, scope=scope)):
            needed = 8 * _model_mb(plan, case, scope.size)
            if "extrema" in plan.measures:  # they are found on the mesh
                needed += _projection_mb(plan, case, scope.size)
    return _PYTHON_MB + ceil(min(needed, _linear_flow_mb(plan, job)))


def _linear_flow_mb(plan: Plan, job: Job) -> float:
    """A limit for imported flows on linear elements, which keep nothing at quadrature points."""
    case = plan.cases[0]
    is_linear_flow = plan.study.problem.equation == "navier_stokes" and case.dns.degree == 1
    if not is_linear_flow or plan.findings.moving_dirichlet or plan.study.problem.forcing:
        return inf
    if isinstance(job, DnsJob | PodJob):
        vectors = 180
    elif isinstance(job, ProjectionJob):
        vectors = 165 + 2 * _modes(job.scope.size)
    else:
        return inf
    return max(2000, vectors * _Extent.of(plan, case).vector_mb)  # a small mesh has factors too


def disk_mb(plan: Plan, job: DnsJob | PodJob | IntegralsJob) -> float:
    """The size of a DNS store, or a guess at that of another, whose rank is not known yet."""
    if isinstance(job, IntegralsJob):
        extent = _Extent.of(plan, job.case)
        return extent.vector_mb * min(extent.snapshots, _ASSUMED_RANK)
    if isinstance(job, DnsJob):
        extent = _Extent.of(plan, job.case)
        arrays = 2 if plan.judges_the_dns else 1
        return arrays * extent.vector_mb * extent.snapshots
    extents = [_Extent.of(plan, dns.case) for dns in job.dns]
    return extents[0].vector_mb * min(sum(extent.snapshots for extent in extents), _ASSUMED_RANK)


def _modes(size: Size) -> int:
    return max(size.r, _ASSUMED_MODES) if size.energy else size.r


def _pass_seconds(plan: Plan, case: Case) -> float:
    """Assembly, and one pass over the snapshots."""
    extent = _Extent.of(plan, case)
    return 0.2 + extent.unknowns * extent.points * (500 + extent.snapshots) * 2e-8


def _stepping_seconds(plan: Plan, case: Case) -> float:
    """A load and a full solve at every step, and an assembly too if the matrices change."""
    extent = _Extent.of(plan, case)
    work = extent.entries * (10 if plan.findings.changing_matrices else 1) + extent.load_points
    return extent.unknowns * (extent.skipped + extent.steps) * work * 3e-8


def _projection_seconds(plan: Plan, case: Case) -> float:
    return _pass_seconds(plan, case) + 2 * _stepping_seconds(plan, case)


def _mesh_mb(plan: Plan, case: Case, lifts: bool = True, share: float = 1.0) -> float:
    """A `share` of the space and its matrices, any factors, and the lifting of moving data."""
    extent = _Extent.of(plan, case)
    dimension = plan.findings.dimension
    moving = lifts and plan.findings.moving_dirichlet
    space = extent.vector_mb * (22 * extent.entries + 3 * extent.points)
    if moving:
        space += _ASSUMED_DIRICHLET_RANK * (extent.vector_mb + 64e-6 * extent.steps)
    factors = extent.vector_mb * _FACTOR_ENTRIES[dimension]
    is_flow = plan.study.problem.equation == "navier_stokes"
    if is_flow and extent.unknowns <= LARGEST_SADDLE_LU[dimension]:
        factors *= 3
    elif extent.unknowns > (LARGEST_SYMMETRIC_LU if moving else LARGEST_LU)[dimension]:
        factors = 0
    return share * space + factors


def _model_mb(plan: Plan, case: Case, size: Size) -> float:
    """A reduced model: a few vectors for each step, and matrices too if the data change them."""
    r = _modes(size) + 4
    steps = plan.clock(case).steps
    if plan.study.problem.equation == "transport":
        matrices = steps if plan.findings.changing_matrices else 1
    else:  # the convection is a tensor of r matrices, and that of the lifting moves with it
        matrices = r + (steps if plan.findings.moving_dirichlet else 0)
    return 8e-6 * (4 * r * steps + r**2 * matrices)


def _projection_mb(plan: Plan, case: Case, size: Size) -> float:
    extent = _Extent.of(plan, case)
    r = _modes(size)
    vectors = (r + 100) * extent.vector_mb + min(4 * r * extent.vector_mb, 320)
    return _mesh_mb(plan, case) + vectors + 5 * extent.block_mb + 4 * _model_mb(plan, case, size)
