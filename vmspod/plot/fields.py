"""Figures of a mesh, and of the runs' fields: pictures on it, or in 1D curves over x."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, Indices, thinned
from vmspod.fem.mesh import Domain
from vmspod.fem.nodal import vorticity_matrix
from vmspod.fem.space import Space
from vmspod.plot import labels, style
from vmspod.plot.pictures import Frame, Picture, Pixels, Scale, pictures_figure
from vmspod.plot.scene import Run, Scene

_CURVE_TIMES = 3
VORTICITY = "Vorticity"

FieldOf = Callable[[Run], Array]


def drawn_scalar(space: Space) -> tuple[str, Callable[[Array], Array]]:
    """Return the name and the function of what is drawn of a state: itself, or its vorticity."""
    if space.components == 1:
        return "", np.asarray
    return VORTICITY, vorticity_matrix(space).dot


def along_x(space: Space, function: Array) -> tuple[Array, Array]:
    """Return the rising coordinates of a 1D space's nodes, and the values of `function` there."""
    order = np.argsort(space.nodes[0])
    return space.nodes[0, order], function[order]


def state_figure(scene: Scene, snapshot: int) -> Figure:
    """Draw the runs at `scene.times[snapshot]`: their fields, or the vorticity of a flow."""
    time = scene.times[snapshot]
    if scene.mesh_space.dimension == 1:
        return curves_figure(scene, [time])
    name, scalar_of = drawn_scalar(scene.space)
    return _figure_at(scene, time, name, lambda run: scalar_of(_state_at(time, run)))


def solutions_figure(scene: Scene) -> Figure:
    """Draw the runs at the last snapshot, and in 1D at two earlier ones too."""
    if scene.space.dimension == 1:
        return curves_figure(scene, thinned(list(scene.times), _CURVE_TIMES + 1)[-_CURVE_TIMES:])
    return state_figure(scene, -1)


def speed_figure(scene: Scene) -> Figure:
    """Draw |u| of a flow at the last snapshot."""
    return _figure_at(scene, scene.times[-1], "Speed", partial(_state_at, scene.times[-1]))


def pressure_figure(scene: Scene) -> Figure:
    """Draw the last pressures against the DNS's, since an exact pressure is optional."""

    def pressure(run: Run) -> Array:
        return next(run.history.pressures([len(scene.times) - 1]))

    return _figure_at(replace(scene, exact=None), scene.times[-1], "Pressure", pressure)


def _state_at(time: float, run: Run) -> Array:
    return next(run.history.states([run.snapshot_at(time)]))


def _figure_at(scene: Scene, time: float, name: str, field_of: FieldOf) -> Figure:
    title = labels.joined(name, scene.title, labels.describe({"t": time}, {"t": scene.times}))
    return fields_figure(scene, field_of, title, is_vorticity=name == VORTICITY)


def fields_figure(
    scene: Scene, field_of: FieldOf, title: str, is_vorticity: bool = False
) -> Figure:
    """Draw a function of each run on a 2D or 3D mesh. A vector is drawn as its length."""
    frame = Frame.around(scene.space)
    pixels = Pixels(scene.space, *frame.centres(_columns(scene, frame)), frame.z)
    return _comparison(scene, frame, lambda run: pixels.picture(field_of(run)), title, is_vorticity)


def space_time_figure(scene: Scene) -> Figure:
    """Draw 1D runs over x and t. Each row of pixels shows the snapshot that is nearest to it."""
    times = scene.times
    nodes = scene.space.nodes[0]
    end = times[-1] if len(times) > 1 else times[0] + 1
    frame = Frame((nodes.min(), nodes.max()), (times[0], end), "t", 1.0)
    x, t = frame.centres(_columns(scene, frame))
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, t)
    snapshots, rows = np.unique(nearest, return_inverse=True)

    def picture(run: Run) -> Array:
        states = run.history.states(snapshots.tolist())
        return np.array([np.interp(x, *along_x(scene.space, u)) for u in states])[rows]

    return _comparison(scene, frame, picture, scene.title)


def _columns(scene: Scene, frame: Frame) -> int:
    return len(_arranged(scene, frame)[0])


def _arranged(scene: Scene, frame: Frame) -> list[list[tuple[Run, bool]]]:
    """Return the rows of a comparison. A place has a run, and whether it shows its difference."""
    fields = [(run, False) for run in scene.runs]
    differences = [(run, True) for run in scene.runs]
    if not scene.compared:
        return [[field] for field in fields] if frame.is_wide else [fields]
    if frame.is_wide:
        return [list(pair) for pair in zip(fields, differences, strict=True)]
    if len(scene.compared) == 1:
        return [[*fields, differences[-1]]]
    return [fields, differences]


def _comparison(
    scene: Scene, frame: Frame, picture_of: FieldOf, title: str, is_vorticity: bool = False
) -> Figure:
    """Draw the runs on one colour scale, and their differences from the reference on another."""
    values = {run: picture_of(run) for run in scene.runs}
    scale = Scale.shared(list(values.values()), is_vorticity)
    fields = {run: Picture(run.title, values[run], scale) for run in scene.runs}
    differences = {}
    if (reference := scene.reference) and scene.compared:
        subtracted = values[reference] if reference in values else picture_of(reference)
        errors = {run: values[run] - subtracted for run in scene.compared}
        differences = _difference_pictures(errors, reference, scale)
    rows = _arranged(scene, frame)
    pictures = [
        differences.get(run) if is_difference else fields[run]
        for row in rows
        for run, is_difference in row
    ]
    return pictures_figure(pictures, len(rows[0]), frame, title)


def _difference_pictures(
    differences: Mapping[Run, Array], reference: Run, of_fields: Scale
) -> dict[Run, Picture]:
    """Title each picture with its largest size, since it may be pale on the shared scale."""
    sizes = {run: np.abs(values[np.isfinite(values)]) for run, values in differences.items()}
    largest = {run: float(each.max()) for run, each in sizes.items() if each.size}
    # A wild run saturates the scale, and leaves the others their colours.
    limit = min(max(largest.values(), default=0.0), of_fields.high - of_fields.low)
    scale = Scale.about_zero(np.array([limit]))
    pictures = {}
    for run, values in differences.items():
        title = f"{run.name} − {reference.name}"
        if run in largest:
            title += f"\nat most ${labels.number(float(f'{largest[run]:.2g}'))}$"
        pictures[run] = Picture(title, values, scale)
    return pictures


def curve_rows(scene: Scene) -> list[list[Run]]:
    """Return the runs in each row of `curves_figure`: one run, and then its reference if any."""
    if scene.reference is None or not scene.compared:
        return [[run] for run in scene.runs]
    return [[run, scene.reference] for run in scene.compared]


def curves_figure(scene: Scene, times: Sequence[float]) -> Figure:
    """Draw 1D runs over x, with a row of panels for each run and a column for each of `times`."""
    rows = curve_rows(scene)
    runs = dict.fromkeys([*rows[0][1:], *(row[0] for row in rows)])  # the reference sets the range
    curves = {run: np.array([_state_at(time, run) for time in times]) for run in runs}
    figure = Figure((style.WIDTH, 1.35 * len(rows) + 0.7), layout="constrained")
    grid = figure.subplots(len(rows), len(times), squeeze=False, sharex=True, sharey=True)
    for axes, (run, *references) in zip(grid, rows, strict=True):
        for k, ax in enumerate(axes):
            ax.plot(
                *along_x(scene.space, curves[run][k]), color=scene.colours[run], label=run.label
            )
            for reference in references:
                curve = along_x(scene.space, curves[reference][k])
                ax.plot(*curve, "--", color="0.15", lw=0.9, label=reference.label)
        axes[0].set_ylabel("$u$")
    for top, bottom, time in zip(grid[0], grid[-1], times, strict=True):
        top.set_title(labels.describe({"t": time}, {"t": scene.times}))
        bottom.set_xlabel("$x$")
    style.set_range(grid[0, 0], list(curves.values()))
    style.shared_legend(figure)
    style.set_heading(figure, scene.title)
    return figure


def mesh_figure(domain: Domain) -> Figure:
    """Draw the edges of a mesh, in 3D those of its surface, and each part in its own colour."""
    mesh = domain.mesh
    colours = dict(zip(domain.parts, style.palette(len(domain.parts)), strict=True))
    figure = Figure((style.WIDTH, 0.9 if domain.dimension == 1 else 3.2), layout="constrained")
    ax = figure.add_subplot(projection="3d" if domain.dimension == 3 else None)

    def draw(facets: Indices, **look: Any) -> None:
        """Draw the outlines of some facets as one line, which NaN breaks between them."""
        outlines = mesh.p[:, mesh.facets[:, facets].T]
        gaps = np.full_like(outlines[..., :1], np.nan)
        points = np.dstack([outlines, outlines[..., :1], gaps]).reshape(domain.dimension, -1)
        if domain.dimension == 1:
            ax.plot(points[0], 0 * points[0], "o", markersize=5 * look["linewidth"], **look)
        else:
            ax.plot(*points, **look)

    facets = mesh.boundary_facets() if domain.dimension == 3 else np.arange(mesh.facets.shape[1])
    draw(facets, color="0.75", linewidth=0.4)
    for name, part in domain.parts.items():
        width = 0.5 if domain.dimension == 3 else 1.2
        draw(part, color=colours[name], linewidth=width, label=labels.plain(name))
    ax.set(**{f"{axis}label": f"${axis}$" for axis in "xyz"[: domain.dimension]})
    if domain.dimension == 1:
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
    else:
        ax.set_aspect("equal")
        ax.locator_params(nbins=4)
    style.shared_legend(figure)
    return figure
