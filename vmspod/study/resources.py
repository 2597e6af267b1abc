"""Rough estimates of the memory, time and disk that a study needs, with room to spare.

One estimate, from the study's largest case and ROM, serves all of its jobs. A job that a cluster
kills gets more at its next attempt. benchmarks/scale.py sets the true peaks beside the estimate.
"""

from math import ceil

import numpy as np

from vmspod.api.slabs import LARGE, stored_type
from vmspod.base.arrays import slab_width
from vmspod.study.grid import Point
from vmspod.study.jobs import DnsJob, IntegralsJob, PodJob
from vmspod.study.plan import Plan

_BASE_MB = 1000  # Python with its libraries, and a few blocks of snapshots
_MESH_MB = 4e-3  # for each unknown: the space, its matrices and its quadrature points
_VECTORS_MB = 6e-5  # the same with no mesh: a few snapshots
_CELLS_MB = 1.5e-3  # and with a mesh for pictures alone
_CORRELATIONS = 16  # arrays of the correlation matrix's size, while its eigenvectors are found
_FACTORS_MB = {0: 0.0, 1: 2e-4, 2: 3e-3, 3: 3e-2}  # for each unknown, by dimension
_MOST_FACTORS_MB = 1200  # above that, iterations take over; see fem/limits.py
_ROW_MB = 5e-4  # while a CSV file is written
_COPIES_OF_A_MODEL = 8
_ASSUMED_RANK = 400
_ASSUMED_MODES = 100  # where `energy` stands for r
_MODES_FOR_ERROR_DT = 30  # on a large mesh; see api/time_error.py
_SECONDS_PER_UNKNOWN_AND_STEP = 2e-6
_SECONDS_PER_VALUE = 1e-7  # of snapshots that have slabs
_NEWTON_ITERATIONS = 3  # in an implicit step of a ROM
_THREADED_VALUES = 1e8  # dense work on more snapshot values than this gains from threads


def memory_mb(plan: Plan) -> int:
    """Estimate the peak memory of the largest job of `plan`."""
    findings = plan.findings
    unknowns = _most_unknowns(plan)
    steps = max(case.clock.steps for case in plan.cases)
    r = max(_MODES_FOR_ERROR_DT, *map(_modes, plan.points))
    dimension = 0 if plan.problem.is_on_cells else findings.dimension  # cells have no matrices
    factors = min(_FACTORS_MB[dimension] * unknowns, _MOST_FACTORS_MB)
    # Convection is a tensor of r matrices. Data that move may give each step a matrix of its own.
    is_nonlinear = not plan.problem.is_linear
    moves = findings.moving_dirichlet if is_nonlinear else findings.changing_matrices
    model = 4 * r * steps + r**2 * (r + (steps if moves else 0))
    values = 2 * r * unknowns + _COPIES_OF_A_MODEL * model
    mesh_mb = _MESH_MB * unknowns + factors
    if findings.values_in_a_job and plan.study.dns.method != "plain":
        # A job holds a slab, or the modes if they are not large.
        held = max(n if n <= LARGE else 0 for n in (_modes(p) * unknowns for p in plan.points))
        values = max(2 * held, _values_of_slabs(plan)) + _COPIES_OF_A_MODEL * model
        mesh_mb = (_CELLS_MB if findings.dimension else _VECTORS_MB) * unknowns
    # A run with no DNS has a row in probes.csv for each time and probe.
    histories = sum(not point.reference for point in plan.points) * len(plan.points[0].case.times)
    rows_mb = len(plan.points) / 100 + _ROW_MB * histories * max(len(plan.study.output.probes), 1)
    return ceil(_BASE_MB + mesh_mb + 8e-6 * values + rows_mb)


def slab_memory_mb(plan: Plan) -> int:
    """Estimate the peak memory of a part of a POD. Of the mesh, it holds only the volumes."""
    volumes = 2 * _most_unknowns(plan) if plan.problem.is_on_cells else 0
    return ceil(_BASE_MB + 8e-6 * (_values_of_slabs(plan) + volumes))


def _values_of_slabs(plan: Plan) -> int:
    """Count the values in a slab of the snapshots, in one of the modes, and in their products."""
    unknowns = _most_unknowns(plan)
    snapshots = max(sum(training.counts) for training in plan.trainings)
    return 2 * snapshots * slab_width(unknowns) + _CORRELATIONS * min(snapshots, unknowns) ** 2


def minutes(plan: Plan) -> int:
    """Estimate the time of the longest job of `plan`, but at most a day, since a DNS can resume."""
    steps = max(clock.skipped + clock.steps for clock in (case.clock for case in plan.cases))
    seconds = _SECONDS_PER_UNKNOWN_AND_STEP * _most_unknowns(plan) * steps
    if plan.findings.values_in_a_job:  # the longest job reads all slabs, to measure a test case
        seconds = _SECONDS_PER_VALUE * _most_unknowns(plan) * max(len(c.times) for c in plan.cases)
    return min(30 + ceil(seconds / 60), 24 * 60)


def dense_threads(plan: Plan) -> int:
    """Choose the number of threads for the POD and the projection."""
    snapshots = len(plan.cases[0].times)
    return 4 if _most_unknowns(plan) * snapshots > _THREADED_VALUES else 1


def run_seconds(plan: Plan, point: Point) -> float:
    """Estimate the time of the reduced solve at `point`, by which runs are put in batches."""
    steps = (plan.study.problem.end_time or 0.0) / point.case.dt
    r = _modes(point) + 10
    solves = steps * (_NEWTON_ITERATIONS if point.case.clock.implicit else 1)
    return 1e-3 + solves * r ** (3 if plan.findings.changing_matrices else 2) * 3e-10


def disk_mb(plan: Plan, job: DnsJob | PodJob | IntegralsJob) -> float:
    """Return the size of a DNS store, or a guess at that of another, whose rank is not known."""
    cases = job.training.cases if isinstance(job, PodJob) else [job.case]
    snapshots = sum(len(case.times) for case in cases)
    if isinstance(job, DnsJob):
        vectors = snapshots * (2 if plan.judges_the_dns else 1)
    else:
        vectors = min(snapshots, _ASSUMED_RANK)
    if plan.findings.values_in_a_job:  # rounding gives them full rank, until their POD is whole
        return np.dtype(stored_type(cases)).itemsize * 1e-6 * snapshots * plan.unknowns(cases[0])
    return 8e-6 * vectors * plan.unknowns(cases[0])


def _most_unknowns(plan: Plan) -> int:
    return max(plan.findings.unknowns.values())


def _modes(point: Point) -> int:
    size = point.run.size
    return max(size.r, _ASSUMED_MODES) if size.energy else size.r
