"""Grids expanded into points: a case of the problem, and a model to run on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

from vmspod.common.errors import VmspodError
from vmspod.reduction.closures import CLOSURES
from vmspod.reduction.mean_term import FULL
from vmspod.study.messages import unknown_key
from vmspod.study.schema import Grid, Study, Train
from vmspod.study.values import MAX_POINTS, TUNED


@dataclass(frozen=True, order=True)
class Case:
    """What decides a DNS. With no equation, eps is 0."""

    refine: int
    dt: float
    parameters: tuple[tuple[str, float], ...]
    eps: float

    @property
    def values(self) -> dict[str, float]:
        return {"eps": self.eps, **dict(self.parameters), "dt": self.dt, "refine": self.refine}


@dataclass(frozen=True)
class Run:
    """A closure with r modes, or `dns`, or `pod` for a projection alone."""

    model: str
    r: int = 0
    options: tuple[tuple[str, Any], ...] = ()
    mean_term: str = FULL

    @property
    def tuned(self) -> list[str]:
        return [name for name, value in self.options if value == TUNED]


@dataclass(frozen=True)
class Point:
    case: Case
    run: Run
    reference: bool = True

    @property
    def values(self) -> dict[str, Any]:
        """Its grid keys, but only those that its model uses."""
        size = {"r": self.run.r} if self.run.r else {}
        values = {"model": self.run.model, **self.case.values, **size, **dict(self.run.options)}
        if self.run.model in CLOSURES:
            values.setdefault("mean_term", self.run.mean_term)
        return values


@dataclass(frozen=True)
class Training:
    """The snapshots of a basis: these cases, up to a time."""

    cases: tuple[Case, ...]
    until: float | None = None


def named_parameters(study: Study) -> dict[str, float]:
    return {name: v for name, v in sorted(study.problem.parameters.items()) if name != "eps"}


def default_case(study: Study, eps: float) -> Case:
    return Case(0, study.dns.dt or 1.0, tuple(named_parameters(study).items()), eps)


def expand(study: Study, grids: list[Grid], key: str) -> list[Point]:
    """The distinct points of some grids, in order. `key` names them in messages."""
    points: dict[Point, None] = {}
    for index, grid in enumerate(grids):
        try:
            points |= dict.fromkeys(_points(study, grid))
        except VmspodError as error:
            raise VmspodError(f"{key}{f'[{index}]' * (len(grids) > 1)}{error}") from None
        if len(points) > MAX_POINTS:
            raise VmspodError(f"{key}: more points than the limit of {MAX_POINTS:,}")
    return list(points)


def training_for(study: Study, case: Case) -> Training:
    """The snapshots that the basis of `case` is made from."""
    train = study.pod.train
    if train is None or not train.names_cases:
        return Training((case,), train.until if train else None)
    values = {"eps": train.eps or [study.problem.parameters.get("eps", case.eps)]}
    try:
        cases = _cases(study, values | _extra_keys(study, train))
    except VmspodError as error:
        raise VmspodError(f"pod.train{error}") from None
    on_same_mesh = {replace(trained, refine=case.refine) for trained in cases}
    return Training(tuple(sorted(on_same_mesh)), train.until)


def _points(study: Study, grid: Grid) -> list[Point]:
    values = {key: getattr(grid, key) for key in ("eps", "dt", "refine") if getattr(grid, key)}
    cases = _cases(study, values | _extra_keys(study, grid))
    if not study.has_equation:
        if set(grid.model or []) - {"dns"}:
            raise VmspodError(".model: a ROM needs an equation; give problem.convection")
        runs = [Run("pod", r) for r in grid.r or []] or [Run("dns")]
    elif grid.model is None:
        raise VmspodError(".model: this key is required")
    else:
        runs = [run for model in grid.model for run in _runs(model, grid, len(cases))]
    if not runs:
        raise VmspodError(": the grid is empty, because R ≥ r at every point")
    if not grid.reference and Run("dns") in runs:
        raise VmspodError(".reference: model dns is the reference, so it cannot be false")
    return [Point(case, run, grid.reference) for case in cases for run in runs]


def _extra_keys(study: Study, section: Grid | Train) -> dict[str, list[float]]:
    known = [*type(section).model_fields, *named_parameters(study)]
    for name in section.model_extra or {}:
        if name not in known:
            raise VmspodError(f".{name}: {unknown_key(name, known)}")
    return dict(section.model_extra or {})


def _cases(study: Study, values: dict[str, list[Any]]) -> list[Case]:
    parameters = named_parameters(study)
    eps = study.problem.parameters.get("eps", None if study.has_equation else 0.0)
    if eps is None and "eps" not in values:
        raise VmspodError(".eps: this key is required, unless problem.parameters has it")
    axes = [values.get("refine", [0]), values.get("dt", [study.dns.dt or 1.0])]
    axes += [values.get(name, [default]) for name, default in parameters.items()]
    axes.append(values.get("eps", [eps]))
    _check_size(axes, 1)
    return [
        Case(refine, dt, tuple(zip(parameters, named, strict=True)), eps)
        for refine, dt, *named, eps in product(*axes)
    ]


def _runs(model: str, grid: Grid, cases: int) -> Iterator[Run]:
    if model == "dns":
        yield Run("dns")
        return
    closure, axes = CLOSURES[model], {"r": grid.r}
    for parameter in closure.parameters:
        name, scales = parameter.name, getattr(grid, parameter.scale_name, None)
        if getattr(grid, name) and scales:
            raise VmspodError(f".{name}: give {name} or {parameter.scale_name}, not both")
        if parameter.unit and not getattr(grid, name):
            axes[parameter.scale_name] = scales or [1.0]
        else:
            axes[name] = getattr(grid, name)
    given = [values for values in axes.values() if values]
    if missing := [name for name, values in axes.items() if not values]:
        raise VmspodError(f".{missing[0]}: model {model} needs this key")
    mean_terms: list[Any] = grid.mean_term or [FULL]
    _check_size([mean_terms, *given], cases)
    counts = [parameter.name for parameter in closure.parameters if parameter.counts_modes]
    for mean_term, r, *values in product(mean_terms, *given):
        options = dict(zip(list(axes)[1:], values, strict=True))
        if all(options[name] == TUNED or options[name] < r for name in counts):
            yield Run(model, r, tuple(options.items()), mean_term)


def _check_size(axes: list[list[Any]], repeats: int) -> None:
    if (size := repeats * prod(map(len, axes))) > MAX_POINTS:
        raise VmspodError(f": the grid has {size:,} points; the limit is {MAX_POINTS:,}")
