"""A sheet of pictures in rows and columns, with a colour bar for each scale.

Its lengths are set here, in inches, since a layout engine takes longer than all of the drawing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from vmspod.base.arrays import Array
from vmspod.plot import labels, style

_AXIS_NAME = 0.26  # for the name and the ticks of the vertical axis
_DIGIT = 0.055
_GAP = 0.24
_RIGHT = 0.18
_TITLE_LINE = 0.16
_ABOVE_BAR = 0.34  # for the numbers and the name of the horizontal axis
_BAR = 0.06
_BELOW_BAR = 0.26
_TALLEST = 3.0
_AXIS_BINS = 3
_TICKS: dict[str, Any] = {"labelsize": 7.5, "length": 2, "pad": 1.5}
_ARROWS = {(True, True): "both", (True, False): "min", (False, True): "max"}


@dataclass(frozen=True, eq=False)
class Scale:
    """The range of values that a colour map covers. Pictures with one `Scale` share its bar."""

    low: float
    high: float
    colours: str

    @classmethod
    def shared(cls, fields: Sequence[Array]) -> Scale:
        """Wide enough to show overshoots, but not so wide that a wild field hides the first."""
        finite = [field[np.isfinite(field)] for field in fields]
        ranges = np.array([(f.min(), f.max()) for f in finite if f.size] or [(0.0, 0.0)])
        low, high = ranges[0]
        room = high - low
        if room <= 1e-9 * max(-low, high):
            return cls(low, low + max(1, abs(low)), "viridis")
        return cls(max(ranges.min(), low - room), min(ranges.max(), high + room), "viridis")

    @classmethod
    def about_zero(cls, field: Array, quantile: float = 1.0) -> Scale:
        """A `quantile` of the sizes below 1 keeps thin layers from taking the whole range."""
        sizes = np.abs(field[np.isfinite(field)])
        size = 0.0
        if sizes.size:
            size = float(np.quantile(sizes, quantile) or sizes.max())
        return cls(-(size or 1.0), size or 1.0, "RdBu_r")


@dataclass(frozen=True)
class Picture:
    """Values (rows, columns) from the bottom row up. NaN is left blank."""

    title: str
    values: Array
    scale: Scale


@dataclass(frozen=True)
class Frame:
    """The rectangle that every picture of a sheet covers, and its drawn height over its width."""

    horizontal: tuple[float, float]
    vertical: tuple[float, float]
    vertical_name: str
    aspect: float

    @property
    def is_wide(self) -> bool:
        return self.aspect < 0.7

    @property
    def margin(self) -> float:
        """The inches at the left. Matplotlib gives the longest numbers a common factor."""
        ticks = MaxNLocator(_AXIS_BINS).tick_values(*self.vertical)
        digits = max(len(np.format_float_positional(tick, 12, trim="-")) for tick in ticks)
        return _AXIS_NAME + _DIGIT * min(digits + 1, 10)

    def column_width(self, columns: int) -> float:
        return (style.WIDTH - self.margin - _RIGHT - _GAP * (columns - 1)) / columns

    def inches(self, columns: int) -> tuple[float, float]:
        """The width and the height of a picture in a row of so many."""
        width = min(self.column_width(columns), _TALLEST / self.aspect)
        return width, width * self.aspect

    def pixels(self, columns: int, dots_per_inch: int) -> tuple[int, int]:
        """Its rows and columns of pixels."""
        width, height = self.inches(columns)
        return ceil(dots_per_inch * height), ceil(dots_per_inch * width)


def in_rows(pictures: list[Picture], columns: int) -> list[list[Picture]]:
    return [pictures[start : start + columns] for start in range(0, len(pictures), columns)]


def sheet(rows: Sequence[Sequence[Picture | None]], frame: Frame, title: str) -> Figure:
    """The figure of some rows of pictures. None leaves a place empty."""
    columns = max(map(len, rows))
    width, height = frame.inches(columns)
    pitch = frame.column_width(columns) + _GAP
    title = style.wrapped(title, style.WIDTH - 1)
    figure = Figure()
    depth = 0.06 + (0.2 * len(title.splitlines()))  # below the top of the figure
    last_row = {picture.scale: k for k, row in enumerate(rows) for picture in row if picture}
    placed = []
    for number, row in enumerate(rows):
        pictures = {k: picture for k, picture in enumerate(row) if picture is not None}
        titles = {k: style.wrapped(picture.title, pitch) for k, picture in pictures.items()}
        depth += _TITLE_LINE * max(len(text.splitlines()) for text in titles.values())
        depth += 0.06 + height
        placed += [(k, depth, pictures[k], titles[k], k == min(pictures)) for k in pictures]
        depth += _ABOVE_BAR
        if number in last_row.values():
            depth += _BAR + _BELOW_BAR
    figure.set_size_inches(style.WIDTH, depth)

    def axes(left: float, bottom: float, wide: float, high: float) -> Axes:
        box = (left / style.WIDTH, 1 - bottom / depth, wide / style.WIDTH, high / depth)
        return figure.add_axes(box)

    corners: dict[Scale, list[tuple[float, float]]] = {}
    images: dict[Scale, list[AxesImage]] = {}
    for column, bottom, picture, text, is_first in placed:
        left = frame.margin + column * pitch + (pitch - _GAP - width) / 2
        ax = axes(left, bottom, width, height)
        ax.set_title(text, pad=3, y=1)
        images.setdefault(picture.scale, []).append(_draw(ax, picture, frame, is_first))
        corners.setdefault(picture.scale, []).append((left, bottom))
    for scale, own in corners.items():  # each bar lies below all of its pictures
        lefts, bottoms = np.transpose(own)
        length = np.ptp(lefts) + 0.84 * width
        bar = axes(lefts.min() + 0.08 * width, bottoms.max() + _ABOVE_BAR + _BAR, length, _BAR)
        _draw_bar(bar, images[scale], scale, most_ticks=3 if length < 1.7 else 5)
    if title:
        figure.suptitle(title, y=1 - 0.05 / depth)
    return figure


def _draw(ax: Axes, picture: Picture, frame: Frame, is_first: bool) -> AxesImage:
    image = ax.imshow(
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
    ax.set_facecolor("0.8")  # what is not part of the domain
    ax.spines[:].set_visible(True)
    ax.spines[:].set_linewidth(0.5)
    ax.tick_params(labelleft=is_first, **_TICKS)
    ax.locator_params(nbins=_AXIS_BINS)
    ax.set_xlabel("$x$", labelpad=0)
    if is_first:
        ax.set_ylabel(labels.name(frame.vertical_name), labelpad=1)
    return image


def _draw_bar(ax: Axes, images: list[AxesImage], scale: Scale, most_ticks: int) -> None:
    """Arrows at its ends show where a picture leaves the range."""
    low, high = scale.low, scale.high
    margin = 1e-3 * (high - low)
    values = np.array([image.get_array() for image in images])
    beyond = bool((values < low - margin).any()), bool((values > high + margin).any())
    arrows = _ARROWS.get(beyond, "neither")
    bar = ax.figure.colorbar(images[0], cax=ax, orientation="horizontal", extend=arrows)
    candidates = MaxNLocator(most_ticks + 1, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in candidates if low <= tick <= high]
    if len(ticks) > most_ticks:  # every other one, counted from that nearest to zero
        ticks = ticks[np.argmin(np.abs(ticks)) % 2 :: 2]
    ticks = [0.0 if abs(tick) < margin else tick for tick in ticks]
    if 0 not in ticks and any(len(_number(tick)) > 6 for tick in ticks):
        ticks = sorted({ticks[0], ticks[-1]})  # long numbers have room at the ends alone
    bar.set_ticks(ticks, labels=[_number(tick) for tick in ticks])
    ax.tick_params(**_TICKS)
    ax.spines["outline"].set_linewidth(0.5)


def _number(value: float) -> str:
    """With all digits, to tell 293.001 from 293. Plain text is quicker to set than a formula."""
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:.12g}".replace("-", "−")
    return f"${labels.number(value, 12)}$"
