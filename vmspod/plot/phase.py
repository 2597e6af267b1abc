"""Phase portraits: the leading coefficients of a run against each other."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.base.arrays import Array
from vmspod.plot import signals, style

MOST_COEFFICIENTS = 4


@dataclass(frozen=True)
class Orbit:
    """The coefficients (times, modes) of a ROM, of the DNS's projection on its modes, or both."""

    title: str
    rom: Array | None
    dns: Array | None


def phase_figure(orbits: list[Orbit], times: Array, title: str) -> Figure:
    """A row for each orbit: a_2, a_3 and a_4 against a_1, or a single coefficient over time."""
    counts = [min(a.shape[1] for a in (orbit.rom, orbit.dns) if a is not None) for orbit in orbits]
    columns = int(np.clip(max(counts), 2, MOST_COEFFICIENTS)) - 1
    figure = Figure((style.WIDTH, 1.75 * len(orbits) + 0.3), layout="constrained")
    grid = figure.subplots(len(orbits), columns, squeeze=False)
    looks = style.looks([orbit.title for orbit in orbits])
    for axes, orbit, count in zip(grid, orbits, counts, strict=True):
        for j, ax in enumerate(axes, start=1):
            if j < count or j == 1:
                _draw(ax, orbit, times, j if j < count else None, looks[orbit.title]["color"])
            else:
                ax.remove()
    style.shared_legend(figure)
    if title:
        figure.suptitle(style.wrapped(title, style.WIDTH - 1))
    return figure


def _draw(ax: Axes, orbit: Orbit, times: Array, j: int | None, colour: str) -> None:
    """Column j of the coefficients against the first; with no j, the first against time."""

    def curve(a: Array) -> tuple[Array, Array]:
        return (times, a[:, 0]) if j is None else (a[:, 0], a[:, j])

    # Many turns of thick lines would fill the panel, and the DNS would hide the ROM.
    is_long = any(signals.is_long(a[:, 0]) for a in (orbit.rom, orbit.dns) if a is not None)
    if orbit.rom is not None:
        label = orbit.title.replace("\n", ", ")
        ax.plot(*curve(orbit.rom), color=colour, lw=0.35 if is_long else 1.2, label=label)
    if orbit.dns is not None:
        label = "$L^2$ projection of the DNS"
        ax.plot(*curve(orbit.dns), color="0.15", lw=0.2 if is_long else 0.7, label=label)
    ax.set_xlabel("$t$" if j is None else "$a_1$", labelpad=1)
    ax.set_ylabel("$a_1$" if j is None else f"$a_{j + 1}$", labelpad=1)
    ax.locator_params(nbins=4)
