"""The last states of a DNS, and the polynomial in time that passes through them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vmspod.base.arrays import Array, Indices

DEGREE = 6  # the highest at which backward differentiation is stable


@dataclass
class RecentStates:
    """The states at step, step - stride, ..., in a ring: state n is row n // stride % 7.

    If the unknowns are renumbered, unknown i of the space is column `position[i]` of `states`.
    """

    states: Array
    step: int = 0
    stride: int = 1
    position: Indices | None = None

    @classmethod
    def at_rest(cls, state: Array, step: int = 0) -> RecentStates:
        """Return the history of a solution that has been `state` until `step`."""
        return cls(np.tile(state, (DEGREE + 1, 1)), step)

    def __getitem__(self, step: int) -> Array:
        return self.states[self._row(step)]

    def append(self, state: Array) -> None:
        self.step += self.stride
        self[self.step][:] = state

    def combine(self, weights: Array, unknowns: slice = slice(None)) -> Array:
        """Return Σ_j weights[..., j] u^(step - j stride)."""
        ages = (self._row(self.step) - np.arange(DEGREE + 1)) % (DEGREE + 1)
        return weights[..., ages] @ self.states[:, unknowns]

    def at(self, step: int) -> Array:
        """Return the polynomial's value at any step, also a later one."""
        if step == self.step:
            return self[step].copy()
        return self.combine(lagrange(step - self.step, self.stride))

    def resampled(self, stride: int, end: int) -> RecentStates:
        """Return this polynomial's values at steps from which whole strides lead to `end`."""
        if stride == self.stride:
            return self
        last = self.step - (self.step - end) % stride
        new = RecentStates(np.empty_like(self.states), last, stride, self.position)
        for step in range(new.step - DEGREE * stride, new.step + 1, stride):
            new[step][:] = self.at(step)
        return new

    def renumbered(self, order: Indices) -> RecentStates:
        """Return a copy whose unknowns come in `order`."""
        states = self.natural(self.states).take(order, axis=1)
        return replace(self, states=states, position=np.argsort(order))

    def in_natural_order(self) -> RecentStates:
        """Return a copy whose unknowns are numbered as the space numbers them."""
        return replace(self, states=self.natural(self.states), position=None)

    def natural(self, states: Array) -> Array:
        """Return a copy of some states of this history, numbered as the space numbers them."""
        return states.copy() if self.position is None else states.take(self.position, axis=-1)

    def _row(self, step: int) -> int:
        return step // self.stride % (DEGREE + 1)


@cache
def lagrange(offset: int, stride: int) -> Array:
    """Return the weights that interpolate at `offset` from values at 0, -stride, -2 stride, ..."""
    nodes = -stride * np.arange(DEGREE + 1.0)
    others = np.array([np.delete(nodes, j) for j in range(DEGREE + 1)])
    return np.prod(offset - others, axis=1) / np.prod(nodes[:, None] - others, axis=1)
