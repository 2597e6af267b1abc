"""The training error on the grids that tuning searched.

The candidates of a key lie at equal steps along its axis, so zero and uneven ones have a place too.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from vmspod.base.arrays import Array, thinned
from vmspod.plot import labels, style
from vmspod.report.figures.heatmaps import COLOURS

_MOST_CURVES = 4  # in a panel
_HIGHEST = 10  # times the optimum. The valley is what matters, so the colours stop there.
_OPTIMUM: dict[str, Any] = {"marker": "*", "markersize": 10, "markerfacecolor": "white"}
_OPTIMUM |= {"linestyle": "", "clip_on": False, "in_layout": False, "zorder": 3}
_UNTRIED = "0.8"


@dataclass(frozen=True)
class Landscape:
    """The errors that one tuning of a `model` saw, or NaN. `setting` has its r and its other keys.

    `default` is α* for each value of the first axis.
    """

    model: str
    setting: str
    axes: dict[str, Array]
    errors: Array
    best: dict[str, float]
    lowest: float
    default: Array | None


def tuning_figure(landscapes: list[Landscape]) -> Figure:
    """Draw a map over the last two keys of each tuning. Those of one key are curves, by model."""
    measured = [each for each in landscapes if 0 < each.lowest < np.inf]
    if not landscapes:
        return style.notice("Nothing was tuned, since every r is above the rank of the basis.")
    if not measured:
        return style.notice("No tuning found a finite, positive error.")
    curves: dict[tuple[str, ...], list[Landscape]] = {}
    for each in measured:
        if len(each.axes) == 1:
            curves.setdefault((each.model, *each.axes), []).append(each)
    of_curves = thinned([thinned(some, _MOST_CURVES) for some in curves.values()], 6)
    maps = [each for each in measured if len(each.axes) > 1]
    maps = thinned(maps, style.MOST_PANELS - len(of_curves))

    figure, axes = style.panels(len(maps) + len(of_curves), height=2.0)
    if maps:
        worst = max(each.errors[np.isfinite(each.errors)].max() / each.lowest for each in maps)
        highest = float(np.clip(worst, 1.01, _HIGHEST))
        norm = LogNorm(1, highest)
        for ax, each in zip(axes, maps, strict=False):
            _map(ax, each, norm)
        figure.colorbar(
            ScalarMappable(norm, COLOURS),
            ax=axes,
            label="training error / lowest",
            extend="max" if worst > _HIGHEST else "neither",
            ticks=[1, *MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(1, highest)[1:]],
            format="%.3g",
            aspect=30,
        ).minorticks_off()
    settings = list(dict.fromkeys(each.setting for some in of_curves for each in some))
    colours = dict(zip(settings, style.palette(len(settings)), strict=True))
    for ax, some in zip(axes[len(maps) :], of_curves, strict=True):
        _curves(ax, some, colours)
    axes[0].plot([], [], color="0.15", label="optimum", **_OPTIMUM)
    style.shared_legend(figure)
    style.note_omissions(figure, len(maps) + sum(map(len, of_curves)), len(landscapes), "tunings")
    return figure


def _curves(ax: Axes, landscapes: list[Landscape], colours: dict[str, str]) -> None:
    """Draw some tunings of one model in one key, along the candidates of the widest."""
    (name,) = landscapes[0].axes
    candidates = max((each.axes[name] for each in landscapes), key=len)
    for each in landscapes:
        colour = colours[each.setting]
        tried = ~np.isnan(each.errors)
        places = _places(candidates, each.axes[name][tried])
        ax.plot(places, each.errors[tried], ".-", color=colour, markersize=3, label=each.setting)
        best = _places(candidates, each.best[name])
        ax.plot(best, each.lowest, color=colour, **_OPTIMUM)
        if each.default is not None:
            ax.axvline(float(_places(candidates, each.default[0])), linestyle="--", color=colour)
            ax.plot([], [], "--", color="0.15", label=f"{labels.name(name)}*")
    ax.set(yscale="log", ylabel="training error")
    lowest = [each.lowest for each in landscapes]
    if ax.get_ylim()[1] > _HIGHEST**2 * max(lowest):
        ax.set_ylim(min(lowest) / 1.5, _HIGHEST**2 * max(lowest))
    low, high = ax.get_ylim()
    if 10 < high / low < 100:  # Matplotlib's labels of the minor ticks would touch
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter(lambda tick, _: f"${labels.number(tick, 1)}$")
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.grid(True)
    _name(ax.xaxis, name, candidates)
    style.set_title(ax, landscapes[0].model)


def _map(ax: Axes, landscape: Landscape, norm: LogNorm) -> None:
    *others, x, y = landscape.axes
    errors = np.fmin.reduce(landscape.errors, axis=tuple(range(len(others))))
    # The search widens an axis by candidates of which it may try none.
    columns, rows = (~np.isnan(errors).all(axis=other) for other in (1, 0))
    across, up, errors = (
        landscape.axes[x][columns],
        landscape.axes[y][rows],
        errors[columns][:, rows],
    )
    ratios = np.minimum(errors.T, _HIGHEST * landscape.lowest) / landscape.lowest
    edges = (np.arange(len(candidates) + 1) - 0.5 for candidates in (across, up))
    ax.pcolormesh(*edges, ratios, norm=norm, cmap=COLOURS, rasterized=True)
    if landscape.default is not None and not others:
        ax.plot(
            _places(up, landscape.default[columns]),
            "--",
            color="#de8f05",
            label=f"{labels.name(y)}*",
        )
    best = _places(across, landscape.best[x]), _places(up, landscape.best[y])
    ax.plot(*best, color="0.15", **_OPTIMUM)
    if np.isnan(errors).any():
        ax.set_facecolor(_UNTRIED)
        ax.plot([], [], "s", color=_UNTRIED, label="not tried")
    _name(ax.xaxis, x, across)
    _name(ax.yaxis, y, up)
    lowest = f"lowest error ${labels.number(landscape.lowest, 2)}$"
    style.set_title(ax, f"{labels.joined(landscape.model, landscape.setting)}\n{lowest}")


def _places(candidates: Array, values: Array | float) -> Array:
    """Return where `values` lie on an axis with the `candidates` at 0, 1, 2 and so on.

    The axis is logarithmic between two positive candidates and above the last, and linear from 0.
    """
    positive = candidates[candidates > 0]
    steps = np.arange(len(candidates))
    linear = np.interp(values, candidates, steps)
    if len(positive) < 2:
        return np.asarray(linear)
    logs = np.log(positive)
    own = np.log(np.where(np.asarray(values) > 0, values, positive[0]))
    below, above = np.minimum(own - logs[0], 0), np.maximum(own - logs[-1], 0)
    beyond = below / (logs[1] - logs[0]) + above / (logs[-1] - logs[-2])
    places = np.interp(own, logs, steps[-len(positive) :]) + beyond
    return np.where((values < positive[0]) & (candidates[0] == 0), linear, places)


def _name(axis: Axis, key: str, candidates: Array) -> None:
    """Label the axis of `key`: at 0 and powers of ten if it spans many, or else at candidates."""
    most, most_powers = (5, 3) if isinstance(axis, XAxis) else (9, 4)
    ticks = candidates[:: ceil(len(candidates) / most)]
    positive = candidates[candidates > 0]
    if len(candidates) > most and positive[-1] > 1e3 * positive[0]:
        powers = 10.0 ** np.arange(np.ceil(np.log10(positive[0])), np.log10(positive[-1]) + 1e-9)
        ticks = powers[:: -ceil(len(powers) / most_powers)][::-1]
        if candidates[0] == 0:  # no tick may crowd its label
            ticks = np.append(0, ticks[_places(candidates, ticks) > 0.14 * len(candidates)])
        names = [f"$10^{{{np.log10(tick):.0f}}}$" if tick else "$0$" for tick in ticks]
    else:
        names = [f"${labels.distinct_number(tick, candidates, 2)}$" for tick in ticks]
    axis.set_ticks(_places(candidates, ticks), names)
    axis.set_label_text(labels.name(key))
