"""The runs of a scene side by side as time goes on, in a GIF.

What stands still is drawn once, and each frame draws only the fields and the time over it.
Matplotlib's `PillowWriter` draws the whole figure for each frame, which takes six times as long.

Snapshots are skipped to keep to _MOST_FRAMES, so a fast oscillation may seem slower than it is.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import ceil, log10
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from vmspod.base.arrays import Array, thinned
from vmspod.base.files import replacing
from vmspod.keys.labels import Label
from vmspod.plot import labels, style
from vmspod.plot.fields import (
    VORTICITY,
    along_x,
    bar_label,
    curve_rows,
    curves_figure,
    drawn_scalar,
    panel_title,
)
from vmspod.plot.pictures import Frame, Picture, Pixels, Scale, in_rows, pictures_figure
from vmspod.plot.scene import Run, Scene

_MOST_FRAMES = 150
_SAMPLES = 12  # the number of snapshots from which the range of values is taken
_DOTS_PER_INCH = 125
_SHADES = 49  # of a colour map; with more, the file is far larger
_MILLISECONDS = (80, 500)  # the least and the most for a frame
_DURATION = 5000  # milliseconds for all frames, where those limits allow it

Update = Callable[[Mapping[Run, Array]], list[Artist]]  # shows states, and returns what changed


def write_animation(scene: Scene, path: Path) -> None:
    """Write the GIF of `scene`. Its frames are equally many snapshots apart, or it would jerk."""
    stage = _curves if scene.space.dimension == 1 else _pictures
    figure, runs, update, colours = stage(scene)
    snapshots = range(0, len(scene.times), ceil(len(scene.times) / _MOST_FRAMES))
    states = zip(*(run.history.states(snapshots) for run in runs), strict=True)
    frames = (dict(zip(runs, now, strict=True)) for now in states)
    images = _images(
        figure, update, zip(_clock_readings(scene.times[snapshots]), frames, strict=True)
    )
    palette = _palette(colours)
    images = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    duration = round(float(np.clip(_DURATION / len(snapshots), *_MILLISECONDS)), -1)
    with replacing(path) as draft:
        next(images).save(
            draft, "GIF", save_all=True, append_images=images, duration=duration, loop=0
        )


def write_still(figure: Figure, path: Path) -> None:
    """Write a GIF whose one frame is `figure`."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    with replacing(path) as draft:
        _image(canvas).save(draft, "GIF")


def _samples(scene: Scene, run: Run) -> Iterator[Array]:
    return run.history.states(thinned(list(range(len(scene.times))), _SAMPLES))


def _pictures(scene: Scene) -> tuple[Figure, list[Run], Update, Array]:
    """Return a figure with a picture of each field's runs, those runs, its update, and colours."""
    frame = Frame.around(scene.space)
    columns = frame.columns_for(len(scene.runs))
    pixels = Pixels(scene.space, *frame.centres(columns, _DOTS_PER_INCH), frame.z)
    rows = []
    scalars: dict[Run, Callable[[Array], Array]] = {}
    for own in scene.fields.values():
        name, scalar_of = drawn_scalar(own.space)
        scalars |= dict.fromkeys(own.runs, scalar_of)
        # A run's samples are stacked, so that the scale and the arrows of its bar hold for all.
        stacks = [
            np.vstack([pixels.picture(scalar_of(u)) for u in _samples(scene, run)])
            for run in own.runs
        ]
        scale = Scale.shared(stacks, name == VORTICITY)
        if label := bar_label(own, name):
            scale = replace(scale, label=label.heading)
        titles = [panel_title("" if label else own.label, name, run.title) for run in own.runs]
        rows.append([Picture(*titled, scale) for titled in zip(titles, stacks, strict=True)])
    heading = labels.joined("" if own.label else name, scene.title)
    figure = pictures_figure(in_rows(rows, columns), columns, frame, heading)
    images = [image for ax in figure.axes for image in ax.images]

    def update(states: Mapping[Run, Array]) -> list[Artist]:
        for image, (run, scalar_of) in zip(images, scalars.items(), strict=True):
            image.set_data(pixels.picture(scalar_of(states[run])))
        return [*images]

    maps = dict.fromkeys(row[0].scale.colours for row in rows)
    colours = np.vstack([colormaps[each](np.linspace(0, 1, _SHADES))[:, :3] for each in maps])
    return figure, list(scalars), update, colours


def _curves(scene: Scene) -> tuple[Figure, list[Run], Update, Array]:
    """Return the same for the curves of 1D runs."""
    figure = curves_figure(scene, [scene.times[0]])
    figure.axes[0].set_title("")  # the heading has the time
    axes = iter(figure.axes)
    lines: dict[Line2D, Run] = {}
    for own in scene.fields.values():
        rows = curve_rows(own)
        for row, ax in zip(rows, axes, strict=False):
            lines |= dict(zip(ax.lines, row, strict=True))
        runs = dict.fromkeys([*rows[0][1:], *(row[0] for row in rows)])  # the reference is first
        style.set_range(ax, [np.array(list(_samples(scene, run))) for run in runs])

    def update(states: Mapping[Run, Array]) -> list[Artist]:
        for line, run in lines.items():
            line.set_data(*along_x(scene.space, states[run]))
        return [*lines]

    # The edges of a line are tints of its colour.
    tints = [np.linspace(to_rgb(colour), np.ones(3), 12) for colour in scene.colours.values()]
    return figure, list(dict.fromkeys(lines.values())), update, np.vstack(tints)


def _images(
    figure: Figure, update: Update, frames: Iterable[tuple[str, Mapping[Run, Array]]]
) -> Iterator[Image.Image]:
    """Yield an image for each of `frames`: the text of its time, and the state of each run."""
    title = figure.get_suptitle()
    clock = labels.given("t") or Label("t")
    heading = figure.suptitle(f"{title}\nt =".lstrip())
    figure.set_figheight(figure.get_figheight() + 0.2)
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    background = None
    for time, states in frames:
        moving = [heading, *update(states)]
        heading.set_text(f"{title}\n{clock.name} = {time} {clock.unit}".strip())
        if background is None:
            for artist in moving:
                artist.set_animated(True)  # which leaves it out of the background
            canvas.draw()
            background = canvas.copy_from_bbox(figure.bbox)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        yield _image(canvas)


def _image(canvas: FigureCanvasAgg) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _palette(colours: Array) -> Image.Image:
    """Return one palette for all frames: colours then do not flicker, and the file is small."""
    greys = np.linspace(np.zeros(3), np.ones(3), 16)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * np.vstack([greys, colours])).astype(np.uint8).tobytes())
    return palette


def _clock_readings(times: Array) -> list[str]:
    """Format `times` with as many decimals as tell them apart, so that the text keeps its width."""
    step = np.diff(times).min(initial=np.inf)
    decimals = max(0, ceil(-log10(step) - 1e-6)) if np.isfinite(step) else 0
    if not np.allclose(times.round(decimals), times, rtol=0, atol=1e-3 * 10.0**-decimals):
        decimals += 1
    return [f"{time:.{decimals}f}" for time in times]
