"""A POD basis, with the snapshots that it was made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from vmspod.api.case import Case
from vmspod.api.own_modes import own_modes
from vmspod.api.rows import (
    TURNED_IMPLICIT,
    Rows,
    RowsInMemory,
    RowsInSlabs,
    StoredRows,
    turned_implicit,
    write_mesh,
)
from vmspod.api.slabs import (
    COORDINATES,
    LARGE,
    ModesOnDisk,
    SlabModes,
    is_rounded,
    stacks_of,
    stored_type,
    suits_slabs,
)
from vmspod.api.snapshots import Snapshots
from vmspod.api.training import Training
from vmspod.base.arrays import Array, apply, block_rows, dot_rows, slices
from vmspod.base.errors import VmspodError, about, described
from vmspod.base.spill import spill_folder
from vmspod.base.writer import Writer, shard_rows
from vmspod.fem.space import Space
from vmspod.io.grids.labelled import by_mode
from vmspod.rom.pod import (
    inner_product,
)
from vmspod.rom.sizes import Size, check_rank, modes_for
from vmspod.rom.slabs import (
    Miniature,
    Stack,
    miniature,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_QUICK_MINIATURE = 1000  # vectors. The cost of more grows faster than that of the plain errors


@dataclass(frozen=True, eq=False, repr=False)
class Basis:
    """The POD modes of some snapshots. `pod` makes one, and nothing changes it afterwards.

    It keeps its snapshots, and through them the mesh, the time step and the Dirichlet data. The
    modes and the mean are those of the snapshots less a smooth lifting of these data, so they
    vanish on the Dirichlet boundary. A vector's unknowns are its first component at all nodes,
    then its second, and so on. Any further fields follow it, in every mode.

    Attributes:
        training: The snapshots of each training case.
        origin: The POD whose modes `replace` has replaced, if it has.
    """

    training: tuple[Snapshots, ...]
    trained_on: Training
    rows: Rows
    origin: Basis | None = None

    @property
    def eigenvalues(self) -> Array:
        """(rank) λ_1 ≥ λ_2 ≥ ..., up to the numerical rank.

        Each is the snapshots' mean square along its mode, so after `replace` they need not fall.
        """
        return self._eigenvalues.copy()

    @property
    def energies(self) -> Array:
        """The eigenvalues, and after `replace` then the mean square that all modes miss."""
        if self.origin is None:
            return self.eigenvalues
        return np.append(self._eigenvalues, self.rows.read("missed", slice(None)))

    @property
    def mean(self) -> Array:
        """(unknowns) The mean ū, or zero if the snapshots were not centred."""
        return self._mean.copy()

    @property
    def modes(self) -> Array:
        """(rank, unknowns) The modes φ_j, which are orthonormal in the POD's inner product."""
        return self._modes.copy()

    @property
    def rank(self) -> int:
        """The number of modes."""
        return len(self._eigenvalues)

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each field in the inner product. With several, 1 over its variance."""
        return dict(zip(self.space.layout, self.space.weights.tolist(), strict=True))

    @cached_property
    def space(self) -> Space:
        """The snapshots' space, with these weights."""
        space = self.training[0].space
        if not space.has_several_fields:
            return space
        return space.weighted(self.rows.read("weights", slice(None)))

    @cached_property
    def spread(self) -> Array | None:
        """For steady states, their mean distance from their mean: of each field, and of all."""
        rows = (self.origin or self).rows
        return rows.read("spread", slice(None)) if "spread" in rows.names else None

    @cached_property
    def _eigenvalues(self) -> Array:
        return self.rows.read("eigenvalues", slice(None))

    @cached_property
    def _mean(self) -> Array:
        return self.rows.read("mean", slice(None))

    @cached_property
    def _modes(self) -> Array:
        return self.leading(self.rank)

    def replace(self, *, modes: Array | Mapping[str, Array]) -> Basis:
        """Return a basis with other modes, and the same snapshots, mean and inner product.

        The modes are made orthonormal in their order, so the first r keep their span. Those of a
        flow are first projected on the discretely divergence-free fields, as its start is.

        Args:
            modes: (count, unknowns) Independent functions, as in `Basis.modes`, or in the shape
                that `Snapshots.fields` gives. Several fields may be given by their names.

        Raises:
            VmspodError: If a mode depends on those before it, does not vanish where there are
                Dirichlet data, breaks a periodic or slip condition, or is far from divergence-free.
        """
        origin = self.origin or self
        if not origin.rank:
            raise VmspodError("modes: the snapshots do not vary, and a ROM needs their size")
        product = inner_product(self.space, self.trained_on.pod.inner_product)
        with about("modes"):
            own = own_modes(modes, self.space, self.trained_on.cases[0], product)

        # The snapshots' covariance is Σ λ_j φ_j φ_jᵀ, so the POD tells what any modes hold.
        along, missed = np.zeros(len(own)), np.zeros(1)
        for some in slices(origin.rank, block_rows(self.space.size)):
            block, eigenvalues = origin.rows.read("modes", some), origin.eigenvalues[some]
            products = apply(product, block) @ own.T
            block -= products @ own
            along += eigenvalues @ products**2
            missed += eigenvalues @ dot_rows(block, apply(product, block))
        rows = RowsInMemory(
            modes=own,
            eigenvalues=along,
            missed=np.maximum(missed, 0),
            mean=self.mean,
            weights=self.space.weights,
        )
        return Basis(self.training, self.trained_on, rows, origin)

    def modes_for(self, size: Size) -> int:
        """Return the number of modes that `size` asks for. Raise if the basis has too few."""
        r = modes_for(size, self.energies)
        if self.origin is None:
            check_rank(size, self.eigenvalues, "this basis")
        elif size.r > self.rank:
            raise VmspodError(f"r: {size.r} is above the number of given modes, {self.rank}")
        elif r > self.rank:
            share = self.eigenvalues.sum() / self.energies.sum()
            raise VmspodError(f"energy: all the given modes hold a share of {share:.6g} only")
        return r

    def to_xarray(self, modes: int | None = None) -> xr.DataArray | xr.Dataset:
        """Return all modes, or the first so many, as `Snapshots.to_xarray` returns snapshots.

        They lie along the dimension `mode`, which counts from 1. The coordinates include
        `eigenvalue` and `mean`, or with several fields `NAME_mean` for each.
        """
        if modes is not None and (not isinstance(modes, int | np.integer) or modes < 1):
            raise VmspodError(f"modes: expected how many modes to give, not {modes!r}")
        space = self.space

        def by_field(rows: Array) -> list[Array]:
            fields = [
                rows[:, space.unknowns_of(name)].reshape(len(rows), count, space.node_count).mT
                for name, count in space.layout.items()
            ]
            return [u[..., 0] if u.shape[2] == 1 else u for u in fields]

        leading = self.leading(modes or self.rank)
        parts = by_field(leading), by_field(self.mean[None])
        return by_mode(self.training[0].grid, *parts, self.eigenvalues[: len(leading)])

    def plot(self, modes: int = 0) -> Figure:
        """Draw the eigenvalues, or else the first so many `modes`."""
        from vmspod.plot.modes import modes_figure, spectrum_figure
        from vmspod.plot.style import for_a_caller

        if not isinstance(modes, int | np.integer) or modes < 0:
            raise VmspodError(f"modes: expected how many modes to draw, not {modes!r}")
        if not modes or not self.rank:
            return for_a_caller({}, spectrum_figure, {"": self.eigenvalues})
        space = self.training[0].mesh_space()
        labels = self.training[0].case.problem.labels(space.layout)
        return for_a_caller(labels, modes_figure, space, self.leading(modes), self.eigenvalues)

    def __repr__(self) -> str:
        count = sum(self.trained_on.counts)
        runs = "1 run" if len(self.training) == 1 else f"{len(self.training)} runs"
        text = f"Basis of rank {self.rank} in {self.trained_on.pod.inner_product}"
        text += f", from {count} snapshots of {runs}"
        if not self.rank:
            return text
        if self.origin is not None:
            share = self.eigenvalues.sum() / (self.energies.sum() or 1.0)
            return f"{text}\n  given modes, which hold {share:.2%} of the energy"
        shares = np.cumsum(self.eigenvalues) / self.eigenvalues.sum()
        sizes = [f"{np.searchsorted(shares, s) + 1} for {s:.2%}" for s in (0.99, 0.9999)]
        return f"{text}\n  modes that hold a share of the energy: {', '.join(sizes)}"

    def leading(self, r: int) -> Array:
        """Return the first r modes, or all if the rank is lower."""
        return self.rows.read("modes", slice(0, min(r, self.rank)))

    def leading_on_demand(self, r: int) -> Array:
        """Return `leading(r)`, or a `ModesOnDisk` in its place if a POD by slabs stored them."""
        r = min(r, self.rank)
        if isinstance(self.rows, StoredRows) and r * self.space.size > LARGE and self.miniature:
            return cast(Array, ModesOnDisk(self.rows, (r, self.space.size)))
        return self.leading(r)

    @cached_property
    def miniature(self) -> Miniature | None:
        """All modes and training snapshots by their coordinates, if the POD went by slabs."""
        if COORDINATES[0] not in self.rows.names:
            return None
        states, modes, mean = (self.rows.read(name, slice(None)) for name in COORDINATES)
        runs = np.split(states, np.cumsum(self.trained_on.counts)[:-1])
        return Miniature(self.space, modes, mean, runs)

    def miniature_of(self, run: Snapshots | None, count: int, r: int) -> Miniature | None:
        """Return coordinates for r modes and `count` snapshots of any `run`, if that saves work.

        Those of the training runs are known, and None stands for all of these. Any other run takes
        one pass over the slabs.
        """
        known = self.miniature
        if known is None:
            return None
        if run is None:
            return replace(known, modes=known.modes[:r])
        for trained, states in zip(self.training, known.runs, strict=True):
            if trained.rows == run.rows and count <= len(states):
                return replace(known, modes=known.modes[:r], runs=[states[:count]])
        size = self.space.size
        is_quick = count + r <= _QUICK_MINIATURE and suits_slabs(run.case, count + r, size)
        if not is_quick and r * size <= LARGE:
            return None
        assert isinstance(self.rows, RowsInSlabs)
        modes = Stack(partial(self.rows.slab, "modes", slice(r)), r)
        with spill_folder() as spill:
            (stack,) = stacks_of([run], [count], spill)
            return miniature(self.space, modes, self._mean, stack, not is_rounded([run.case]))

    @property
    def warnings(self) -> list[str]:
        """What makes every ROM on this basis doubtful."""
        return [unstable_training(run.values) for run in self.training if run.unstable]

    @cached_property
    def turned_implicit(self) -> bool:
        """Whether a training run turned to implicit steps, which its ROMs must then take."""
        if not self.trained_on.cases[0].chooses_its_steps:
            return False
        if self.origin is not None:
            return self.origin.turned_implicit
        return turned_implicit(self.rows) or any(run.case.turned_implicit for run in self.training)

    def run_of(self, case: Case) -> Snapshots | None:
        """Return the training run that solves `case`, if there is one."""
        return next((run for run in self.training if run.case.is_run_of(case)), None)

    def coefficients_of(self, run: Snapshots) -> Array | None:
        """Return the coefficients (times, rank) of a training run, if the modes hold all of it."""
        first = 0
        for each in self.training:
            if each.rows == run.rows and "coefficients" in self.rows.names:
                return self.rows.read("coefficients", slice(first, first + len(run)))
            first += len(each)
        return None

    def write(self, store: Writer) -> None:
        if isinstance(self.rows, SlabModes):
            self.rows.write(store, self.rows.z.slabs(), stored_type(self.trained_on.cases))
        else:
            shard = shard_rows(max(self.rank, 1), self.space.size)
            modes = store.create("modes", (self.rank, self.space.size), ["mode", "node"], shard)
            for rows in slices(self.rank, shard):
                modes[rows] = self.rows.read("modes", rows)
            store.put("mean", self.mean, ["node"])
        self.write_the_rest(store)

    def write_the_rest(self, store: Writer) -> None:
        """Write the basis's arrays to `store`, except the modes and the mean."""
        space = self.training[0].space
        store.put("eigenvalues", self.eigenvalues, ["mode"])
        for name in COORDINATES if self.miniature else ():
            store.put(name, self.rows.read(name, slice(None)))
        if self.spread is not None:
            store.put("spread", self.spread)
        if space.has_several_fields:
            store.put("weights", self.space.weights, ["field"])
        if "coefficients" in self.rows.names:
            coefficients = self.rows.read("coefficients", slice(None))
            store.put("coefficients", coefficients, ["snapshot", "mode"])
        write_mesh(store, space)
        store.attributes[TURNED_IMPLICIT] = self.turned_implicit


def unstable_training(values: Mapping[str, float]) -> str:
    return f"The basis was trained on an unstable DNS, at {described(values)}"
