"""Gather the functions that the field figures show."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import matplotlib.figure
import numpy as np

from vmspod.api import statistical_plots
from vmspod.api.history import History
from vmspod.api.plots import modes_figure
from vmspod.api.scenes import DrawnRun, Scene, compared
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array, thinned
from vmspod.fem import nodal
from vmspod.fem.plane import line_of, plane_of
from vmspod.keys.grid import Case, Point
from vmspod.plot import fields, labels, phase, profiles, style
from vmspod.plot.fields import Canvas, Shown
from vmspod.report.catalogue import Figure
from vmspod.report.outputs import Outputs
from vmspod.report.shown.scenes import NOTHING_TO_DRAW, add_signals, scene_of
from vmspod.rom.sizes import Size
from vmspod.rom.training import projected_coefficients
from vmspod.study.jobs import PodJob, Scope
from vmspod.study.workspace import Workspace

Drawing = matplotlib.figure.Figure

_SHOWN_MODES = 6
_PROFILE_TIMES = 3
_MOST_TIMES = 400  # in a picture over space and time
_RANK_0 = "The snapshots have rank 0."


class FieldPainter:
    """Draws the figures that need the mesh. Those of the same runs share their solutions."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._plan = workspace.plan
        self._scene = lru_cache(maxsize=1)(self._new_scene)

    def draw(self, figure: Figure) -> Drawing:
        """Draw a figure of one case: of its modes, or of its DNS and the figure's ROMs."""
        case = figure.case
        assert case is not None
        if figure.kind == "modes":
            return self._modes(case)
        scene = self._scene(case, figure.points)
        if not scene.runs:
            return style.notice(NOTHING_TO_DRAW)
        if figure.kind == "phase":
            return self._phase(case, scene)
        if figure.kind in ("spectra", "histograms"):
            add_signals(self._workspace, case, scene)
        return _FIGURES[figure.kind](scene)

    def _new_scene(self, case: Case, points: tuple[Point, ...]) -> Scene:
        return scene_of(self._workspace, case, list(points))

    def _first_pod(self, case: Case) -> PodJob:
        return PodJob.of(Outputs(self._plan).bases_of(case)[0])

    def _modes(self, case: Case) -> Drawing:
        """The leading modes of a case's first basis."""
        basis = self._workspace.basis(self._first_pod(case))
        if not basis.rank:
            return style.notice(_RANK_0)
        space = self._workspace.discrete(case).space
        return modes_figure(space, basis._leading(_SHOWN_MODES), basis.eigenvalues)

    def _phase(self, case: Case, scene: Scene) -> Drawing:
        """Each ROM beside the DNS's projection on its modes, or else that on the first basis."""
        orbits = [
            phase.Orbit(run.title, run.history.drawable, scene.projection_for(run.history))
            for run in scene.roms
            if isinstance(run.history, Trajectory)
        ]
        if not orbits:
            scope = Scope(Size(phase.MOST_COEFFICIENTS))
            projector = self._workspace.projector(self._first_pod(case), scope)
            if not len(projector.modes):
                return style.notice(_RANK_0)
            offset = projector.offset(self._workspace.discrete(case))
            blocks = self._workspace.snapshots(case).blocks()
            dns = projected_coefficients(scene.space.mass, projector.modes, offset, blocks)
            orbits = [phase.Orbit("", None, dns)]
        return phase.phase_figure(orbits, scene.times, scene.title)


def _at_the_end(scene: Scene, name: str, field_of: Callable[[History], Array]) -> Drawing:
    """A function on the nodes of a 2D or 3D mesh, at the last snapshot."""
    title = ", ".join(filter(None, [name, scene.title, labels.describe({"t": scene.times[-1]})]))
    canvas = Canvas.of_plane(plane_of(scene.space))
    return fields.solutions_figure(canvas, compared(scene, field_of), title, name == "Vorticity")


def _last_state(scene: Scene, history: History) -> Array:
    return next(history.states([len(scene.times) - 1]))


def _solutions(scene: Scene) -> Drawing:
    if scene.space.dimension == 1:
        return _profiles(scene)
    return _at_the_end(scene, "", partial(_last_state, scene))


def _speed(scene: Scene) -> Drawing:
    return _at_the_end(
        scene, "Speed", lambda run: nodal.speed(scene.space, _last_state(scene, run))
    )


def _vorticity(scene: Scene) -> Drawing:
    matrix = nodal.vorticity_matrix(scene.space)
    return _at_the_end(scene, "Vorticity", lambda run: matrix @ _last_state(scene, run))


def _pressure(scene: Scene) -> Drawing:
    """Against the DNS's, since an exact pressure is optional, and may differ by a constant."""
    last = [len(scene.times) - 1]
    return _at_the_end(
        replace(scene, exact=None), "Pressure", lambda run: next(run.pressures(last))
    )


def _profiles(scene: Scene) -> Drawing:
    """u over x at a few times, of which the last is the end."""
    x, order = line_of(scene.space)
    snapshots = thinned(list(range(len(scene.times))), _PROFILE_TIMES + 1)[-_PROFILE_TIMES:]

    def shown(run: DrawnRun) -> Shown:
        return Shown(run.title, np.array(list(run.history.states(snapshots)))[:, order])

    runs, reference = scene.against_the_reference
    times = [labels.describe({"t": scene.times[snapshot]}) for snapshot in snapshots]
    dashed = None if reference is None else shown(reference)
    return profiles.profiles_figure(x, [shown(run) for run in runs], dashed, times, scene.title)


def _space_time(scene: Scene) -> Drawing:
    x, order = line_of(scene.space)
    snapshots = thinned(list(range(len(scene.times))), _MOST_TIMES)
    # A picture has no use for many more points than it has pixels.
    kept = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], 2000)))
    kept = np.union1d(kept, np.maximum(kept - 1, 0))
    shown = compared(scene, lambda run: np.array([u[order[kept]] for u in run.states(snapshots)]))
    canvas = Canvas.of_space_and_time(x[kept], scene.times[snapshots])
    return fields.solutions_figure(canvas, shown, scene.title)


_FIGURES = {
    "solutions": _solutions,
    "space_time": _space_time,
    "speed": _speed,
    "vorticity": _vorticity,
    "pressure": _pressure,
} | statistical_plots.FIGURES
