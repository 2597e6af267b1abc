"""Quantities against a key of a sweep."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from vmspod.base.arrays import thinned
from vmspod.plot import labels, style
from vmspod.report.figures.curves import plot_against, scale_x
from vmspod.report.sweep import Sweep, groups

_MOST_CURVES = 8


def response_figure(sweep: Sweep, key: str) -> Figure:
    """A panel for each telling statistic of the quantities, against the grid key `key`."""
    rows = sweep.with_numbers_for(key)
    names = [name for name in sweep.statistics if rows[name].notna().any()]
    if not names:
        return style.notice("No run of this sweep has a result.")
    shown_names = names[: style.MOST_PANELS]
    series = _series(rows, list(dict.fromkeys(["model", *sweep.others(key)])))
    scattered = all(len(points) == 1 for points in series.values())
    if scattered:  # the other keys change along with this one
        series = _series(rows, ["model"])
    shown = dict(thinned(list(series.items()), _MOST_CURVES))
    figure, axes = style.panels(len(shown_names), height=2.0)
    for ax, name in zip(axes, shown_names, strict=True):
        for label, look in style.looks(list(shown)).items():
            plot_against(ax, shown[label], key, name, label, look, joined=not scattered)
        ax.set(xlabel=labels.name(key), ylabel=labels.plain(name))
        scale_x(ax, rows, key)
        ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown) * len(shown_names), len(series) * len(names), "curves")
    return figure


def _series(rows: pd.DataFrame, keys: Sequence[str]) -> dict[str, pd.DataFrame]:
    return {labels.describe(values): points for values, points in groups(rows, keys)}
