"""What the readers of all snapshot formats share: their result, and the choice of a field."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmspod.errors import VmspodError, suggestion
from vmspod.inputs.failures import reading


@dataclass(frozen=True)
class SnapshotFile:
    """`count` snapshots of `nodes` values each, read on demand. It holds no file open."""

    path: Path
    count: int
    nodes: int
    times: NDArray[np.float64] | None
    read: Callable[[int, int], NDArray[Any]] = field(repr=False)
    precision: float  # the relative rounding of the stored values

    def rows(self, start: int, stop: int) -> NDArray[np.float64]:
        """(stop - start, nodes): a new array of the snapshots from `start` to before `stop`."""
        if not 0 <= start <= stop <= self.count:
            raise IndexError(f"snapshots {start}:{stop} are not among the {self.count}")
        with reading(self.path):
            values = np.array(self.read(start, stop), dtype=np.float64, order="C")
            values = values.reshape(stop - start, self.nodes)
            is_finite = np.isfinite(values)
            if not is_finite.all():
                row, node = np.unravel_index(is_finite.argmin(), values.shape)
                fault = "NaN" if np.isnan(values[row, node]) else "infinite"
                raise VmspodError(
                    f"snapshot {start + row} is {fault} at node {node} (both count from 0)"
                )
            return values


def precision_of(dtype: np.dtype[Any]) -> float:
    """The relative rounding of values that were stored in this type and are used as float64."""
    if dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.finfo(dtype).eps)
    return float(np.finfo(np.float64).eps)


def checked_times(times: Any, count: int) -> NDArray[np.float64]:
    values = np.array(times, dtype=np.float64).ravel()
    if len(values) != count:
        raise VmspodError(f"it has {len(values)} times for {count} snapshots")
    if not np.isfinite(values).all():
        raise VmspodError("a time is NaN or infinite")
    if len(late := np.flatnonzero(np.diff(values) <= 0)):
        raise VmspodError(
            f"the times must increase, but snapshot {late[0] + 1} (counting from 0) is at "
            f"t = {values[late[0] + 1]:g}, after t = {values[late[0]]:g}"
        )
    return values


def choose_field(wanted: str | None, names: Collection[str], plausible: Collection[str]) -> str:
    """The wanted array, or else the only one that could be the snapshots."""
    if not names:
        raise VmspodError("it holds no values at nodes (values on cells cannot be used)")
    if wanted is not None:
        if wanted not in names:
            raise VmspodError(
                f"it has no array of nodal values '{wanted}'. {suggestion(wanted, names)}"
            )
        return wanted
    candidates = sorted(plausible or names)
    if len(candidates) > 1:
        raise VmspodError(
            f"it holds several arrays ({', '.join(candidates)}). Set `dns.field` to one of them"
        )
    return candidates[0]


def wrong_size(found: str, node_counts: Collection[int]) -> VmspodError:
    needed = " or ".join(map(str, sorted(set(node_counts))))
    return VmspodError(f"{found}, but the mesh needs {needed} values in each snapshot")


def is_scalar(shape: tuple[int, ...]) -> bool:
    return all(length == 1 for length in shape[1:])


def stepwise(
    path: Path,
    name: str,
    read_step: Callable[[int], NDArray[Any]],
    times: list[float | None],
    node_counts: Collection[int],
) -> SnapshotFile:
    """The snapshots of a format that stores each step apart."""

    def scalars(step: int) -> NDArray[Any]:
        values = read_step(step)
        if values.dtype.kind not in "biuf":
            raise VmspodError(f"'{name}' holds values of type {values.dtype}, not real numbers")
        if not is_scalar(values.shape):
            raise VmspodError(
                f"'{name}' has {values[0].size} components at each node; snapshots must be scalar"
            )
        return values.ravel()

    first = scalars(0)
    nodes = len(first)
    if nodes not in node_counts:
        raise wrong_size(f"'{name}' has {nodes} values", node_counts)

    def read(start: int, stop: int) -> NDArray[np.float64]:
        rows = np.empty((stop - start, nodes))
        for step in range(start, stop):
            values = scalars(step)
            if len(values) != nodes:
                raise VmspodError(f"snapshot {step} has {len(values)} values, the first {nodes}")
            rows[step - start] = values
        return rows

    known_times = None if None in times else checked_times(times, len(times))
    return SnapshotFile(path, len(times), nodes, known_times, read, precision_of(first.dtype))
