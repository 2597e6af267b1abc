"""The files that a study ends with. Its figures follow from what each sweep varies."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from vmspod.planning.field_outputs import field_figures
from vmspod.planning.plan import Plan
from vmspod.reduction.mean_term import FULL
from vmspod.study.columns import TEXT_KEYS
from vmspod.study.grid import Case, Point, Training
from vmspod.study.values import TUNED

TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")
FEWEST_FOR_A_RATE = {"refine": 2, "dt": 2, "r": 3, "R": 3}
LACKS_SUPG = "the ROM lacks the DNS's SUPG"
OTHER_TERM = "another term dominates"
_MOST_CURVES = 8  # for one case; a figure with more is a tangle
_MAPPED_KEYS = ("R", "alpha", "alpha_scale")  # the axes of a heat map


@dataclass(frozen=True)
class Figure:
    """`kind` says how it is drawn, and names its caption in workflow/report/.

    A figure that is `on_request` is drawn only when its file is named as a target.
    """

    name: str
    kind: str
    sweep: str = ""
    key: str = ""
    case: Case | None = None
    points: tuple[Point, ...] = ()
    on_request: bool = False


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


def most_curves(points: list[Point], key: str) -> int:
    """The most curves that a panel of the error against `key` would hold."""
    runs = {
        tuple(item for item in point.values.items() if item[0] not in (key, *point.case.values))
        for point in points
    }
    return len(runs)


def obstacle_to_tail(model: str, mean_term: str, trained: bool, stabilization: str) -> str | None:
    """Why a ROM's distance from the DNS cannot be expected to fall like tail(r), if it cannot.

    It can if the ROM is the plain projection of the DNS's own equation, and the basis was
    `trained` on the case. A closure, or a projected mean, adds an error of its own.
    """
    dns_model = "supg" if stabilization == "supg" else "galerkin"
    if model != "supg" and dns_model == "supg":
        return LACKS_SUPG
    if model != dns_model or mean_term != FULL or not trained:
        return OTHER_TERM
    return None


class Outputs:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.folder = plan.results
        self.record = self.folder / f".plan-{plan.digest}.json"
        self.runs = self.folder / "runs.csv"
        self.spectrum = self.folder / "spectrum.csv"
        self.settings = self.folder / "settings.yaml"
        self.summary = self.folder / "summary.md"
        self.probes = self.folder / "probes.csv"
        self.quantities = self.folder / "quantities.csv"
        self.fields = self.folder / "fields"
        self.fields_done = self.fields / ".done"
        self.fields_listing = self.folder / ".fields.json"

    def table(self, sweep: str) -> list[Path]:
        return [self.folder / "tables" / f"{sweep}.{suffix}" for suffix in TABLE_FORMATS]

    @cached_property
    def overviews(self) -> dict[str, list[Path]]:
        """The tables across sweeps that this study gets."""
        published = self.plan.study.output.published
        wanted = {"rates": bool(self.rates), "comparison": published is not None}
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
            roms = cases.setdefault(point.case, [])
            if point.run.is_rom:
                roms.append(point)
        return cases or {case: [] for case in self.plan.cases}

    def bases_of(self, case: Case) -> list[Training]:
        """The bases of a case that has field outputs: of its shown points, or else of all."""
        plan = self.plan
        points = [point for point in plan.shown or plan.points if point.case == case]
        trained = [training for training in plan.trainings if case in training.cases]
        return list(dict.fromkeys(map(plan.training, points))) or trained

    @cached_property
    def figure_groups(self) -> list[list[Figure]]:
        """The figures of each job. Starting one is slow, so those on the same cases share it.

        A figure on request has a job of its own, which a default run does not start.
        """
        plan = self.plan
        groups: dict[frozenset[Case], list[Figure]] = {}
        on_request = []
        for name, points in plan.sweeps.items():
            group = groups.setdefault(frozenset(point.case for point in points), [])
            for figure in self._sweep_figures(name, points):
                if figure.on_request:
                    on_request.append([figure])
                else:
                    group.append(figure)
        groups.setdefault(frozenset(plan.all_cases), []).extend(self._study_figures())
        return [group for group in [*groups.values(), self._field_figures(), *on_request] if group]

    @property
    def possible_figures(self) -> list[Figure]:
        return [figure for figures in self.figure_groups for figure in figures]

    @property
    def figures(self) -> list[Figure]:
        """The figures of a default run."""
        return [figure for figure in self.possible_figures if not figure.on_request]

    @property
    def main_figure(self) -> Figure:
        """The comparison with published values, or else the first figure of the first sweep."""
        comparisons = [figure for figure in self.figures if figure.kind == "comparison"]
        of_sweeps = [figure for figure in self.figures if figure.sweep]
        of_fields = [figure for figure in self.figures if figure.case]
        return [*comparisons, *of_sweeps, *of_fields][0]

    @cached_property
    def rates(self) -> list[tuple[str, str]]:
        """The sweep and the grid key of each regression in rates.csv."""
        return [
            (sweep, figure.key)
            for sweep, points in self.plan.sweeps.items()
            for figure in self._sweep_figures(sweep, points)
            if figure.kind == "rate"
        ]

    @property
    def tables(self) -> list[Path]:
        files = self.captioned + self.uncaptioned
        files += [path for sweep in self.plan.sweeps for path in self.table(sweep)]
        return files + self.readings

    @property
    def readings(self) -> list[Path]:
        """probes.csv and quantities.csv, if the study has any."""
        files = []
        if self.plan.study.output.probes:
            files.append(self.probes)
        if self.plan.quantities:
            files.append(self.quantities)
        return files

    @property
    def figure_files(self) -> list[Path]:
        return [path for figure in self.figures for path in self.files_of(figure)]

    @property
    def everything(self) -> list[Path]:
        return [*self.tables, *self.figure_files]

    @property
    def possible_files(self) -> list[Path]:
        """Everything, and the figures on request."""
        figures = [path for figure in self.possible_figures for path in self.files_of(figure)]
        return [*self.tables, *figures]

    def _study_figures(self) -> list[Figure]:
        plan = self.plan
        kinds = ["spectrum"]
        if any(point.run.is_rom for point in plan.swept):
            kinds.append("cost")
        if plan.study.output.probes:
            kinds.append("probes")
        if plan.study.output.published is not None:
            kinds.append("comparison")
        return [Figure(kind, kind) for kind in kinds]

    def _sweep_figures(self, sweep: str, points: list[Point]) -> list[Figure]:
        if not self.plan.study.has_equation:
            return [Figure(f"{sweep}_error_r", "error", sweep, "r")]
        has_exact = self.plan.study.problem.exact is not None
        if not has_exact:
            points = [point for point in points if point.run.model != "dns"]  # it has no error
        text_keys = set(TEXT_KEYS) - self.plan.study.problem.parameters.keys()
        lengths = {k: longest_series(points, k) for k in varied(points) if k not in text_keys}
        keys = [key for key, length in lengths.items() if length > 1]

        figures = []
        if "R" in keys and {"alpha", "alpha_scale"} & set(keys):
            figures.append(Figure(f"{sweep}_heatmap", "heatmap", sweep))
            keys = [key for key in keys if key not in _MAPPED_KEYS]
        regressions = []
        for key, fewest in FEWEST_FOR_A_RATE.items():
            # The orders in h and dt are those of the error against an exact solution.
            if lengths.get(key, 0) >= fewest and (has_exact or key in ("r", "R")):
                name = {"refine": "h", "R": "e3"}.get(key, key)
                idle = not self._may_show_an_order(points, key, mapped=bool(figures))
                regressions.append(
                    Figure(f"{sweep}_regression_{name}", "rate", sweep, key, on_request=idle)
                )
        # Each of these regressions shows the very points that a curve of the error would.
        regressed = {figure.key for figure in regressions if not figure.on_request} - {"r"}
        keys = [key for key in keys if key not in regressed - {"R"}]
        telling = [
            key
            for key in keys
            if key not in regressed
            and lengths[key] > 2
            and most_curves(points, key) <= _MOST_CURVES
        ]
        if keys and not (telling or figures or regressed):
            telling = [max(keys, key=lambda key: lengths[key])]
        for key in keys:
            name = "large_modes" if key == "R" else key  # some file systems ignore case
            idle = key not in telling
            figures.append(Figure(f"{sweep}_error_{name}", "error", sweep, key, on_request=idle))
        figures += regressions
        if any(point.run.tuned for point in points):
            figures.append(Figure(f"{sweep}_tuning", "tuning", sweep))
        return figures

    def _may_show_an_order(self, points: list[Point], key: str, mapped: bool) -> bool:
        """Whether the term of `key` can dominate the error, as far as is known before any run.

        A sweep whose errors are `mapped` over R and alpha seeks the optimum, where no term does.
        """
        plan = self.plan
        measured = [point for point in points if point.reference]
        if key == "r":
            measured = [
                p
                for p in measured
                if not obstacle_to_tail(
                    p.run.model, p.run.mean_term, plan.is_training(p), p.case.dns.stabilization
                )
            ]
        if key == "R":
            if mapped or all(p.case.dns.stabilization == "supg" for p in points):
                return False
            measured = [p for p in measured if p.values.get("alpha", TUNED) != TUNED]
        return key in ("refine", "dt") or longest_series(measured, key) >= FEWEST_FOR_A_RATE[key]

    def _field_figures(self) -> list[Figure]:
        return [
            Figure(figure.name, figure.kind, case=figure.case, points=figure.points)
            for figure in field_figures(self.plan, self.field_cases)
        ]
