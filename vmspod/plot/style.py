"""How figures look, are laid out in panels, and are saved."""

import re
from collections.abc import Callable
from functools import partial, wraps
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from vmspod.base.files import replacing
from vmspod.keys.models import reported
from vmspod.plot import labels

WIDTH = 16 / 2.54  # inches. Figures are drawn at their printed size, so that text keeps its own.
MOST_PANELS = MOST_SERIES = 12
_LETTER = 0.058  # the usual width of a letter, in inches
_LEGEND_LINE = 0.17
_QUICK_PNG = {"compress_level": 3}  # the same pixels as the default 6 gives, in half the time
_MARKERS = "osD^vP<>Xph*"
_DNS_COLOUR = "#262626"
# Of the models, in their order. The first six are told apart with any colour vision.
_MODEL_COLOURS = [
    "#0173b2",
    "#d55e00",
    "#029e73",
    "#cc78bc",
    "#de8f05",
    "#56b4e9",
    "#8c564b",
    "#6a3d9a",
    "#a6a600",
    "#e7298a",
    "#00696e",
    "#a50f15",
    "#66c21e",
    "#1a237e",
    "#ca9161",
    "#fb8fb0",
]
_MOST_SHADES = 3  # that can be told apart in a figure of one model

Arguments = ParamSpec("Arguments")


def for_a_caller(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Let a function draw in this style, and leave the settings of its caller's figures alone."""

    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context():
            use()
            figure = draw(*args, **kwargs)
            figure.draw_without_rendering()  # while the style holds, since ticks are made late
        # A notebook shows a figure that pyplot does not know only if it has this method.
        figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
        return figure

    return drawn


def _as_png(figure: Figure) -> bytes:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()


def use() -> None:
    sns.set_theme(
        context="paper",
        style="ticks",
        palette="colorblind",
        font="STIXGeneral",
        rc={
            "figure.dpi": 200,
            "mathtext.fontset": "stix",
            "pdf.fonttype": 42,  # journals refuse Type 3 fonts
            "axes.spines.top": False,
            "axes.spines.right": False,
            "grid.color": "0.92",
            "legend.frameon": False,
            "font.size": 9,
            "axes.labelsize": 9,
            "axes.titlesize": 9,
            "figure.titlesize": 10,
            "legend.fontsize": 8.5,
            "xtick.labelsize": 8.5,
            "ytick.labelsize": 8.5,
        },
    )


def panels(
    count: int, height: float = 2.3, most_columns: int = 3, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of `height` inches. A single panel is taller."""
    columns = min(2 if count == 4 else count, most_columns)
    rows = ceil(count / columns)
    figure = Figure((WIDTH, rows * height * (1.4 if count == 1 else 1)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _length(text: str) -> float:
    """About how many inches a line of text and formulas takes."""
    return _LETTER * len(re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "xx", text)))


def wrapped(text: str, inches: float) -> str:
    """Break `text` after commas, where its lines would be longer than `inches`."""
    lines = []
    for paragraph in text.split("\n"):
        first, *others = paragraph.split(", ")
        lines.append(first)
        for part in others:
            if _length(f"{lines[-1]}, {part}") <= inches:
                lines[-1] += f", {part}"
            else:
                lines[-1] += ","
                lines.append(part)
    return "\n".join(lines)


def set_title(ax: Axes, title: str) -> None:
    """Wrap the title to the width of its panel."""
    grid = ax.get_gridspec()
    ax.set_title(wrapped(title, WIDTH / (grid.ncols if grid else 1) - 0.25))


def readable_log_ticks(ax: Axes) -> None:
    """Over less than two decades of x, Matplotlib's labels are too few or run into each other."""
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
    return MaxNLocator(7, integer=True, steps=[1, 2, 5, 10])


def notice(text: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = Figure((WIDTH, 1))
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def note_omissions(figure: Figure, shown: int, total: int, what: str) -> None:
    if shown < total:
        figure.suptitle(f"{shown} of {total} {what}", fontsize=8.5, color="0.4")


def looks(names: list[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each series.

    A name that begins with a model's label gets that model's colour, and further series of the
    model get shades of it. If all of many series are of one model, they get a ramp of colours.
    """
    models = [_model_in(name) for name in names]
    if not any(models):
        colours = sns.color_palette("colorblind" if len(names) <= 10 else "viridis", len(names))
    elif len(set(models)) == 1 and len(names) > _MOST_SHADES:
        colours = sns.color_palette("viridis", len(names))
    else:
        colours = [
            _shade(model, models[:k].count(model), models.count(model))
            for k, model in enumerate(models)
        ]
    return {
        name: {"color": colours[k], "marker": _MARKERS[k % len(_MARKERS)], "markersize": 4.5}
        for k, name in enumerate(names)
    }


def _model_in(name: str) -> str:
    """The model whose label opens the name of a series, or the empty string."""
    parts = name.replace("\n", ", ") + ", "
    if parts.startswith("Snapshot, "):  # an imported DNS
        return "dns"
    found = [model for model in reported().labels if parts.startswith(f"{labels.model(model)}, ")]
    return max(found, key=lambda model: len(labels.model(model)), default="")


def _shade(model: str, number: int, count: int) -> tuple[float, ...]:
    """The colour of a model's first series, and for the later ones ever lighter tints of it."""
    colour = _DNS_COLOUR
    if model != "dns":
        # A model that no study knows, as in a notebook, has the colour of a first plugin.
        order = [*reported(), "", "pod"]
        colour = _MODEL_COLOURS[order.index(model) % len(_MODEL_COLOURS)]
    whiteness = 0.6 * number / max(count - 1, 1.25)
    return tuple((1 - whiteness) * np.array(to_rgb(colour)) + whiteness)


def shared_legend(figure: Figure) -> None:
    """One legend below all panels. The figure grows to make room for it."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= zip((wrapped(name, WIDTH - 1) for name in names), handles, strict=True)
    if not entries:
        return
    lines = [line for name in entries for line in name.split("\n")]
    columns = int(np.clip(WIDTH // (max(map(_length, lines)) + 0.55), 1, len(entries)))
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * ceil(len(lines) / columns))
    legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    for line in legend.get_lines():  # a hairline would not show its colour
        line.set_linewidth(max(line.get_linewidth(), 0.9))


def save(figure: Figure, paths: list[Path]) -> None:
    """Write the figure in the format of each path."""
    # On one canvas, the layout and the PNG share their measurements of the text.
    FigureCanvasAgg(figure)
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
