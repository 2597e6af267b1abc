"""Grids expanded into points: a case of the problem, a basis, and a model to run on them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, Literal

from vmspod.api.arguments import Values
from vmspod.api.case import OF_TIME, SETTINGS, Case, Imported
from vmspod.api.closure import key_axes
from vmspod.api.problem import Problem
from vmspod.api.sampling import sobol_points
from vmspod.api.training import PodSettings, Training
from vmspod.base.errors import VmspodError, about
from vmspod.io.paths import placeholders
from vmspod.keys.messages import unknown_key
from vmspod.keys.schema import Dns, Train
from vmspod.keys.values import MAX_POINTS, NEEDS_A_COUNT, TUNED, Span
from vmspod.rom.mean_term import FULL
from vmspod.rom.models.base import key_names
from vmspod.rom.sizes import Size
from vmspod.study.schema import Grid, Study

Value = float | str  # of a grid key
Option = float | Literal["tuned"]
Axes = dict[str, list[Any]]  # the values of each of some keys


@dataclass(frozen=True)
class Run:
    """A closure of some size, or `dns`, or `pod` for a projection alone."""

    model: str
    size: Size = field(default_factory=Size)
    options: tuple[tuple[str, Option], ...] = ()
    mean_term: str = FULL
    start_from: str = "prediction"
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
        """Return True if the options that count modes, such as R, are below r."""
        return all(self.given.get(name, 0) < r for name in self.mode_counts)


@dataclass(frozen=True)
class Sample:
    """The ranges that a grid samples: the `names` of their parameters, and a `text` for users."""

    names: tuple[str, ...]
    text: str

    @classmethod
    def of(cls, spans: Mapping[str, Span]) -> Sample:
        """Describe `spans`, as in `U from 0.1 to 3 (log), ys from 0.3 to 0.7`."""
        names = sorted(spans)
        parts = [
            f"{name} from {low:.10g} to {high:.10g}{' (log)' if scale == 'log' else ''}"
            for name in names
            for scale, (low, high) in spans[name].items()
        ]
        return cls(tuple(names), ", ".join(parts))


@dataclass(frozen=True)
class Point:
    """One row of a sweep. Without `reference`, its case gets no DNS."""

    case: Case
    run: Run
    pod: PodSettings
    reference: bool = True
    sample: Sample | None = field(default=None, compare=False)  # that its case was drawn from

    @property
    def values(self) -> dict[str, Value]:
        """Its grid keys, but only those that its model uses."""
        run = self.run
        values: dict[str, Value] = {"model": run.model, **self.case.grid_keys}
        values |= {key: value for key, value in vars(run.size).items() if value}
        values |= dict(run.options)
        if run.is_rom:
            values |= {"mean_term": run.mean_term, "start_from": run.start_from}
        if run.model != "dns":
            values |= vars(self.pod)
        return values


class Grids:
    """Expands the grids of a `study` of a `problem`. `series` describes its imported snapshots.

    The cases are built unchecked, since `study/checks.py` checks all of them together.
    """

    def __init__(self, study: Study, problem: Problem, series: Mapping[str, Imported]) -> None:
        self._study = study
        self._problem = problem
        self._series = series
        self._defaults = dict(sorted(study.problem.parameters.items()))
        self._defaults.pop("eps", None)
        self._trainings: dict[tuple[Any, ...], Training] = {}

    def expand(self, grids: list[Grid], key: str) -> list[Point]:
        """Return the distinct points of `grids`, in order. `key` names them in messages."""
        points: dict[Point, None] = {}
        for index, grid in enumerate(grids):
            with _in_grid(key, index, len(grids)):
                points |= dict.fromkeys(self._points(grid))
            if len(points) > MAX_POINTS:
                raise VmspodError(f"{key}: more points than the limit of {MAX_POINTS:,}")
        return list(points)

    def default_point(self, eps: float, run: Run) -> Point:
        """Return the point at which every other key has the study's own value."""
        (case,) = self._cases([{"eps": eps}], {})
        (pod,) = self._pod_settings(None)
        return Point(case, run, pod)

    def training(self, case: Case, pod: PodSettings) -> Training:
        """Return the basis of a run on `case`. Its cases have that one's mesh and DNS settings."""
        keys = self._study.pod
        if not keys.names_cases:
            return Training((case,), pod, keys.until)
        own = {"eps": case.eps} if self.trains_each_eps else {}
        key = (*own.values(), case.refine, *case.settings.values(), pod)
        if key not in self._trainings:
            # A default is not written out, since `stabilization: none` then means more.
            written = case.dns.model_fields_set.intersection(SETTINGS)
            settings = {name: [case.settings[name]] for name in written} | {"refine": [case.refine]}
            grids = keys.train or []
            cases: set[Case] = set()
            for index, grid in enumerate(grids):
                with _in_grid("pod.train", index, len(grids)):
                    rows = self._rows(grid) if grid.names_cases else []
                    cases.update(self._cases([own | row for row in rows], settings))
            self._trainings[key] = Training(tuple(sorted(cases)), pod, keys.until)
        return self._trainings[key]

    @cached_property
    def trains_each_eps(self) -> bool:
        """Whether each eps gets a basis of its own, since no default and no training gives one."""
        study = self._study
        is_named = any(grid.eps for grid in study.pod.train or [])
        return not is_named and "eps" not in study.problem.parameters

    def series_key(self, values: Values) -> str:
        """Name the imported series at `values`, as in `dns.snapshots (U = 2.0)`."""
        values = self._study.problem.with_eps(values)
        names = [name for name in placeholders(self._study.dns.snapshots or "") if name in values]
        named = ", ".join(f"{name} = {values[name]!r}" for name in names)
        return f"dns.snapshots ({named})" if named else "dns.snapshots"

    def _points(self, grid: Grid) -> list[Point]:
        """Expand one grid. Messages from here on begin where the grid's own key ends."""
        settings = {name: getattr(grid, name) for name in ("refine", "dt", *SETTINGS)}
        is_steady = self._study.problem.steady
        for name in filter(settings.get, OF_TIME if is_steady else ()):
            raise VmspodError(f".{name}: a steady problem has no time; leave it out")
        cases = self._cases(self._rows(grid), settings)
        bases = self._pod_settings(grid)
        if not self._study.has_equation and set(grid.model or []) <= {"dns"}:
            runs = [Run("pod", size) for size in _sizes(grid)] or [Run("dns")]
        elif grid.model is None:
            raise VmspodError(".model: this key is required")
        else:
            repeats = len(cases) * len(bases)
            runs = [run for model in grid.model for run in self._runs(model, grid, repeats)]
        if not runs:
            raise VmspodError(": the grid is empty, because R ≥ r at every point")
        if is_steady and not self._study.pod.names_cases and any(run.is_rom for run in runs):
            raise VmspodError(
                ".model: a steady case is one state, so a ROM needs several to learn from. Give "
                "their values of eps or of a parameter in pod.train"
            )
        if not grid.reference and Run("dns") in runs:
            raise VmspodError(".reference: model dns is the reference, so it cannot be false")
        if not grid.reference and "dns" in (grid.start_from or []):
            raise VmspodError(".start_from: with `reference: false` there is no DNS to start from")
        sample = Sample.of(spans_of(grid)) if grid.sample else None
        # A DNS has no basis, so its points all get the first, and `expand` keeps one of them.
        return [
            Point(case, run, bases[0] if run.model == "dns" else pod, grid.reference, sample)
            for case, pod, run in product(cases, bases, runs)
        ]

    def _rows(self, grid: Grid | Train) -> list[Values]:
        """Combine the listed values of eps and the parameters in `grid` with its sampled ones."""
        own_options = self._study.models.own_options if isinstance(grid, Grid) else set()
        spans = spans_of(grid)
        axes: Axes = {"eps": grid.eps} if isinstance(grid.eps, list) else {}
        for name, values in (grid.model_extra or {}).items():
            if name in own_options:
                if name in spans:
                    raise VmspodError(f".{name}: {NEEDS_A_COUNT}")
            elif name not in self._defaults:
                known = [*type(grid).model_fields, *own_options, *self._defaults]
                raise VmspodError(f".{name}: {unknown_key(name, known)}")
            elif TUNED in values:
                raise VmspodError(
                    f".{name}: it is a parameter, and only a model's key can be tuned"
                )
            elif name not in spans:
                axes[name] = values
        if spans and not grid.sample:
            raise VmspodError(
                f".{next(iter(spans))}: this range has no count. Give it one, as in "
                "[first, last, count], or add `sample: N` to take N scattered points"
            )
        if grid.sample and not spans:
            raise VmspodError(
                ".sample: it needs a range with no count for eps or a parameter, such as "
                "{linear: [1, 2]} or {log: [0.01, 1]}"
            )
        _check_size(list(axes.values()), grid.sample or 1)
        drawn = sobol_points(grid.sample, spans, isinstance(grid, Train)) if grid.sample else [{}]
        names = [name for name in [*self._defaults, "eps"] if name in axes]
        listed = [dict(zip(names, row, strict=True)) for row in product(*(axes[n] for n in names))]
        return [row | point for row in listed for point in drawn]

    def _pod_settings(self, grid: Grid | None) -> list[PodSettings]:
        names = [key.name for key in fields(PodSettings)]
        axes = [getattr(grid, name, None) or [getattr(self._study.pod, name)] for name in names]
        return [PodSettings(*values) for values in product(*axes)]

    def _cases(self, rows: list[Values], settings: Axes) -> list[Case]:
        """Combine `rows` of values with the DNS's `settings`. The study gives what they omit."""
        study, keys = self._study, self._study.problem
        lacks_eps = "eps" not in keys.parameters and any("eps" not in row for row in rows)
        if study.has_equation and lacks_eps:
            raise VmspodError(".eps: this key is required, unless problem.parameters has it")
        defaults = self._defaults
        if keys.eps_formula is None:
            defaults = {"eps": keys.parameters.get("eps", 0.0)} | defaults
        levels = settings.get("refine") or [0]
        varied = {name: settings[name] for name in ("dt", *SETTINGS) if settings.get(name)}
        _check_size([levels, *varied.values(), rows])
        rows = [{name: row.get(name, value) for name, value in defaults.items()} for row in rows]
        with about(""):
            for row in rows:
                keys.with_eps(row)  # which raises if a formula gives no valid eps
        steppings = [
            study.dns.model_copy(update=dict(zip(varied, row, strict=True)))
            for row in product(*varied.values())
        ]
        return [self._case(row, dns, level) for level, dns, row in product(levels, steppings, rows)]

    def _case(self, values: Values, dns: Dns, refine: int) -> Case:
        if not self._series:
            return Case(self._problem, values, dns, refine, check=False)
        imported = self._series.get(self.series_key(values))
        if imported is None:  # a case that is only predicted has the times of the longest series
            longest = max(self._series.values(), key=lambda series: series.times[-1])
            imported = replace(longest, rounding={}, digests=None)
        own = self._study.dns
        end = None
        if self._study.has_equation and (dns.dt, dns.snapshot_every) != (
            own.dt,
            own.snapshot_every,
        ):
            start, dt = imported.times[0], dns.dt or 1.0
            imported = replace(imported, times=[start, start + dt * dns.snapshot_every], step=dt)
            end = self._study.problem.end_time
        return Case(self._problem, values, dns, refine, end, imported, check=False)

    def _runs(self, name: str, grid: Grid, repeats: int) -> Iterator[Run]:
        """Yield the runs of the model `name` in a grid, which has each of them `repeats` times."""
        if name == "dns":
            yield Run("dns")
            return
        sizes = _sizes(grid)
        if not sizes:
            raise VmspodError(f".r: model {name} needs this key, or energy")
        model = self._study.models[name]
        written = dict(grid)
        given = {key: written.get(key) for key in key_names(model)}
        axes = key_axes(model, given, "", self._study.has_equation)
        counts = tuple(key.name for key in model.keys if key.counts_modes)
        common: list[list[Any]] = [
            grid.start_from or ["prediction"],
            grid.mean_term or [FULL],
            sizes,
        ]
        _check_size([*common, *axes.values()], repeats)
        for start, mean_term, size, *options in product(*common, *axes.values()):
            run = Run(name, size, tuple(zip(axes, options, strict=True)), mean_term, start, counts)
            if size.energy or run.fits(size.r):
                yield run


@contextmanager
def _in_grid(key: str, index: int, count: int) -> Iterator[None]:
    """Begin any message with the place of a grid: its `key`, and its `index` if it has company."""
    try:
        yield
    except VmspodError as error:
        raise VmspodError(f"{key}{f'[{index}]' if count > 1 else ''}{error}") from None


def spans_of(grid: Grid | Train) -> dict[str, Span]:
    """Return the ranges of `grid` that have no count."""
    given = {"eps": grid.eps, **(grid.model_extra or {})}
    return {name: values for name, values in given.items() if isinstance(values, dict)}


def _sizes(grid: Grid) -> list[Size]:
    if grid.r and grid.energy:
        raise VmspodError(".energy: give r or energy, not both")
    return [Size(r) for r in grid.r or []] + [Size(0, energy) for energy in grid.energy or []]


def _check_size(axes: Sequence[Sequence[object]], repeats: int = 1) -> None:
    size = repeats * prod(map(len, axes))
    if size > MAX_POINTS:
        raise VmspodError(f": the grid has {size:,} points; the limit is {MAX_POINTS:,}")


def varied(points: list[Point]) -> list[str]:
    """List the grid keys that take more than one value among `points`."""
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
