"""The statistics that flow papers print, with the DNS beside the ROMs."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, largest, thinned
from vmspod.base.errors import VmspodError
from vmspod.base.layout import component_names
from vmspod.dns.moments import Moments, along_lines, window
from vmspod.keys.labels import Label
from vmspod.plot import labels, style
from vmspod.plot.fields import Layer, along_x, fields_figure
from vmspod.plot.modes import PROJECTED_DNS
from vmspod.plot.scene import Run, Scene, Solution

_SYMBOL = re.compile(r"\$[A-Za-z](_[xyz])?\$")
_MOST_LINES = 4
_SEGMENTS = 4  # Welch's method averages over segments of this fraction of the time
_SHORTEST_SEGMENT = 64
_DECADES = 1e-8  # of the first run's largest value, below which a log axis ends
_ROUNDING = 1e-9  # of a signal's size


class Signal(NamedTuple):
    """A run's values of a quantity, with each time's share of the whole, and the run's line."""

    times: Array
    values: Array
    weights: Array
    look: style.Look


def requested_figure(scene: Scene, kind: str, points: Array | None) -> Figure:
    """Draw the figure of a `kind` that a user asks for, with any profiles along `points`."""
    if not isinstance(kind, str) or kind not in FIGURES:
        raise VmspodError(f"kind: expected one of {', '.join(FIGURES)}, not {kind!r}")
    if scene.is_steady and kind != "profiles":
        raise VmspodError("kind: a steady solution has `profiles` alone; `plot` draws its fields")
    if (kind == "profiles") != (points is not None):
        raise VmspodError("points: the kind `profiles` needs them, and no other takes them")
    if kind == "mode_energy" and scene.runs[-1].expansion is None:
        raise VmspodError("kind: `mode_energy` is of a ROM's solution, with the DNS as `reference`")
    return FIGURES[kind](scene if points is None else replace(scene, lines={"": points}))


def _mean(scene: Scene) -> Figure:
    return _field(scene, "Mean", "Speed of the mean", _barred, lambda m: m.mean.ravel())


def _fluctuation(scene: Scene) -> Figure:
    def symbol(label: Label) -> Label:
        is_symbol = _SYMBOL.fullmatch(label.name)
        return label.within(rf"{label.name[:-1]}_{{\mathrm{{rms}}}}$" if is_symbol else "RMS of {}")

    return _field(scene, "RMS of the fluctuation", "", symbol, lambda moments: moments.rms)


def _barred(label: Label) -> Label:
    return label.within(rf"$\bar {label.name[1:]}" if _SYMBOL.fullmatch(label.name) else "mean {}")


def _field(
    scene: Scene,
    name: str,
    name_for_a_vector: str,
    symbol: Callable[[Label], Label],
    values_of: Callable[[Moments], Array],
) -> Figure:
    """Draw a function of the moments on the mesh, with each ROM's difference from the DNS.

    In 1D, `symbol` gives its label from that of a field.
    """

    def layer(own: Scene) -> Layer:
        own_name = name_for_a_vector if own.space.components > 1 else ""
        return Layer(replace(own, exact=None), own_name, lambda run: values_of(own.moments[run]))

    layers = [layer(own) for own in scene.fields.values()]
    if scene.mesh_space.dimension > 1:
        heading = name if layers[0].scene.label else layers[0].name or name
        return fields_figure(layers, _title(scene, heading))
    figure, axes = style.panels(1, groups=len(layers))
    for ax, each in zip(axes, layers, strict=True):
        own = each.scene
        for run in own.runs:
            ax.plot(*along_x(own.space, each.field_of(run)), **_look(own, run))
        style.set_range(ax, [each.field_of(run) for run in own.runs])
        ax.set(xlabel=labels.name("x"), ylabel=symbol(labels.field(own.key)).heading)
    return _finished(figure, scene, name)


def _profiles(scene: Scene) -> Figure:
    """Draw a column for each line, with each field's mean and covariances, or steady state."""
    lines = dict(thinned(list(scene.lines.items()), _MOST_LINES))
    by_run: list[list[dict[str, Array]]] = [[{} for _ in lines] for _ in scene.runs]
    for field, own in scene.fields.items():
        for run, by_line in zip(own.runs, by_run, strict=True):
            along = along_lines(run.history, scene.after, list(lines.values()))
            for labelled, moments in zip(by_line, along, strict=True):
                labelled |= _by_label(moments, field, scene.is_steady)
    names = list(by_run[0][0])
    columns = len(lines) if len(lines) > 1 else 3
    figure, axes = style.panels(len(names) * len(lines), height=1.45, most_columns=columns)
    for k, (title, points) in enumerate(lines.items()):
        axis, positions = _abscissa(points)
        for row, name in enumerate(names):
            ax = axes[row * len(lines) + k]
            curves = [by_line[k][name] for by_line in by_run]
            for run, curve in zip(scene.runs, curves, strict=True):
                ax.plot(positions, curve, **_look(scene, run))
            if np.nanmax(curves[0], initial=-np.inf) > np.nanmin(curves[0], initial=np.inf):
                style.set_range(ax, curves)
            ax.set(xlabel=axis, ylabel=name if k == 0 else "")
        if len(lines) > 1:
            style.set_title(axes[k], labels.plain(title))
    title = "Profiles" if scene.is_steady else "Mean and covariance"
    if len(lines) == 1 and (name := next(iter(lines))):
        title += f" along {labels.plain(name)}"
    if len(lines) < len(scene.lines):
        title += f", {len(lines)} of {len(scene.lines)} lines"
    return _finished(figure, scene, title)


def _abscissa(points: Array) -> tuple[str, Array]:
    """Return the coordinate that changes along a line, or the distance along it if several do."""
    changing = np.flatnonzero(np.ptp(points, axis=0))
    if len(changing) == 1:
        return labels.name("xyz"[changing[0]]), points[:, changing[0]]
    return labels.field("x").within("distance").heading, np.linalg.norm(points - points[0], axis=1)


def _by_label(moments: Moments, field: str, is_steady: bool) -> dict[str, Array]:
    """Return the means and the covariances of a `field`, by the labels of their axes."""
    own = [labels.field(name) for name in component_names({field: len(moments.mean)})]
    means = own if is_steady else map(_barred, own)
    labelled = {label.heading: mean for label, mean in zip(means, moments.mean, strict=True)}
    for i, j in () if is_steady else combinations_with_replacement(range(len(own)), 2):
        name = f"cov({own[i].name}, {own[j].name})" if own[1:] else f"var({own[i].name})"
        unit = own[i].unit if own[i].unit.lstrip("°").isalpha() else f"({own[i].unit})"
        label = replace(own[i], name=name, unit=own[i].unit and f"{unit}²")
        labelled[label.heading] = moments.covariance[i, j]
    return labelled


def power_spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """Return frequencies, and a density whose integral over them is about the variance."""
    from scipy.signal import welch  # which is slow to import

    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    values = np.interp(even, times, values)
    length = min(max(len(times) // _SEGMENTS, _SHORTEST_SEGMENT), len(times))
    frequencies, density = welch(values - values.mean(), 1 / step, nperseg=length, detrend=False)
    return frequencies[1:], density[1:]


def _spectra(scene: Scene) -> Figure:
    def draw(ax: Axes, name: Label, signals: list[Signal]) -> None:
        spectra = [power_spectrum(signal.times, signal.values) for signal in signals]
        for spectrum, signal in zip(spectra, signals, strict=True):
            ax.plot(*spectrum, **signal.look)
        _log_axis(ax, [density for _, density in spectra])
        ax.set(xscale="log", xlabel=labels.per_time("frequency").heading, ylabel=name.name)
        style.readable_log_ticks(ax)

    return _of_signals(scene, "Power spectral density", draw)


def _histograms(scene: Scene) -> Figure:
    def draw(ax: Axes, name: Label, signals: list[Signal]) -> None:
        # All runs share the bins, which reach at most the first run's range beyond it.
        first = signals[0].values
        room = float(np.ptp(first))
        if room <= _ROUNDING * largest(first):
            room = largest(first) or 1.0
        everything = np.concatenate([signal.values for signal in signals])
        low = max(everything.min(), first.min() - room) - 0.02 * room
        high = min(everything.max(), first.max() + room) + 0.02 * room
        # The number of bins is odd, so that no edge parts a constant by its rounding.
        bins = 2 * int(np.clip(np.sqrt(len(first)) / 2, 4, 20)) + 1
        edges = np.linspace(low, high, bins + 1)
        for _, values, weights, look in signals:
            shares = np.histogram(values, edges, weights=weights)[0]
            ax.stairs(shares / np.diff(edges), edges, **look)
        ax.set(xlabel=name.heading, ylabel="density")
        ax.locator_params(axis="x", nbins=4)

    return _of_signals(scene, "Distribution", draw)


def _of_signals(
    scene: Scene, title: str, draw: Callable[[Axes, Label, list[Signal]], None]
) -> Figure:
    """Draw a panel for each quantity and each component at a probe. Leave out diverged runs."""
    panels: dict[tuple[str, Label], list[Signal]] = {}
    for run in scene.runs:
        later, weights = window(run.history.times, scene.after)
        solid = _look(scene, run) | {"linestyle": "-"}
        for key, values in _signals(run.history).items():
            if len(weights) > 1 and not run.diverged and np.isfinite(values[later]).all():
                signal = Signal(run.history.times[later], values[later], weights, solid)
                panels.setdefault(key, []).append(signal)
    if not panels:
        return style.notice("No run has a quantity or a probe with values at two times or more.")
    shown = thinned(list(panels), style.MOST_PANELS)
    figure, axes = style.panels(len(shown), height=2.0, most_columns=2 if len(shown) < 9 else 3)
    for ax, (place, name) in zip(axes, shown, strict=True):
        draw(ax, name, panels[place, name])
        style.set_title(ax, place)
    if len(shown) < len(panels):
        title += f", {len(shown)} of {len(panels)} signals"
    return _finished(figure, scene, title)


def _signals(history: Solution) -> dict[tuple[str, Label], Array]:
    signals = {("", labels.quantity(name)): values for name, values in history.quantities.items()}
    if history.probe_values is not None:
        values = history.probe_values.reshape(len(history.times), len(history.probe_points), -1)
        names = [labels.field(name) for name in component_names(history.space.layout)]
        among = dict(zip("xyz", np.transpose(history.probe_points), strict=False))
        for point, at_point in zip(history.probe_points, values.swapaxes(0, 1), strict=True):
            place = labels.describe(dict(zip("xyz", point, strict=False)), among)
            signals |= {(place, name): u for name, u in zip(names, at_point.T, strict=False)}
    return signals


def _mode_energy(scene: Scene) -> Figure:
    """Draw ‖φ_j‖² times the variance of a_j for each ROM, and for the DNS's projection."""
    roms = {run: run.expansion for run in scene.roms if run.expansion is not None}
    if not roms:
        return style.notice("No ROM is shown.")
    figure, axes = style.panels(len(roms), height=2.3, sharey=True)
    later, weights = window(scene.times, scene.after)
    dns = {"color": "0.15", "linewidth": 1.7, "label": PROJECTED_DNS}
    drawn = []
    for ax, (run, rom) in zip(axes, roms.items(), strict=True):
        sizes = np.array([mode @ (run.history.space.mass @ mode) for mode in rom.modes])
        for a, look in ((scene.projected_dns(run), dns), (rom.coefficients, _look(scene, run))):
            if a is not None:
                drawn.append(sizes * (weights @ (a[later] - weights @ a[later]) ** 2))
                ax.plot(np.arange(1, len(sizes) + 1), drawn[-1], marker="o", markersize=2.5, **look)
        ax.set_xlabel("mode $j$")
        ax.xaxis.set_major_locator(style.whole_ticks())
    _log_axis(axes[0], drawn)
    axes[0].set_ylabel(r"$\|\varphi_j\|^2$ times the variance of $a_j$")
    return _finished(figure, scene, "Energy of each mode")


def _log_axis(ax: Axes, curves: list[Array]) -> None:
    """Set a log axis on which no curve that has died or blown up flattens the first."""
    values = np.concatenate(curves)
    values = values[values > 0]
    if len(values):
        first = curves[0][curves[0] > 0] if (curves[0] > 0).any() else values
        ax.set_yscale("log", nonpositive="mask")
        low = max(values.min(), _DECADES * first.max())
        ax.set_ylim(low / 2, 2 * min(values.max(), first.max() / np.sqrt(_DECADES)))


def _look(scene: Scene, run: Run) -> style.Look:
    """Return the line of `run`: solid for the DNS, and dashed for a ROM."""
    return {
        "color": scene.colours[run],
        "linestyle": "-" if run is scene.dns else "--",
        "linewidth": 1.7 if run is scene.dns else 1.1,  # it shows behind a ROM that agrees
        "label": run.label,
    }


def _title(scene: Scene, name: str) -> str:
    times = scene.times[window(scene.times, scene.after)[0]]
    first, last = (labels.distinct_number(time, scene.times) for time in times[[0, -1]])
    time = labels.field("t")
    span = f"{time.name} = ${first}$ to ${last}$ {time.unit}".rstrip()
    return labels.joined(name, scene.title, "" if scene.is_steady else span)


def _finished(figure: Figure, scene: Scene, name: str) -> Figure:
    for ax in figure.axes:
        ax.grid(True)
    style.set_heading(figure, _title(scene, name))
    style.shared_legend(figure)
    return figure


FIGURES = {
    "mean": _mean,
    "fluctuation": _fluctuation,
    "profiles": _profiles,
    "spectra": _spectra,
    "histograms": _histograms,
    "mode_energy": _mode_energy,
}
