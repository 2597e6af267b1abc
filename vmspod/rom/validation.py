"""The runs on which a learned model is tuned.

On its own samples a fit is best with hardly any ridge, and then blows up at the next parameter. So
it is fitted again without some of them, and has to predict these.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from vmspod.base.arrays import Array
from vmspod.rom.models.base import Model
from vmspod.rom.models.learned import Learned, refitted, scaled_parameters
from vmspod.rom.projection import Projection, Target

_MOST_FOLDS = 5
_GROWTH = 0.05  # the power with which the error of a failed prediction counts
_SEEN_SHARE = 2 / 3  # of the times, where no case can be left out


def validation_cases(
    cases: Sequence[Projection], model: Model, judge_by: str = "trajectory"
) -> list[Projection]:
    """The training cases, and for a learned model also copies whose fit has not seen them.

    The former show whether the final fit is stable.
    """
    if not isinstance(model, Learned):
        return list(cases)
    data = cases[0].prepared
    case_of = data["case"]
    unseen = []
    for fold in _folds(scaled_parameters(data)):
        fit = refitted(data, np.flatnonzero(~np.isin(case_of, fold)))
        unseen += [_unseen(cases[index], fit) for index in fold]
    between = []
    if not unseen:
        if model.is_affine and judge_by == "trajectory":
            between = _between(cases)
        rows = [np.flatnonzero(case_of == index) for index in range(len(cases))]
        early = [own[: round(_SEEN_SHARE * len(own))] for own in rows]
        fit = refitted(data, np.concatenate(early))
        unseen = [_unseen(case, fit) for case in cases]
    return [*unseen, *cases, *between]


@dataclass(frozen=True)
class _Forgiving(Target):
    """A target from which a mean distance hardly grows beyond `failure`, that of a constant field.

    Otherwise one fold that fails at any ridge would choose the ridge at which all runs die out.
    """

    failure: float

    def distances(self, coordinates: Array) -> Array:
        distances = super().distances(coordinates)
        excess = distances.mean() / self.failure
        return distances * excess ** (_GROWTH - 1) if excess > 1 else distances


@dataclass(frozen=True)
class _Tube(Target):
    """A target that is met anywhere within `radius` of it."""

    radius: float

    def distances(self, coordinates: Array) -> Array:
        return np.maximum(super().distances(coordinates) - self.radius, 0)


def _between(cases: Sequence[Projection]) -> list[Projection]:
    """A case at the mean of the others' values, if they have the same steps.

    With no case to leave out, nothing else shows that the fit blows up between them. No DNS is
    known there, but a sound run is no further from their mean than they are from each other.
    """
    first = cases[0]
    alike = {(case.clock.steps, len(case.times), case.galerkin.loads.shape) for case in cases}
    if len(cases) < 2 or len(alike) > 1:
        return []
    runs = np.array([case.dns.coordinates for case in cases if case.dns is not None])
    mean = runs.mean(axis=0)
    radius = 2 * np.linalg.norm(runs - mean, axis=2).max()
    loads = np.mean([case.galerkin.loads for case in cases], axis=0)
    middle = replace(
        first,
        values={name: fmean(case.values[name] for case in cases) for name in first.values},
        galerkin=replace(first.galerkin, loads=loads),
        initial=Target(mean[:1], np.zeros(1)),
        dns=_Tube(mean, np.zeros(len(mean)), radius),
    )
    return [middle]


def _unseen(case: Projection, fit: dict[str, Array]) -> Projection:
    assert case.dns is not None and case.variation is not None, "a training case has snapshots"
    target = _Forgiving(case.dns.coordinates, case.dns.remainders, case.variation.mean())
    return replace(case, prepared=fit, dns=target)


def _folds(parameters: Array) -> list[list[int]]:
    """The groups of cases that can be left out, since the others still determine all slopes."""
    count = len(parameters)
    affine = np.column_stack([np.ones(count), parameters])
    rank = np.linalg.matrix_rank(affine)
    folds = [list(range(first, count, _MOST_FOLDS)) for first in range(min(count, _MOST_FOLDS))]
    return [fold for fold in folds if np.linalg.matrix_rank(np.delete(affine, fold, 0)) == rank]
