"""Pictures of fields: their pixels, their colour scales, and a figure that holds several.

A picture is the finite element function at the centres of the pixels. So its cost hardly grows
with the mesh, whereas Matplotlib's `tripcolor` draws every triangle for each panel and format.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vmspod.base.arrays import Array, Indices, apply
from vmspod.fem.space import Space
from vmspod.io.grids.geometry import axis_names
from vmspod.plot import labels, style

_ROW = style.WIDTH - 0.4  # the inches that the labels of the vertical axis leave to the pictures
_TALLEST = 3.0  # inches
_BAR = 0.06  # the thickness of a colour bar, in inches
_OUTSIDE_LAYERS = 0.98  # the share of the domain whose vorticity the colours cover
_TICKS: dict[str, Any] = {"labelsize": 7.5, "length": 2, "pad": 1.5}
_ARROWS = {(True, True): "both", (True, False): "min", (False, True): "max"}


@dataclass(frozen=True)
class Frame:
    """The rectangle that all pictures of a figure cover, and its drawn height over its width.

    `z` is the height of the slice through a 3D mesh.
    """

    horizontal: tuple[float, float]
    vertical: tuple[float, float]
    vertical_name: str
    aspect: float
    z: float | None = None
    horizontal_name: str = "x"

    @classmethod
    def around(cls, space: Space) -> Frame:
        """Return the frame of a 2D or 3D mesh. A very long or tall domain is not drawn to scale."""
        z = _middle_height(space) if space.dimension == 3 else None
        vertices, cells = space.outline
        corners = vertices[cells[_cells_at(space, z)].ravel(), :2].T
        (left, bottom), (right, top) = corners.min(axis=1), corners.max(axis=1)
        aspect = float(np.clip((top - bottom) / (right - left), 0.15, 2))
        grid = space.geometry and space.geometry.grid
        names = zip("xy", axis_names(grid) if grid else "xy", strict=False)
        x, y = (axis if labels.given(axis) else name for axis, name in names)
        return cls((left, right), (bottom, top), y, aspect, z, x)

    @property
    def is_wide(self) -> bool:
        return self.aspect < 0.7

    def columns_for(self, count: int) -> int:
        """Return how many of `count` unrelated pictures go in a row."""
        if self.aspect < 0.3 and count <= 3:
            return 1
        return min(count, 2 if self.is_wide or count == 4 else 3)

    def inches(self, columns: int) -> tuple[float, float]:
        """Return about the width and the height of a picture in a row of `columns`."""
        width = min(_ROW / columns - 0.2, _TALLEST / self.aspect)
        return width, width * self.aspect

    def centres(self, columns: int, dots_per_inch: int = 200) -> tuple[Array, Array]:
        """Return the horizontal and the vertical coordinates of such a picture's pixels."""

        def along(ends: tuple[float, float], inches: float) -> Array:
            return np.linspace(*ends, 2 * ceil(dots_per_inch * inches) + 1)[1::2]

        width, height = self.inches(columns)
        return along(self.horizontal, width), along(self.vertical, height)


def _middle_height(space: Space) -> float:
    """Return the middle of a mesh in z, or that of the nearest cell if there is a gap."""
    vertices, cells = space.outline
    middle = float(vertices[:, 2].min() + vertices[:, 2].max()) / 2
    if len(_cells_at(space, middle)):
        return middle
    centres = vertices[cells, 2].mean(axis=1)
    return float(centres[np.abs(centres - middle).argmin()])


def _cells_at(space: Space, z: float | None) -> Indices:
    """Return the cells that the plane at the height `z` cuts, or in 2D all cells."""
    vertices, cells = space.outline
    if z is None:
        return np.arange(len(cells))
    heights = vertices[cells.T, 2]
    return np.flatnonzero((heights.min(axis=0) <= z) & (z < heights.max(axis=0)))


class Pixels:
    """Evaluates functions of `space` on the grid of coordinates `x` and `y`, at a height `z`."""

    def __init__(self, space: Space, x: Array, y: Array, z: float | None = None) -> None:
        axes = np.meshgrid(x, y) if z is None else np.meshgrid(x, y, z)
        points = np.column_stack([axis.ravel() for axis in axes])
        self._sampling, inside = space.at_points(points, _cells_at(space, z))
        self._inside = inside.reshape(len(y), len(x))

    def picture(self, function: Array) -> Array:
        """Return the values (y, x) of a scalar, or the length of a vector. Outside they are NaN."""
        components = apply(self._sampling, function.reshape(-1, self._sampling.shape[1]))
        values = np.full(self._inside.shape, np.nan)
        is_scalar = len(components) == 1
        values[self._inside] = components[0] if is_scalar else np.linalg.norm(components, axis=0)
        return values


@dataclass(frozen=True, eq=False)
class Scale:
    """The range of values that a colour map covers. Pictures with one `Scale` share its bar."""

    low: float
    high: float
    colours: str
    label: str = ""

    @classmethod
    def shared(cls, fields: Sequence[Array], is_vorticity: bool = False) -> Scale:
        """Return a scale that shows overshoots, but on which no wild field flattens the first."""
        if is_vorticity:
            return cls.about_zero(fields[0], is_vorticity)
        return cls(*style.shared_range(fields), "viridis")

    @classmethod
    def about_zero(cls, field: Array, is_vorticity: bool = False) -> Scale:
        """Return a symmetric scale. A vorticity's thin layers saturate it, to show the rest."""
        sizes = np.abs(field[np.isfinite(field)])
        size = 0.0
        if sizes.size:
            size = float(np.quantile(sizes, _OUTSIDE_LAYERS) if is_vorticity else 0) or sizes.max()
        return cls(-(size or 1.0), size or 1.0, "RdBu_r")


@dataclass(frozen=True)
class Picture:
    """Values (rows, columns) from the bottom row up. NaN is left blank."""

    title: str
    values: Array
    scale: Scale


def in_rows(rows: Iterable[Sequence[Picture | None]], columns: int) -> list[Picture | None]:
    """Join `rows` for `pictures_figure`, with empty places so that each begins a new line."""
    return [picture for row in rows for picture in [*row, *[None] * (-len(row) % columns)]]


def pictures_figure(
    pictures: Sequence[Picture | None], columns: int, frame: Frame, title: str
) -> Figure:
    """Draw `pictures` in rows of `columns`, with a bar below those of each scale.

    None leaves a place empty.
    """
    rows = ceil(len(pictures) / columns)
    figure = Figure(layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    placed = {divmod(k, columns): picture for k, picture in enumerate(pictures) if picture}
    by_scale: dict[Scale, list[Axes]] = {}
    title_lines = [0] * rows
    for (row, column), picture in placed.items():
        ax = figure.add_subplot(grid[row, column])
        names_x = (row + 1, column) not in placed
        _draw(ax, picture, frame, names_x, names_y=column == 0)
        by_scale.setdefault(picture.scale, []).append(ax)
        title_lines[row] = max(title_lines[row], len(ax.get_title().splitlines()))

    width, height = frame.inches(columns)
    for scale, axes in by_scale.items():
        spanned = {column for (_, column), picture in placed.items() if picture.scale is scale}
        room = len(spanned) * _ROW / columns
        _draw_bar(figure, axes, scale, 0.84 * (room - _ROW / columns + width), room)
    # The layout engine places everything, but it does not choose the figure's height.
    rows_with_bars = set({picture.scale: row for (row, _), picture in placed.items()}.values())
    rows_with_x = {row for row, column in placed if (row + 1, column) not in placed}
    text = style.TEXT_LINE * sum(title_lines) + 0.28 * (len(rows_with_bars) + len(rows_with_x))
    if any(scale.label for scale in by_scale):
        text += style.TEXT_LINE * len(rows_with_bars)
    figure.set_size_inches(style.WIDTH, rows * (height + 0.14) + text)
    place = "" if frame.z is None else labels.describe({"z": float(f"{frame.z:.7g}")})
    style.set_heading(figure, labels.joined(title, place))
    return figure


def _draw(ax: Axes, picture: Picture, frame: Frame, names_x: bool, names_y: bool) -> None:
    ax.imshow(
        picture.values,
        cmap=picture.scale.colours,
        vmin=picture.scale.low,
        vmax=picture.scale.high,
        extent=(*frame.horizontal, *frame.vertical),
        origin="lower",
        aspect="auto",
        interpolation="none",  # the values are at the figure's resolution already
        interpolation_stage="data",
    )
    ax.set_box_aspect(frame.aspect)
    ax.set_facecolor("0.8")  # what is not part of the domain
    ax.spines[:].set(visible=True, linewidth=0.5)
    ax.tick_params(**_TICKS)
    both_axes = [
        (ax.xaxis, frame.horizontal_name, names_x),
        (ax.yaxis, frame.vertical_name, names_y),
    ]
    for axis, name, is_named in both_axes:
        axis.set(visible=is_named, label_text=labels.name(name), major_locator=_few_ticks(3))
        axis.get_offset_text().set_fontsize(_TICKS["labelsize"])
        axis.labelpad = 1
    style.set_title(ax, picture.title, pad=3)


def _draw_bar(figure: Figure, axes: list[Axes], scale: Scale, length: float, room: float) -> None:
    """Draw a bar of `length` inches in a `room`, with arrows where a picture leaves its range."""
    low, high = scale.low, scale.high
    margin = 1e-3 * (high - low)
    values = np.array([ax.images[0].get_array() for ax in axes])
    beyond = bool((values < low - margin).any()), bool((values > high + margin).any())
    bar = figure.colorbar(
        axes[0].images[0],
        ax=axes,
        location="bottom",
        extend=_ARROWS.get(beyond, "neither"),
        shrink=length / room,
        aspect=length / _BAR,
        pad=0.01,
    )
    has_powers = not 1e-2 <= max(-low, high) < 1e6  # which take more room
    most_ticks = 3 if length < (3 if has_powers else 1.7) else 5
    candidates = _few_ticks(most_ticks + 1).tick_values(low, high)
    ticks = [tick for tick in candidates if low <= tick <= high]
    if len(ticks) > most_ticks:  # every other one, counted from that nearest to zero
        ticks = ticks[np.argmin(np.abs(ticks)) % 2 :: 2]
    ticks = [0.0 if abs(tick) < margin else tick for tick in ticks]
    if 0 not in ticks and any(len(_tick_label(tick)) > 6 for tick in ticks):
        ticks = sorted({ticks[0], ticks[-1]})  # long numbers have room at the ends alone
    bar.set_ticks(ticks, labels=[_tick_label(tick) for tick in ticks])
    bar.set_label(scale.label, labelpad=1)
    bar.ax.tick_params(**_TICKS)
    bar.ax.yaxis.set_visible(False)  # it is empty, but would be measured at each drawing
    bar.ax.spines["outline"].set_linewidth(0.5)


def _few_ticks(most_intervals: int) -> MaxNLocator:
    return MaxNLocator(most_intervals, steps=[1, 2, 5, 10])


def _tick_label(value: float) -> str:
    """Keep all digits, to tell 293.001 from 293. Plain text is quicker to set than a formula."""
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:.12g}".replace("-", "−")
    return f"${labels.number(value, 12)}$"
