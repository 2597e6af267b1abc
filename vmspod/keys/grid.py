"""Grids expanded into points: a case of the problem, a basis, and a model to run on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from math import prod
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from vmspod.base.errors import VmspodError, about
from vmspod.keys.derived import derived_eps
from vmspod.keys.messages import cause_of, unknown_key
from vmspod.keys.schema import Dns, Grid, Pod, Study, Train
from vmspod.keys.values import MAX_POINTS, TUNED, NotNegative, tunable
from vmspod.rom.mean_term import FULL
from vmspod.rom.models.base import Model, scale_name
from vmspod.rom.sizes import Size

Value = float | str  # of a grid key
Option = float | Literal["tuned"]


@dataclass(frozen=True, order=True)
class DnsSettings:
    """The keys of `dns` that a grid can vary, but for dt."""

    degree: int
    scheme: str
    stabilization: str
    snapshot_every: int
    nonlinearity: str = "extrapolated"
    grad_div: float = 0.0


@dataclass(frozen=True, order=True)
class PodSettings:
    """The keys of `pod` that a grid can vary."""

    inner_product: str
    center: bool
    difference_quotients: bool


Settings = TypeVar("Settings", DnsSettings, PodSettings)


@dataclass(frozen=True, order=True)
class Case:
    """What decides a DNS. With no equation, eps is 0."""

    refine: int
    dt: float
    dns: DnsSettings
    parameters: tuple[tuple[str, float], ...]
    eps: float
    # A case that only trains a basis ends with the training, and the DNS in its store at this time.
    dns_end: float = 0.0
    eps_formula: str | None = None

    @property
    def constants(self) -> dict[str, float]:
        """The parameters, and first eps unless it follows from them."""
        if self.eps_formula is not None:
            return dict(self.parameters)
        return {"eps": self.eps, **dict(self.parameters)}

    @property
    def values(self) -> dict[str, Value]:
        """Its grid keys."""
        return {**self.constants, "dt": self.dt, "refine": self.refine, **vars(self.dns)}

    def with_constants(self, values: dict[str, float]) -> Case:
        """The same case, with other values of some of eps and the parameters."""
        parameters = tuple((name, values.get(name, old)) for name, old in self.parameters)
        eps = values.get("eps", self.eps)
        if self.eps_formula is not None:
            eps = derived_eps(self.eps_formula, dict(parameters))
        return replace(self, eps=eps, parameters=parameters)


@dataclass(frozen=True)
class Run:
    """A closure of some size, or `dns`, or `pod` for a projection alone."""

    model: str
    size: Size = field(default_factory=Size)
    options: tuple[tuple[str, Option], ...] = ()
    mean_term: str = FULL
    mode_counts: tuple[str, ...] = field(default=(), compare=False)  # the options like R

    @property
    def r(self) -> int:
        """The number of modes, or 0 if `energy` stands for it."""
        return self.size.r

    @property
    def is_rom(self) -> bool:
        return self.model not in ("dns", "pod")

    @property
    def tuned(self) -> list[str]:
        """The options that tuning is to choose."""
        return [name for name, value in self.options if value == TUNED]

    @property
    def given(self) -> dict[str, float]:
        """The options to which the study gives a number."""
        return {name: value for name, value in self.options if not isinstance(value, str)}

    def fits(self, r: int) -> bool:
        """Whether the options that count modes, such as R, are below r."""
        return all(self.given.get(name, 0) < r for name in self.mode_counts)


@dataclass(frozen=True)
class Point:
    """One row of a sweep. Without `reference`, its case gets no DNS."""

    case: Case
    run: Run
    pod: PodSettings
    reference: bool = True

    @property
    def values(self) -> dict[str, Value]:
        """Its grid keys, but only those that its model uses."""
        run = self.run
        values: dict[str, Value] = {"model": run.model, **self.case.values}
        values |= {key: value for key, value in vars(run.size).items() if value}
        values |= dict(run.options)
        if run.is_rom:
            values["mean_term"] = run.mean_term
        if run.model != "dns":
            values |= vars(self.pod)
        return values


@dataclass(frozen=True)
class Training:
    """What decides a basis: the snapshots of these cases up to a time, and the POD's settings."""

    cases: tuple[Case, ...]
    pod: PodSettings
    until: float | None = None


def named_parameters(study: Study) -> dict[str, float]:
    """The default value of each parameter but eps, in the order of their names."""
    return {name: v for name, v in sorted(study.problem.parameters.items()) if name != "eps"}


def default_point(study: Study, eps: float, run: Run) -> Point:
    """The point at which every other key has the study's own value."""
    (case,) = _cases(study, {"eps": [eps]}, None)
    (pod,) = _settings(PodSettings, study.pod, None)
    return Point(case, run, pod)


def expand(study: Study, grids: list[Grid], key: str) -> list[Point]:
    """The distinct points of some grids, in order. `key` names them in messages."""
    points: dict[Point, None] = {}
    for index, grid in enumerate(grids):
        try:
            points |= dict.fromkeys(_points(study, grid))
        except VmspodError as error:
            place = f"{key}[{index}]" if len(grids) > 1 else key
            raise VmspodError(f"{place}{error}") from None
        if len(points) > MAX_POINTS:
            raise VmspodError(f"{key}: more points than the limit of {MAX_POINTS:,}")
    return list(points)


def training_for(study: Study, case: Case, pod: PodSettings) -> Training:
    """The basis of a run on `case`. Its cases have that case's mesh and DNS settings."""
    train = study.pod.train
    if train is None or not train.names_cases:
        return Training((case,), pod, train.until if train else None)
    eps = train.eps or [study.problem.parameters.get("eps", case.eps)]
    try:
        cases = _cases(study, {"eps": eps} | _parameter_axes(study, train), None)
    except VmspodError as error:
        raise VmspodError(f"pod.train{error}") from None
    alike = {replace(trained, refine=case.refine, dns=case.dns) for trained in cases}
    return Training(tuple(sorted(alike)), pod, train.until)


def _points(study: Study, grid: Grid) -> list[Point]:
    """The points of one grid. Messages from here on begin where the grid's own key ends."""
    constants = _parameter_axes(study, grid)
    if grid.eps:
        constants["eps"] = grid.eps
    cases = _cases(study, constants, grid)
    bases = _settings(PodSettings, study.pod, grid)
    if not study.has_equation and set(grid.model or []) <= {"dns"}:
        runs = [Run("pod", size) for size in _sizes(grid)] or [Run("dns")]
    elif grid.model is None:
        raise VmspodError(".model: this key is required")
    else:
        repeats = len(cases) * len(bases)
        runs = [run for model in grid.model for run in _runs(study, model, grid, repeats)]
    if not runs:
        raise VmspodError(": the grid is empty, because R ≥ r at every point")
    if not grid.reference and Run("dns") in runs:
        raise VmspodError(".reference: model dns is the reference, so it cannot be false")
    # A DNS has no basis, so its points all get the first, and `expand` keeps one of them.
    return [
        Point(case, run, bases[0] if run.model == "dns" else pod, grid.reference)
        for case, pod, run in product(cases, bases, runs)
    ]


def _parameter_axes(study: Study, section: Grid | Train) -> dict[str, list[float]]:
    """The values of the parameters that a grid names."""
    parameters = named_parameters(study)
    own_options = study.models.own_options if isinstance(section, Grid) else set()
    axes = {}
    for name, values in (section.model_extra or {}).items():
        if name in own_options:
            continue
        if name not in parameters:
            known = [*type(section).model_fields, *own_options, *parameters]
            raise VmspodError(f".{name}: {unknown_key(name, known)}")
        if TUNED in values:
            raise VmspodError(f".{name}: it is a parameter, and only a model's key can be tuned")
        axes[name] = values
    return axes


def _settings(kind: type[Settings], section: Dns | Pod, grid: Grid | None) -> list[Settings]:
    """Each combination of the values that the grid gives, or else the study's section does."""
    axes = [getattr(grid, key.name, None) or [getattr(section, key.name)] for key in fields(kind)]
    _check_size(axes)
    return [kind(*values) for values in product(*axes)]


def _cases(study: Study, constants: dict[str, list[float]], grid: Grid | None) -> list[Case]:
    """Each combination of `constants` and the grid's DNS keys. The study gives what they omit."""
    parameters = named_parameters(study)
    if study.has_equation and "eps" not in constants and "eps" not in study.problem.parameters:
        raise VmspodError(".eps: this key is required, unless problem.parameters has it")
    diffusivities = constants.get("eps") or [study.problem.parameters.get("eps", 0.0)]
    levels = getattr(grid, "refine", None) or [0]
    steps = getattr(grid, "dt", None) or [study.dns.dt or 1.0]
    settings = _settings(DnsSettings, study.dns, grid)
    axes = [constants.get(name, [default]) for name, default in parameters.items()]
    _check_size([levels, steps, settings, diffusivities, *axes])
    named = [tuple(zip(parameters, values, strict=True)) for values in product(*axes)]
    formula = study.problem.eps_formula
    if formula is None:
        return [Case(*values) for values in product(levels, steps, settings, named, diffusivities)]
    with about(""):
        derived = {own: derived_eps(formula, dict(own)) for own in named}
    return [
        Case(level, dt, dns, own, derived[own], eps_formula=formula)
        for level, dt, dns, own in product(levels, steps, settings, named)
    ]


def _sizes(grid: Grid) -> list[Size]:
    if grid.r and grid.energy:
        raise VmspodError(".energy: give r or energy, not both")
    return [Size(r) for r in grid.r or []] + [Size(0, energy) for energy in grid.energy or []]


def _runs(study: Study, model: str, grid: Grid, repeats: int) -> Iterator[Run]:
    """The runs of one model in a grid, which has each of them `repeats` times."""
    if model == "dns":
        yield Run("dns")
        return
    sizes = _sizes(grid)
    if not sizes:
        raise VmspodError(f".r: model {model} needs this key, or energy")
    axes = _option_axes(study.models[model], grid)
    counts = tuple(key.name for key in study.models[model].keys if key.counts_modes)
    mean_terms = grid.mean_term or [FULL]
    _check_size([mean_terms, sizes, *axes.values()], repeats)
    for mean_term, size, options in product(mean_terms, sizes, product(*axes.values())):
        run = Run(model, size, tuple(zip(axes, options, strict=True)), mean_term, counts)
        if size.energy or run.fits(size.r):
            yield run


def _option_axes(model: Model, grid: Grid) -> dict[str, list[Option]]:
    """The values of each key of a model, or of its scale."""
    axes: dict[str, list[Option]] = {}
    for key in model.keys:
        name = key.name
        values = _values(grid, name, tunable(key.maximum, key.counts_modes))
        scales = _values(grid, scale_name(key), NotNegative) if key.unit else None
        if values and scales:
            raise VmspodError(f".{name}: give {name} or {scale_name(key)}, not both")
        if values:
            axes[name] = values
        elif key.unit:
            axes[scale_name(key)] = scales or [1.0]
        else:
            raise VmspodError(f".{name}: model {model.name} needs this key")
    return axes


def _values(grid: Grid, name: str, kind: Any) -> list[Option] | None:
    """Return the values that a grid gives a model's key, once they are known to be of its kind."""
    values = (
        getattr(grid, name) if name in Grid.model_fields else (grid.model_extra or {}).get(name)
    )
    if values is None:
        return None
    try:
        return list(map(TypeAdapter(kind).validate_python, values))
    except ValidationError as error:
        raise VmspodError(f".{name}: {cause_of(error.errors()[0])}") from None


def _check_size(axes: Sequence[Sequence[object]], repeats: int = 1) -> None:
    size = repeats * prod(map(len, axes))
    if size > MAX_POINTS:
        raise VmspodError(f": the grid has {size:,} points; the limit is {MAX_POINTS:,}")


def varied(points: list[Point]) -> list[str]:
    """The grid keys that take more than one value."""
    values: dict[str, set[object]] = {}
    for point in points:
        for key, value in point.values.items():
            values.setdefault(key, set()).add(value)
    # If some points give alpha and others alpha_scale, then both vary.
    mixed = set()
    options = {name for point in points for name, _ in point.run.options}
    for key in options:
        if f"{key}_scale" in options:
            mixed |= {key, f"{key}_scale"}
    return [key for key in values if len(values[key]) > 1 or key in mixed]
