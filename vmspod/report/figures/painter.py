"""Draw one group of figures."""

from functools import cached_property
from itertools import groupby

import matplotlib.figure
import pandas as pd

from vmspod.base.layout import component_names
from vmspod.plot import style
from vmspod.report.catalogue import Figure
from vmspod.report.figures import curves, heatmaps, overview, samples, tuning
from vmspod.report.figures.series import describe, peers
from vmspod.report.figures.shown import ShownPainter
from vmspod.report.frames import levels_of, runs_frame, spectrum_frame, sweep_of
from vmspod.report.judging import distance_column, error_column
from vmspod.report.outputs import Outputs
from vmspod.report.readings import probes_frame, rom_result
from vmspod.report.sweep import Sweep
from vmspod.report.tables import as_written, read_csv
from vmspod.report.verdict import judged_roms
from vmspod.study.workspace import Workspace

Drawing = matplotlib.figure.Figure


def draw(workspace: Workspace, number: str) -> None:
    """Draw and save the figures that have this `number` in `Outputs.figure_groups`."""
    outputs = Outputs(workspace.plan)
    group = outputs.figure_groups[int(number)]
    style.use()
    if group[0].case is not None:
        shown = ShownPainter(workspace)
        for figure in group:
            style.save(shown.draw(figure), outputs.files_of(figure))
        return
    for sweep, figures in groupby(group, lambda figure: figure.sweep):
        painter = _Painter(workspace, sweep)
        for figure in figures:
            style.save(getattr(painter, figure.kind)(figure), outputs.files_of(figure))


class _Painter:
    """Draws the figures of one sweep or, with no name, of the study. Each kind has its method."""

    def __init__(self, workspace: Workspace, sweep: str) -> None:
        self._workspace = workspace
        self.schedule = workspace.schedule
        self.cache = workspace.cache
        self.plan = workspace.plan
        self._name = sweep

    @cached_property
    def sweep(self) -> Sweep:
        runs = runs_frame(self.schedule, self.cache, self._name, with_training=True)
        return sweep_of(self.plan, runs, self._name)

    def error(self, figure: Figure) -> Drawing:
        return curves.error_figure(self.sweep, figure.key)

    def rate(self, figure: Figure) -> Drawing:
        return curves.regression_figure(self.sweep, figure.key)

    def levels(self, figure: Figure) -> Drawing:
        table = read_csv(Outputs(self.plan).file("differences.csv"))
        sweep = levels_of(self.sweep, table, figure.key)
        return curves.regression_figure(sweep, figure.key)

    def response(self, figure: Figure) -> Drawing:
        return curves.response_figure(self.sweep, figure.key)

    def validation(self, _: Figure) -> Drawing:
        return curves.validation_figure(self.sweep)

    def sample_errors(self, _: Figure) -> Drawing:
        return samples.errors_figure(self.sweep)

    def sample_histograms(self, _: Figure) -> Drawing:
        return samples.histograms_figure(self.sweep)

    def heatmap(self, _: Figure) -> Drawing:
        return heatmaps.sweep_heatmaps(self.sweep)

    def tuning(self, _: Figure) -> Drawing:
        points = {}
        for point in self.plan.sweeps[self._name]:
            job = self.schedule.tuning(point)
            if job is not None:
                points[job] = point
        has_one_basis = len({job.pod for job in points}) == 1
        among = peers(self.sweep.rows)
        landscapes = []
        for job, point in points.items():
            store = self.cache.open(job)
            run = job.run
            if "best" not in store.attributes:
                continue  # r is above the rank
            shown = {key: point.values[key] for key in self.sweep.varied if key in point.values}
            if has_one_basis:  # then all cases share each tuning
                shown = {
                    key: value for key, value in shown.items() if key not in point.case.grid_keys
                }
            fixed = {k: v for k, v in (shown | dict(run.options)).items() if k not in run.tuned}
            fixed.pop("model", None)
            landscapes.append(
                tuning.Landscape(
                    describe({"model": run.model}),
                    describe({"r": run.r or None} | fixed, among),
                    {name: store.read(f"axis_{k}") for k, name in enumerate(run.tuned)},
                    store.read("errors"),
                    store.attributes["best"],
                    float(store.read("lowest")[0]),
                    store.read("default") if "default" in store.names else None,
                )
            )
        return tuning.tuning_figure(landscapes)

    def spectrum(self, _: Figure) -> Drawing:
        return overview.spectrum_figure(
            spectrum_frame(self.plan, self.cache), [*self.plan.case_keys, *self.plan.pod_keys]
        )

    def cost(self, _: Figure) -> Drawing:
        runs = runs_frame(self.schedule, self.cache)
        dns = runs[runs["sweep"].isna()]
        roms = judged_roms(self.plan, runs)
        output = self.plan.study.output
        is_distance = error_column(roms) == distance_column(roms)
        tolerance = output.tolerance if is_distance else output.relative_tolerance
        return overview.cost_figure(roms, dns, tolerance, self.plan.is_steady)

    def probes(self, _: Figure) -> Drawing:
        plan = self.plan
        components = component_names(plan.findings.layout)
        outputs = Outputs(plan)
        probes = read_csv(outputs.file("probes.csv"))
        if outputs.awaits_a_verdict and (roms := ShownPainter(self._workspace).roms):
            recommended = probes_frame(plan, [rom_result(*run) for run in roms.items()])
            recommended = recommended.dropna(axis=1, how="all").map(as_written)
            probes = pd.concat([probes, recommended], ignore_index=True)
            # The same run may be in the file as a prediction.
            probes = probes.drop_duplicates([key for key in probes if key not in components])
        if "eps" not in plan.case_keys:  # it is a formula, whose parameters name the cases
            probes = probes.drop(columns="eps")
        leading = [
            {key: as_written(value) for key, value in case.grid_keys.items()}
            for case, roms in outputs.drawn_cases.items()
            if roms
        ]
        training_ends = outputs.tests_after(*plan.all_cases)
        return overview.probes_figure(probes, components, plan.case_keys, leading, training_ends)

    def comparison(self, _: Figure) -> Drawing:
        path = Outputs(self.plan).overviews["comparison"][0]
        return overview.comparison_figure(read_csv(path))
