"""Where gridded fields lie: in a NetCDF file, or in one of xarray's objects."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import reading
from vmspod.io.paths import expanded

if TYPE_CHECKING:
    import xarray as xr

SUFFIXES = (".nc", ".nc4", ".nc3", ".cdf", ".netcdf")
UNNAMED = "(no name)"  # the variable of a DataArray that has none


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def is_xarray(given: object) -> bool:
    """Return True for a DataArray or a Dataset. Whoever has one has imported xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(given, xarray.DataArray | xarray.Dataset)


@dataclass(frozen=True, eq=False)
class Source:
    """The file `path`, or else an object that is `given`, which messages call `path`."""

    path: Path
    given: xr.DataArray | xr.Dataset | None = None

    @contextmanager
    def opened(self) -> Iterator[xr.Dataset]:
        """Yield the dataset, with NaN for fill values and packed integers unpacked.

        A file's values are read only when they are used. A failure in the block names `path`.
        """
        import xarray as xr

        if self.given is None:
            with reading(self.path), _open_file(self.path) as dataset:
                yield dataset
            return
        given = self.given
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=UNNAMED if given.name is None else given.name)
        # Indexes of pandas's own types, as from `stack` or with a time zone, become plain arrays.
        stacked = [
            dim for dim in given.dims if dim in given.indexes and given.indexes[dim].nlevels > 1
        ]
        given = given.reset_index(stacked)
        zoned = {
            name: x.tz_convert(None) for name, x in given.indexes.items() if getattr(x, "tz", None)
        }
        with about(str(self.path)):
            yield xr.decode_cf(
                given.assign_coords(zoned), decode_times=False, decode_timedelta=False
            )


def files_of(path: Path) -> list[Source]:
    """List the one NetCDF file `path`, or the numbered files of a pattern."""
    return list(map(Source, expanded(path)))


def _open_file(path: Path) -> xr.Dataset:
    import xarray as xr

    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\x05":
        raise VmspodError("it is in NetCDF's format CDF-5. Convert it with `nccopy -k nc4`")
    # Cluster file systems often have no locks, and reading needs none.
    hdf5 = {"engine": "h5netcdf", "phony_dims": "access", "driver_kwds": {"locking": False}}
    backend = {"engine": "scipy"} if start.startswith(b"CDF") else hdf5
    return xr.open_dataset(path, decode_times=False, decode_timedelta=False, cache=False, **backend)
