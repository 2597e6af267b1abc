"""The files that a study ends with. Its figures follow from what each sweep varies."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from vmspod.reduction.closures import CLOSURES
from vmspod.study.grid import Case, Point
from vmspod.study.plan import Plan
from vmspod.study.values import TUNED

TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")
FEWEST_FOR_A_RATE = {"refine": 2, "dt": 2, "r": 3, "R": 3}
_ROMS_IN_A_FIGURE = 3


@dataclass(frozen=True)
class Figure:
    """`kind` says how it is drawn, and names its caption in workflow/report/."""

    name: str
    kind: str
    sweep: str = ""
    key: str = ""
    case: Case | None = None
    points: tuple[Point, ...] = ()


def varied(points: list[Point]) -> list[str]:
    """The grid keys that take more than one value."""
    values: dict[str, set[object]] = {}
    for point in points:
        for key, value in point.values.items():
            values.setdefault(key, set()).add(value)
    scaled = [key for key in values if f"{key}_scale" in values]  # some by value, some by scale
    scaled += [f"{key}_scale" for key in scaled]
    return [key for key in values if len(values[key]) > 1 or key in scaled]


def longest_series(points: list[Point], key: str) -> int:
    """The most points that differ in `key` alone."""
    series = Counter(
        tuple(item for item in values.items() if item[0] != key)
        for point in points
        if (values := point.values).get(key, TUNED) != TUNED
    )
    return max(series.values(), default=0)


class Outputs:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.folder = plan, plan.results
        self.record = self.folder / f".plan-{plan.digest}.json"
        self.runs = self.folder / "runs.csv"
        self.spectrum = self.folder / "spectrum.csv"
        self.settings = self.folder / "settings.yaml"
        self.summary = self.folder / "summary.md"
        self.probes = self.folder / "probes.csv"
        self.fields = self.folder / "fields"
        self.fields_done = self.fields / ".done"
        self.fields_listing = self.folder / ".fields.json"

    def table(self, sweep: str) -> list[Path]:
        return [self.folder / "tables" / f"{sweep}.{suffix}" for suffix in TABLE_FORMATS]

    @cached_property
    def overviews(self) -> dict[str, list[Path]]:
        """The tables across sweeps that this study gets."""
        has_rates = any(figure.kind == "rate" for figure in self.figures)
        wanted = {"rates": has_rates, "comparison": self.plan.study.output.published is not None}
        return {
            name: [self.folder / f"{name}.{suffix}" for suffix in TABLE_FORMATS]
            for name in wanted
            if wanted[name]
        }

    @property
    def captioned(self) -> list[Path]:
        """The files across sweeps that Snakemake's report shows."""
        tables = [paths[0] for paths in self.overviews.values()]
        return [self.summary, self.runs, self.spectrum, self.settings, *tables]

    @property
    def uncaptioned(self) -> list[Path]:
        return [path for paths in self.overviews.values() for path in paths[1:]]

    def files_of(self, figure: Figure) -> list[Path]:
        return [self.folder / "figures" / f"{figure.name}.{suffix}" for suffix in FIGURE_FORMATS]

    @cached_property
    def field_cases(self) -> dict[Case, list[Point]]:
        """The shown cases with their shown ROMs; if nothing is shown, every DNS."""
        cases: dict[Case, list[Point]] = {}
        for point in self.plan.shown:
            cases.setdefault(point.case, []).extend([point] * (point.run.model in CLOSURES))
        return cases or {case: [] for case in self.plan.cases}

    @cached_property
    def figure_groups(self) -> list[list[Figure]]:
        """The figures of each job. Starting one is slow, so those on the same cases share it."""
        plan = self.plan
        groups: dict[frozenset[Case], list[Figure]] = {}
        for name, points in plan.sweeps.items():
            cases = frozenset(point.case for point in points)
            groups.setdefault(cases, []).extend(self._sweep_figures(name, points))
        swept = (point.run.model for points in plan.sweeps.values() for point in points)
        kinds = ["spectrum", *["cost"] * any(model in CLOSURES for model in swept)]
        kinds += ["probes"] * bool(plan.study.output.probes)
        groups.setdefault(frozenset(plan.all_cases), []).extend(Figure(k, k) for k in kinds)
        return [figures for figures in [*groups.values(), self._field_figures()] if figures]

    @property
    def figures(self) -> list[Figure]:
        return [figure for figures in self.figure_groups for figure in figures]

    @property
    def tables(self) -> list[Path]:
        files = self.captioned + self.uncaptioned
        files += [path for sweep in self.plan.sweeps for path in self.table(sweep)]
        return files + [self.probes] * bool(self.plan.study.output.probes)

    @property
    def figure_files(self) -> list[Path]:
        return [path for figure in self.figures for path in self.files_of(figure)]

    @property
    def everything(self) -> list[Path]:
        return [*self.tables, *self.figure_files]

    def _sweep_figures(self, sweep: str, points: list[Point]) -> list[Figure]:
        if not self.plan.study.has_equation:
            return [Figure(f"{sweep}_error_r", "error", sweep, "r")]
        if self.plan.study.problem.exact is None:
            points = [point for point in points if point.run.model != "dns"]  # it has no error
        lengths = {key: longest_series(points, key) for key in varied(points) if key != "model"}
        keys = [key for key, length in lengths.items() if length > 1]
        figures = []
        if "R" in keys and {"alpha", "alpha_scale"} & set(keys):
            figures.append(Figure(f"{sweep}_heatmap", "heatmap", sweep))
            keys = [key for key in keys if key not in ("R", "alpha", "alpha_scale")]
        for key in ("refine", "dt"):
            # Their orders are those of the error against an exact solution.
            if self.plan.study.problem.exact is None:
                lengths.pop(key, None)
            elif key in keys:
                keys.remove(key)
        for key in keys:
            name = "large_modes" if key == "R" else key  # some file systems ignore case
            figures.append(Figure(f"{sweep}_error_{name}", "error", sweep, key))
        for key, fewest in FEWEST_FOR_A_RATE.items():
            if lengths.get(key, 0) >= fewest:
                name = {"refine": "h", "R": "e3"}.get(key, key)
                figures.append(Figure(f"{sweep}_regression_{name}", "rate", sweep, key))
        if any(point.run.tuned for point in points):
            figures.append(Figure(f"{sweep}_tuning", "tuning", sweep))
        return figures

    def _field_figures(self) -> list[Figure]:
        cases = list(self.field_cases.items())[: None if self.plan.shown else 4]
        parts = [
            (case, tuple(points[start : start + _ROMS_IN_A_FIGURE]))
            for case, points in cases
            for start in range(0, len(points) or 1, _ROMS_IN_A_FIGURE)
        ]
        figures = [
            Figure(f"solutions_{k}" if len(parts) > 1 else "solutions", "solutions", "", "", *part)
            for k, part in enumerate(parts, start=1)
        ]
        return [*figures, Figure("modes", "modes", case=cases[0][0])]
