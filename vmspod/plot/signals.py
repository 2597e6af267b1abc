"""Signals over time: quantities, errors, and the values at probes."""

from dataclasses import dataclass
from itertools import cycle
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, largest, thinned
from vmspod.plot import labels, style

Name = tuple[str, str]  # of a signal: the title of its panel, and the label of its axis

_MOST_CURVES = 8
_DASHES = [(0, (4, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (10, 2))]  # of one case's ROMs
_ROUNDING = 1e-9  # of a signal's size
_MOST_SWINGS = 25  # that a panel can show
_LAST_SWINGS = 5  # that are drawn beside the envelope of a long history
_WILD = 10  # a run that is so many times the size of the DNS is cut off


@dataclass(frozen=True, eq=False)
class Curves:
    """What one run gives at its snapshot times: an array (times) for each name.

    `case` tells its case from the others. Among many, the cases of runs that `lead` are drawn.
    """

    model: str
    is_dns: bool
    times: Array
    values: dict[Name, Array]
    colour: str = style.DNS_COLOUR
    case: str = ""
    leads: bool = False


def is_long(values: Array) -> bool:
    """Return True if a signal swings too often to be drawn as a curve."""
    return _swings(values) > _MOST_SWINGS


def _swings(values: Array) -> int:
    """Count how often a signal goes from its lowest third to its highest, beyond rounding."""
    values = values[np.isfinite(values)]
    if not len(values):
        return 0
    low, high = np.quantile(values, [1 / 3, 2 / 3])
    if high - low <= _ROUNDING * largest(values):
        return 0
    is_high = values[(values <= low) | (values >= high)] >= high
    return int((is_high[1:] & ~is_high[:-1]).sum())


def over_time_figure(
    runs: list[Curves], training_ends: float | None, logarithmic: bool = False
) -> Figure:
    """Draw a panel for each signal of `runs`, with the DNS runs solid and the ROMs dashed.

    A long history is drawn as the band that each run fills, beside the curves of its last swings.
    """
    names = list(dict.fromkeys(name for run in runs for name in run.values))
    if not names:
        return style.notice("No shown run has a result.")
    cases = _some_cases(runs)
    shown = [run for case in cases for run in case]
    swings = max(_swings(values) for run in shown for values in run.values.values())
    if swings > _MOST_SWINGS:
        shown_names = thinned(names, style.MOST_PANELS // 2)
        figure = Figure((style.WIDTH, 1.7 * len(shown_names) + 0.2), layout="constrained")
        grid = figure.subplots(
            len(shown_names), 2, squeeze=False, sharey="row", width_ratios=[2, 1]
        )
        rows = list(grid)
    else:
        shown_names = thinned(names, style.MOST_PANELS)
        columns = 1 if len(shown_names) <= 4 else 2
        figure, axes = style.panels(len(shown_names), height=1.7, most_columns=columns)
        rows = [[ax] for ax in axes]
    looks = _looks(cases)
    for name, (whole, *end) in zip(shown_names, rows, strict=True):
        own = [run for run in shown if name in run.values]
        for run in own:
            look = looks[run]
            if end:
                _draw_band(whole, run.times, run.values[name], swings, look["color"])
                last = slice(-ceil(len(run.times) * _LAST_SWINGS / swings), None)
                end[0].plot(run.times[last], run.values[name][last], **look)
            else:
                whole.plot(run.times, run.values[name], **look)
        if training_ends is not None:
            whole.axvline(training_ends, linestyle=":", color="0.35", label="end of training")
        if logarithmic:
            _scale_errors(whole, [run.values[name] for run in own])
        else:
            _limit(whole, own, name)
        whole.set(xlabel=labels.name("t"), ylabel=name[1])
        style.set_title(whole, name[0])
        whole.grid(True)
        for ax in end:
            ax.set_xlabel(f"{labels.name('t')}, at the end")
            ax.grid(True)
    style.shared_legend(figure)
    drawn = len(shown) * len(shown_names)
    style.note_omissions(figure, drawn, len(runs) * len(names), "curves")
    return figure


def _some_cases(runs: list[Curves]) -> list[list[Curves]]:
    """Group `runs` by case, and keep as many whole cases as can be told apart."""
    by_case: dict[str, list[Curves]] = {}
    for run in runs:
        by_case.setdefault(run.case, []).append(run)
    cases = [thinned(case, _MOST_CURVES) for case in by_case.values()]
    leading = [case for case in cases if any(run.leads for run in case)]
    kept: list[list[Curves]] = []
    for some in (leading, [case for case in cases if case not in leading]):
        room = _MOST_CURVES - sum(map(len, kept))
        kept += thinned(some, room // max(map(len, some), default=1))
    return kept if all(len(case) <= len(_DASHES) for case in kept) else [max(kept, key=len)]


def _looks(cases: list[list[Curves]]) -> dict[Curves, style.Look]:
    """Give each run its line. The colour is that of its case if there are several, or its model's.

    Beside ROMs a DNS is broad and pale, so that it shows behind one that agrees.
    """
    looks: dict[Curves, style.Look] = {}
    for case, colour in zip(cases, style.palette(len(cases)), strict=True):
        colours = [colour] * len(case) if cases[1:] else style.shades([run.colour for run in case])
        dashes = cycle(_DASHES)
        for run, own in zip(case, colours, strict=True):
            looks[run] = {"color": own, "label": labels.joined(run.model, run.case)}
            if not run.is_dns:
                looks[run]["linestyle"] = next(dashes)
            elif case[1:]:
                looks[run] |= {"linewidth": 2.6, "alpha": 0.4}
    return looks


def _draw_band(ax: Axes, times: Array, values: Array, swings: int, colour: str) -> None:
    """Draw the least and the greatest value in each window of about two swings."""
    starts = np.unique(np.linspace(0, len(times), swings // 2, endpoint=False).astype(int))
    edges = np.append(times[starts], times[-1]).repeat(2)[1:-1]
    low = np.fmin.reduceat(values, starts).repeat(2)
    high = np.fmax.reduceat(values, starts).repeat(2)
    ax.fill_between(edges, low, high, color=colour, alpha=0.12, linewidth=0)
    ax.plot(edges, np.column_stack([low, high]), color=colour, linewidth=0.8)


def _limit(ax: Axes, runs: list[Curves], name: Name) -> None:
    """Limit the axis, so that a conserved quantity is level and no wild run flattens the DNS."""
    values = _finite([run.values[name] for run in runs])
    dns = _finite([run.values[name] for run in runs if run.is_dns])
    if len(values) and np.ptp(values) < _ROUNDING * largest(values):
        ax.set_ylim(*sorted([0.99 * values[0], 1.01 * values[0]]))
    elif len(dns) and np.ptp(values) > _WILD * max(float(np.ptp(dns)), largest(dns)) > 0:
        room = max(np.ptp(dns), 0.1 * largest(dns))
        ax.set_ylim(dns.min() - room, dns.max() + room)


def _finite(curves: list[Array]) -> Array:
    values = np.concatenate([[], *curves])
    return values[np.isfinite(values)]


def _scale_errors(ax: Axes, errors: list[Array]) -> None:
    """Set a log axis. An error often starts at rounding, so the first does not set its range."""
    later = _finite([over_time[1:] for over_time in errors])
    if (later > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(later[later > 0].min() / 1.5, 1.5 * float(_finite(errors).max()))
