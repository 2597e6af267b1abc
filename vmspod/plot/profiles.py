"""Solutions and modes in one dimension, as curves over x."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.base.arrays import Array
from vmspod.plot import style
from vmspod.plot.fields import Shown, mode_title
from vmspod.plot.sheets import Scale

_CLOSE = 0.25  # of the size of a field
REFERENCE_LOOK: dict[str, Any] = {"color": "0.15", "linewidth": 0.9, "linestyle": "--"}


def profiles_figure(
    x: Array, runs: list[Shown], reference: Shown | None, times: list[str], title: str
) -> Figure:
    """A row of panels for each run, with a column for each time, and the reference in them all.

    Fields are values (times, points) at the rising coordinates x, and `times` are their titles.
    """
    figure = Figure((style.WIDTH, 1.35 * len(runs) + 0.7), layout="constrained")
    grid = figure.subplots(len(runs), len(times), squeeze=False, sharex=True, sharey=True)
    looks = style.looks([run.title for run in runs])
    for axes, run in zip(grid, runs, strict=True):
        for k, ax in enumerate(axes):
            label = run.title.replace("\n", ", ")
            ax.plot(x, run.field[k], color=looks[run.title]["color"], label=label)
            if reference is not None:
                ax.plot(x, reference.field[k], label=reference.title, **REFERENCE_LOOK)
        axes[0].set_ylabel("$u$")
    for top, bottom, time in zip(grid[0], grid[-1], times, strict=True):
        top.set_title(time)
        bottom.set_xlabel("$x$")
    set_range(grid[0, 0], [run.field for run in [reference, *runs] if run is not None])
    style.shared_legend(figure)
    if title:
        figure.suptitle(style.wrapped(title, style.WIDTH - 1))
    return figure


def set_range(ax: Axes, fields: list[Array]) -> None:
    """Limit u, so that a wild field does not flatten the first.

    The first may be nearly level. The nearest of the others then stays in view, if it is close.
    """
    scale = Scale.shared(fields)
    low, high = scale.low, scale.high
    ranges = [(f.min(), f.max()) for f in (f[np.isfinite(f)] for f in fields[1:]) if f.size]
    if ranges:
        excesses = [max(low - least, most - high) for least, most in ranges]
        if min(excesses) < _CLOSE * max(abs(low), abs(high)):
            least, most = ranges[int(np.argmin(excesses))]
            low, high = min(low, least), max(high, most)
    margin = 0.05 * (high - low)
    ax.set_ylim(low - margin, high + margin)


def modes_figure(x: Array, modes: Array, eigenvalues: Array) -> Figure:
    """A panel for each of the modes (modes, points)."""
    figure, axes = style.panels(len(modes), height=1.7)
    for number, (ax, mode) in enumerate(zip(axes, np.asarray(modes), strict=True), start=1):
        ax.axhline(0, color="0.85", linewidth=0.6)
        ax.plot(x, mode)
        ax.set_xlabel("$x$")
        style.set_title(ax, mode_title(number, eigenvalues))
    return figure
