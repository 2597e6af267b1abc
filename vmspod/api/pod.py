"""From snapshots to a basis: the POD by a streaming factorization, or by slabs."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.api.arguments import require, sections
from vmspod.api.basis import Basis
from vmspod.api.case import Case
from vmspod.api.imported import on_common_steps
from vmspod.api.slabs import (
    SlabModes,
    goes_by_slabs,
    is_rounded,
    stacks_of,
)
from vmspod.api.snapshots import Snapshots
from vmspod.api.training import PodSettings, Training
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.progress import showing_progress
from vmspod.base.spill import SpillingList, spill_folder
from vmspod.fem.limits import POD_WORKSPACE_MB
from vmspod.fem.space import Space
from vmspod.rom.lifting import data_move
from vmspod.rom.pod import (
    Pod,
    decompose,
    field_weights,
    inner_product,
    lifting_noise,
    significant_rank,
)
from vmspod.rom.slabs import (
    Differences,
    Eigenvectors,
    Miniature,
    Share,
    eigenvectors,
)
from vmspod.rom.targets import variation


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
