"""Solutions, their errors and the modes, drawn on the mesh."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.tri import Triangulation

from vmspod.arrays import Array
from vmspod.fem.space import Space
from vmspod.reporting import labels, style
from vmspod.reporting.plane import plane_of


class _Canvas:
    def __init__(self, space: Space) -> None:
        self._plane = plane_of(space)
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
        """Without limits, the colours are symmetric about zero."""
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
        ax.set(
            title=title, xlabel="$x$", ylabel="$y$", aspect="equal" if self._to_scale else "auto"
        )
        ax.spines[:].set_visible(True)
        formatter = ScalarFormatter(useMathText=True)
        formatter.set_powerlimits((-2, 3))
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        bar = ax.figure.colorbar(
            image,
            cax=ax.inset_axes((1.04, 0, 0.045, 1)),
            format=formatter,
            ticks=[tick for tick in ticks if levels[0] <= tick <= levels[-1]],
        )
        bar.ax.yaxis.set_offset_position("left")


def solutions_figure(
    space: Space, fields: dict[str, Array], reference: tuple[str, Array] | None, title: str
) -> Figure:
    """Each field on the colour scale of the first, and its difference from `reference`."""
    canvas = _Canvas(space)
    first = canvas.values(next(iter(fields.values())))
    low, high = float(first.min()), float(first.max())
    limits = (low, high if high - low > 1e-9 * max(-low, high) else low + 1)
    kinds = 2 if reference and any(name != reference[0] for name in fields) else 1
    wide = canvas.aspect < 0.7  # then each field gets a row, and otherwise a column
    rows, columns = (len(fields), kinds) if wide else (kinds, len(fields))
    width = 3.4 if wide else 2.1 / max(canvas.aspect, 1) ** 0.5
    figure = Figure(
        (columns * (width + 1.2), rows * (width * canvas.aspect + 0.9) + 0.3), layout="constrained"
    )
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


def modes_figure(space: Space, modes: Array, eigenvalues: Array) -> Figure:
    if not len(modes):
        return style.notice("The snapshots have rank 0.")
    canvas = _Canvas(space)
    figure, axes = style.panels(len(modes), width=3.3, height=2.1 * canvas.aspect + 0.9)
    for j, (ax, mode) in enumerate(zip(axes, modes, strict=True), start=1):
        title = rf"$\varphi_{j}$, $\lambda_{j} = {labels.number(eigenvalues[j - 1], 3)}$"
        canvas.draw(ax, mode, title, None)
    if canvas.where:
        figure.suptitle(canvas.where)
    return figure
