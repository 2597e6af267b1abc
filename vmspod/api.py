"""Use the results and the reduced models of a study that has been run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from vmspod.cases.applicability import check_point
from vmspod.cases.online import OnlineSolver
from vmspod.common.arrays import Array, Indices
from vmspod.common.errors import VmspodError, suggestion
from vmspod.equations import EQUATIONS
from vmspod.planning.plan import Plan
from vmspod.planning.saved import read_plan
from vmspod.study.columns import INTEGERS
from vmspod.study.grid import Case, Point, expand
from vmspod.study.messages import validated

_TABLES = ("runs", "spectrum", "probes", "quantities", "rates", "comparison")


def load_results(folder: str | PathLike[str], table: str = "runs") -> pd.DataFrame:
    """One of runs, spectrum, probes, quantities, rates or comparison, from a results folder."""
    if table not in _TABLES:
        raise VmspodError(f"unknown table '{table}'. {suggestion(table, _TABLES)}")
    if not (path := Path(folder) / f"{table}.csv").is_file():
        raise VmspodError(f"{path} does not exist: the study has not run, or has no such table")
    frame = pd.read_csv(
        path, dtype={"sweep": str, "tuned": str}, keep_default_na=False, na_values=[""]
    )
    whole = [name for name in INTEGERS if name in frame and _is_whole(frame[name])]
    return frame.astype(dict.fromkeys(whole, "Int64"))


def _is_whole(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and (column.dropna() % 1 == 0).all()


@dataclass(frozen=True)
class Trajectory:
    """A reduced solution at the snapshot times."""

    times: Array
    coefficients: Array
    """a (times, r)."""
    error_bound: Array | None
    """A bound on the L² distance from the DNS at each time, where its assumptions hold."""
    _rebuild: Callable[[int], Array]

    def field(self, index: int = -1) -> Array:
        """u_r at `times[index]`: a value for each row of `Rom.points`."""
        if not -len(self.times) <= index < len(self.times):
            raise VmspodError(f"index: {index} is beyond the {len(self.times)} snapshot times")
        return self._rebuild(index % len(self.times))


class Rom:
    """A closure on a stored basis. `load_model` makes one."""

    def __init__(self, plan: Plan, point: Point) -> None:
        self._plan = plan
        self._point = point
        self._solver = OnlineSolver(plan, point)
        self.points: Array = self._solver.space.nodes.T
        """The nodes (nodes, dimension)."""
        self.cells: Indices = self._solver.space.cells
        """The nodes of each cell, in VTK's order: the corners, then any edge midpoints."""

    def __reduce__(self) -> tuple[type["Rom"], tuple[Plan, Point]]:
        """A pickle holds only what names the model, so the results folder must stay in place."""
        return Rom, (self._plan, self._point)

    def solve(self, eps: float | str | None = None, **parameters: float | str) -> Trajectory:
        """Run the model. What is not given keeps the value it was loaded with."""
        known = dict(self._point.case.parameters)
        for name in parameters.keys() - known.keys():
            raise VmspodError(f"unknown parameter '{name}'. {suggestion(name, known)}")
        values = self._point.case.values | parameters | ({} if eps is None else {"eps": eps})
        case = _point(self._plan, {"model": "dns"} | values, "solve").case
        solution = self._solver.solve(case)
        if solution.diverged:
            raise VmspodError(f"the model diverges at eps = {case.eps:g}")
        times = self._plan.snapshot_times(case)
        rebuild = partial(self._field, case, solution.coefficients)
        return Trajectory(times, solution.coefficients, solution.errors.get("error_bound"), rebuild)

    def _field(self, case: Case, coefficients: Array, index: int) -> Array:
        return self._solver.field(case, coefficients[index], index)


def load_model(
    folder: str | PathLike[str], model: str = "galerkin", *, r: int | str, **keys: float | str | str
) -> Rom:
    """A model of the study in `folder`. `keys` are grid keys, such as eps, R and alpha.

    The basis is the one that the study uses at that point. If it has only one, eps is optional.
    """
    folder = Path(folder).resolve()
    if not (records := sorted(folder.glob(".plan-*.json"))):
        raise VmspodError(f"{folder} holds no study; it should be results/NAME, after a run")
    plan = read_plan(records[0], folder.parents[1])
    grid: dict[str, Any] = {"model": model, "r": r, **keys}
    if len(plan.trainings) == 1:
        grid = vars(plan.trainings[0].pod) | plan.trainings[0].cases[0].values | grid
    point = _point(plan, grid, "load_model")
    if point.run.tuned or not point.run.is_rom:
        raise VmspodError("load_model: it takes a ROM with numbers; runs.csv has the tuned values")
    check_point(plan, EQUATIONS[plan.study.problem.equation], point, "load_model")
    if plan.training(point) not in plan.trainings:
        bases = "; ".join(str(training.cases[0].values) for training in plan.trainings)
        raise VmspodError(f"the study has no basis for {point.case.values}, only for {bases}")
    return Rom(plan, point)


def _point(plan: Plan, grid: dict[str, Any], caller: str) -> Point:
    """Arguments are checked as the keys of a grid are."""
    try:
        study = validated(plan.study.model_dump(exclude_none=True) | {"sweeps": {caller: grid}})
    except VmspodError as error:
        raise VmspodError(str(error).replace("sweeps.", "")) from None
    point, *more = expand(study, study.sweeps[caller], caller)
    if more:
        raise VmspodError(f"{caller}: it takes one number for each key")
    return point
