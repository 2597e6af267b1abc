"""The solutions of the shown ROMs, as functions on the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vmspod.cases.cache import Cache, read_model
from vmspod.cases.projector import Projector
from vmspod.cases.runner import Runner, nearest
from vmspod.cases.setup import Setup
from vmspod.cases.stored import Stored
from vmspod.common.arrays import Array, Sparse, apply
from vmspod.planning.jobs import ProjectionJob
from vmspod.planning.schedule import Schedule
from vmspod.reduction.solve import Solution
from vmspod.study.grid import Point
from vmspod.systems.reduced import Offset


@dataclass(frozen=True)
class Reconstruction:
    """u_r = offset + Σ a_j φ_j at the snapshot times."""

    offset: Offset
    modes: Array
    solution: Solution

    def seen_through(self, matrix: Sparse) -> Array:
        """matrix @ u_r at every time, without forming u_r."""
        offsets = self.offset.amplitudes @ apply(matrix, self.offset.shapes)
        return offsets + self.solution.coefficients @ apply(matrix, self.modes)


def shown_solutions(
    schedule: Schedule, cache: Cache, setup: Setup, points: list[Point]
) -> dict[Point, Reconstruction]:
    """The solutions of some shown ROMs, in order, but for those above the rank."""
    groups: dict[ProjectionJob, list[Point]] = {}
    for point in points:
        groups.setdefault(schedule.projection(point), []).append(point)
    found = {}
    for job, served in groups.items():
        assert job.pod is not None
        fit = next(filter(None, map(schedule.fit, served)), None)
        runner = Runner(cache, job.pod, fit, filter(None, map(schedule.tuning, served)))
        served = [point for point in served if runner.can_run(point.run)]
        if not served:
            continue
        projector = Projector(schedule.plan, setup, Stored(setup, cache), job.pod, job.needs)
        offset = projector.offset(job.case)
        whole = read_model(cache.open(job))
        if job.starts:
            whole = whole.starting_from(nearest(job.case, job.pod.training.cases))
        for point in served:
            model = runner.model_for(whole, point.run)
            modes = projector.basis.modes[: model.r]
            found[point] = Reconstruction(offset, modes, runner.solve(model, point.run))
    return {point: found[point] for point in points if point in found}


def projected_coefficients(
    mass: Sparse, spaces: list[tuple[Offset, Array]], snapshots: Iterable[Array]
) -> list[Array]:
    """For each offset with its modes, a (snapshots, r) of the snapshots' L² projections.

    They solve Φᵀ M Φ a = Φᵀ M (u - offset). The blocks of snapshots are read once for all.
    """
    tests = [apply(mass, modes) for _, modes in spaces]
    by_block = [[block @ test.T for test in tests] for block in snapshots]
    coefficients = []
    for k, ((offset, modes), test) in enumerate(zip(spaces, tests, strict=True)):
        moments = np.vstack([products[k] for products in by_block])
        moments -= offset.amplitudes @ (offset.shapes @ test.T)
        coefficients.append(np.linalg.solve(test @ modes.T, moments.T).T)
    return coefficients
