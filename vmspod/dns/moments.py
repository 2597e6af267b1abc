"""The mean and the covariance of a solution over time, at the nodes or at some points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from numbers import Real
from typing import Protocol

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError
from vmspod.base.layout import MAIN, component_names
from vmspod.base.progress import tracked
from vmspod.base.weights import time_weights
from vmspod.dns.clock import count_until
from vmspod.fem.probes import probes_inside
from vmspod.fem.space import Space


class States(Protocol):
    """A solution whose states can be read one at a time, as the library's `History` is."""

    @property
    def times(self) -> Array: ...

    @property
    def components(self) -> int: ...

    def states(self, snapshots: Sequence[int]) -> Iterator[Array]: ...

    def mesh_space(self) -> Space: ...


@dataclass(frozen=True)
class Moments:
    """The mean (components, points) and the covariance (components, components, points)."""

    mean: Array
    covariance: Array

    @property
    def rms(self) -> Array:
        """(points) The root mean square of the fluctuation's length."""
        return np.sqrt(np.trace(self.covariance))

    def by_name(self, field: str) -> dict[str, Array]:
        """Return T_mean and T_variance for a `field` T, or for a vector U_x_mean, U_cov_xy, ...

        The covariances of u are just cov_xx, cov_xy, ...
        """
        if len(self.mean) == 1:
            return {f"{field}_mean": self.mean[0], f"{field}_variance": self.covariance[0, 0]}
        components = component_names({field: len(self.mean)})
        named = {f"{name}_mean": mean for name, mean in zip(components, self.mean, strict=True)}
        axes = [name.rpartition("_")[2] for name in components]
        start = "cov" if field == MAIN else f"{field}_cov"
        for i, j in combinations_with_replacement(range(len(axes)), 2):
            named[f"{start}_{axes[i]}{axes[j]}"] = self.covariance[i, j]
        return named


def window(times: Array, after: float | None) -> tuple[slice, Array]:
    """Return the snapshots that are later than `after`, and each one's share of their time."""
    if after is not None and not (isinstance(after, Real) and np.isfinite(after)):
        raise VmspodError(f"after: expected a time, not {after!r}")
    first = 0 if after is None else count_until(times, after)
    if first == len(times):
        raise VmspodError(f"after: no snapshot is later than t = {after:g}")
    return slice(first, len(times)), time_weights(times[first:]) / (len(times) - first)


def moments_of(history: States, after: float | None, points: Array | None = None) -> Moments:
    """Return the moments at the nodes, or at `points` (points, dimension) with NaN outside."""
    later, weights = window(history.times, after)
    components = history.components
    states = history.states(range(later.start, later.stop))
    values = (u.reshape(components, -1) for u in states)
    if points is not None:
        matrix, inside = probes_inside(history.mesh_space(), points)
        if not inside.any():
            raise VmspodError("points: all of them are outside the mesh")
        values = ((matrix @ u.T).T for u in values)

    # West's update, which loses no digits where the mean is far larger than the fluctuation.
    mean = np.array(next(values))
    covariance = np.zeros((components, *mean.shape))
    total = weights[0]
    for weight, u in zip(weights[1:], tracked(values, len(weights) - 1, "snapshots"), strict=True):
        change = u - mean
        covariance += weight * total / (total + weight) * change[:, None] * change[None, :]
        total += weight
        mean += weight / total * change
    if points is None:
        return Moments(mean, covariance)
    return Moments(_spread(mean, inside), _spread(covariance, inside))


def _spread(values: Array, inside: np.ndarray) -> Array:
    everywhere = np.full((*values.shape[:-1], len(inside)), np.nan)
    everywhere[..., inside] = values
    return everywhere


def along_lines(history: States, after: float | None, lines: list[Array]) -> list[Moments]:
    """Return the moments along each of `lines` (points, dimension), from one pass."""
    whole = moments_of(history, after, np.vstack(lines))
    ends = np.cumsum([len(line) for line in lines])[:-1]
    means = np.split(whole.mean, ends, axis=-1)
    return list(map(Moments, means, np.split(whole.covariance, ends, axis=-1)))
