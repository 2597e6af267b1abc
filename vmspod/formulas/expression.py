"""Expressions as graphs in which equal subexpressions are one node."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

Values: TypeAlias = Any  # a NumPy scalar or an array of any shape; operations broadcast them

CASE = "the case"  # a symbol for the axis along which parameters vary, beside x, y, z and t


def _where(condition: Values, yes: Values, no: Values) -> Values:
    chosen = np.asarray(np.where(condition != 0, yes, no))[()]
    return chosen if np.isfinite(condition).all() else chosen + 0 * condition


def _erf(z: Values) -> Values:
    from scipy.special import erf  # slow to import and seldom needed

    return erf(z)


OPERATIONS: dict[str, Callable[..., Values]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": lambda z, exponent: z**exponent,  # the exponent is constant in each case
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "erf": _erf,
    "floor": np.floor,
    "finite": lambda z: np.where(np.isfinite(z), z, 0.0),  # for the slopes of a reaction alone
    # These two pass NaN on, so that a comparison cannot hide one.
    "positive": lambda z: np.maximum(np.sign(z), 0.0),
    "where": _where,
}


class Source(ABC):
    """Data that a formula uses by a name. They are a function of `symbols`: of space, or of t."""

    symbols: frozenset[str]

    @abstractmethod
    def values(self, symbols: Mapping[str, Values]) -> Values:
        """Return the values where the symbols have the given ones, in the same shape."""

    @abstractmethod
    def derivative(self, name: str) -> Expression:
        """Return the partial derivative by one of its symbols, piece by piece."""

    def radius(self, centre: float, radius: float) -> float:
        """Bound the change of a function of t within a disc, as `discs.py` defines it."""
        return np.inf


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a symbol, data, or one of OPERATIONS on expressions. Compare them with `is`."""

    operation: str
    arguments: tuple[Expression, ...] = ()
    value: float = np.nan
    """The value of a number; NaN for any other expression."""
    symbols: frozenset[str] = frozenset()
    """The names of the symbols anywhere inside."""
    source: Source | None = None
    """The source of data; None for any other expression."""

    def __add__(self, other: Expression | float) -> Expression:
        return call("add", self, other)

    def __sub__(self, other: Expression | float) -> Expression:
        return call("subtract", self, other)

    def __rsub__(self, other: float) -> Expression:
        return call("subtract", other, self)

    def __mul__(self, other: Expression | float) -> Expression:
        return call("multiply", self, other)

    def __truediv__(self, other: Expression | float) -> Expression:
        return call("divide", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return call("divide", other, self)

    def __neg__(self) -> Expression:
        return call("multiply", self, -1)

    def __pow__(self, exponent: Expression | float) -> Expression:
        if isinstance(exponent, Expression) and exponent.symbols - {CASE}:
            return call("exp", exponent * call("log", self))
        return call("power", self, exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def nodes(self) -> list[Expression]:
        """List every subexpression once, each after its arguments. This one is last."""
        # A stack, since a derivative can nest deeper than Python's recursion may.
        ordered: dict[Expression, None] = {}
        stack = [self]
        while stack:
            waiting = [node for node in stack[-1].arguments if node not in ordered]
            if waiting:
                stack.extend(reversed(waiting))
            else:
                ordered[stack.pop()] = None
        return list(ordered)

    def sources(self) -> list[Source]:
        """Return the data anywhere inside."""
        return [node.source for node in self.nodes() if node.source is not None]


# Every expression in use, by its number, its name, its source, or its operation and arguments.
_existing: WeakValueDictionary[object, Expression] = WeakValueDictionary()


def number(value: float) -> Expression:
    """Return the one expression that stands for `value`."""
    return _existing.setdefault(float(value), Expression("number", value=float(value)))


def symbol(name: str) -> Expression:
    """Return the one expression that stands for the variable `name`."""
    return _existing.setdefault(name, Expression("symbol", symbols=frozenset({name})))


def leaf(source: Source) -> Expression:
    """Return the one expression that stands for the data `source`."""
    return _existing.setdefault(source, Expression("data", symbols=source.symbols, source=source))


ZERO = number(0)
ONE = number(1)


def call(operation: str, *operands: Expression | float) -> Expression:
    """Apply an operation. Constants are folded in floating point, so no power can run away."""
    arguments = tuple(x if isinstance(x, Expression) else number(x) for x in operands)
    symbols = frozenset().union(*(argument.symbols for argument in arguments))
    if not symbols:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(np.float64(x.value) for x in arguments)))
    simpler = _trivial(operation, arguments)
    if simpler is not None:
        return simpler
    node = Expression(operation, arguments, symbols=symbols)
    return _existing.setdefault((operation, arguments), node)


def _trivial(operation: str, arguments: tuple[Expression, ...]) -> Expression | None:
    """Return the result where a zero, a one or two equal branches make the operation needless."""
    match operation, arguments:
        case "add" | "subtract", (left, right) if right is ZERO:
            return left
        case "add", (left, right) if left is ZERO:
            return right
        case "multiply" | "divide" | "power", (left, right) if right is ONE:
            return left
        case "multiply", (left, right) if left is ONE:
            return right
        case "multiply", factors if ZERO in factors:
            return ZERO
        case "power", (_, exponent) if exponent is ZERO:
            return ONE
        case "where", (_, if_true, if_false) if if_true is if_false:
            return if_true
    return None
