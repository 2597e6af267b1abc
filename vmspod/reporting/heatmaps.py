"""The error over (R, alpha): on a sweep's grid, and on the grid that tuning searched."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from vmspod.arrays import Array, thinned
from vmspod.reporting import labels, style
from vmspod.reporting.sweep import Sweep, groups

_COLOURS = "mako_r"
_OPTIMUM: dict[str, Any] = {
    "marker": "*",
    "markersize": 12,
    "color": "#d55e00",
    "linestyle": "",
    "clip_on": False,
}


def sweep_heatmaps(sweep: Sweep) -> Figure:
    error, maps = sweep.error, []
    for key in ("alpha_scale", "alpha"):
        rows = sweep.with_numbers_for("R", key)
        for values, some in groups(rows, sweep.others("model", "R", "alpha", "alpha_scale")):
            table = some.pivot_table(index=key, columns="R", values=error).iloc[::-1]
            maps += [(labels.describe(values), key, table.where(table > 0))] * bool(table.size)
    if not maps:
        return style.notice("No run of this sweep has a measured error.")
    shown = thinned(maps, style.MOST_PANELS)
    norm = LogNorm(min(t.min().min() for *_, t in shown), max(t.max().max() for *_, t in shown))
    figure, axes = style.panels(len(shown), height=2.4, extra=0.9)
    for ax, (title, key, table) in zip(axes, shown, strict=True):
        table = table.rename(index=lambda value: f"${labels.number(value, 2)}$")
        few = table.shape[0] <= 6 and table.shape[1] <= 12
        words = {"fontsize": 7, "rotation": 90 if table.shape[1] > 5 else 0}
        sns.heatmap(
            table,
            ax=ax,
            norm=norm,
            cmap=_COLOURS,
            cbar=False,
            annot=few,
            fmt=".1e",
            annot_kws=words,
        )
        ax.set(title=title, xlabel="$R$", ylabel=labels.name(key))
        ax.tick_params(labelrotation=0)
    figure.colorbar(ScalarMappable(norm, _COLOURS), ax=axes, label=labels.ERRORS[error])
    style.note_omissions(figure, len(shown), len(maps), "panels")
    return figure


@dataclass(frozen=True)
class Landscape:
    """The errors that one tuning saw. `default` is α* for each candidate of the first axis."""

    title: str
    axes: dict[str, Array]
    errors: Array
    best: dict[str, float]
    lowest: float
    default: Array | None
    integers: list[str]

    def position(self, name: str, values: Array | float) -> Array:
        """On a log axis, zero is drawn one step below the smallest candidate."""
        candidates = self.axes[name]
        if name in self.integers:
            return np.asarray(values)
        return np.where(np.asarray(values) == 0, candidates[1] ** 2 / candidates[2], values)

    def edges(self, name: str) -> Array:
        centres = self.position(name, self.axes[name])
        if name in self.integers:
            return np.append(centres, centres[-1] + 1) - 0.5
        step = np.sqrt(centres[1] / centres[0])
        return np.append(centres / step, centres[-1] * step)


def tuning_figure(landscapes: list[Landscape]) -> Figure:
    shown = thinned(landscapes, style.MOST_PANELS)
    figure, axes = style.panels(len(shown), width=3.9, extra=1.0)
    for ax, landscape in zip(axes, shown, strict=True):
        ax.set_title(landscape.title)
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
    *_, x, y = names = list(landscape.axes)
    errors = landscape.errors.min(axis=tuple(range(len(names) - 2)))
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
    if name in landscape.integers:
        axis.set_major_locator(style.whole_ticks())
        return
    ax.set(**{f"{which}scale": "log"})
    candidates = landscape.axes[name]
    powers = range(
        int(np.ceil(np.log10(1.5 * candidates[1]))), int(np.floor(np.log10(candidates[-1]))) + 1
    )
    ticks = [float(landscape.position(name, 0.0)), *(10.0**power for power in powers)]
    axis.set_ticks(ticks, ["0", *(f"$10^{{{power}}}$" for power in powers)])
    axis.set_ticks([], minor=True)
