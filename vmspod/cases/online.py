"""Solving one ROM of a finished study at any values of eps and the parameters."""

from dataclasses import replace

from vmspod.cases.cache import Cache
from vmspod.cases.projector import Projector
from vmspod.cases.runner import nearest
from vmspod.cases.stored import Stored, setup_of
from vmspod.common.arrays import Array
from vmspod.planning.jobs import PodJob
from vmspod.planning.plan import Plan
from vmspod.planning.schedule import needs_of
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.solve import Solution, solve
from vmspod.study.grid import Case, Point
from vmspod.systems.reduced import Offset


class OnlineSolver:
    """The run of `point`, on that point's stored basis."""

    def __init__(self, plan: Plan, point: Point) -> None:
        self._run = point.run
        self._training = plan.training(point)
        self._starts_from_a_snapshot = plan.starts_from_a_snapshot
        setup = setup_of(plan)
        self.space = setup.space(point.case)
        stored = Stored(setup, Cache(plan))
        self._projector = Projector(
            plan, setup, stored, PodJob.of(self._training), needs_of([point.run])
        )
        self._projector.check_rank(point.case)
        r = len(self._projector.basis.modes)
        learns = CLOSURES[point.run.model].learns
        self._closure_data = self._projector.closure_data({r})[r] if learns else None
        self._offsets: dict[Case, Offset] = {}

    def solve(self, case: Case) -> Solution:
        model = replace(self._projector.project(case).model, closure_data=self._closure_data)
        if self._starts_from_a_snapshot:
            model = model.starting_from(nearest(case, self._training.cases))
        return solve(model, CLOSURES[self._run.model], self._run.given, self._run.mean_term)

    def field(self, case: Case, coefficients: Array, index: int) -> Array:
        """u_r at one snapshot: (nodes), or (nodes, dimension) for a vector."""
        if case not in self._offsets:
            self._offsets = {case: self._projector.offset(case)}
        u = (
            self._offsets[case].at(slice(index, index + 1))[0]
            + coefficients @ self._projector.basis.modes
        )
        return u if self.space.components == 1 else u.reshape(self.space.components, -1).T
