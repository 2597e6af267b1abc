"""The statistics that flow papers print, with the DNS beside the ROMs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.api.history import History
from vmspod.api.moments import Moments, along_lines, window
from vmspod.api.scenes import DrawnRun, Scene, compared
from vmspod.api.trajectory import Trajectory
from vmspod.base.arrays import Array, apply, largest, thinned
from vmspod.fem.plane import line_of, plane_of
from vmspod.plot import fields, labels, profiles, style
from vmspod.plot.fields import Canvas
from vmspod.plot.signals import Name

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
    look: dict[str, Any]


def _mean(scene: Scene) -> Figure:
    if scene.space.components == 1:
        return _field(scene, "Mean", r"$\bar u$", lambda moments: moments.mean[0])
    return _field(scene, "Speed of the mean", "", lambda m: np.linalg.norm(m.mean, axis=0))


def _fluctuation(scene: Scene) -> Figure:
    return _field(scene, "RMS of the fluctuation", r"$u_{\mathrm{rms}}$", lambda m: m.rms)


def _field(scene: Scene, name: str, symbol: str, values_of: Callable[[Moments], Array]) -> Figure:
    """A function of the moments on the mesh, with each ROM's difference from the DNS."""
    shown = compared(replace(scene, exact=None), lambda run: values_of(scene.moments[run]))
    if scene.space.dimension > 1:
        canvas = Canvas.of_plane(plane_of(scene.space))
        return fields.solutions_figure(canvas, shown, _title(scene, name))
    x, order = line_of(scene.space)
    figure, (ax,) = style.panels(1)
    for run, look in zip(shown, _looks(scene), strict=True):
        ax.plot(x, run.field[order], **look)
    profiles.set_range(ax, [run.field for run in shown])
    ax.set(xlabel="$x$", ylabel=symbol)
    return _finished(figure, scene, name)


def _profiles(scene: Scene) -> Figure:
    """A column for each line, with the mean's components and then the covariances."""
    lines = dict(thinned(list(scene.lines.items()), _MOST_LINES))
    by_run = [along_lines(run.history, scene.after, list(lines.values())) for run in scene.runs]
    names = list(by_run[0][0].by_name())
    columns = len(lines) if len(lines) > 1 else 3
    figure, axes = style.panels(len(names) * len(lines), height=1.45, most_columns=columns)
    for k, (title, points) in enumerate(lines.items()):
        axis, positions = _abscissa(points)
        for row, name in enumerate(names):
            ax = axes[row * len(lines) + k]
            curves = [moments[k].by_name()[name] for moments in by_run]
            for curve, look in zip(curves, _looks(scene), strict=True):
                ax.plot(positions, curve, **look)
            if np.nanmax(curves[0], initial=-np.inf) > np.nanmin(curves[0], initial=np.inf):
                profiles.set_range(ax, curves)
            ax.set(xlabel=axis, ylabel=_symbol(name) if k == 0 else "")
        style.set_title(axes[k], labels.plain(title))
    title = "Mean and covariance"
    if len(lines) < len(scene.lines):
        title += f", {len(lines)} of {len(scene.lines)} lines"
    return _finished(figure, scene, title)


def _abscissa(points: Array) -> tuple[str, Array]:
    """The coordinate that changes along a line, or the distance along it if several do."""
    changing = np.flatnonzero(np.ptp(points, axis=0))
    if len(changing) == 1:
        return f"${'xyz'[changing[0]]}$", points[:, changing[0]]
    return "distance", np.linalg.norm(points - points[0], axis=1)


def _symbol(column: str) -> str:
    match column.split("_"):
        case ["u", "mean"]:
            return r"$\bar u$"
        case ["u", axis, "mean"]:
            return rf"$\bar u_{axis}$"
        case ["cov", axes]:
            return rf"$\overline{{u_{axes[0]}' u_{axes[1]}'}}$"
    return r"$\overline{u' u'}$"


def power_spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """The frequencies, and a density whose integral over them is about the signal's variance."""
    from scipy.signal import welch  # which is slow to import

    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    values = np.interp(even, times, values)
    length = min(max(len(times) // _SEGMENTS, _SHORTEST_SEGMENT), len(times))
    frequencies, density = welch(values - values.mean(), 1 / step, nperseg=length, detrend=False)
    return frequencies[1:], density[1:]


def _spectra(scene: Scene) -> Figure:
    def draw(ax: Axes, name: str, signals: list[Signal]) -> None:
        spectra = [power_spectrum(signal.times, signal.values) for signal in signals]
        for spectrum, signal in zip(spectra, signals, strict=True):
            ax.plot(*spectrum, **signal.look)
        _log_axis(ax, [density for _, density in spectra])
        ax.set(xscale="log", xlabel="frequency", ylabel=name)
        style.readable_log_ticks(ax)

    return _of_signals(scene, "Power spectral density", draw)


def _histograms(scene: Scene) -> Figure:
    def draw(ax: Axes, name: str, signals: list[Signal]) -> None:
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
        ax.set(xlabel=name, ylabel="density")
        ax.locator_params(axis="x", nbins=4)

    return _of_signals(scene, "Distribution", draw)


def _of_signals(
    scene: Scene, title: str, draw: Callable[[Axes, str, list[Signal]], None]
) -> Figure:
    """A panel for each quantity, and for each component at each probe. Diverged runs have none."""
    panels: dict[Name, list[Signal]] = {}
    for run, look in zip(scene.runs, _looks(scene), strict=True):
        later, weights = window(run.history.times, scene.after)
        solid = look | {"linestyle": "-"}
        for key, values in _signals(run.history).items():
            if len(weights) > 1 and not _has_diverged(run) and np.isfinite(values[later]).all():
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


def _signals(history: History) -> dict[Name, Array]:
    signals = {("", labels.plain(name)): values for name, values in history.quantities.items()}
    if history.probes is not None:
        values = history.probes.reshape(len(history.times), len(history.probe_points), -1)
        names = ["$u$"] if values.shape[2] == 1 else ["$u_x$", "$u_y$", "$u_z$"]
        for point, at_point in zip(history.probe_points, values.swapaxes(0, 1), strict=True):
            place = labels.describe(dict(zip("xyz", point, strict=False)), 6)
            signals |= {(place, name): u for name, u in zip(names, at_point.T, strict=False)}
    return signals


def _mode_energy(scene: Scene) -> Figure:
    """A panel for each ROM: ‖φ_j‖² times the variance of a_j, and that of the DNS's projection."""
    looks = dict(zip((run.history for run in scene.runs), _looks(scene), strict=True))
    roms = [run.history for run in scene.roms if isinstance(run.history, Trajectory)]
    if not roms:
        return style.notice("No ROM is shown.")
    figure, axes = style.panels(len(roms), height=2.3, sharey=True)
    drawn = []
    for ax, rom in zip(axes, roms, strict=True):
        later, weights = window(rom.times, scene.after)
        sizes = (apply(scene.space.mass, rom._modes) * rom._modes).sum(axis=1)
        dns = {"color": "0.15", "linewidth": 1.7, "label": "$L^2$ projection of the DNS"}
        for a, look in ((scene.projection_for(rom), dns), (rom.drawable, looks[rom])):
            if a is not None:
                drawn.append(sizes * (weights @ (a[later] - weights @ a[later]) ** 2))
                ax.plot(np.arange(1, len(sizes) + 1), drawn[-1], marker="o", markersize=2.5, **look)
        ax.set_xlabel("mode $j$")
        ax.xaxis.set_major_locator(style.whole_ticks())
    _log_axis(axes[0], drawn)
    axes[0].set_ylabel(r"$\|\varphi_j\|^2$ times the variance of $a_j$")
    return _finished(figure, scene, "Energy of each mode")


def _log_axis(ax: Axes, curves: list[Array]) -> None:
    """A run that has died, or grown without bound, must not flatten the first."""
    values = np.concatenate(curves)
    values = values[values > 0]
    if len(values):
        first = curves[0][curves[0] > 0] if (curves[0] > 0).any() else values
        ax.set_yscale("log", nonpositive="mask")
        low = max(values.min(), _DECADES * first.max())
        ax.set_ylim(low / 2, 2 * min(values.max(), first.max() / np.sqrt(_DECADES)))


def _has_diverged(run: DrawnRun) -> bool:
    return isinstance(run.history, Trajectory) and run.history.solution.diverged


def _looks(scene: Scene) -> list[dict[str, Any]]:
    """The line of each run: solid for the DNS, and dashed for the ROMs."""
    looks = style.looks([run.title for run in scene.runs])
    return [
        {
            "color": looks[run.title]["color"],
            "linestyle": "-" if run is scene.dns else "--",
            "linewidth": 1.7 if run is scene.dns else 1.1,  # it shows behind a ROM that agrees
            "label": run.title.replace("\n", ", "),
        }
        for run in scene.runs
    ]


def _title(scene: Scene, name: str) -> str:
    times = scene.times[window(scene.times, scene.after)[0]]
    span = f"$t$ = ${labels.number(times[0])}$ to ${labels.number(times[-1])}$"
    return ", ".join(filter(None, [name, scene.title, span]))


def _finished(figure: Figure, scene: Scene, name: str) -> Figure:
    for ax in figure.axes:
        ax.grid(True)
    figure.suptitle(style.wrapped(_title(scene, name), style.WIDTH - 1))
    figure.set_figheight(figure.get_figheight() + 0.3)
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
