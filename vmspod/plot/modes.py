"""Figures of a basis: its eigenvalues, its modes, and phase portraits of their coefficients."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vmspod.base.arrays import Array, thinned
from vmspod.base.layout import MAIN
from vmspod.fem.space import Space
from vmspod.plot import labels, signals, style
from vmspod.plot.fields import VORTICITY, along_x, drawn_scalar, panel_title
from vmspod.plot.pictures import Frame, Picture, Pixels, Scale, in_rows, pictures_figure
from vmspod.plot.scene import Expansion, Run, Scene

MOST_COEFFICIENTS = 4
PROJECTED_DNS = "$L^2$ projection of the DNS"
_RANK_0 = "The snapshots have rank 0."


def spectrum_figure(eigenvalues: Mapping[str, Array]) -> Figure:
    """Draw the eigenvalues of some bases, which are given by their labels."""
    names = [name for name, values in eigenvalues.items() if len(values)]
    if not names:
        return style.notice(_RANK_0)
    shown = thinned(names, style.MOST_SERIES)
    figure, (ax,) = style.panels(1)
    for name, look in style.looks(shown, style.palette(len(shown))).items():
        values = eigenvalues[name]
        look |= {"marker": ""} if len(values) > 60 else {"markersize": 3}
        ax.plot(np.arange(1, len(values) + 1), values, label=name or None, **look)
    ax.set(yscale="log", xlabel="mode $j$", ylabel=r"eigenvalue $\lambda_j$")
    ax.xaxis.set_major_locator(style.whole_ticks())
    ax.grid(True)
    style.shared_legend(figure)
    style.note_omissions(figure, len(shown), len(names), "bases")
    return figure


def modes_figure(space: Space, modes: Array, eigenvalues: Array) -> Figure:
    """Draw the leading `modes` (modes, unknowns), or the vorticity of a flow's, field by field."""
    if not len(modes):
        return style.notice(_RANK_0)
    titles = [
        rf"$\varphi_{{{j}}}$, $\lambda_{{{j}}} = {labels.number(eigenvalue, 3)}$"
        for j, eigenvalue in enumerate(eigenvalues[: len(modes)], start=1)
    ]
    is_plain = [*space.layout] == [MAIN]
    named = {field: "" if is_plain else labels.field(field).name for field in space.layout}
    if space.dimension == 1:
        figure, axes = style.panels(len(modes), height=1.7, groups=len(named))
        for ax, (field, j) in zip(axes, product(named, range(len(modes))), strict=True):
            ax.axhline(0, color="0.85", linewidth=0.6)
            ax.plot(*along_x(space, modes[j, space.unknowns_of(field)]))
            ax.set_xlabel(labels.name("x"))
            style.set_title(ax, panel_title(named[field], "", titles[j]))
        return figure
    frame = Frame.around(space)
    columns = frame.columns_for(len(modes)) if len(named) == 1 else min(len(modes), 3)
    pixels = Pixels(space, *frame.centres(columns), frame.z)
    rows: list[list[Picture]] = []
    vectors = sum(count > 1 for count in space.layout.values())
    for field, label in named.items():
        name, scalar_of = drawn_scalar(space.of(field))
        rows.append([])
        # A user's label of the only vector is "Velocity" or the like, which adds nothing.
        heads = (
            (name, "") if name and label and vectors == 1 and labels.given(field) else (label, name)
        )
        for title, mode in zip(titles, modes[:, space.unknowns_of(field)], strict=True):
            values = pixels.picture(scalar_of(mode))
            scale = Scale.about_zero(values, name == VORTICITY)
            rows[-1].append(Picture(panel_title(*heads, title), values, scale))
    heading = f"{name} of the modes" if is_plain and name else ""
    return pictures_figure(in_rows(rows, columns), columns, frame, heading)


def phase_figure(scene: Scene, projected_dns: Expansion | None = None) -> Figure:
    """Draw a_2, a_3 and a_4 against a_1, or a single coefficient over time.

    Each ROM has a row, which also shows the DNS's projection on its modes. A scene with no ROM
    shows `projected_dns`, which is None for a basis of rank 0.
    """
    rows: list[list[tuple[Run | None, Array]]] = []  # None stands for the DNS's projection
    for run in scene.roms:
        if run.expansion is not None:
            rows.append([(run, run.expansion.coefficients)])
            if (dns := scene.projected_dns(run)) is not None:
                rows[-1].append((None, dns))
    if projected_dns is not None:
        rows.append([(None, projected_dns.coefficients)])
    if not rows:
        return style.notice(_RANK_0)
    sizes = [row[0][1].shape[1] for row in rows]
    columns = int(np.clip(max(sizes), 2, MOST_COEFFICIENTS)) - 1
    figure = Figure((style.WIDTH, 1.75 * len(rows) + 0.1), layout="constrained")
    grid = figure.subplots(len(rows), columns, squeeze=False)
    for axes, orbits, r in zip(grid, rows, sizes, strict=True):
        for j, ax in enumerate(axes, start=1):
            if j < r or j == 1:
                _draw_orbits(ax, scene, orbits, j if j < r else None)
            else:
                ax.remove()
    style.shared_legend(figure)
    style.set_heading(figure, scene.title)
    return figure


def _draw_orbits(
    ax: Axes, scene: Scene, orbits: list[tuple[Run | None, Array]], j: int | None
) -> None:
    """Draw column `j` of each orbit against its first, or with no `j` the first against time."""
    # Many turns of thick lines would fill the panel, and the DNS would hide the ROM.
    thinning = 0.3 if any(signals.is_long(a[:, 0]) for _, a in orbits) else 1.0
    for run, a in orbits:
        curve = (scene.times, a[:, 0]) if j is None else (a[:, 0], a[:, j])
        if run is None:
            ax.plot(*curve, color="0.15", lw=0.7 * thinning, label=PROJECTED_DNS)
        else:
            ax.plot(*curve, color=scene.colours[run], lw=1.2 * thinning, label=run.label)
    ax.set_xlabel(labels.name("t") if j is None else "$a_1$", labelpad=1)
    ax.set_ylabel("$a_1$" if j is None else f"$a_{j + 1}$", labelpad=1)
    ax.locator_params(nbins=4)
