"""The cell around each point of a grid, and its size, from the grid's coordinates.

A cell reaches halfway to each neighbour, and as far outwards at an end, unless the coordinate has
CF's `bounds`. Latitudes and longitudes give areas on the unit sphere.
"""

import re
from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np

from vmspod.base.arrays import Array, Indices
from vmspod.base.errors import VmspodError, about, counted
from vmspod.io.grids.grid import Coordinate, Grid, described, extents
from vmspod.io.meshes.cells import Cells

_NAMES = {
    "latitude": r"(.*_)?(g|r|x|y)?lat(itude)?s?(_.*)?",
    "longitude": r"(.*_)?(g|r|x|y)?lon(g|gitude)?s?(_.*)?",
}
_UNITS = {"latitude": r"degrees?_?n(orth)?", "longitude": r"degrees?_?e(ast)?"}
_ANGLES = r"|deg.*|°.*|rad.*"  # or no units
# The corners of a line, a quadrilateral and a hexahedron, in VTK's order
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {1: [(0,), (1,)], 2: _SQUARE, 3: [(*c, k) for k in (0, 1) for c in _SQUARE]}


@dataclass(frozen=True)
class _Axis:
    """One direction in space. Its arrays broadcast against the grid's mask."""

    dim: str
    name: str  # of its coordinate
    kind: str  # latitude, longitude, x, y, z, or empty
    centres: Array
    edges: Array  # with one more entry along each of its dimensions
    ranks: Indices  # the number of each point's lower edge
    widths: Array


def cells_of_grid(grid: Grid) -> Cells:
    """Give each node of a grid its cell. Dimensions of length one are no directions.

    The axes are the longitude or x, then the latitude or y, and then the others, last first.
    """
    axes = _axes(grid)

    def at_nodes(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, grid.present.shape)[grid.present]

    edges = np.broadcast_arrays(*(axis.edges for axis in axes))
    strides = [prod(edges[0].shape[grid.dims.index(axis.dim) + 1 :]) for axis in axes]
    lowest = at_nodes(reduce(np.add, [s * a.ranks for s, a in zip(strides, axes, strict=True)]))
    offsets = np.array(_CORNERS[len(axes)]) @ strides
    is_used = np.zeros(edges[0].size, bool)
    for offset in offsets:
        is_used[lowest + offset] = True
    numbers = np.cumsum(is_used, dtype=np.int32 if is_used.size < 2**31 else np.int64) - 1
    missing = grid.present.size - len(lowest)
    return Cells(
        points=np.column_stack([each.ravel()[is_used] for each in edges]),
        corners=np.column_stack([numbers[lowest + offset] for offset in offsets]),
        owners=np.arange(len(lowest)),
        centres=np.column_stack([at_nodes(axis.centres) for axis in axes]),
        volumes=at_nodes(reduce(np.multiply, [axis.widths for axis in axes])),
        notes=(
            f"The axes are {', '.join(axis.name for axis in axes)}.",
            *["Latitudes count by their cosines."] * any(a.kind == "latitude" for a in axes),
            *[f"Left out {counted(missing, 'point')} with no values."] * bool(missing),
        ),
        grid=grid,
    )


def unused_coordinates(grid: Grid) -> list[str]:
    """Warn of each dimension along which coordinates vary, and yet give no weights."""
    return [
        f"the dimension '{axis.dim}' has no coordinate of its own, so its points have equal "
        f"weights, whatever their {' and '.join(others)}"
        for axis in _axes(grid)
        if axis.name not in grid.coords
        and (others := [n for n, c in grid.coords.items() if axis.dim in c.dims and _is_real(c)])
    ]


def axis_names(grid: Grid) -> list[str]:
    """List the coordinates that stand for x, y and z."""
    return [axis.name for axis in _axes(grid)]


def wrapped(grid: Grid, points: Array) -> Array:
    """Turn the longitudes of `points` (points, dimension) into the range of the cells."""
    points = np.array(points, dtype=float)
    for axis, own in zip(_axes(grid), points.T, strict=True):
        if axis.kind == "longitude":
            turn = _turn(grid.coords[axis.name])
            west, east = axis.edges.min(), axis.edges.max()
            is_outside = (own < west) | (own > east)
            own -= is_outside * turn * np.round((own - (west + east) / 2) / turn)
    return points


def _axes(grid: Grid) -> list[_Axis]:
    dims = list(extents(grid.sizes))
    if len(dims) not in _CORNERS:
        raise VmspodError(
            f"it has the dimensions {described(grid.sizes)} apart from any time, and a grid has "
            "one to three that are longer than 1. Make each member of an ensemble a run, and each "
            "component a variable"
        )
    axes = _curvilinear(grid)
    taken = {axis.dim for axis in axes}
    axes += [_rectilinear(grid, dim) for dim in reversed(dims) if dim not in taken]
    order = {"longitude": 0, "x": 0, "latitude": 1, "y": 1, "z": 3}
    return sorted(axes, key=lambda axis: order.get(axis.kind, 2))


def _is_real(coordinate: Coordinate) -> bool:
    return coordinate.values.dtype.kind in "iuf"


def _units(coordinate: Coordinate) -> str:
    return str(coordinate.attrs.get("units", "")).strip().lower()


def _turn(coordinate: Coordinate) -> float:
    """Return a full turn in the units of an angle."""
    return 2 * np.pi if _units(coordinate).startswith("rad") else 360.0


def _kind(name: str, coordinate: Coordinate) -> str:
    """Tell a coordinate's direction by its units, by CF's attributes, or by its name."""
    units, standard = _units(coordinate), str(coordinate.attrs.get("standard_name", ""))
    for kind, names in _NAMES.items():
        is_named = standard in (kind, f"grid_{kind}") or re.fullmatch(names, name.lower())
        if re.fullmatch(_UNITS[kind], units) or (is_named and re.fullmatch(_ANGLES, units)):
            return kind
    axis = str(coordinate.attrs.get("axis", name)).lower()
    return axis if axis in ("x", "y", "z") else ""


def _spread(grid: Grid, dims: tuple[str, ...], values: np.ndarray) -> np.ndarray:
    """Give `values` with some `dims` all the grid's dimensions, so that they broadcast."""
    ordered = values.transpose([dims.index(dim) for dim in grid.dims if dim in dims])
    return np.expand_dims(ordered, [k for k, dim in enumerate(grid.dims) if dim not in dims])


def _checked(name: str, coordinate: Coordinate, kind: str) -> Array:
    values = coordinate.values.astype(float)
    with about(f"the coordinate '{name}'"):
        if not np.isfinite(values).all():
            raise VmspodError("a value is missing or infinite")
        if kind == "latitude" and np.abs(values).max() > 1.000001 * _turn(coordinate) / 4:
            raise VmspodError(
                f"it reaches {np.abs(values).max():g}, which is no latitude. If it is a length, "
                "give it the attribute `units`"
            )
    return values


def _rectilinear(grid: Grid, dim: str) -> _Axis:
    """Make the axis of a dimension. With no coordinate, its points are a unit apart."""
    count = grid.sizes[dim]
    along = {n: c for n, c in grid.coords.items() if c.dims == (dim,) and _is_real(c)}
    kinds = {name: _kind(name, coordinate) for name, coordinate in along.items()}
    marked = [name for name in along if kinds[name]]
    name = marked[0] if dim not in along and len(marked) == 1 else dim
    coordinate = along.get(name) or Coordinate((dim,), np.arange(count), {})
    kind = kinds.get(name, dim.lower() if dim.lower() in ("x", "y", "z") else "")
    given, turn = _checked(name, coordinate, kind), _turn(coordinate)
    centres = _in_one_piece(given, turn) if kind == "longitude" else given
    order = np.argsort(centres)
    rising = centres[order]
    if not np.diff(rising).all():
        twice = rising[np.diff(rising).argmin()]
        raise VmspodError(f"the coordinate '{name}': it has the value {twice:g} twice")

    edges = _halfway(rising, 0)
    bounds = grid.coords.get(str(coordinate.attrs.get("bounds")))
    if bounds is not None and bounds.dims[:1] == (dim,) and bounds.values.shape == (count, 2):
        low, high = (np.sort(bounds.values) + (centres - given)[:, None])[order].T
        if np.all(high > low) and np.all(np.abs(low[1:] - high[:-1]) < 1e-3 * np.diff(rising)):
            edges = np.append(low, high[-1])
    if kind == "longitude" and np.isclose(np.ptp(rising), turn):  # the ends are one meridian
        edges = edges.clip(rising[0], rising[-1])
    if kind == "latitude":
        edges = edges.clip(-turn / 4, turn / 4)
    widths = np.diff(edges) * (2 * np.pi / turn if kind in _NAMES else 1)
    if kind == "latitude":  # a pole's cell is a cap, whose area is not zero
        is_pole = np.isclose(np.abs(rising), turn / 4)
        middles = np.where(is_pole, (edges[1:] + edges[:-1]) / 2, rising)
        widths *= np.cos(2 * np.pi / turn * middles)
    ranks = np.argsort(order)
    arrays = (centres, edges, ranks, widths[ranks])
    return _Axis(dim, name, kind, *(_spread(grid, (dim,), array) for array in arrays))


def _in_one_piece(longitudes: Array, turn: float) -> Array:
    """Join the two sides of a region that lies across the end of the longitudes' range."""
    rising = np.sort(longitudes)
    gaps = np.diff(rising)
    if not 0 < turn - np.ptp(rising) < gaps.max() / 2:
        return longitudes
    is_beyond = longitudes > rising[gaps.argmax()]
    return longitudes + turn * (~is_beyond if rising[0] < 0 else -1 * is_beyond)


def _halfway(centres: Array, axis: int) -> Array:
    """Return the points between `centres` along an axis, and one beyond each end."""
    padding = [(1, 1) if k == axis else (0, 0) for k in range(centres.ndim)]
    padded = np.moveaxis(np.pad(centres, padding, "reflect", reflect_type="odd"), axis, 0)
    return np.moveaxis(padded[1:] + padded[:-1], 0, axis) / 2


def _curvilinear(grid: Grid) -> list[_Axis]:
    """Make the axes of any longitude and latitude that both vary along two dimensions."""
    found = {
        _kind(name, c): (name, c)
        for name, c in reversed(list(grid.coords.items()))
        if len(c.dims) == 2
        and _is_real(c)
        and min(c.values.shape) > 1
        and {*c.dims} <= {*grid.dims}
    }
    if not found.keys() >= _NAMES.keys():
        return []
    (east, lon), (north, lat) = found["longitude"], found["latitude"]
    # A projected or rotated grid has coordinates of its own, which are more than numbers of rows.
    own = [grid.coords[dim] for dim in lon.dims if dim in grid.coords]
    if lon.dims != lat.dims or any(_units(c) not in ("", "1") for c in own):
        return []
    turn = _turn(lon)
    x, y = _checked(east, lon, "longitude"), _checked(north, lat, "latitude")
    x = np.unwrap(np.unwrap(x, period=turn, axis=1), period=turn, axis=0)
    a, b = 2 * np.pi / turn * x, 2 * np.pi / turn * y
    on_sphere = np.array([np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)])
    down, across = np.gradient(on_sphere, axis=(1, 2))
    areas = np.linalg.norm(np.cross(down, across, axis=0), axis=0)
    if np.any(grid.present & _spread(grid, lon.dims, areas == 0)):
        raise VmspodError(f"the coordinates '{east}' and '{north}' give a cell no area")

    def axis(k: int, name: str, kind: str, centres: Array, widths: Array) -> _Axis:
        edges = _halfway(_halfway(centres, 0), 1)
        arrays = (centres, edges, np.indices(centres.shape)[k], widths)
        return _Axis(lon.dims[k], name, kind, *(_spread(grid, lon.dims, each) for each in arrays))

    return [axis(1, east, "longitude", x, areas), axis(0, north, "latitude", y, np.ones_like(y))]
