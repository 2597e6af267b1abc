"""The files that a study ends with."""

from functools import cached_property
from itertools import chain
from pathlib import Path

from vmspod.api.case import Case
from vmspod.api.training import Training
from vmspod.base.listings import Listing
from vmspod.report.catalogue import (
    Figure,
    animations,
    field_figures,
    has_modes,
    statistical_figures,
    sweep_figures,
)
from vmspod.report.orders import level_keys, rate_keys
from vmspod.report.table_kinds import SweepTable, sweep_tables
from vmspod.study.grid import Point
from vmspod.study.plan import Plan

TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")
_UNSHOWN_CASES = 4  # the most cases that are drawn where the study shows nothing


class Outputs:
    """The paths in a study's results folder, and the figures that the study gets.

    None of the paths is that of a user's file. Where one is in the way, ours is named beside it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.folder = plan.results
        self.record = self.folder / f".plan-{plan.digest}.json"
        self.listing = Listing(self.folder)
        self.points = self.folder / "points"
        self.fields = self.folder / "fields"
        self.fields_done = self.fields / ".done"

    def file(self, name: str) -> Path:
        """Return the path of the file `name`, such as runs.csv, at the top of the folder."""
        stem, suffix = name.split(".")
        return self.listing.free_paths(self.folder / stem, suffix)[0]

    @cached_property
    def sweep_tables(self) -> dict[str, SweepTable]:
        """The tables of the sweeps, by their names."""
        return sweep_tables(self.plan)

    def table(self, name: str) -> list[Path]:
        """Return the paths of the table `name` of a sweep, in each of TABLE_FORMATS."""
        return self.listing.free_paths(self.folder / "tables" / name, *TABLE_FORMATS)

    def tables_of(self, sweep: str) -> list[Path]:
        """Return the paths of all tables of `sweep`."""
        names = [name for name, table in self.sweep_tables.items() if table.sweep == sweep]
        return [path for name in names for path in self.table(name)]

    def shows_differences(self, sweep: str) -> bool:
        """Return True if the table of `sweep` is one of the DNS's rows of differences.csv."""
        has_levels = any(own == sweep for own, _ in self.levels)
        return has_levels and all(point.run.model == "dns" for point in self.plan.sweeps[sweep])

    @cached_property
    def overviews(self) -> dict[str, list[Path]]:
        """The tables across sweeps that this study gets, by name, in each of TABLE_FORMATS."""
        names = []
        if self.rates or self.levels:
            names.append("rates")
        if self.plan.study.output.published is not None:
            names.append("comparison")
        return {name: self.listing.free_paths(self.folder / name, *TABLE_FORMATS) for name in names}

    @property
    def captioned(self) -> list[Path]:
        """The files across sweeps that Snakemake's report shows."""
        tables = [paths[0] for paths in self.overviews.values()]
        if self.levels:
            tables.append(self.file("differences.csv"))
        spectrum = ["spectrum.csv"] if self.plan.bases else []
        return [*map(self.file, ["summary.md", "runs.csv", *spectrum, "settings.yaml"]), *tables]

    @property
    def uncaptioned(self) -> list[Path]:
        """The Markdown and LaTeX forms of the overviews, which the report leaves out."""
        return [path for paths in self.overviews.values() for path in paths[1:]]

    def files_of(self, figure: Figure) -> list[Path]:
        """Return the paths of `figure`, in each of FIGURE_FORMATS."""
        return self.listing.free_paths(self.folder / "figures" / figure.name, *FIGURE_FORMATS)

    @cached_property
    def field_cases(self) -> dict[Case, list[Point]]:
        """The shown cases with their shown ROMs; if nothing is shown, every DNS."""
        cases: dict[Case, list[Point]] = {}
        for point in self.plan.shown:
            roms = cases.setdefault(point.case, [])
            if point.run.is_rom:
                roms.append(point)
        return cases or {case: [] for case in self.plan.cases}

    @cached_property
    def drawn_cases(self) -> dict[Case, list[Point]]:
        """The cases that figures show, with their ROMs.

        If nothing is shown, these are a few cases with a DNS, and test cases come first. Each then
        has all its swept ROMs, of which the figures show the one that the results recommend.
        """
        plan = self.plan
        if plan.shown:
            return self.field_cases
        cases: dict[Case, list[Point]] = {case: [] for case in plan.cases}
        for point in plan.swept:
            if point.run.is_rom and point.reference:
                cases[point.case].append(point)
        ranked = sorted(cases, key=lambda c: (not cases[c], all(map(plan.is_training, cases[c]))))
        return {case: roms for case, roms in cases.items() if case in ranked[:_UNSHOWN_CASES]}

    @property
    def awaits_a_verdict(self) -> bool:
        """Whether the figures of the cases need all runs, to know which ROM to show."""
        return not self.plan.shown and any(self.drawn_cases.values())

    @property
    def animations(self) -> dict[Path, Figure]:
        """The files of the target `animation`, with what each shows."""
        folder = self.folder / "figures"
        films = [] if self.plan.is_steady else animations(self.plan, self.drawn_cases)
        return {self.listing.free_paths(folder / film.name, "gif")[0]: film for film in films}

    def tests_after(self, *cases: Case) -> float | None:
        """Return the end of the training time, or None if none of `cases` outlasts it."""
        plan = self.plan
        training = plan.trainings[0]
        unseen = (len(c.times) - training.count(c) for c in cases)
        return training.until if any(unseen) else None

    def bases_of(self, case: Case) -> list[Training]:
        """List the bases of the shown points of `case`, or of all its points if none is shown."""
        plan = self.plan
        if not plan.bases:
            return []
        points = [point for point in plan.shown or plan.points if point.case == case]
        trained = [training for training in plan.trainings if case in training.cases]
        return list(dict.fromkeys(map(plan.training, points))) or trained

    @cached_property
    def figure_groups(self) -> list[list[Figure]]:
        """The figures of each job. Starting one is slow, so those on the same cases share it.

        A sweep's figure on request has a job of its own, which a default run does not start.
        """
        plan = self.plan
        groups: dict[frozenset[Case], list[Figure]] = {}
        on_request = []
        cases = {name: frozenset(p.case for p in points) for name, points in plan.sweeps.items()}
        for figure in chain.from_iterable(sweep_figures(plan, sweep) for sweep in plan.sweeps):
            if figure.on_request:
                on_request.append([figure])
            else:
                groups.setdefault(cases[figure.sweep], []).append(figure)
        groups.setdefault(frozenset(plan.all_cases), []).extend(self._study_figures())
        of_shown_runs = field_figures(self.plan, self.drawn_cases) + self._over_time()
        statistics = statistical_figures(plan, self.drawn_cases)
        if not plan.findings.dimension:  # plain vectors have no pictures
            of_shown_runs, statistics = self._over_time(), []
        every_group = [*groups.values(), of_shown_runs, statistics, *on_request]
        return [group for group in every_group if group]

    @property
    def possible_figures(self) -> list[Figure]:
        """The figures of a default run, and those on request."""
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
        """The sweep and the grid key of each regression of an error in rates.csv."""
        return [(sweep, key) for sweep in self.plan.sweeps for key in rate_keys(self.plan, sweep)]

    @cached_property
    def levels(self) -> list[tuple[str, str]]:
        """The sweep and the grid key of each regression of differences between levels."""
        return [(sweep, key) for sweep in self.plan.sweeps for key in level_keys(self.plan, sweep)]

    @property
    def tables(self) -> list[Path]:
        """The files of the target `tables`."""
        files = self.captioned + self.uncaptioned
        files += [path for name in self.sweep_tables for path in self.table(name)]
        return files + self.readings

    @property
    def readings(self) -> list[Path]:
        """probes.csv, quantities.csv and profiles.csv, if the study has any."""
        files = []
        if self.plan.study.output.probes:
            files.append(self.file("probes.csv"))
        if self.plan.quantities:
            files.append(self.file("quantities.csv"))
        if self.plan.study.output.lines:
            files.append(self.file("profiles.csv"))
        return files

    @property
    def figure_files(self) -> list[Path]:
        return [path for figure in self.figures for path in self.files_of(figure)]

    @property
    def everything(self) -> list[Path]:
        """The files of a default run."""
        return [*self.tables, *self.figure_files]

    @property
    def possible_files(self) -> list[Path]:
        """The files of a default run, the figures on request, and the animations."""
        figures = [path for figure in self.possible_figures for path in self.files_of(figure)]
        return [*self.tables, *figures, *self.animations]

    def _study_figures(self) -> list[Figure]:
        plan = self.plan
        kinds = ["spectrum"] if has_modes(plan) else []
        if any(point.run.is_rom for point in plan.swept):
            kinds.append("cost")
        if plan.study.output.probes and not plan.is_steady:
            kinds.append("probes")
        if plan.study.output.published is not None:
            kinds.append("comparison")
        return [Figure(kind, kind) for kind in kinds]

    def _over_time(self) -> list[Figure]:
        """The figures over time. They cover all shown cases, and are drawn with the fields."""
        if self.plan.is_steady:
            return []
        first = next(iter(self.drawn_cases))
        figures = []
        if self.plan.quantities:
            figures.append(Figure("quantities", "quantities", case=first))
        has_exact = self.plan.study.problem.has_exact
        is_measured = (has_exact or (p.run.is_rom and p.reference) for p in self.plan.shown)
        if self.awaits_a_verdict or any(is_measured):
            figures.append(Figure("errors", "errors", case=first))
        return figures
