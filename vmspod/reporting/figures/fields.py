"""Solutions, their errors and the modes, drawn on the mesh."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from matplotlib.tri import Triangulation

from vmspod.common.arrays import Array
from vmspod.fem.plane import Plane
from vmspod.reporting import labels
from vmspod.reporting.figures import style


class _Canvas:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._triangles = Triangulation(
            self._plane.points[0], self._plane.points[1], self._plane.triangles
        )
        width, height = np.ptp(self._plane.points, axis=1)
        self.aspect = float(np.clip(height / width, 0.2, 2))
        self._to_scale = self.aspect == height / width
        self.where = (
            "" if self._plane.height is None else labels.describe({"z": self._plane.height})
        )

    def values(self, function: Array) -> Array:
        return np.nan_to_num(self._plane.sampling @ function, posinf=0, neginf=0)

    def draw(
        self, ax: Axes, function: Array, title: str, limits: tuple[float, float] | None
    ) -> None:
        """Without limits, the colours are symmetric about zero. Their bar goes below the field."""
        values = self.values(function)
        size = np.abs(values).max() or 1.0
        low, high = limits or (-size, size)
        colours = "viridis" if limits else "RdBu_r"
        # Arrows on the colour bar show where a field leaves the range.
        margin = 1e-3 * (high - low)
        levels = np.linspace(low - margin, high + margin, 42)
        beyond = (bool(values.min() < levels[0]), bool(values.max() > levels[-1]))
        extend = {(True, True): "both", (True, False): "min", (False, True): "max"}
        image = ax.tricontourf(
            self._triangles, values, levels, cmap=colours, extend=extend.get(beyond, "neither")
        )
        image.set_rasterized(True)
        ax.set_aspect("equal" if self._to_scale else "auto")
        style.set_title(ax, title)
        ax.set_xlabel("$x$", labelpad=0)
        place = ax.get_subplotspec()
        if place and place.is_first_col():
            ax.set_ylabel("$y$", labelpad=1)
        ax.spines[:].set_visible(True)
        ax.tick_params(labelsize=7.5, length=2, pad=1.5)
        ax.locator_params(nbins=3)
        # Between the axes and the bar there is room for the numbers and the name of x.
        below = ax.transAxes + ScaledTranslation(0, -0.33, ax.figure.dpi_scale_trans)
        thickness = 0.05 / self.aspect
        bar = ax.figure.colorbar(
            image,
            cax=ax.inset_axes((0.05, -thickness, 0.9, thickness), transform=below),
            orientation="horizontal",
        )
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        ticks = [tick for tick in ticks if levels[0] <= tick <= levels[-1]]
        if len(ticks) > 3:  # every other one, counted from that nearest to zero
            ticks = ticks[np.argmin(np.abs(ticks)) % 2 :: 2]
        bar.set_ticks(ticks, labels=[f"${labels.number(round(tick, 14), 6)}$" for tick in ticks])
        bar.ax.tick_params(labelsize=7.5, length=2, pad=1.5)

    def row_height(self, columns: int) -> float:
        """The inches for a row of panels, with their titles and colour bars."""
        return min((style.WIDTH / columns - 0.35) * self.aspect, 3.0) + 0.95


def solutions_figure(
    plane: Plane, fields: dict[str, Array], reference: tuple[str, Array] | None, title: str
) -> Figure:
    """The fields on one colour scale, and the difference of each from `reference`."""
    if not fields:
        return style.notice("This case has no DNS, and every r is above the rank of its basis.")
    canvas = _Canvas(plane)
    limits = _colour_limits([canvas.values(field) for field in fields.values()])
    kinds = 2 if reference and any(name != reference[0] for name in fields) else 1
    wide = canvas.aspect < 0.7 or len(fields) == 1  # then a field gets a row, and else a column
    rows, columns = (len(fields), kinds) if wide else (kinds, len(fields))
    figure = Figure((style.WIDTH, rows * canvas.row_height(columns) + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes, (name, field) in zip(grid if wide else grid.T, fields.items(), strict=True):
        if not np.isfinite(field).all():
            name += " (diverged)"
        canvas.draw(axes[0], field, name, limits)
        if kinds == 2 and reference and name != reference[0]:
            model = name.split(",")[0]
            canvas.draw(axes[1], field - reference[1], f"{model} − {reference[0]}", None)
        elif kinds == 2:
            axes[1].remove()
    figure.suptitle(", ".join(filter(None, [title, canvas.where])))
    return figure


def _colour_limits(fields: list[Array]) -> tuple[float, float]:
    """Wide enough to show overshoots, but not so wide that a wild field hides the first."""
    low, high = float(fields[0].min()), float(fields[0].max())
    if high - low <= 1e-9 * max(-low, high):
        return low, low + 1
    room = high - low
    return max(float(np.min(fields)), low - room), min(float(np.max(fields)), high + room)


def modes_figure(plane: Plane, modes: Array, eigenvalues: Array) -> Figure:
    if not len(modes):
        return style.notice("The snapshots have rank 0.")
    canvas = _Canvas(plane)
    columns = 2 if canvas.aspect < 0.7 or len(modes) in (2, 4) else 3
    figure, axes = style.panels(len(modes), canvas.row_height(columns), columns)
    for j, (ax, mode) in enumerate(zip(axes, modes, strict=True), start=1):
        title = rf"$\varphi_{j}$, $\lambda_{j} = {labels.number(eigenvalues[j - 1], 3)}$"
        canvas.draw(ax, mode, title, None)
    if canvas.where:
        figure.suptitle(canvas.where)
    return figure
