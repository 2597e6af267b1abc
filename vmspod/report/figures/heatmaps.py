"""The error over (R, alpha): on a sweep's grid, and on the grid that tuning searched."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, thinned
from vmspod.plot import labels, style
from vmspod.report.figures.series import labelled
from vmspod.report.sweep import Sweep

_COLOURS = sns.color_palette("mako_r", as_cmap=True)
_NUMBERS_ACROSS = 12  # this many fit side by side in a figure
_MOST_POWERS = 5  # of ten, on an axis
_OPTIMUM: dict[str, Any] = {
    "marker": "*",
    "markersize": 12,
    "color": "#d55e00",
    "linestyle": "",
    "clip_on": False,
}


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
    label = labels.meaning(error, sweep.is_steady)
    figure.colorbar(ScalarMappable(norm, _COLOURS), ax=axes, label=label, aspect=30)
    style.note_omissions(figure, len(shown), len(maps), "panels")
    return figure


def _heatmap(ax: Axes, table: pd.DataFrame, norm: LogNorm, numbered: bool) -> None:
    """Draw `table`, which has a row for each alpha and a column for each R."""
    errors = table.to_numpy(float)
    ax.pcolormesh(errors, norm=norm, cmap=_COLOURS)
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


@dataclass(frozen=True)
class Landscape:
    """The errors that one tuning saw, or NaN. `default` is α* for each value of the first axis."""

    title: str
    axes: dict[str, Array]
    errors: Array
    best: dict[str, float]
    lowest: float
    default: Array | None
    integers: list[str]

    def is_whole(self, name: str) -> bool:
        """Return True if a key takes whole numbers alone, as R and a model's degree do."""
        return name in self.integers or bool((np.diff(self.axes[name]) == 1).all())

    def position(self, name: str, values: Array | float) -> Array:
        """Return where `values` of a key lie. Zero lies one step below the other candidates."""
        candidates = self.axes[name]
        if self.is_whole(name):
            return np.asarray(values)
        return np.where(np.asarray(values) == 0, candidates[1] ** 2 / candidates[2], values)

    def edges(self, name: str) -> Array:
        centres = self.position(name, self.axes[name])
        if self.is_whole(name):
            return np.append(centres, centres[-1] + 1) - 0.5
        step = np.sqrt(centres[1] / centres[0])
        return np.append(centres / step, centres[-1] * step)


def tuning_figure(landscapes: list[Landscape]) -> Figure:
    """Draw a panel for each tuning: a curve over one key, or a map over its last two."""
    if not landscapes:
        return style.notice("Nothing was tuned, since every r is above the rank of the basis.")
    shown = thinned(landscapes, style.MOST_PANELS)
    figure, axes = style.panels(len(shown), height=2.1, most_columns=2)
    for ax, landscape in zip(axes, shown, strict=True):
        style.set_title(ax, landscape.title)
        if not 0 < landscape.lowest < np.inf:
            ax.text(0.5, 0.5, "no finite, positive error", ha="center", transform=ax.transAxes)
        elif len(landscape.axes) == 1:
            _curve(ax, landscape)
        else:
            _surface(figure, ax, landscape)
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown), len(landscapes), "tunings")
    return figure


def _curve(ax: Axes, landscape: Landscape) -> None:
    ((name, values),) = landscape.axes.items()
    ax.plot(landscape.position(name, values), landscape.errors, marker=".")
    ax.plot(
        landscape.position(name, landscape.best[name]),
        landscape.lowest,
        label="optimum",
        **_OPTIMUM,
    )
    if landscape.default is not None:
        ax.axvline(
            landscape.default[0], linestyle="--", color="#de8f05", label=f"{labels.name(name)}*"
        )
    ax.set(yscale="log", ylabel="training error")
    _axis(ax, "x", landscape, name)


def _surface(figure: Figure, ax: Axes, landscape: Landscape) -> None:
    names = list(landscape.axes)
    x, y = names[-2:]
    errors = np.fmin.reduce(landscape.errors, axis=tuple(range(len(names) - 2)))
    # The valley is what matters, so the colours stop at ten times the optimum.
    highest = min(float(errors[np.isfinite(errors)].max()), 10 * landscape.lowest)
    norm = LogNorm(landscape.lowest, max(highest, 1.01 * landscape.lowest))
    values = np.minimum(errors, 1e300).T
    mesh = ax.pcolormesh(
        landscape.edges(x), landscape.edges(y), values, norm=norm, cmap=_COLOURS, rasterized=True
    )
    ticks = np.geomspace(landscape.lowest, max(highest, 1.01 * landscape.lowest), 4)
    figure.colorbar(
        mesh, label="training error", extend="max", ticks=ticks, format="%.3g"
    ).minorticks_off()
    if landscape.default is not None and len(names) == 2:
        ax.plot(
            landscape.axes[x], landscape.default, "--", color="#de8f05", label=f"{labels.name(y)}*"
        )
    best = [landscape.position(name, landscape.best[name]) for name in (x, y)]
    ax.plot(*best, label="optimum", **_OPTIMUM)
    _axis(ax, "x", landscape, x)
    _axis(ax, "y", landscape, y)


def _axis(ax: Axes, which: str, landscape: Landscape, name: str) -> None:
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(labels.name(name))
    if landscape.is_whole(name):
        axis.set_major_locator(style.whole_ticks())
        return
    ax.set(**{f"{which}scale": "log"})
    candidates = landscape.axes[name]
    lowest = ceil(np.log10(1.5 * candidates[1]))
    highest = floor(np.log10(candidates[-1]))
    step = ceil((highest + 1 - lowest) / _MOST_POWERS) or 1
    powers = range(lowest + step - 1, highest + 1, step)
    ticks = [float(landscape.position(name, 0.0)), *(10.0**power for power in powers)]
    axis.set_ticks(ticks, ["0", *(f"$10^{{{power}}}$" for power in powers)])
    axis.set_ticks([], minor=True)
