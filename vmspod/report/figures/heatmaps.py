"""The error over (R, alpha) on a sweep's grid."""

from math import ceil

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from vmspod.base.arrays import thinned
from vmspod.plot import labels, style
from vmspod.report.figures.series import labelled, meaning
from vmspod.report.sweep import Sweep

COLOURS = sns.color_palette("mako_r", as_cmap=True)
_NUMBERS_ACROSS = 12  # this many fit side by side in a figure


def sweep_heatmaps(sweep: Sweep) -> Figure:
    """Draw the error over R and alpha, with a panel for each value of the other keys."""
    error = sweep.error
    maps = []
    keys = sweep.others("model", "R", "alpha", "alpha_scale")
    if "mean_term" in sweep.rows and "mean_term" not in keys:
        keys.append("mean_term")
    for key in ("alpha_scale", "alpha"):
        rows = sweep.with_numbers_for("R", key)
        for title, some in labelled(rows[rows[error] > 0], keys).items():
            maps.append((title, some.pivot_table(index=key, columns="R", values=error)))
    if not maps:
        return style.notice("No run of this sweep has a measured error.")
    shown = thinned(maps, style.MOST_PANELS)
    errors = pd.concat([table.stack() for _, table in shown])
    norm = LogNorm(errors.min(), errors.max())
    most_rows, most_columns = np.max([table.shape for _, table in shown], axis=0)
    numbered = most_rows <= 8 and most_columns <= _NUMBERS_ACROSS and len(shown) <= 6
    across = int(np.clip(_NUMBERS_ACROSS // (most_columns + 1), 1, 3)) if numbered else 3
    height = 0.8 + 0.2 * most_rows if numbered else 2.0
    figure, axes = style.panels(len(shown), height, most_columns=across)
    for ax, (title, table) in zip(axes, shown, strict=True):
        _heatmap(ax, table, norm, numbered)
        style.set_title(ax, title)
    label = meaning(sweep.rows, error, sweep.is_steady)
    if numbered:
        style.set_heading(figure, label)
    else:
        figure.colorbar(ScalarMappable(norm, COLOURS), ax=axes, label=label, aspect=30)
    style.note_omissions(figure, len(shown), len(maps), "panels")
    return figure


def _heatmap(ax: Axes, table: pd.DataFrame, norm: LogNorm, numbered: bool) -> None:
    """Draw `table`, which has a row for each alpha and a column for each R."""
    errors = table.to_numpy(float)
    ax.pcolormesh(errors, norm=norm, cmap=COLOURS)
    for axis, values in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        step = 1 if numbered else ceil(len(values) / 6)
        names = [f"${labels.distinct_number(value, values, 3)}$" for value in values[::step]]
        axis.set_ticks(np.arange(0, len(values), step) + 0.5, names)
        axis.set_label_text(labels.name(values.name))
    if numbered:
        for row, column in np.argwhere(np.isfinite(errors)):
            error = errors[row, column]
            ax.text(
                column + 0.5,
                row + 0.5,
                f"{error:.1e}".replace("e-0", "e-"),
                color="white" if norm(error) > 0.55 else "black",
                fontsize=8,
                ha="center",
                va="center",
                in_layout=False,
            )
