"""The figures and animations of the DNS and the ROMs of `output.show`, which are solved here.

With no `output.show`, the ROM of each case is the one that the summary recommends.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from vmspod.api.case import Case
from vmspod.api.history import ExactSolution
from vmspod.api.reduction import Reduction
from vmspod.api.rom import Trajectory
from vmspod.api.statistics import starts_with_a_spike
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.keys.columns import of_each_field
from vmspod.plot import animation, fields, labels, modes, statistics, style
from vmspod.plot.scene import Expansion, Run, Scene
from vmspod.plot.signals import Name, over_time_figure
from vmspod.report.catalogue import Figure
from vmspod.report.figures.series import colour_of, curves_of, peers
from vmspod.report.frames import Result, dns_result, runs_frame
from vmspod.report.outputs import Outputs
from vmspod.report.verdict import recommended
from vmspod.rom.measures import errors_over_time
from vmspod.study.grid import Point, Value, varied
from vmspod.study.jobs import PodJob
from vmspod.study.workspace import Workspace

_SHOWN_MODES = 6  # or half as many of each of several fields
_ERRORS = {"error": "$L^2$ error", "error_dns": "$L^2$ distance from DNS"}
_NO_RUN = "This case has no DNS, and every r is above the rank of its basis."
_OF_A_SCENE: dict[str, Callable[[Scene], Drawing]] = {
    "solutions": fields.solutions_figure,
    "vorticity": fields.solutions_figure,
    "space_time": fields.space_time_figure,
    "speed": fields.speed_figure,
    "pressure": fields.pressure_figure,
    "phase": modes.phase_figure,
    **statistics.FIGURES,
}


def write_animations(workspace: Workspace) -> None:
    """Write the GIF of each shown case."""
    if not workspace.plan.findings.dimension:
        raise VmspodError("an animation needs a mesh, and the snapshots have none")
    style.use()
    painter = ShownPainter(workspace)
    for path, film in Outputs(workspace.plan).animations.items():
        scene = painter.scene(film.case, film.points)
        if scene.runs:
            animation.write_animation(scene, path)
        else:
            animation.write_still(style.notice(_NO_RUN), path)


class ShownPainter:
    """Draws the figures that have a case. Successive figures of the same runs share their scene."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._plan = workspace.plan
        self._outputs = Outputs(workspace.plan)
        self._peers = peers(pd.DataFrame([point.values for point in self._plan.points]))
        self.scene = lru_cache(maxsize=1)(self._scene)

    def draw(self, figure: Figure) -> Drawing:
        case = figure.case
        assert case is not None
        match figure.kind:
            case "quantities":
                return self._quantities()
            case "errors":
                return self._errors()
            case "modes":
                return self._modes(case)
        scene = self.scene(case, figure.points)
        if not scene.runs:
            return style.notice(_NO_RUN)
        if figure.kind == "phase" and not scene.roms:
            return modes.phase_figure(scene, self._projected_dns(case))
        return _OF_A_SCENE[figure.kind](scene)

    @cached_property
    def roms(self) -> dict[Point, Trajectory]:
        """The ROMs that the figures show, solved."""
        workspace = self._workspace
        points = [point for point in self._plan.shown if point.run.is_rom]
        if self._outputs.awaits_a_verdict:
            best = recommended(self._plan, runs_frame(workspace.schedule, workspace.cache))
            points = [best[case] for case in self._outputs.drawn_cases if case in best]
        return workspace.shown(points)

    def _scene(self, case: Case, points: tuple[Point, ...]) -> Scene:
        """Return the scene of `case`, with its DNS if it has one, and the ROMs of `points`."""
        plan, workspace = self._plan, self._workspace
        dns = exact = None
        if case in plan.cases:
            dns = workspace.measured_snapshots(case).drawn()
        if plan.study.problem.has_exact:
            exact = Run(ExactSolution(workspace.case(case)), "exact", "exact")
        roms = [self._run(point, rom) for point, rom in self.roms.items() if point in points]
        title = labels.describe({key: case.grid_keys[key] for key in plan.label_keys}, self._peers)
        lines = plan.problem.lines
        return Scene(dns, roms, exact, title, self._outputs.tests_after(case), lines)

    def _run(self, point: Point, rom: Trajectory) -> Run:
        """Return a ROM's run, with a second line of its title for the keys that set it apart."""
        values: dict[str, Value] = dict(rom.solution.keys)
        values |= {key: getattr(point.pod, key) for key in self._plan.pod_keys}
        values |= {key: getattr(point.run, key) for key in self._plan.run_keys}
        run = rom.drawn()
        if run.expansion is not None and (dns := rom.projection.reference.dns) is not None:
            known = rom.projection.coefficients(dns.coordinates.T).T
            run = replace(run, expansion=replace(run.expansion, of_dns=known))
        title = f"{run.title}\n{labels.describe(values, self._peers, digits=3)}".strip()
        return replace(run, title=title, colour=colour_of(point.run.model))

    def _first_pod(self, case: Case) -> PodJob:
        return PodJob.of(self._outputs.bases_of(case)[0])

    def _modes(self, case: Case) -> Drawing:
        store = self._workspace.cache.open(self._first_pod(case))
        eigenvalues = store.read("eigenvalues")[: _SHOWN_MODES // min(len(self._plan.fields), 2)]
        leading = store.read("modes", slice(0, len(eigenvalues)))
        return modes.modes_figure(self._workspace.case(case).space, leading, eigenvalues)

    def _projected_dns(self, case: Case) -> Expansion | None:
        """Project the DNS on the leading modes of its first basis, unless that has rank 0."""
        workspace = self._workspace
        dns = workspace.snapshots(case)
        basis = workspace.basis(self._first_pod(case))
        if not basis.rank:
            return None
        reduction = Reduction(basis, dns.case, modes.MOST_COEFFICIENTS)
        offset = reduction.offset(case.values)
        return Expansion.projecting(dns, reduction.space, offset, reduction.modes)

    def _quantities(self) -> Drawing:
        series = {result.point: result.quantities for result in self._dns_results()}
        series |= {point: rom.solution.quantities for point, rom in self.roms.items()}
        values: dict[Point, dict[Name, Array]] = {}
        for point, array in series.items():
            if array is None:
                continue
            for (name, kind), signal in zip(
                self._plan.quantity_kinds.items(), array.T, strict=True
            ):
                if starts_with_a_spike(kind, point.case.times, signal):
                    signal = np.append(np.nan, signal[1:])
                values.setdefault(point, {})["", labels.quantity(name).heading] = signal
        return self._over_time(values, logarithmic=False)

    def _errors(self) -> Drawing:
        plan = self._plan

        def panel(error: str, field: str) -> Name:
            return labels.field(field).name if len(plan.fields) > 1 else "", _ERRORS[error]

        values: dict[Point, dict[Name, Array]] = {}
        known = [name for name, keys in plan.study.problem.by_field.items() if keys.exact]
        for result in self._dns_results():
            if result.errors is not None:
                by_field = zip(known, np.atleast_2d(result.errors), strict=True)
                values[result.point] = {panel("error", field): row for field, row in by_field}
        for point, rom in self.roms.items():
            errors = errors_over_time(rom.projection, rom.solution)
            values[point] = {
                panel(error, field): errors[column]
                for error in _ERRORS
                for field, column in (of_each_field(error, plan.fields) or {"": error}).items()
                if column in errors
            }
        return self._over_time(values, logarithmic=True)

    def _dns_result(self, case: Case) -> Result:
        return dns_result(self._workspace.schedule, self._workspace.cache, case)

    def _dns_results(self) -> list[Result]:
        """Return the DNS of each shown case that has one, or every DNS if nothing is shown."""
        cases = [case for case in self._outputs.field_cases if case in self._plan.cases]
        return [self._dns_result(case) for case in cases]

    def _over_time(self, values: dict[Point, dict[Name, Array]], logarithmic: bool) -> Drawing:
        """Draw signals of runs, labelled by model, size, and the keys in which the runs differ."""
        differing = varied(list(values))
        runs = []
        for point, own in values.items():
            keys = {"model", "energy" if point.run.size.energy else "r", *differing}
            named = {key: value for key, value in point.values.items() if key in keys}
            is_rom = point.run.is_rom
            runs.append(
                curves_of(named, self._plan.case_keys, self._peers, point.case.times, own, is_rom)
            )
        training_ends = self._outputs.tests_after(*self._outputs.field_cases)
        return over_time_figure(runs, training_ends, logarithmic)
