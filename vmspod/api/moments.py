"""The mean and the covariance of a solution over time, at the nodes or at some points."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.base.progress import tracked
from vmspod.dns.clock import count_until
from vmspod.fem.probes import probes_inside
from vmspod.fem.space import Space
from vmspod.keys.schema import Output

if TYPE_CHECKING:
    from vmspod.api.history import History


@dataclass(frozen=True)
class Moments:
    """The mean (components, points) and the covariance (components, components, points)."""

    mean: Array
    covariance: Array

    @property
    def rms(self) -> Array:
        """(points) The root mean square of the fluctuation's length."""
        return np.sqrt(np.trace(self.covariance))

    def by_name(self) -> dict[str, Array]:
        """u_mean and u_variance, or for a vector u_x_mean, ..., cov_xx, cov_xy, ..."""
        if len(self.mean) == 1:
            return {"u_mean": self.mean[0], "u_variance": self.covariance[0, 0]}
        axes = "xyz"[: len(self.mean)]
        named = {f"u_{axis}_mean": mean for axis, mean in zip(axes, self.mean, strict=True)}
        for i, j in combinations_with_replacement(range(len(axes)), 2):
            named[f"cov_{axes[i]}{axes[j]}"] = self.covariance[i, j]
        return named


def window(times: Array, after: float | None) -> tuple[slice, Array]:
    """The snapshots later than `after`, and each one's share of their time."""
    if after is not None and not (isinstance(after, Real) and np.isfinite(after)):
        raise VmspodError(f"after: expected a time, not {after!r}")
    first = 0 if after is None else count_until(times, after)
    if first == len(times):
        raise VmspodError(f"after: no snapshot is later than t = {after:g}")
    lengths = np.gradient(times[first:]) if len(times) - first > 1 else np.ones(1)
    return slice(first, len(times)), lengths / lengths.sum()


def moments_of(history: History, after: float | None, points: Array | None = None) -> Moments:
    """Read each snapshot once. Points (points, dimension) outside the mesh get NaN."""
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


def line_points(output: Output) -> dict[str, Array]:
    """The points (points, dimension) of each of `output.lines`."""
    lines = output.lines or {}
    return {name: np.linspace(line.start, line.to, line.points) for name, line in lines.items()}


def check_lines(output: Output, space: Space) -> None:
    """A line may cross a body or leave the domain, but must not miss the mesh."""
    for name, points in line_points(output).items():
        with about(f"output.lines.{name}"):
            if not probes_inside(space, points)[1].any():
                raise VmspodError("all of its points are outside the mesh")


def along_lines(history: History, after: float | None, lines: list[Array]) -> list[Moments]:
    """The moments along each of some lines (points, dimension), from one pass."""
    whole = moments_of(history, after, np.vstack(lines))
    ends = np.cumsum([len(line) for line in lines])[:-1]
    means = np.split(whole.mean, ends, axis=-1)
    return list(map(Moments, means, np.split(whole.covariance, ends, axis=-1)))
