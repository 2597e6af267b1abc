"""A POD basis, with the snapshots that it was made from."""

from __future__ import annotations

import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from vmspod.api.arguments import described, require, sections
from vmspod.api.case import Case, check_distinct
from vmspod.api.imported import check_common_start, on_common_steps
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
    goes_by_slabs,
    is_rounded,
    stacks_of,
    stored_type,
    suits_slabs,
)
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array, apply, block_rows, dot_rows, slices
from vmspod.base.errors import VmspodError, about
from vmspod.base.progress import showing_progress
from vmspod.base.spill import SpillingList
from vmspod.base.weights import time_weights
from vmspod.base.writer import Writer, shard_rows
from vmspod.dns.clock import count_until
from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.matrices import MatrixEquation
from vmspod.fem.limits import POD_WORKSPACE_MB
from vmspod.fem.solvers import is_definite
from vmspod.fem.space import Space
from vmspod.io.grids.labelled import by_mode
from vmspod.keys.derived import used_in
from vmspod.rom.lifting import data_move
from vmspod.rom.pod import (
    Pod,
    decompose,
    field_weights,
    inner_product,
    lifting_noise,
    significant_rank,
)
from vmspod.rom.sizes import Size, check_rank, modes_for
from vmspod.rom.slabs import (
    Differences,
    Eigenvectors,
    Miniature,
    Share,
    Stack,
    eigenvectors,
    miniature,
)
from vmspod.rom.targets import variation

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_QUICK_MINIATURE = 1000  # vectors. The cost of more grows faster than that of the plain errors


@dataclass(frozen=True, order=True)
class PodSettings:
    """The keys of `pod` that a grid can vary."""

    inner_product: str
    center: bool
    difference_quotients: bool


@dataclass(frozen=True)
class Training:
    """What decides a basis: the snapshots of some `cases` up to a time, and the POD's settings."""

    cases: tuple[Case, ...]
    pod: PodSettings
    until: float | None = None

    def count(self, case: Case) -> int:
        """Count the snapshots of `case` that lie in the training time."""
        return count_until(case.times, self.until)

    @property
    def counts(self) -> list[int]:
        return list(map(self.count, self.cases))

    @property
    def times(self) -> list[Array]:
        """The training times of each case."""
        return [case.times[: self.count(case)] for case in self.cases]

    def has_run(self, case: Case) -> bool:
        """Return True if `case` is a training case, though it may last longer."""
        return any(case.is_run_of(trained) for trained in self.cases)

    def seen(self, case: Case) -> int | None:
        """Return the number of snapshots at which `until` splits a training case, or else None."""
        return self.count(case) if self.until is not None and self.has_run(case) else None

    def has_seen_all(self, case: Case) -> bool:
        """Return True if the basis has seen every snapshot of `case`."""
        return self.has_run(case) and self.count(case) == case.clock.snapshots

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest training value of each parameter that can change the state."""
        first = self.cases[0]
        deciding = {
            "eps",
            *first.problem.deciding_names,
            *used_in(first.problem.keys.eps_formula or 0),
        }
        is_imported = first.imported or first.dns.snapshots  # whose solver may be yet to run
        names = [name for name in first.values if name in deciding or is_imported]
        values = {name: [case.values[name] for case in self.cases] for name in names}
        return {name: (min(seen), max(seen)) for name, seen in values.items()}

    def is_spoilt_at(self, revision: int) -> bool:
        """Return True if a store of that `revision` may have wrong time weights or a wrong rank."""
        weights = time_weights(*self.times)
        is_rounded = any(c.imported and any(c.imported.rounding.values()) for c in self.cases)
        return revision < 3 and (is_rounded or bool(np.any(weights != 1)))

    def check_keys(self, until_key: str) -> None:
        """Raise if a setting speaks of time in a steady problem. This needs no mesh."""
        if self.cases[0].is_steady and (self.until is not None or self.pod.difference_quotients):
            key = "pod.difference_quotients" if self.until is None else until_key
            raise VmspodError(f"{key}: a steady problem has no time; leave it out")

    def check(self, until_key: str) -> None:
        """Raise unless the cases can share a basis."""
        check_distinct(self.cases)
        first = self.cases[0]
        self.check_keys(until_key)
        for case in self.cases[1:]:
            _check_alike(case, first)
            if case.has_equation:
                self.check_dirichlet(case.system())
        if self.until is not None and min(map(self.count, self.cases)) < 2:
            raise VmspodError(f"{until_key}: {self.until:g} is before the second snapshot")
        if self.pod.inner_product != "l2":
            first.problem.check_stiffness(f"pod.inner_product: {self.pod.inner_product}")
        if self.pod.inner_product == "h1_semi" and not self._holds_each_field():
            raise VmspodError(
                "pod.inner_product: h1_semi is no norm without Dirichlet data; use h1"
            )

    def check_dirichlet(self, system: Equation | None) -> None:
        """Raise unless `system` fixes the unknowns at which the modes vanish, and no others."""
        if _fixed_unknowns(system) != self._fixed:
            raise VmspodError(
                "problem.boundary: these cases have different Dirichlet facets or slip walls, as a "
                "`where` can give them, so they cannot share a basis"
            )

    def _holds_each_field(self) -> bool:
        system = self.cases[0].system_if_any()
        if isinstance(system, MatrixEquation):  # its Dirichlet unknowns may have been taken out
            return is_definite(system.space.stiffness[system.free][:, system.free])
        return system is not None and all(len(part.fixed) for part in system.parts.values())

    @cached_property
    def _fixed(self) -> frozenset[int]:
        return _fixed_unknowns(self.cases[0].system_if_any())


def _fixed_unknowns(system: Equation | None) -> frozenset[int]:
    """Return the Dirichlet unknowns, and the tied ones as negative numbers."""
    return frozenset() if system is None else frozenset([*system.fixed, *(-1 - system.ties.tied)])


def _check_alike(case: Case, first: Case) -> None:
    """A ROM steps as its training runs do, so they must agree on how."""
    are_imported = case.imported is not None and first.imported is not None
    same = {
        "their nodes": case.has_nodes(first.space.nodes.T),
        "`mass` and `stiffness`": case.problem.products == first.problem.products,
        "their fields": [*case.layout.items()] == [*first.layout.items()],
        "problem.steady": case.is_steady == first.is_steady,
        "dt": np.isclose(case.clock.dt, first.clock.dt, rtol=1e-9, atol=0),
        "snapshot_every": case.imported or case.clock.every == first.clock.every,
        "scheme": case.clock.scheme == first.clock.scheme,
        "nonlinearity": case.clock.implicit == first.clock.implicit
        or (case.chooses_its_steps and first.chooses_its_steps),
        "stabilization": case.dns.stabilization == first.dns.stabilization,
        "start_time": are_imported or np.isclose(case.times[0], first.times[0], rtol=1e-9, atol=0),
        "equation": case.problem.equation is first.problem.equation,
        "parameters": case.values.keys() == first.values.keys(),
        "the names of their signals": case.inputs.keys() == first.inputs.keys(),
    }
    for key, agrees in same.items():
        if not agrees:
            raise VmspodError(f"snapshots: the runs of one basis must agree in {key}")
    if are_imported and case.has_equation and not case.is_steady:
        check_common_start(case, first, f"the series at {described(case.values)}")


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
        """The weight of each field in the inner product. Of several, it is 1 over its variance."""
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


def pod(
    snapshots: Snapshots | Iterable[Snapshots], *, until: float | None = None, **keys: Any
) -> Basis:
    """Compute the proper orthogonal decomposition of the snapshots of one run or several.

    The snapshots are read a few at a time, and are not changed.

    Args:
        snapshots: The training runs. They must share their mesh and the settings of their steps.
        until: Leave out the snapshots after this time.
        **keys: The keys of a study's `pod`: `inner_product`, `center` and `difference_quotients`.
    """
    training = [snapshots] if not isinstance(snapshots, Iterable) else list(snapshots)
    for run in training:
        require(Snapshots, run, "snapshots")
    if not training:
        raise VmspodError("snapshots: the list is empty")
    given = sections(pod={"train": {"until": until}, **keys}).pod
    if given.names_cases:
        raise VmspodError("pod.train: give the snapshots of the training cases instead")
    cases = [run.case for run in training]
    # Each imported run has found a step for its own times, unless it was given one.
    if all(
        case.imported and not case.is_steady and not (case.dns.dt and case.has_equation)
        for case in cases
    ):
        cases = on_common_steps(cases)
        training = [Snapshots.of(case, run.rows) for case, run in zip(cases, training, strict=True)]
    settings = PodSettings(given.inner_product, given.center, given.difference_quotients)
    trained_on = Training(tuple(cases), settings, given.until)
    trained_on.check("until")

    with showing_progress(), ExitStack() as cleanup:
        basis = decomposed(training, trained_on, cleanup.enter_context(spill_folder()))
        weakref.finalize(basis, cleanup.pop_all().close)  # its modes may lie in that folder
    return basis


@contextmanager
def spill_folder() -> Iterator[Path]:
    """Yield the path of a temporary folder, which a POD makes only if it needs the room."""
    path = Path(tempfile.gettempdir(), f"vmspod-{uuid.uuid4().hex}")
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


@dataclass(frozen=True)
class _Modes:
    """The arrays of a decomposition. The modes are computed as they are read."""

    pod: Pod
    scales: Array  # by which the snapshots were multiplied
    arrays: Mapping[str, Array]

    @property
    def names(self) -> list[str]:
        return ["modes", *self.arrays]

    def read(self, name: str, rows: slice) -> Array:
        if name != "modes":
            return self.arrays[name][rows].copy()
        modes = self.pod.modes(rows)
        modes /= self.scales
        return modes


def decomposed(training: Sequence[Snapshots], trained_on: Training, spill: Path) -> Basis:
    """Compute the basis of checked snapshots. What does not fit in memory goes to `spill`."""
    cases = [run.case for run in training]
    first, settings = cases[0], trained_on.pod
    if goes_by_slabs(cases, sum(trained_on.counts)):
        pod = SlabPod.of(training, trained_on, spill)
        found = pod.eigenvectors(pod.share())
        return Basis(
            tuple(training), trained_on, pod.modes(found, SlabModes.of(pod.z, found).peaks)
        )

    times = trained_on.times
    moving = first.has_equation and data_move(first.system(), first.clock)
    share = 0.5 if moving else 1.0  # the lifting needs room too
    space = first.space
    weights: Array = np.ones(1)
    if space.has_several_fields:
        blocks = (b for run in training for b in run.blocks(trained_on.count(run.case)))
        weights = field_weights(space, blocks, times)
    # The fields are scaled first, or the factorization would drop a small one as rounding.
    scales = space.by_unknown(np.sqrt(weights))
    decomposition = decompose(
        (np.multiply(b, scales, out=b) for b in _without_lifting(training, trained_on)),
        inner_product(first.space, settings.inner_product),
        settings.center,
        times,
        settings.difference_quotients,
        SpillingList(spill, share * POD_WORKSPACE_MB * 1e6),
    )

    def peaks(j: int) -> Array:
        return space.largest(decomposition.modes(slice(j, j + 1)) / scales)

    rank = significant_rank(decomposition.eigenvalues, peaks, *_noise_levels(cases, settings))
    arrays = {"eigenvalues": decomposition.eigenvalues[:rank], "mean": decomposition.mean / scales}
    arrays["weights"] = weights
    if first.is_steady:
        arrays["spread"] = _spread(
            lambda: (block for run in training for block in run.blocks()),
            len(training),
            space.weighted(weights),
        )
    # Imported snapshots may differ from the Dirichlet data, which the modes leave out.
    if trained_on.until is None and not any(case.imported for case in cases):
        coefficients = decomposition.coefficients(rank, [len(run) for run in training])
        if coefficients is not None:
            arrays["coefficients"] = coefficients
    return Basis(tuple(training), trained_on, _Modes(decomposition, scales, arrays))


@dataclass(frozen=True)
class SlabPod:
    """The steps of a POD by slabs. A large study makes jobs of them."""

    trained_on: Training
    z: Differences

    @classmethod
    def of(cls, training: Sequence[Snapshots], trained_on: Training, spill: Path) -> SlabPod:
        """Prepare to read checked snapshots by slabs. Any large copy of them goes to `spill`."""
        stacks = stacks_of(training, trained_on.counts, spill)
        return cls(trained_on, Differences(training[0].space, stacks))

    def share(self, part: int = 0, parts: int = 1) -> Share:
        """Compute the share of all slabs, or of one `part` of so many `parts` of them."""
        return self.z.share(self.z.slabs(part, parts), not is_rounded(self.trained_on.cases))

    def eigenvectors(self, share: Share) -> Eigenvectors:
        """Compute the POD from the `share` of all slabs."""
        pod = self.trained_on.pod
        times = self.trained_on.times
        return eigenvectors(self.z, share, times, pod.center, pod.difference_quotients)

    def modes(self, found: Eigenvectors, peaks: Callable[[slice], Array]) -> SlabModes:
        """Return the modes of `found` that are no rounding, as the `peaks` of some modes tell."""
        cases = self.trained_on.cases
        rank = found.rank(peaks, _noise_levels(cases, self.trained_on.pod)[0])
        rows = SlabModes.of(self.z, found, rank)
        if cases[0].is_steady:
            small = Miniature(
                cases[0].space.weighted(found.weights), np.zeros(0), found.mean_coordinates, []
            )
            rows.arrays["spread"] = _spread(
                lambda: [found.coordinates.copy()], len(cases), small.space
            )
        return rows


def _spread(states: Callable[[], Iterable[Array]], count: int, space: Space) -> Array:
    """Return the mean distance of `count` steady `states` from their mean: by field, and of all."""

    def blocks(name: str) -> Iterator[Array]:
        return (block[:, space.unknowns_of(name)] for block in states())

    evenly = np.arange(float(count))
    distances = [variation(space.of(n).mass, partial(blocks, n), evenly) for n in space.layout]
    return np.append(
        np.mean(distances, axis=1), np.sqrt(space.weights @ np.square(distances)).mean()
    )


def _noise_levels(cases: Sequence[Case], settings: PodSettings) -> tuple[Array, Array]:
    """Return what the rounding of stored snapshots, and their lifting, can add to each field."""
    layout = cases[0].layout
    rounding, lifted = np.zeros((2, len(layout)))
    for case in cases:
        if case.imported:
            rounding = np.maximum(rounding, [case.imported.rounding.get(n, 0.0) for n in layout])
        if case.has_equation:
            parts = case.system().parts.values()
            lifted = np.maximum(lifted, [lifting_noise(part, case.clock) for part in parts])
    times = cases[0].times
    if settings.difference_quotients and len(times) > 1:
        rounding *= max(1.0, 2 / float(np.diff(times).min()))
    return rounding, lifted


def _without_lifting(training: Sequence[Snapshots], trained_on: Training) -> Iterator[Array]:
    """Yield blocks of the training snapshots, less the lifting of their Dirichlet data."""
    for run in training:
        case = run.case
        system = case.system_if_any()
        offset = case.lifting(system).at_snapshots(case.clock)
        done = 0
        for block in run.blocks(trained_on.count(case)):
            if len(offset.shapes):
                block -= offset.at(slice(done, done + len(block)))
            if system is not None:
                block[:, system.fixed] = 0
            done += len(block)
            yield block
