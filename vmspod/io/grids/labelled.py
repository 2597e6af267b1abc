"""Values at the nodes as xarray's objects, with the coordinates and the mask of their grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.base.arrays import Array
from vmspod.io.grids.grid import TIME, Coordinate, Grid, plain_labels
from vmspod.io.grids.sources import UNNAMED
from vmspod.io.grids.times import as_given

if TYPE_CHECKING:
    import xarray as xr

    Labelled = xr.DataArray | xr.Dataset

# What describes a field, and is false of its modes
_OF_VALUES = ("units", "standard_name", "actual_range", "valid_range", "valid_min", "valid_max")


def grid_of_nodes(points: Array, fields: Sequence[str]) -> Grid:
    """Make a grid for some `fields` at `points` (nodes, dimension), along the dimension `node`."""
    coords = {name: Coordinate(("node",), x, {}) for name, x in zip("xyz", points.T, strict=False)}
    return Grid(("node",), np.ones(len(points), bool), coords, plain_labels(fields))


def over_time(grid: Grid, fields: Sequence[Array], times: Array | None) -> Labelled:
    """Label `fields` (times, nodes), or (times, nodes, components), or one steady state."""
    variables = _variables(grid, TIME, fields)
    if times is None:
        return _joined(grid, {name: u[0] for name, u in variables.items()}, {})
    timing = grid.labels["timing"]
    order = [*grid.dims[: timing.get("axis", 0)], TIME, ...]
    time = (TIME, as_given(times, timing), timing.get("attrs"))
    return _joined(grid, {name: u.transpose(*order) for name, u in variables.items()}, {TIME: time})


def by_mode(
    grid: Grid, modes: Sequence[Array], means: Sequence[Array], eigenvalues: Array
) -> Labelled:
    """Label each field's part of the `modes`, and of the mean, which is one row."""
    coords: dict[str, Any] = {
        "mode": np.arange(1, len(eigenvalues) + 1),
        "eigenvalue": ("mode", eigenvalues),
    }
    for name, mean in _variables(grid, "mode", means).items():
        coords[f"{name}_mean" if len(means) > 1 else "mean"] = mean[0]
    variables = _variables(grid, "mode", modes)
    for variable in variables.values():
        variable.attrs = {key: x for key, x in variable.attrs.items() if key not in _OF_VALUES}
    return _joined(grid, variables, coords)


def _variables(grid: Grid, dim: str, fields: Sequence[Array]) -> dict[str, xr.Variable]:
    """Put `fields` (`dim`, nodes, ...) on the grid, with NaN at the points that were left out."""
    import xarray as xr

    variables = {}
    labels = grid.labels
    for name, attrs, values in zip(labels["names"], labels["variable_attrs"], fields, strict=True):
        full = np.full((len(values), *grid.present.shape, *values.shape[2:]), np.nan, values.dtype)
        full[:, grid.present] = values
        component = f"{name}_component" if len(fields) > 1 else "component"
        dims = (dim, *grid.dims, *[component] * (values.ndim - 2))
        variables[name or UNNAMED] = xr.Variable(dims, full, attrs)
    return variables


def _joined(
    grid: Grid, variables: Mapping[str, xr.Variable], coords: Mapping[str, Any]
) -> Labelled:
    """Make a DataArray of one field, and a Dataset of several."""
    import xarray as xr

    own = {name: (c.dims, c.values.copy(), c.attrs) for name, c in grid.coords.items()}
    own = {name: coordinate for name, coordinate in own.items() if name not in variables}
    dataset = xr.Dataset(variables, own | dict(coords), grid.labels["attrs"])
    if len(variables) > 1:
        return dataset
    array = dataset[next(iter(variables))]
    array.name = grid.labels["names"][0]
    return array
