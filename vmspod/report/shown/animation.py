"""Write the animations: the DNS and the shown ROMs of each case, side by side."""

from collections.abc import Callable
from math import ceil
from pathlib import Path

import numpy as np

from vmspod.api.scenes import DrawnRun, Scene
from vmspod.base.arrays import Array, thinned
from vmspod.fem.nodal import vorticity_matrix
from vmspod.fem.plane import line_of, plane_of
from vmspod.plot import animation, style
from vmspod.plot.fields import Canvas
from vmspod.report.outputs import Outputs
from vmspod.report.shown.scenes import NOTHING_TO_DRAW, scene_of
from vmspod.study.workspace import Workspace

_SAMPLES = 12  # the number of frames from which the range of values is taken

FieldOf = Callable[[Array], Array]  # from a state to what is drawn of it


def write_animations(workspace: Workspace) -> None:
    style.use()
    for path, film in Outputs(workspace.plan).animations.items():
        assert film.case is not None
        scene = scene_of(workspace, film.case, list(film.points))
        if not scene.runs:
            animation.save(animation.notice_stage(NOTHING_TO_DRAW), scene.times[:1], [[]], path)
        elif scene.space.dimension == 1:
            _write_curves(scene, path)
        else:
            _write_pictures(scene, path)


def _write_curves(scene: Scene, path: Path) -> None:
    x, order = line_of(scene.space)
    runs, reference = scene.against_the_reference
    every_run = runs if reference is None else [reference, *runs]
    samples = _samples(scene, every_run, lambda u: u[order])
    titles = [each.title for each in runs]
    name = None if reference is None else reference.name
    stage = animation.curves_stage(x, titles, samples, name, scene.title)
    _play(stage, scene, every_run, lambda u: u[order], path)


def _write_pictures(scene: Scene, path: Path) -> None:
    """Of a flow, the vorticity is shown."""
    is_flow = scene.space.components > 1
    field_of: FieldOf = np.asarray
    title = scene.title
    if is_flow:
        field_of = vorticity_matrix(scene.space).dot
        title = f"Vorticity, {title}" if title else "Vorticity"
    stage = animation.pictures_stage(
        Canvas.of_plane(plane_of(scene.space)),
        [each.title for each in scene.runs],
        _samples(scene, scene.runs, field_of),
        title,
        is_flow,
    )
    _play(stage, scene, scene.runs, field_of, path)


def _samples(scene: Scene, runs: list[DrawnRun], field_of: FieldOf) -> list[Array]:
    snapshots = thinned(list(range(len(scene.times))), _SAMPLES)
    return [np.array([field_of(u) for u in each.history.states(snapshots)]) for each in runs]


def _play(
    stage: animation.Stage, scene: Scene, runs: list[DrawnRun], field_of: FieldOf, path: Path
) -> None:
    """The frames are evenly spaced in time, or the motion would jerk."""
    stride = ceil(len(scene.times) / animation.MOST_FRAMES)
    snapshots = range(0, len(scene.times), stride)
    fields = zip(*(map(field_of, each.history.states(snapshots)) for each in runs), strict=True)
    animation.save(stage, scene.times[::stride], fields, path)
