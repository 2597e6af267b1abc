"""What a dataset says of some fields apart from their values, and reading those values."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, suggestion
from vmspod.io.grids.grid import TIME, Attributes, Coordinate, Grid, Labels, described, extents
from vmspod.io.grids.sources import UNNAMED, Source
from vmspod.io.grids.times import decoded
from vmspod.io.series.snapshots import require_real

if TYPE_CHECKING:
    import xarray as xr

_UNWRITTEN = np.float32(9.96921e36)  # NetCDF's fill value, where a variable declares none


@dataclass(frozen=True)
class Header:
    """Some fields of one source."""

    source: Source
    grid: Grid  # with no point left out
    count: int
    times: np.ndarray | None
    has_time_axis: bool
    names: list[str]  # of each field's variable
    dtypes: list[np.dtype[Any]]
    steps: list[float]  # between the values of each field, if they are packed integers

    def read(self, field: int, rows: slice, dims: Sequence[str]) -> Array:
        """Read some snapshots (snapshots, points) in the order of `dims`, with NaN for gaps."""
        with self.source.opened() as dataset:
            variable = dataset.variables[self.names[field]]
            variable = variable.isel({TIME: rows}, missing_dims="ignore").load()
            values = variable.transpose(TIME, *dims, ..., missing_dims="ignore").values
        block = values.reshape(-1, self.grid.present.size)
        if block.dtype.kind == "f" and (is_unwritten := block == _UNWRITTEN).any():
            return np.where(is_unwritten, np.nan, block)
        return block


def read_header(source: Source, names: Sequence[str], needs_time: bool) -> Header:
    """Read and check the variables `names`, or with no names the only one that could be a field."""
    with source.opened() as dataset:
        arrays = [dataset[name] for name in _chosen(dataset, names)]
        one = arrays[0]
        is_instant = TIME in one.coords and not one[TIME].ndim
        if needs_time and not (TIME in one.dims or is_instant):
            raise no_time(one.sizes)
        for array in arrays:
            require_real(array.dtype)
            if extents(array.sizes) != extents(one.sizes):
                raise VmspodError(
                    f"'{array.name}' has the dimensions {described(array.sizes)}, and "
                    f"'{one.name}' {described(one.sizes)}. All fields need the same points"
                )
        if not one.size:
            raise VmspodError(f"it has no values: its dimensions are {described(one.sizes)}")
        time = decoded(one[TIME].variable) if TIME in one.coords else None
        return Header(
            source,
            _grid_of(dataset, arrays, {} if time is None else time.attrs),
            one.sizes.get(TIME, 1),
            None if time is None else time.values.ravel(),
            TIME in one.dims,
            [str(array.name) for array in arrays],
            [array.dtype for array in arrays],
            [_packing_step(array) for array in arrays],
        )


def no_time(sizes: Mapping[Any, int]) -> VmspodError:
    return VmspodError(
        f"it has no dimension named '{TIME}', but {described(sizes)}. Rename the one that is the "
        f"time, as xarray's `.rename(NAME='{TIME}')` does. For one state, set problem.steady"
    )


def possible_fields(dataset: xr.Dataset) -> list[str]:
    """List the variables on a grid that have a time, or all of them if none has."""
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    spatial = {
        str(name): variable
        for name, variable in dataset.data_vars.items()
        if name not in bounds and {*variable.dims} - {TIME} and variable.dtype.kind in "biufc"
    }
    return [name for name in spatial if TIME in spatial[name].dims] or list(spatial)


def _chosen(dataset: xr.Dataset, wanted: Sequence[str]) -> Sequence[str]:
    names = possible_fields(dataset)
    for name in wanted:
        if name not in dataset.data_vars:
            raise VmspodError(f"it has no variable '{name}'. {suggestion(name, names)}")
    if not wanted and not names:
        raise VmspodError(f"it has no variable on a grid. Its sizes are {described(dataset.sizes)}")
    if not wanted and len(names) > 1:
        raise VmspodError(
            f"it holds several variables ({', '.join(names)}). Set `dns.field` to one of them, or "
            "to a list"
        )
    return wanted or names


def _packing_step(array: xr.DataArray) -> float:
    is_packed = np.dtype(array.encoding.get("dtype", float)).kind in "iu"
    return abs(float(array.encoding.get("scale_factor", 0))) if is_packed else 0.0


def _grid_of(
    dataset: xr.Dataset, arrays: Sequence[xr.DataArray], of_time: Mapping[Any, Any]
) -> Grid:
    one = arrays[0]
    dims = tuple(str(dim) for dim in one.dims if dim != TIME)
    bounds = [coordinate.attrs.get("bounds") for coordinate in one.coords.values()]
    coords = {}
    for name in [*one.coords, *(name for name in bounds if name in dataset.variables)]:
        variable = dataset.variables[name]
        if name != TIME and TIME not in variable.dims:
            values = np.array(variable.values, variable.dtype.newbyteorder("="))
            values = values.astype(str) if values.dtype.kind == "O" else values
            own = tuple(map(str, variable.dims))
            coords[str(name)] = Coordinate(own, values, _plain(variable.attrs))
    labels = Labels(
        names=[None if array.name == UNNAMED else str(array.name) for array in arrays],
        variable_attrs=[_plain(array.attrs) for array in arrays],
        attrs=_plain(dataset.attrs),
        timing={
            "attrs": {key: value for key, value in _plain(of_time).items() if key != "bounds"},
            "axis": one.dims.index(TIME) if TIME in one.dims else 0,
        },
    )
    return Grid(dims, np.broadcast_to(True, [one.sizes[dim] for dim in dims]), coords, labels)


def _plain(attrs: Mapping[Any, Any]) -> Attributes:
    """Convert attributes to what JSON can hold."""

    def convert(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return dict(json.loads(json.dumps(dict(attrs), default=convert, skipkeys=True)))
