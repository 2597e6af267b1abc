"""Runs side by side as time goes on, in a GIF.

What stands still is drawn once. Each frame then draws only the fields and the time over it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, log10
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from vmspod.base.arrays import Array
from vmspod.base.files import replacing
from vmspod.plot import profiles, style
from vmspod.plot.fields import Canvas, common_scale
from vmspod.plot.sheets import Picture, in_rows, sheet

MOST_FRAMES = 150
_DOTS_PER_INCH = 125
_SHADES = 49  # of a colour map; with more, the file is far larger
_MILLISECONDS = (80, 500)  # for a frame of a long and of a short animation
_SHORTEST = 5000  # milliseconds for all frames, if they need not be too slow for it


@dataclass(frozen=True)
class Stage:
    """A figure with the artists that move. `show` gives them a field for each run."""

    figure: Figure
    moving: Sequence[Artist]
    show: Callable[[Sequence[Array]], None]
    colours: Array  # (colours, 3) from 0 to 1: those that the figure uses, beside greys


def pictures_stage(
    canvas: Canvas, titles: list[str], samples: list[Array], title: str, is_vorticity: bool
) -> Stage:
    """A picture for each run. Its `samples` (times, nodes) set the colour scale."""
    columns = 2 if canvas.frame.is_wide or len(titles) == 4 else 3
    if canvas.frame.aspect < 0.3 and len(titles) <= 3:
        columns = 1
    columns = min(columns, len(titles))
    paint = canvas.painter_for(columns, _DOTS_PER_INCH)
    stacks = [np.vstack([paint(field) for field in fields]) for fields in samples]
    scale = common_scale(stacks, is_vorticity)
    pictures = [Picture(name, stack, scale) for name, stack in zip(titles, stacks, strict=True)]
    figure = sheet(
        in_rows(pictures, columns), canvas.frame, _with_a_spare_line(canvas.title(title))
    )
    images = [image for ax in figure.axes for image in ax.images]

    def show(fields: Sequence[Array]) -> None:
        for image, field in zip(images, fields, strict=True):
            image.set_data(paint(field))

    return Stage(figure, images, show, colormaps[scale.colours](np.linspace(0, 1, _SHADES))[:, :3])


def curves_stage(
    x: Array, titles: list[str], samples: list[Array], reference: str | None, title: str
) -> Stage:
    """A panel for each run in 1D, whose `samples` (times, points) set the range of u.

    If there is a `reference`, its field comes before the runs', and is drawn in every panel.
    """
    figure, axes = style.panels(len(titles), height=2.2, sharey=True)
    figure.set_figheight(figure.get_figheight() + 0.7)  # for the title
    looks = style.looks(titles)
    lines: list[tuple[int, Line2D]] = []  # each with the number of its field
    for number, (ax, name) in enumerate(zip(axes, titles, strict=True)):
        field = number if reference is None else number + 1
        (line,) = ax.plot(x, samples[field][0], color=looks[name]["color"])
        lines.append((field, line))
        if reference is not None:
            (line,) = ax.plot(x, samples[0][0], label=reference, **profiles.REFERENCE_LOOK)
            lines.append((0, line))
        ax.set_xlabel("$x$")
        style.set_title(ax, name)
    axes[0].set_ylabel("$u$")
    profiles.set_range(axes[0], samples)
    style.shared_legend(figure)
    figure.suptitle(_with_a_spare_line(style.wrapped(title, style.WIDTH - 1)))

    def show(fields: Sequence[Array]) -> None:
        for field, line in lines:
            line.set_ydata(fields[field])

    # The edges of a line are tints of its colour.
    colours = [np.linspace(look["color"], np.ones(3), 12) for look in looks.values()]
    return Stage(figure, [line for _, line in lines], show, np.vstack(colours))


def notice_stage(text: str) -> Stage:
    """A still that says why there is nothing to show."""
    figure = style.notice(text)
    figure.suptitle(_with_a_spare_line(""))
    return Stage(figure, [], lambda fields: None, np.zeros((0, 3)))


def _with_a_spare_line(title: str) -> str:
    """Keep room below a title for the time."""
    return f"{title}\nt =".lstrip()


def save(stage: Stage, times: Array, fields: Iterable[Sequence[Array]], path: Path) -> None:
    """Write a frame for each time, with its fields."""
    frames = _frames(stage, times, fields)
    duration = round(float(np.clip(_SHORTEST / len(times), *_MILLISECONDS)), -1)
    with replacing(path) as draft:
        next(frames).save(
            draft, "GIF", save_all=True, append_images=frames, duration=duration, loop=0
        )


def _frames(stage: Stage, times: Array, fields: Iterable[Sequence[Array]]) -> Iterator[Image.Image]:
    figure = stage.figure
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    heading = figure.texts[-1]
    for artist in [heading, *stage.moving]:
        artist.set_animated(True)  # which leaves it out of the background
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    palette = _palette(stage.colours)
    title = heading.get_text()
    for time, now in zip(_clock_readings(times), fields, strict=True):
        stage.show(now)
        heading.set_text(f"{title} {time}")
        canvas.restore_region(background)
        for artist in [heading, *stage.moving]:
            figure.draw_artist(artist)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield frame.quantize(palette=palette, dither=Image.Dither.NONE)


def _palette(colours: Array) -> Image.Image:
    """One for all frames, so that colours do not flicker and unchanged pixels take no room."""
    greys = np.linspace(np.zeros(3), np.ones(3), 16)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * np.vstack([greys, colours])).astype(np.uint8).tobytes())
    return palette


def _clock_readings(times: Array) -> list[str]:
    """The times with as many decimals as tell them apart, so that the text keeps its width."""
    step = np.diff(times).min(initial=np.inf)
    decimals = max(0, ceil(-log10(step) - 1e-6)) if np.isfinite(step) else 0
    if not np.allclose(times.round(decimals), times, rtol=0, atol=1e-3 * 10.0**-decimals):
        decimals += 1
    return [f"{time:.{decimals}f}" for time in times]
