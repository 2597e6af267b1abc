"""A formula as a function of points and times."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

import numpy as np
from numpy.lib.introspect import opt_func_info

from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.formulas.discs import radius_of
from vmspod.formulas.expression import OPERATIONS, ZERO, Expression, Values

COORDINATES = "xyz"
_VALUES_IN_CACHE = 20_000

Operations = Mapping[str, Callable[..., Values]]


@dataclass(frozen=True)
class Field:
    """An expression in x, y, z and t. `label` names it in messages."""

    expression: Expression
    label: str = "formula"

    @property
    def steady(self) -> bool:
        return "t" not in self.expression.symbols

    @property
    def is_zero(self) -> bool:
        return self.expression is ZERO

    def __call__(self, points: Array, times: Array) -> Array:
        """Evaluate (times, points) at `points` (dimension, points). Raise unless all are finite."""
        return Samples(self, points)(times)

    def at(self, points: Array, time: float = 0.0) -> Array:
        """Evaluate the field at one `time`, at `points` (dimension, ...) of any shape."""
        return self(points.reshape(len(points), -1), np.array([time])).reshape(points.shape[1:])

    def probed(self, points: Array, times: Array) -> Array:
        """Evaluate the field (times, points) for a survey, with 0 where it is not finite."""
        symbols = dict(zip(COORDINATES, points, strict=False)) | {"t": times[:, None]}
        values = node_values(self.expression.nodes(), symbols)[self.expression]
        values = np.broadcast_to(values, (len(times), points.shape[1]))
        return np.where(np.isfinite(values), values, 0.0)

    @property
    def is_piecewise(self) -> bool:
        """Whether the formula has a condition, and so may have a jump or a kink."""
        operations = {node.operation for node in self.expression.nodes()}
        return bool(operations & {"positive", "floor", "where"})

    def in_time(self, times: Array) -> Array:
        """Return the values (times) of a field that depends on t alone."""
        no_coordinates = np.zeros((0, 1))
        return self(no_coordinates, times)[:, 0]

    def place(self, point: Array, time: float) -> str:
        """Return a point as messages give it, with the time if the field depends on that."""
        parts = [f"{x} = {value:g}" for x, value in zip(COORDINATES, point, strict=False)]
        return ", ".join(parts if self.steady else [*parts, f"t = {time:g}"])

    @cached_property
    def steady_nodes(self) -> list[Expression]:
        return [node for node in self.expression.nodes() if "t" not in node.symbols]

    @cached_property
    def unsteady_nodes(self) -> list[tuple[Expression, list[Expression]]]:
        """The nodes that depend on t, each with those that it is the last to use."""
        nodes = [node for node in self.expression.nodes() if "t" in node.symbols]
        last_user = {argument: node for node in nodes for argument in node.arguments}
        finished: dict[Expression, list[Expression]] = {node: [] for node in nodes}
        for node in nodes:
            if node in last_user:
                finished[last_user[node]].append(node)
        return list(finished.items())

    @cached_property
    def fast_operations(self) -> Operations:
        """With a compiled exp and tanh where NumPy's are slow. They take a second to load."""
        if not any(_slow_in_numpy(node.operation) for node, _ in self.unsteady_nodes):
            return OPERATIONS
        from vmspod.formulas import fast_functions

        return fast_functions.OPERATIONS

    @cached_property
    def coefficients(self) -> set[Expression]:
        """The steady nodes whose values are needed at each time."""
        used = {self.expression}
        for node, _ in self.unsteady_nodes:
            used.update(node.arguments)
        return used.intersection(self.steady_nodes)


class Samples:
    """A field at fixed points. What does not depend on t is computed once."""

    def __init__(self, field: Field, points: Array, fast: bool = False) -> None:
        self.field = field
        self.points = points
        self._operations = field.fast_operations if fast else OPERATIONS
        coordinates = dict(zip(COORDINATES, points, strict=False))
        values: dict[Expression, Values] = {}
        with np.errstate(all="ignore"):
            for node in field.steady_nodes:
                values[node] = _value(node, values, coordinates, OPERATIONS)
        self._coefficients = {node: values[node] for node in field.coefficients}

    def __call__(self, times: Array) -> Array:
        """Evaluate the field (times, points). Raise unless all values are finite."""
        return np.concatenate([np.zeros((0, self.points.shape[1])), *self._batches(times)])

    def each(self, times: Array) -> Iterator[Array]:
        """Yield the values at one time after another, while in cache. Do not write to them."""
        return chain.from_iterable(self._batches(times))

    def _batches(self, times: Array) -> Iterator[Array]:
        count = self.points.shape[1]
        values = dict(self._coefficients)
        for some in slices(len(times), max(1, _VALUES_IN_CACHE // max(count, 1))):
            symbols = {"t": times[some, None]}
            with np.errstate(all="ignore"):
                for node, finished in self.field.unsteady_nodes:
                    values[node] = _value(node, values, symbols, self._operations)
                    for argument in finished:
                        del values[argument]
            batch = np.asarray(values[self.field.expression])
            shape = (some.stop - some.start, count)
            if batch.shape != shape:
                batch = np.broadcast_to(batch, shape).copy()
            if not np.isfinite(batch).all():
                raise self._not_finite(batch, times[some])
            yield batch

    def _not_finite(self, values: Array, times: Array) -> VmspodError:
        n, i = np.argwhere(~np.isfinite(values))[0]
        kind = "NaN" if np.isnan(values[n, i]) else "infinite"
        place = self.field.place(self.points[:, i], times[n])
        return VmspodError(f"{self.field.label}: the value is {kind} at {place}")

    def variation(self, centre: float, radius: float) -> float:
        """Return a bound on |f(x, t) - f(x, centre)| over the points and all complex t in a disc.

        It is finite only if f is analytic in that disc: no jump, kink or pole lies there.
        """
        values = dict(self._coefficients)
        radii: dict[Expression, Values] = {}
        with np.errstate(all="ignore"):
            for node, finished in self.field.unsteady_nodes:
                values[node] = _value(node, values, {"t": np.float64(centre)}, self._operations)
                discs = [(values[inner], radii.get(inner, 0.0)) for inner in node.arguments]
                if node.source is not None:
                    radii[node] = node.source.radius(centre, radius)
                elif node.operation == "symbol":
                    radii[node] = radius
                else:
                    radii[node] = radius_of(node.operation, values[node], discs)
                for argument in finished:
                    del values[argument], radii[argument]
        bound = float(np.max(radii.get(self.field.expression, 0.0)))
        return np.inf if np.isnan(bound) else bound


def node_values(
    nodes: Iterable[Expression],
    symbols: Mapping[str, Values],
    known: Mapping[Expression, Values] | None = None,
) -> dict[Expression, Values]:
    """Evaluate `nodes` in order, from the `symbols` and any `known` nodes. NaN is no error here."""
    values = dict(known or {})
    with np.errstate(all="ignore"):
        for node in nodes:
            values[node] = _value(node, values, symbols, OPERATIONS)
    return values


def _value(
    node: Expression,
    values: Mapping[Expression, Values],
    symbols: Mapping[str, Values],
    operations: Operations,
) -> Values:
    """Compute one node from the `values` of its arguments, or from those of the `symbols`."""
    if node.operation == "number":
        return np.float64(node.value)
    if node.operation == "symbol":
        return symbols[next(iter(node.symbols))]
    if node.source is not None:
        return node.source.values(symbols)
    return operations[node.operation](*[values[argument] for argument in node.arguments])


@cache
def _slow_in_numpy(operation: str) -> bool:
    if operation not in ("exp", "tanh"):
        return False
    loops = opt_func_info(f"^{operation}$", "float64").get(operation, {}).values()
    return not any(loop["current"].startswith(("AVX512", "X86_V4")) for loop in loops)
