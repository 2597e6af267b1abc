"""A POD basis, with the snapshots that it was made from."""

from __future__ import annotations

import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vmspod.api.advice import h1_warnings
from vmspod.api.arguments import described, require, sections, warn
from vmspod.api.checks import check_inner_product, shared_fixed_unknowns
from vmspod.api.discrete import DiscreteProblem, has_same_nodes
from vmspod.api.rows import Rows, write_mesh
from vmspod.api.snapshots import Snapshots
from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.base.progress import showing_progress
from vmspod.base.spill import SpillingList
from vmspod.base.writer import Writer, shard_rows
from vmspod.dns.clock import count_until
from vmspod.fem.limits import POD_WORKSPACE_MB
from vmspod.keys.grid import PodSettings
from vmspod.rom.lifting import data_move
from vmspod.rom.pod import Pod, decompose, inner_product, lifting_noise, significant_rank

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Basis:
    """The POD modes of some snapshots. `pod` makes one.

    It keeps its snapshots, and through them the mesh, the time step and the Dirichlet data. The
    modes and the mean are those of the snapshots less a smooth lifting of these data, so they
    vanish on the Dirichlet boundary. A vector's unknowns are its first component at all nodes,
    then its second, and so on.

    Attributes:
        eigenvalues: (rank) λ_1 ≥ λ_2 ≥ ..., up to the numerical rank.
        mean: (unknowns) The mean ū, or zero if the snapshots were not centred.
        training: The snapshots of each training case.
    """

    def __init__(
        self,
        training: Sequence[Snapshots],
        settings: PodSettings,
        until: float | None,
        eigenvalues: Array,
        mean: Array,
        rows: Rows,
    ) -> None:
        self.training = tuple(training)
        self.eigenvalues = eigenvalues
        self.mean = mean
        self._settings = settings
        self._until = until
        self._rows = rows

    @property
    def rank(self) -> int:
        """The number of modes."""
        return len(self.eigenvalues)

    @cached_property
    def modes(self) -> Array:
        """(rank, unknowns) The modes φ_j, which are orthonormal in the POD's inner product."""
        return self._leading(self.rank)

    def plot(self, modes: int = 0) -> Figure:
        """Draw the eigenvalues, or else the first so many `modes`."""
        from vmspod.plot.modes import modes_figure, spectrum_figure
        from vmspod.plot.style import for_a_caller

        if not isinstance(modes, int | np.integer) or modes < 0:
            raise VmspodError(f"modes: expected how many modes to draw, not {modes!r}")
        if not modes or not self.rank:
            return for_a_caller(spectrum_figure, {"": self.eigenvalues})
        space = self.training[0].mesh_space()
        return for_a_caller(modes_figure, space, self._leading(modes), self.eigenvalues)

    def __repr__(self) -> str:
        count = sum(map(self._seen, self.training))
        runs = "1 run" if len(self.training) == 1 else f"{len(self.training)} runs"
        text = f"Basis of rank {self.rank} in {self._settings.inner_product}"
        text += f", from {count} snapshots of {runs}"
        if not self.rank:
            return text
        shares = np.cumsum(self.eigenvalues) / self.eigenvalues.sum()
        sizes = [f"{np.searchsorted(shares, s) + 1} for {s:.2%}" for s in (0.99, 0.9999)]
        return f"{text}\n  modes that hold a share of the energy: {', '.join(sizes)}"

    def _leading(self, r: int) -> Array:
        """The first r modes, or all if the rank is lower."""
        return self._rows.read("modes", slice(0, min(r, self.rank)))

    @property
    def _warnings(self) -> list[str]:
        return [unstable_training(run.values) for run in self.training if run.unstable]

    def _seen(self, snapshots: Snapshots) -> int:
        """How many of some snapshots lie in the training time."""
        return count_until(snapshots.times, self._until)

    def _expansion(self, run: Snapshots) -> Array | None:
        """The coefficients (times, rank) of a training run, if all modes hold the whole of it."""
        first = 0
        for each in self.training:
            if each.rows == run.rows and "coefficients" in self._rows.names:
                return self._rows.read("coefficients", slice(first, first + len(run)))
            first += len(each)
        return None

    @property
    def _is_centred_on_all_times(self) -> bool:
        return self._settings.center and self._until is None

    @cached_property
    def _fixed(self) -> frozenset[int]:
        """The Dirichlet unknowns, at which the modes vanish."""
        return shared_fixed_unknowns(run.case.system_if_any() for run in self.training)

    def _write(self, store: Writer) -> None:
        space = self.training[0].space
        shard = shard_rows(max(self.rank, 1), space.size)
        modes = store.create("modes", (self.rank, space.size), ["mode", "node"], shard)
        for rows in slices(self.rank, shard):
            modes[rows] = self._rows.read("modes", rows)
        store.put("eigenvalues", self.eigenvalues, ["mode"])
        store.put("mean", self.mean, ["node"])
        if "coefficients" in self._rows.names:
            coefficients = self._rows.read("coefficients", slice(None))
            store.put("coefficients", coefficients, ["snapshot", "mode"])
        write_mesh(store, space)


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
    if given.train is None or given.train.names_cases:
        raise VmspodError("pod.train: give the snapshots of the training cases instead")
    until = given.train.until
    cases = [run.case for run in training]
    _check_alike(cases)
    shared_fixed_unknowns(case.system_if_any() for case in cases)
    if min(count_until(run.times, until) for run in training) < 2 and until is not None:
        raise VmspodError(f"until: {until:g} is before the second snapshot")
    check_inner_product(given.inner_product, cases[0].system_if_any())
    warn(h1_warnings(cases[0].space) if given.inner_product == "h1" else [])

    settings = PodSettings(given.inner_product, given.center, given.difference_quotients)
    spill = Path(tempfile.gettempdir(), f"vmspod-{uuid.uuid4().hex}")  # made only if it is needed
    with showing_progress():
        basis = decomposed(training, settings, until, spill)
    weakref.finalize(basis, shutil.rmtree, spill, ignore_errors=True)
    return basis


def _check_alike(cases: list[DiscreteProblem]) -> None:
    """A ROM steps as its training runs do, so they must agree on how."""
    first = cases[0]
    for case in cases[1:]:
        same = {
            "their nodes": has_same_nodes(case.space, first.space.nodes.T),
            "dt": np.isclose(case.clock.dt, first.clock.dt, rtol=1e-9, atol=0),
            "snapshot_every": case.imported or case.clock.every == first.clock.every,
            "scheme": case.clock.scheme == first.clock.scheme,
            "nonlinearity": case.clock.implicit == first.clock.implicit,
            "stabilization": case.dns.stabilization == first.dns.stabilization,
            "start_time": np.isclose(case.times[0], first.times[0], rtol=1e-9, atol=0),
            "equation": case.setup.equation is first.setup.equation,
            "parameters": case.values.keys() == first.values.keys(),
        }
        for key, agrees in same.items():
            if not agrees:
                raise VmspodError(f"snapshots: the runs of one basis must agree in {key}")


@dataclass(frozen=True)
class _Modes:
    """The modes of a decomposition, which are computed as they are read."""

    pod: Pod
    coefficients: Array | None

    @property
    def names(self) -> list[str]:
        return ["modes"] if self.coefficients is None else ["modes", "coefficients"]

    def read(self, name: str, rows: slice) -> Array:
        if name == "modes":
            return self.pod.modes(rows)
        assert self.coefficients is not None
        return self.coefficients[rows].copy()


def decomposed(
    training: Sequence[Snapshots], settings: PodSettings, until: float | None, spill: Path
) -> Basis:
    """The basis of checked snapshots. What does not fit in memory goes to the folder `spill`."""
    cases = [run.case for run in training]
    first = cases[0]
    times = [run.times[: count_until(run.times, until)] for run in training]
    moving = first.has_equation and data_move(first.system(), first.clock)
    share = 0.5 if moving else 1.0  # the lifting needs room too
    decomposition = decompose(
        _without_lifting(training, until),
        inner_product(first.space, settings.inner_product),
        settings.center,
        times if settings.difference_quotients else (),
        SpillingList(spill, share * POD_WORKSPACE_MB * 1e6),
    )
    noise = noise_levels(cases, settings, max(run._rounding for run in training))
    rank = significant_rank(decomposition.eigenvalues, decomposition.modes, *noise)
    eigenvalues = decomposition.eigenvalues[:rank]
    coefficients = None
    # Imported snapshots may differ from the Dirichlet data, which the modes leave out.
    if until is None and not any(case.imported for case in cases):
        coefficients = decomposition.coefficients(rank, [len(run) for run in training])
    rows = _Modes(decomposition, coefficients)
    return Basis(training, settings, until, eigenvalues, decomposition.mean, rows)


def noise_levels(
    cases: Sequence[DiscreteProblem], settings: PodSettings, rounding: float
) -> tuple[float, float]:
    """What the `rounding` of stored snapshots, and what their lifting, can add to a nodal value."""
    times = cases[0].times
    if settings.difference_quotients and len(times) > 1:
        rounding *= max(1.0, 2 / float(np.diff(times).min()))
    lifted = [lifting_noise(case.system(), case.clock) for case in cases if case.has_equation]
    return rounding, max(lifted, default=0.0)


def _without_lifting(training: Sequence[Snapshots], until: float | None) -> Iterator[Array]:
    """Blocks of the snapshots, less the lifting of their Dirichlet data."""
    for run in training:
        case = run.case
        system = case.system_if_any()
        offset = case.lifting(system).at_snapshots(case.clock)
        done = 0
        for block in run.blocks(count_until(run.times, until)):
            if len(offset.shapes):
                block -= offset.at(slice(done, done + len(block)))
            if system is not None:
                block[:, system.fixed] = 0
            done += len(block)
            yield block
