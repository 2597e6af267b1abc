"""How figures look: their fonts, panels, titles, colours and legends. And how they are saved."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from vmspod.base.arrays import Array
from vmspod.base.files import replacing
from vmspod.keys.labels import Label, using
from vmspod.plot import labels
from vmspod.rom.models import MODELS

WIDTH = 16 / 2.54  # inches. Figures are drawn at their printed size, so that text keeps its own.
_PANELS_ON_A_PAGE = 7.6  # inches, which leave room for a legend and a caption
_LOWEST_PANEL = 1.25  # inches
TEXT_LINE = 0.17  # inches
MOST_PANELS = MOST_SERIES = 12
DNS_COLOUR = "#262626"
_LETTER = 0.058  # the usual width of a letter, in inches
_QUICK_PNG = {"compress_level": 3}  # the same pixels as the default 6 gives, in half the time
_MARKERS = "osD^vP<>Xph*"
_MOST_SHADES = 3  # of one colour
_CLOSE = 0.25  # of the size of a field
# The first six are told apart with any colour vision.
_COLOURS = [
    *("#0173b2", "#d55e00", "#029e73", "#cc78bc", "#de8f05", "#56b4e9", "#8c564b", "#6a3d9a"),
    *("#a6a600", "#e7298a", "#66c21e", "#a50f15", "#00696e", "#1a237e", "#ca9161", "#fb8fb0"),
]
_SETTINGS: dict[Any, Any] = {
    "figure.dpi": 200,
    "figure.titlesize": 10,
    "font.family": "STIXGeneral",
    "font.size": 9,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "axes.axisbelow": True,
    "axes.formatter.offset_threshold": 7,  # or 288.95 K would read as 0.05 under +2.889e2
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "grid.color": "0.92",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}

Look = dict[str, Any]  # keywords of `Axes.plot`


def use() -> None:
    """Draw all later figures of this process in this style."""
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(_SETTINGS)


def for_a_caller(
    given: Mapping[str, Label], draw: Callable[..., Figure], *arguments: Any
) -> Figure:
    """Return `draw(*arguments)` in this style, with the `given` labels.

    The caller's Matplotlib settings stay as they are.
    """
    with matplotlib.rc_context(), using(given):
        use()
        figure = draw(*arguments)
        _wrap_axis_labels(figure)
        figure.draw_without_rendering()  # while the style holds, since ticks are made late
    # A notebook shows a figure that pyplot does not know only if it has this method.
    figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
    return figure


def _as_png(figure: Figure) -> bytes:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()


def save(figure: Figure, paths: list[Path]) -> None:
    """Write `figure` to each of `paths`, in the format of its suffix."""
    # On one canvas, the layout and the PNG share their measurements of the text.
    FigureCanvasAgg(figure)
    _wrap_axis_labels(figure)
    # With a layout engine, each format would be laid out again and drawn twice.
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    for path in paths:
        with replacing(path) as draft:
            if path.suffix == ".png":
                figure.savefig(draft, format="png", pil_kwargs=_QUICK_PNG)
            else:
                figure.savefig(draft, format=path.suffix[1:])


def panels(
    count: int, height: float = 2.3, most_columns: int = 3, groups: int = 1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels in rows of `height` inches. A single panel is taller.

    With several `groups`, each has so many panels, and begins a new row.
    """
    columns = min(2 if count == 4 else count, most_columns)
    rows = groups * ceil(count / columns)
    height = min(height, max(_PANELS_ON_A_PAGE / rows, _LOWEST_PANEL))
    size = (WIDTH, rows * height * (1.4 if count * groups == 1 else 1))
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).reshape(groups, -1)
    for unused in axes[:, count:].flat:
        unused.remove()
    return figure, list(axes[:, :count].flat)


def notice(text: str) -> Figure:
    """Return a figure whose `text` says why there is nothing to draw."""
    figure = Figure((WIDTH, 1))
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def _length(text: str) -> float:
    """Estimate how many inches a line of text and formulas takes."""
    return _LETTER * len(re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "xx", text)))


def _wrapped(text: str, inches: float) -> str:
    """Break `text` where its lines would be longer than `inches`: after commas, if that will do."""
    lines = []
    for paragraph in text.split("\n"):
        lines.append("")
        for clause in _split(paragraph, "(?<=,) "):
            for part in [clause] if _length(clause) <= inches else _split(clause, " "):
                if lines[-1] and _length(f"{lines[-1]} {part}") > inches:
                    lines.append("")
                lines[-1] = f"{lines[-1]} {part}".lstrip()
    return "\n".join(lines)


def _split(text: str, gap: str) -> list[str]:
    """Split `text` at each match of `gap` that lies outside formulas and brackets."""
    return re.findall(rf"(?:\\.|\$[^$]*\$|\([^()$]{{,20}}\)|(?!{gap}).)+", text)


def _wrap_axis_labels(figure: Figure) -> None:
    """Wrap each label of an axis to about the length that its panel will have."""
    legends = sum(legend.get_window_extent().height for legend in figure.legends) / figure.dpi
    for ax in figure.axes:
        grid = ax.get_gridspec()
        rows, columns = grid.get_geometry() if grid else (1, 1)
        height = (figure.get_figheight() - legends) / rows
        ax.xaxis.label.set_text(_wrapped(ax.get_xlabel(), WIDTH / columns - 0.4))
        ax.yaxis.label.set_text(_wrapped(ax.get_ylabel(), height - 0.55))


def set_title(ax: Axes, title: str, pad: float | None = None) -> None:
    """Give a panel a title that is wrapped to its width."""
    grid = ax.get_gridspec()
    wrapped = _wrapped(title, WIDTH / (grid.ncols if grid else 1) - 0.25)
    # A given y saves Matplotlib a search for what the title might overlap, at every drawing.
    ax.set_title(wrapped, pad=pad, y=1, linespacing=1.2)


def set_heading(figure: Figure, title: str) -> None:
    """Put `title` above all panels, unless it is empty. The figure grows to make room for it."""
    if title:
        wrapped = _wrapped(title, WIDTH - 1)
        figure.suptitle(wrapped)
        figure.set_figheight(figure.get_figheight() + 0.05 + TEXT_LINE * len(wrapped.splitlines()))


def note_omissions(figure: Figure, shown: int, total: int, what: str) -> None:
    """Head `figure` with a note such as "8 of 30 curves", if it does not show them all."""
    if shown < total:
        figure.suptitle(f"{shown} of {total} {what}", fontsize=8.5, color="0.4")


def shared_legend(figure: Figure) -> None:
    """Put one legend below all panels. The figure grows to make room for it."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= zip((_wrapped(name, WIDTH - 1) for name in names), handles, strict=True)
    if not entries:
        return
    lines = [line for name in entries for line in name.split("\n")]
    columns = int(np.clip(WIDTH // (max(map(_length, lines)) + 0.55), 1, len(entries)))
    figure.set_figheight(figure.get_figheight() + TEXT_LINE * ceil(len(lines) / columns))
    legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    for line in legend.get_lines():  # a hairline would not show its colour
        line.set_linewidth(max(line.get_linewidth(), 0.9))


def readable_log_ticks(ax: Axes) -> None:
    """Relabel a log x axis of under two decades, where Matplotlib's labels are few or overlap."""
    low, high = ax.get_xlim()
    if ax.get_xscale() != "log" or high >= 100 * low:
        return
    ticks = [m * 10.0**e for e in range(-20, 20) for m in (1, 2, 5) if low <= m * 10.0**e <= high]
    if len(ticks) < 2:
        ticks = [float(f"{x:.2g}") for x in np.geomspace(low, high, 5)[1:4]]
    grid = ax.get_gridspec()
    if grid and grid.ncols > 1 and len(ticks) > 3:
        ticks = ticks[::2]
    ax.set_xticks(ticks, [f"${labels.number(tick)}$" for tick in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())


def whole_ticks() -> MaxNLocator:
    """Return a locator for an axis of whole numbers."""
    return MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def _ranges(fields: Sequence[Array]) -> list[tuple[float, float]]:
    """Return the least and the greatest finite value of each field that has any."""
    finite = (field[np.isfinite(field)] for field in fields)
    return [(values.min(), values.max()) for values in finite if values.size]


def shared_range(fields: Sequence[Array]) -> tuple[float, float]:
    """Return the range of all `fields`, but at most three times that of the first."""
    ranges = np.array(_ranges(fields) or [(0.0, 0.0)])
    low, high = ranges[0]
    room = high - low
    if room <= 1e-9 * max(-low, high):
        return low, low + max(1, abs(low))
    return max(ranges.min(), low - room), min(ranges.max(), high + room)


def set_range(ax: Axes, fields: Sequence[Array]) -> None:
    """Limit the vertical axis, so that a wild field does not flatten the first of `fields`.

    The first may be nearly level. The nearest of the others then stays in view, if it is close.
    """
    low, high = shared_range(fields)
    if ranges := _ranges(fields[1:]):
        excesses = [max(low - least, most - high) for least, most in ranges]
        if min(excesses) < _CLOSE * max(abs(low), abs(high)):
            least, most = ranges[int(np.argmin(excesses))]
            low, high = min(low, least), max(high, most)
    margin = 0.05 * (high - low)
    ax.set_ylim(low - margin, high + margin)


def colour_of(model: str, plugins: Sequence[str] = ()) -> str:
    """Return the colour of `model` in all figures. `plugins` names a study's own models."""
    if model == "dns":
        return DNS_COLOUR
    return _COLOURS[[*MODELS, "pod", *plugins, model].index(model) % len(_COLOURS)]


def palette(count: int) -> list[str]:
    """Return colours for `count` series that belong to no model."""
    return _COLOURS[:count] if count <= 10 else _ramp(count)


def _ramp(count: int) -> list[str]:
    return [to_hex(c) for c in matplotlib.colormaps["viridis"](np.linspace(0.05, 0.9, count))]


def shades(colours: Sequence[str]) -> list[str]:
    """Return `colours`, with each repeat of a colour replaced by an ever lighter tint of it.

    If that takes more tints than can be told apart, each series gets a colour of its own.
    """
    if max(map(colours.count, colours), default=0) > _MOST_SHADES:
        return _ramp(len(colours)) if len(set(colours)) == 1 else palette(len(colours))
    tints = []
    for k, colour in enumerate(colours):
        whiteness = 0.6 * colours[:k].count(colour) / max(colours.count(colour) - 1, 1.25)
        tints.append(to_hex(tuple((1 - whiteness) * np.array(to_rgb(colour)) + whiteness)))
    return tints


def looks(names: Sequence[str], colours: Sequence[str]) -> dict[str, Look]:
    """Return a marker and a shade of its colour for each of the series `names`."""
    return {
        name: {"color": colour, "marker": _MARKERS[k % len(_MARKERS)]}
        for k, (name, colour) in enumerate(zip(names, shades(colours), strict=True))
    }
