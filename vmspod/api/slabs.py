"""Snapshots and modes that are read and written a slab of unknowns at a time.

The library loops over all slabs. A large study gives some to each job, with the same functions.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.case import Case
from vmspod.api.rows import Rows, RowsInMemory, RowsInSlabs
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array, block_rows, part_of, slices
from vmspod.base.progress import tracked
from vmspod.base.shards import write_shard
from vmspod.base.store import Store
from vmspod.base.writer import Writer, copied_rows, writing
from vmspod.fem.limits import POD_WORKSPACE_MB
from vmspod.rom.slabs import RESOLUTION, Differences, Eigenvectors, Stack

LARGE = 50_000_000  # values. More snapshots or modes than this are not held in double precision
COORDINATES = ("coordinates", "mode_coordinates", "mean_coordinates")  # of a `Miniature`
_MODES_IN_A_FILE = 32


def has_slabs(case: Case) -> bool:
    """Return True if `case` has no equation, and diagonal weights."""
    return not case.has_equation and case.space.diagonal is not None


def is_rounded(cases: Sequence[Case]) -> bool:
    """Return True if all `cases` are too coarsely rounded for a correlation matrix to lose more."""
    return all(case.imported and case.imported.precision >= RESOLUTION for case in cases)


def suits_slabs(case: Case, snapshots: int, unknowns: int) -> bool:
    """Return True if the correlation matrix is no larger than so many `snapshots` of `case`."""
    return case.dns.method != "plain" and snapshots <= unknowns


def goes_by_slabs(cases: Sequence[Case], snapshots: int) -> bool:
    """Return True if the POD of so many `snapshots` of `cases` is one by slabs.

    Precise data take the streaming factorization, whose cost follows their rank, until they are
    large.
    """
    first, unknowns = cases[0], cases[0].space.size
    pays = is_rounded(cases) or snapshots * unknowns > LARGE
    return has_slabs(first) and suits_slabs(first, snapshots, unknowns) and pays


def stored_type(cases: Sequence[Case]) -> type:
    return np.float32 if all(c.imported and c.imported.is_single for c in cases) else np.float64


def files_of_times(count: int, unknowns: int) -> list[slice]:
    """List the snapshots in each file of a store that has `count` of them."""
    return list(slices(count, copied_rows(count, unknowns)))


def write_snapshots(
    store: Writer, run: Snapshots, count: int, part: int = 0, parts: int = 1
) -> None:
    """Write the first `count` snapshots of `run`, or one `part` of so many `parts` of the times."""
    shape = (count, run.space.size)
    files = files_of_times(*shape)
    dtype = stored_type([run.case])
    array = store.create("snapshots", shape, ["time", "node"], files[0].stop, dtype, "chunk")
    own = part_of(files, part, parts)
    for rows in tracked(own, len(own), "files"):
        write_shard(array, rows, run.rows.read("snapshots", rows))


def stack_of(rows: RowsInSlabs, count: int) -> Stack:
    """Return the first `count` snapshots in `rows`, to be read by slabs."""
    return Stack(partial(rows.slab, "snapshots", slice(count)), count)


def stacks_of(runs: Sequence[Snapshots], counts: Sequence[int], spill: Path) -> list[Stack]:
    """Return the first `counts` snapshots of `runs`, to be read by slabs.

    Another solver's files are read by times, so they are first copied: into memory, or if they are
    too large for that, into the folder `spill`.
    """
    size, dtype = runs[0].space.size, stored_type([run.case for run in runs])
    fit_in_memory = sum(counts) * size * np.dtype(dtype).itemsize <= POD_WORKSPACE_MB * 1e6

    def in_slabs(run: Snapshots, count: int) -> RowsInSlabs:
        if isinstance(run.rows, RowsInSlabs):
            return run.rows
        if fit_in_memory:
            array: Array = np.empty((count, size), dtype)
            for rows in files_of_times(count, size):
                array[rows] = run.rows.read("snapshots", rows)
            return RowsInMemory(snapshots=array)
        path = spill / f"{uuid.uuid4().hex}.zarr"
        with writing(path, {}) as store:
            write_snapshots(store, run, count)
        return Store(path)

    return [stack_of(in_slabs(run, n), n) for run, n in zip(runs, counts, strict=True)]


@dataclass(frozen=True, eq=False)
class SlabModes:
    """The arrays of a POD by slabs. The modes and the mean are computed as they are read."""

    z: Differences
    pod: Eigenvectors
    arrays: dict[str, Array]  # all but the modes and the mean

    @classmethod
    def of(cls, z: Differences, pod: Eigenvectors, rank: int | None = None) -> SlabModes:
        """Keep the first `rank` modes of `pod`, or all that it has resolved."""
        arrays = {name: getattr(pod, name) for name in COORDINATES} | {"weights": pod.weights}
        arrays |= {name: getattr(pod, name)[:rank] for name in ("eigenvalues", "mode_coordinates")}
        return cls(z, pod, arrays)

    @property
    def names(self) -> list[str]:
        return ["modes", "mean", *self.arrays]

    @property
    def _modes_in_z(self) -> Array:
        return self.pod.modes_in_z[: len(self.arrays["eigenvalues"])]

    def read(self, name: str, rows: slice) -> Array:
        if name in self.arrays:
            return self.arrays[name][rows].copy()
        everywhere = slice(0, self.z.space.size)
        if name == "mean":
            return self.z.combined(self.pod.mean_in_z[None], everywhere)[0, rows]
        return self.slab(name, rows, everywhere)

    def slab(self, name: str, rows: slice, unknowns: slice) -> Array:
        return self.z.combined(self._modes_in_z[rows], unknowns)

    def peaks(self, rows: slice) -> Array:
        """Return the largest |φ_j| (modes, fields) of some modes."""
        slabs = self.z.slabs()
        return np.max([self._peaks(self.slab("modes", rows, slab), slab) for slab in slabs], axis=0)

    def _peaks(self, modes: Array, slab: slice) -> Array:
        peaks = []
        for own in map(self.z.space.unknowns_of, self.z.space.layout):
            part = modes[:, max(own.start - slab.start, 0) : max(own.stop - slab.start, 0)]
            peaks.append(np.maximum(part.max(axis=1, initial=0), -part.min(axis=1, initial=0)))
        return np.column_stack(peaks)

    def write(self, store: Writer, slabs: Sequence[slice], dtype: type) -> Array:
        """Write the modes and the mean on some `slabs`. Return the modes' `peaks` there."""
        weights, size = self._modes_in_z, self.z.space.size
        shard = min(len(weights), _MODES_IN_A_FILE)
        modes = store.create("modes", (len(weights), size), ["mode", "node"], shard, dtype, "file")
        mean = store.create("mean", (size,), ["node"], self.z.slabs()[0].stop)
        peaks = np.zeros((len(weights), len(self.z.space.layout)))
        for slab in tracked(slabs, len(slabs), "slabs"):
            block: Array = np.empty((len(weights), slab.stop - slab.start), dtype)
            centre = np.empty(slab.stop - slab.start)
            for _, unknowns, panel in self.z.panels(slab):
                own = slice(unknowns.start - slab.start, unknowns.stop - slab.start)
                block[:, own], centre[own] = weights @ panel, self.pod.mean_in_z @ panel
            for rows in slices(len(block), _MODES_IN_A_FILE):
                modes[rows, slab] = block[rows]
            mean[slab] = centre
            peaks = np.maximum(peaks, self._peaks(block, slab))
        return peaks


@dataclass(frozen=True)
class ModesOnDisk:
    """Stands for an array of the first modes of a store, which is too large to hold.

    Its rows and its products with arrays are computed from a few modes at a time. Any other use
    reads it whole.
    """

    rows: Rows
    shape: tuple[int, int]

    __array_priority__ = 1.0  # so that NumPy leaves `array @ self` to this class

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        for some in slices(len(self), block_rows(self.shape[1])):
            yield from self.rows.read("modes", some)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) and not (index.start or index.step):
            return replace(self, shape=(len(range(len(self))[index]), self.shape[1]))
        return self.copy()[index]

    def __matmul__(self, other: Array) -> Array:
        return np.array([mode @ other for mode in self])

    def __rmatmul__(self, weights: Array) -> Array:
        total = np.zeros((*weights.shape[:-1], self.shape[1]))
        for weight, mode in zip(weights.T, self, strict=True):
            total += np.multiply.outer(weight, mode)
        return total

    def copy(self) -> Array:
        return self.rows.read("modes", slice(len(self)))

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return self.copy()
