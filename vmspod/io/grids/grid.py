"""What xarray knows of some gridded fields apart from their values, in plain arrays."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

TIME = "time"

Attributes = dict[str, Any]  # as JSON can hold them


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A coordinate that does not depend on the time."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Attributes


class Timing(TypedDict, total=False):
    """What the times stand for. Dates and durations are counted in seconds."""

    attrs: Attributes
    axis: int  # the place of the time among the dimensions
    zero: str  # the date at t = 0, if the times are dates
    calendar: str  # of the dates, unless it is NumPy's
    is_duration: bool
    in_month: float  # if all months count as equally long, the share of each at which dates lie


class Labels(TypedDict):
    """What may differ between the runs on one grid, as JSON can hold it."""

    names: list[str | None]  # of each field's variable
    variable_attrs: list[Attributes]
    attrs: Attributes  # of the dataset
    timing: Timing


@dataclass(frozen=True, eq=False)
class Grid:
    """The dimensions and coordinates of some fields, and the points at which they have values.

    The nodes are the points of `present`, in NumPy's order.
    """

    dims: tuple[str, ...]  # without the time
    present: np.ndarray  # a mask with these dimensions
    coords: Mapping[str, Coordinate]
    labels: Labels

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.present.shape, strict=True))

    def of_field(self, number: int) -> Grid:
        """Keep the labels of the field with this `number` alone."""
        labels = self.labels.copy()
        labels["names"] = [labels["names"][number]]
        labels["variable_attrs"] = [labels["variable_attrs"][number]]
        return replace(self, labels=labels)

    def place(self, index: int) -> str:
        """Write where a point is, as in `lat = 10, lon = 20`. `index` counts all points."""
        places = []
        for dim, k in zip(self.dims, np.unravel_index(index, self.present.shape), strict=True):
            value = self.coords[dim].values[k] if dim in self.coords else k
            places.append(f"{dim} = {value!s}")
        return ", ".join(places)

    def difference(self, other: Grid, axes: Sequence[str]) -> str | None:
        """Say how the points of `other` differ from these, if they do. Masks are not compared.

        The coordinates `axes` place the points, and need not be dimensions.
        """
        if extents(self.sizes) != extents(other.sizes):
            return f"its dimensions are {described(other.sizes)}, not {described(self.sizes)}"
        for name in [*extents(self.sizes), *(name for name in axes if name in other.coords)]:
            own, others = self.coords.get(name), other.coords.get(name)
            if own is not others and not (own and others and _agree(own, others)):
                return f"its coordinate '{name}' has other values"
        return None

    def packed(self) -> np.ndarray:
        """Return the grid as an array of bytes, which are those of a .npz file."""
        coords = [(name, c.dims, c.attrs) for name, c in self.coords.items()]
        header = json.dumps({"dims": self.dims, "coords": coords, "labels": self.labels}).encode()
        file = io.BytesIO()
        values = [c.values for c in self.coords.values()]
        np.savez_compressed(file, *values, header=np.array(header), present=self.present)
        return np.frombuffer(file.getvalue(), np.uint8)

    @classmethod
    def unpacked(cls, packed: np.ndarray) -> Grid:
        """Build a grid again from what `packed` gave."""
        with np.load(io.BytesIO(packed.astype(np.uint8).tobytes())) as arrays:
            header = json.loads(arrays["header"].item())
            coords = {
                name: Coordinate(tuple(dims), arrays[f"arr_{k}"], attrs)
                for k, (name, dims, attrs) in enumerate(header["coords"])
            }
            return cls(tuple(header["dims"]), arrays["present"], coords, header["labels"])


def plain_labels(fields: Sequence[str]) -> Labels:
    """Return the labels of `fields` that have only their names."""
    return Labels(names=list(fields), variable_attrs=[{} for _ in fields], attrs={}, timing={})


def extents(sizes: Mapping[Any, int]) -> dict[Any, int]:
    """Leave out the dimensions of length one."""
    return {dim: size for dim, size in sizes.items() if size != 1}


def described(sizes: Mapping[Any, int]) -> str:
    """Write dimensions as xarray does, as in `(lat: 12, lon: 20)`."""
    return f"({', '.join(f'{dim}: {size}' for dim, size in sizes.items())})"


def _agree(one: Coordinate, other: Coordinate) -> bool:
    """Return True if two coordinates are equal, though one may be in single precision."""
    if sorted(one.dims) != sorted(other.dims):
        return False
    values, others = one.values, other.values.transpose([*map(other.dims.index, one.dims)])
    if values.dtype.kind != "f" and others.dtype.kind != "f":
        return np.array_equal(values, others)
    return np.allclose(values, others, rtol=2e-7, atol=0)
