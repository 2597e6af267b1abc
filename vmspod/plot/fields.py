"""Solutions, their errors and the modes, as pictures: on the mesh, or over space and time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from vmspod.base.arrays import Array
from vmspod.fem.pixels import pixels_of
from vmspod.fem.plane import Plane
from vmspod.plot import labels
from vmspod.plot.sheets import Frame, Picture, Scale, in_rows, sheet

_OUTSIDE_LAYERS = 0.98  # the share of the domain whose vorticity the colours cover

Painter = Callable[[Array], Array]  # from a field to the values of its picture


@dataclass(frozen=True)
class Shown:
    """A run's field, and its difference from the reference, if there is another to compare with."""

    title: str
    field: Array
    difference_title: str = ""
    difference: Array | None = None


@dataclass(frozen=True)
class Canvas:
    """Where fields are drawn. `painter` takes the rows and the columns of pixels."""

    frame: Frame
    painter: Callable[[int, int], Painter]
    place: str = ""  # that of a slice

    @classmethod
    def of_plane(cls, plane: Plane) -> Canvas:
        """For functions on the nodes. A very long or tall domain is not drawn to scale."""
        (left, bottom), (right, top) = plane.points.min(axis=1), plane.points.max(axis=1)
        aspect = float(np.clip((top - bottom) / (right - left), 0.15, 2))
        frame = Frame((left, right), (bottom, top), "y", aspect)
        place = "" if plane.height is None else labels.describe({"z": plane.height})
        return cls(frame, lambda rows, columns: pixels_of(plane, rows, columns).picture, place)

    @classmethod
    def of_space_and_time(cls, x: Array, times: Array) -> Canvas:
        """For values (times, points) at rising coordinates. A row shows the time nearest to it."""
        end = times[-1] if len(times) > 1 else times[0] + 1

        def paint(rows: int, columns: int, values: Array) -> Array:
            nearest = np.searchsorted((times[1:] + times[:-1]) / 2, _centres(times[0], end, rows))
            centres = _centres(x[0], x[-1], columns)
            return np.array([np.interp(centres, x, values[time]) for time in nearest])

        frame = Frame((x[0], x[-1]), (times[0], end), "t", 1.0)
        return cls(frame, lambda rows, columns: partial(paint, rows, columns))

    def painter_for(self, columns: int, dots_per_inch: int = 200) -> Painter:
        """For pictures in a row of so many."""
        return self.painter(*self.frame.pixels(columns, dots_per_inch))

    def title(self, *parts: str) -> str:
        """A figure's title, which ends with the place of a slice."""
        return ", ".join(filter(None, [*parts, self.place]))


def _centres(low: float, high: float, pixels: int) -> Array:
    return low + (high - low) * (np.arange(pixels) + 0.5) / pixels


def common_scale(pictures: Sequence[Array], is_vorticity: bool) -> Scale:
    """One scale for several runs, led by the first."""
    if is_vorticity:
        return Scale.about_zero(pictures[0], _OUTSIDE_LAYERS)
    return Scale.shared(pictures)


def solutions_figure(
    canvas: Canvas, runs: list[Shown], title: str, is_vorticity: bool = False
) -> Figure:
    """The fields on one colour scale, and all of their differences on another."""
    has_differences = any(run.difference is not None for run in runs)
    is_stacked = canvas.frame.is_wide or len(runs) == 1  # or else each run gets a column
    columns = len(runs)
    if is_stacked:
        columns = 2 if has_differences else 1
    paint = canvas.painter_for(columns)
    values = [paint(run.field) for run in runs]
    scale = common_scale(values, is_vorticity)
    grid: list[list[Picture | None]] = [
        [Picture(run.title, picture, scale) for run, picture in zip(runs, values, strict=True)]
    ]
    if has_differences:
        grid.append(_differences(runs, paint, scale))
    return sheet(
        list(zip(*grid, strict=True)) if is_stacked else grid, canvas.frame, canvas.title(title)
    )


def _differences(runs: list[Shown], paint: Painter, of_fields: Scale) -> list[Picture | None]:
    """Each title has the largest size, since a small difference is pale beside a large one."""
    values = {k: paint(run.difference) for k, run in enumerate(runs) if run.difference is not None}
    sizes = {k: np.abs(each[np.isfinite(each)]) for k, each in values.items()}
    largest = {k: float(each.max()) for k, each in sizes.items() if each.size}
    # A wild run saturates the scale, and leaves the others their colours.
    limit = min(max(largest.values(), default=0.0), of_fields.high - of_fields.low)
    scale = Scale.about_zero(np.array([limit]))
    pictures: list[Picture | None] = [None for _ in runs]
    for k, picture in values.items():
        title = runs[k].difference_title
        if k in largest:
            title += f"\nat most ${labels.number(float(f'{largest[k]:.2g}'))}$"
        pictures[k] = Picture(title, picture, scale)
    return pictures


def mode_title(number: int, eigenvalues: Array) -> str:
    return rf"$\varphi_{number}$, $\lambda_{number} = {labels.number(eigenvalues[number - 1], 3)}$"


def modes_figure(
    canvas: Canvas, modes: Array, eigenvalues: Array, is_vorticity: bool = False
) -> Figure:
    """A picture of each function (modes, nodes), which is a mode or else its vorticity."""
    columns = 2 if canvas.frame.is_wide or len(modes) == 4 else 3
    columns = min(columns, len(modes))
    quantile = _OUTSIDE_LAYERS if is_vorticity else 1.0
    pictures = [
        Picture(mode_title(number, eigenvalues), values, Scale.about_zero(values, quantile))
        for number, values in enumerate(map(canvas.painter_for(columns), modes), start=1)
    ]
    title = canvas.title("Vorticity of the modes" if is_vorticity else "")
    return sheet(in_rows(pictures, columns), canvas.frame, title)
