"""A formula as a function of points and times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vmspod.arrays import Array, slices
from vmspod.errors import VmspodError
from vmspod.formulas.discs import radius_of
from vmspod.formulas.expression import OPERATIONS, Expression

COORDINATES = "xyz"
_VALUES_IN_CACHE = 20_000


@dataclass(frozen=True)
class Field:
    """An expression in x, y, z and t. `label` names it in messages."""

    expression: Expression
    label: str = "formula"

    @property
    def steady(self) -> bool:
        return "t" not in self.expression.symbols

    def __call__(self, points: Array, times: Array) -> Array:
        """Values (times, points) at `points` (dimension, points). All of them are finite."""
        result = np.empty((len(times), points.shape[1]))
        with np.errstate(all="ignore"):
            values = self._steady_values(points)
            for batch in slices(len(times), max(1, _VALUES_IN_CACHE // max(points.shape[1], 1))):
                for node, finished in self._unsteady_nodes:
                    values[node] = _value(node, values, {"t": times[batch, None]})
                    for argument in finished:
                        del values[argument]
                result[batch] = values[self.expression]
        if not np.isfinite(result).all():
            n, i = np.argwhere(~np.isfinite(result))[0]
            place = ", ".join(f"{c} = {v:g}" for c, v in zip("xyz", points[:, i], strict=False))
            when = "" if self.steady else f", t = {times[n]:g}"
            kind = "NaN" if np.isnan(result[n, i]) else "infinite"
            raise VmspodError(f"{self.label}: the value is {kind} at {place}{when}")
        return result

    def at(self, points: Array, time: float = 0.0) -> Array:
        """Values at one time, at `points` (dimension, ...) of any shape."""
        return self(points.reshape(len(points), -1), np.array([time])).reshape(points.shape[1:])

    def variation(self, points: Array, centre: float, radius: float) -> float:
        """A bound on |f(x, t) - f(x, centre)| over the points and all complex t in a disc.

        It is finite only if f is analytic in that disc: no jump, kink or pole lies there.
        """
        with np.errstate(all="ignore"):
            values = self._steady_values(points)
            radii: dict[Expression, Any] = {}
            for node, finished in self._unsteady_nodes:
                values[node] = _value(node, values, {"t": np.float64(centre)})
                discs = [(values[inner], radii.get(inner, 0.0)) for inner in node.arguments]
                radii[node] = radius_of(node.operation, values[node], discs) if discs else radius
                for argument in finished:
                    del values[argument], radii[argument]
        bound = float(np.max(radii.get(self.expression, 0.0)))
        return np.inf if np.isnan(bound) else bound

    def _steady_values(self, points: Array) -> dict[Expression, Any]:
        coordinates = dict(zip(COORDINATES, points, strict=False))
        values: dict[Expression, Any] = {}
        for node in self._steady_nodes:
            values[node] = _value(node, values, coordinates)
        return values

    @cached_property
    def _steady_nodes(self) -> list[Expression]:
        return [node for node in self.expression.nodes() if "t" not in node.symbols]

    @cached_property
    def _unsteady_nodes(self) -> list[tuple[Expression, list[Expression]]]:
        """The nodes that depend on t, each with those that it is the last to use."""
        nodes = [node for node in self.expression.nodes() if "t" in node.symbols]
        last_user = {a: node for node in nodes for a in node.arguments if "t" in a.symbols}
        return [
            (node, [a for a in {*node.arguments} if last_user.get(a) is node]) for node in nodes
        ]


def _value(node: Expression, values: dict[Expression, Any], symbols: dict[str, Any]) -> Any:
    if node.operation == "number":
        return node.value
    if node.operation == "symbol":
        return symbols[next(iter(node.symbols))]
    return OPERATIONS[node.operation](*[values[argument] for argument in node.arguments])
