"""Where to try a formula before a run, so that a bad value is found at little cost."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from vmspod.base.arrays import Array, thinned
from vmspod.formulas.field import Field


def trials(
    field: Field, point_sets: Sequence[Array], times: Array
) -> Iterator[tuple[Array, Array]]:
    """Pairs of points and times: many points at a few times, and a few points at all times."""
    few_times = times[:1] if field.steady else np.array(thinned(list(times), 3))
    for points in point_sets:
        yield points, few_times
    if not field.steady:
        last = point_sets[-1]
        yield last[:, :: ceil(last.shape[1] / 8)], times[:: ceil(len(times) / 200_000)]
