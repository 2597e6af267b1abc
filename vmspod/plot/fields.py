"""Figures of a mesh, and of the runs' fields: pictures on it, or in 1D curves over x.

Each of several fields is drawn as a solution of its own, in rows below those of the last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, Indices, thinned
from vmspod.base.layout import MAIN
from vmspod.fem.mesh import Domain
from vmspod.fem.nodal import vorticity_on
from vmspod.fem.space import Space
from vmspod.keys.labels import Label
from vmspod.plot import labels, style
from vmspod.plot.pictures import Frame, Picture, Pixels, Scale, in_rows, pictures_figure
from vmspod.plot.scene import Run, Scene

_CURVE_TIMES = 3
VORTICITY = "Vorticity"
_PRESSURE = "Pressure"

FieldOf = Callable[[Run], Array]


@dataclass(frozen=True)
class Layer:
    """A function of each run in the `scene` of one field. `name` says which, unless it is u."""

    scene: Scene
    name: str
    field_of: FieldOf


def drawn_scalar(space: Space) -> tuple[str, Callable[[Array], Array]]:
    """Return the name and the function of what is drawn of a state: itself, or its vorticity."""
    if space.components not in (2, 3):
        return "", np.asarray
    return VORTICITY, vorticity_on(space)


def bar_label(scene: Scene, name: str) -> Label | None:
    """Return what a user's labels call the function `name` of the field in `scene`, if anything."""
    if name == _PRESSURE:
        return labels.given("p")
    own = labels.given(scene.key)
    if name == VORTICITY:
        return own and labels.per_time(name)
    return own and own.within(name or "{}")


def panel_title(label: str, name: str, title: str) -> str:
    """Put the `label` of a field, if it has one, and the `name` of what is drawn before `title`."""
    if not label:
        return title
    return f"{name} of {label}\n{title}" if name else f"{label}: {title}"


def along_x(space: Space, function: Array) -> tuple[Array, Array]:
    """Return the rising coordinates of a 1D space's nodes, and the values of `function` there."""
    order = np.argsort(space.nodes[0])
    return space.nodes[0, order], function[order]


def state_figure(scene: Scene, snapshot: int) -> Figure:
    """Draw the runs at `scene.times[snapshot]`: their fields, or the vorticity of a flow."""
    time = scene.times[snapshot]
    if scene.mesh_space.dimension == 1:
        return curves_figure(scene, [time])

    def layer(own: Scene) -> Layer:
        name, scalar_of = drawn_scalar(own.space)
        return Layer(own, name, lambda run: scalar_of(_state_at(time, run)))

    return _figure_at(time, [layer(own) for own in scene.fields.values()])


def solutions_figure(scene: Scene) -> Figure:
    """Draw the runs at the last snapshot, and in 1D at two earlier ones too."""
    if scene.space.dimension == 1:
        return curves_figure(scene, thinned(list(scene.times), _CURVE_TIMES + 1)[-_CURVE_TIMES:])
    return state_figure(scene, -1)


def speed_figure(scene: Scene) -> Figure:
    """Draw the length of each vector field at the last snapshot."""
    time = scene.times[-1]
    vectors = [own for own in scene.fields.values() if own.space.components > 1]
    return _figure_at(time, [Layer(own, "Speed", partial(_state_at, time)) for own in vectors])


def pressure_figure(scene: Scene) -> Figure:
    """Draw the last pressures against the DNS's, since an exact pressure is optional."""

    def pressure(run: Run) -> Array:
        return next(run.history.pressures([len(scene.times) - 1]))

    flow = replace(scene.fields[MAIN], exact=None, label="")
    return _figure_at(scene.times[-1], [Layer(flow, _PRESSURE, pressure)])


def _state_at(time: float, run: Run) -> Array:
    return next(run.history.states([run.snapshot_at(time)]))


def _figure_at(time: float, layers: Sequence[Layer]) -> Figure:
    scene = layers[0].scene
    name = "" if scene.label else layers[0].name
    title = labels.joined(name, scene.title, scene.when(time))
    return fields_figure(layers, title)


def fields_figure(layers: Sequence[Layer], title: str) -> Figure:
    """Draw `layers` on a 2D or 3D mesh. A vector is drawn as its length."""
    space = layers[0].scene.space
    frame = Frame.around(space)
    columns = max(_columns(layer.scene, frame) for layer in layers)
    pixels = Pixels(space, *frame.centres(columns), frame.z)
    rows = [row for layer in layers for row in _comparison(layer, frame, pixels.picture)]
    return pictures_figure(in_rows(rows, columns), columns, frame, title)


def space_time_figure(scene: Scene) -> Figure:
    """Draw 1D runs over x and t. Each row of pixels shows the snapshot that is nearest to it."""
    times = scene.times
    nodes = scene.space.nodes[0]
    end = times[-1] if len(times) > 1 else times[0] + 1
    frame = Frame((nodes.min(), nodes.max()), (times[0], end), "t", 1.0)
    columns = max(_columns(own, frame) for own in scene.fields.values())
    x, t = frame.centres(columns)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, t)
    snapshots, repeats = np.unique(nearest, return_inverse=True)

    def picture(run: Run) -> Array:
        states = run.history.states(snapshots.tolist())
        return np.array([np.interp(x, *along_x(scene.space, u)) for u in states])[repeats]

    layers = [Layer(own, "", picture) for own in scene.fields.values()]
    rows = [row for layer in layers for row in _comparison(layer, frame, np.asarray)]
    return pictures_figure(in_rows(rows, columns), columns, frame, scene.title)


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
    layer: Layer, frame: Frame, to_pixels: Callable[[Array], Array]
) -> list[list[Picture | None]]:
    """Return rows of the runs on one colour scale, and of their differences on another."""
    scene = layer.scene

    def picture_of(run: Run) -> Array:
        return to_pixels(layer.field_of(run))

    values = {run: picture_of(run) for run in scene.runs}
    scale = Scale.shared(list(values.values()), layer.name == VORTICITY)
    label = bar_label(scene, layer.name)
    scale = replace(scale, label=label.heading if label else "")
    fields = {run: Picture(run.title, values[run], scale) for run in scene.runs}
    differences = {}
    if (reference := scene.reference) and scene.compared:
        subtracted = values[reference] if reference in values else picture_of(reference)
        errors = {run: values[run] - subtracted for run in scene.compared}
        differences = _difference_pictures(errors, reference, scale, label)

    def placed(run: Run, is_difference: bool) -> Picture | None:
        picture = differences.get(run) if is_difference else fields[run]
        if picture is None:
            return None
        return replace(
            picture, title=panel_title("" if label else scene.label, layer.name, picture.title)
        )

    return [[placed(*place) for place in row] for row in _arranged(scene, frame)]


def _difference_pictures(
    differences: Mapping[Run, Array], reference: Run, of_fields: Scale, label: Label | None
) -> dict[Run, Picture]:
    """Title each picture with its largest size, since it may be pale on the shared scale."""
    sizes = {run: np.abs(values[np.isfinite(values)]) for run, values in differences.items()}
    largest = {run: float(each.max()) for run, each in sizes.items() if each.size}
    # A wild run saturates the scale, and leaves the others their colours.
    limit = min(max(largest.values(), default=0.0), of_fields.high - of_fields.low)
    scale = Scale.about_zero(np.array([limit]))
    scale = replace(scale, label=label.within("Difference").heading if label else "")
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
    """Draw 1D runs over x, with a row of panels for each field of each run, and a column a time."""
    counts = [len(curve_rows(own)) for own in scene.fields.values()]
    figure = Figure((style.WIDTH, 1.35 * sum(counts) + 0.7), layout="constrained")
    grid = figure.subplots(sum(counts), len(times), squeeze=False, sharex=True)
    for own, rows in zip(scene.fields.values(), np.split(grid, np.cumsum(counts)), strict=False):
        _draw_curves(rows, own, times, lacks_exact=bool(scene.exact and not own.exact))
    for top, bottom, time in zip(grid[0], grid[-1], times, strict=True):
        top.set_title(scene.when(time))
        bottom.set_xlabel(labels.name("x"))
    style.shared_legend(figure)
    style.set_heading(figure, scene.title)
    return figure


def _draw_curves(grid: np.ndarray, scene: Scene, times: Sequence[float], lacks_exact: bool) -> None:
    """Draw the runs of one field in a `grid` of panels, which share their range.

    If it `lacks_exact` though another field has an exact solution, its reference looks different.
    """
    rows = curve_rows(scene)
    runs = dict.fromkeys([*rows[0][1:], *(row[0] for row in rows)])  # the reference sets the range
    curves = {run: np.array([_state_at(time, run) for time in times]) for run in runs}
    for axes, (run, *references) in zip(grid, rows, strict=True):
        for k, ax in enumerate(axes):
            ax.sharey(grid[0, 0])
            ax.tick_params(labelleft=k == 0)
            ax.yaxis.offsetText.set_visible(k == 0)
            ax.plot(
                *along_x(scene.space, curves[run][k]), color=scene.colours[run], label=run.label
            )
            for reference in references:
                curve = along_x(scene.space, curves[reference][k])
                label = f"{reference.label}, as reference" if lacks_exact else reference.label
                ax.plot(*curve, ":" if lacks_exact else "--", color="0.15", lw=0.9, label=label)
        axes[0].set_ylabel(labels.field(scene.key).heading)
    style.set_range(grid[0, 0], list(curves.values()))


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
    ax.set(**{f"{axis}label": labels.name(axis) for axis in "xyz"[: domain.dimension]})
    if domain.dimension == 1:
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
    else:
        ax.set_aspect("equal")
        ax.locator_params(nbins=4)
    style.shared_legend(figure)
    return figure
