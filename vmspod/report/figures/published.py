"""Computed against published values."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vmspod.base.arrays import thinned
from vmspod.plot import labels, style


def comparison_figure(table: pd.DataFrame) -> Figure:
    """The rows of comparison.csv: the two values against each other, and their ratio."""
    rows = table[np.isfinite(table["ratio"])]
    if rows.empty:
        return style.notice("The study computes none of the published values.")
    figure, (values, ratios) = style.panels(2, height=2.9)
    series = {
        f"{labels.plain(sweep)}: {labels.name(quantity)}": some
        for (sweep, quantity), some in rows.groupby(["sweep", "quantity"])
    }
    shown = thinned(list(series), style.MOST_SERIES)
    for name, look in style.looks(shown).items():
        some = series[name]
        look |= {"linestyle": "", "markerfacecolor": "none", "markeredgecolor": look["color"]}
        look |= {"markeredgewidth": 0.9, "zorder": 2 + 1 / len(some)}  # the few above the many
        values.plot(some["published"], some["computed"], label=name, **look)
        ratios.plot(some["published"], some["ratio"], **look)

    ends = [rows["published"].min(), rows["published"].max()]
    values.plot(ends, ends, color="0.4", linewidth=0.7, zorder=1, label="equal")
    ratios.axhline(1, color="0.4", linewidth=0.7, zorder=1)
    scale = "log" if (rows[["published", "computed"]] > 0).all(axis=None) else "linear"
    values.set(xlabel="published", ylabel="computed", xscale=scale, yscale=scale)
    ratios.set(xlabel="published", ylabel="computed / published", xscale=scale)
    if scale == "log" and rows["ratio"].max() > 10 * rows["ratio"].min():
        ratios.set_yscale("log")
    for ax in (values, ratios):
        style.readable_log_ticks(ax)
        ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, sum(len(series[name]) for name in shown), len(table), "values")
    return figure
