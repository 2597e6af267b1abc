"""How figures look, are laid out in panels, and are saved."""

from math import ceil
from pathlib import Path
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vmspod.storage.files import replacing

MOST_PANELS = MOST_SERIES = 12
_MARKERS = "osD^vP<>Xph*"


def use() -> None:
    sns.set_theme(
        context="paper",
        style="ticks",
        palette="colorblind",
        font="STIXGeneral",
        font_scale=1.1,
        rc={
            "figure.dpi": 200,
            "mathtext.fontset": "stix",
            "pdf.fonttype": 42,  # journals refuse Type 3 fonts
            "axes.spines.top": False,
            "axes.spines.right": False,
            "grid.color": "0.92",
            "legend.frameon": False,
            "legend.fontsize": "small",
        },
    )


def panels(
    count: int, width: float = 3.3, height: float = 2.8, extra: float = 0.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Up to three panels to a row, and `extra` inches for a legend."""
    columns = 2 if count == 4 else min(max(count, 1), 3)
    rows = ceil(max(count, 1) / columns)
    if count <= 1:
        width, height = 1.3 * width, 1.2 * height
    figure = Figure((columns * width + extra, rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[max(count, 1) :]:
        unused.remove()
    return figure, axes[: max(count, 1)]


def whole_ticks() -> MaxNLocator:
    return MaxNLocator(7, integer=True, steps=[1, 2, 5, 10])


def notice(text: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = Figure((4.5, 1))
    figure.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def note_omissions(figure: Figure, shown: int, total: int, what: str) -> None:
    if shown < total:
        figure.suptitle(f"{shown} of {total} {what}", fontsize="small", color="0.4")


def looks(names: list[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each series."""
    colours = sns.color_palette("colorblind" if len(names) <= 6 else "viridis", len(names))
    return {
        name: {"color": colours[k], "marker": _MARKERS[k % len(_MARKERS)], "markersize": 4.5}
        for k, name in enumerate(names)
    }


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= zip(names, handles, strict=True)
    if entries:
        figure.legend(list(entries.values()), list(entries), loc="outside right center")


def save(figure: Figure, paths: list[Path]) -> None:
    # With a layout engine, each format would be laid out again and drawn twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:])
