"""Expressions as graphs in which equal subexpressions are one node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np


def _erf(z: Any) -> Any:
    from scipy.special import erf  # slow to import and seldom needed

    return erf(z)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": lambda z, exponent: z**exponent,  # the exponent is a number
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
    # These two pass NaN on, so that a comparison cannot hide one.
    "positive": lambda z: np.maximum(np.sign(z), 0.0),
    "where": lambda condition, yes, no: np.where(condition != 0, yes, no) + 0 * condition,
}


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a symbol, or one of OPERATIONS on other expressions. Compare them with `is`."""

    operation: str
    arguments: tuple[Expression, ...] = ()
    value: float = np.nan
    symbols: frozenset[str] = frozenset()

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
        if isinstance(exponent, Expression) and exponent.symbols:
            return call("exp", exponent * call("log", self))
        return call("power", self, exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def nodes(self) -> list[Expression]:
        """Every subexpression once, each after its arguments; this one is last."""
        ordered: dict[Expression, None] = {}
        stack = [self]
        while stack:
            if waiting := [node for node in stack[-1].arguments if node not in ordered]:
                stack.extend(reversed(waiting))
            else:
                ordered[stack.pop()] = None
        return list(ordered)


_existing: WeakValueDictionary[object, Expression] = WeakValueDictionary()


def number(value: float) -> Expression:
    return _existing.setdefault(float(value), Expression("number", value=float(value)))


def symbol(name: str) -> Expression:
    return _existing.setdefault(name, Expression("symbol", symbols=frozenset({name})))


ZERO, ONE = number(0), number(1)


def call(operation: str, *operands: Expression | float) -> Expression:
    """Apply an operation. Constants are folded in floating point, so no power can run away."""
    arguments = tuple(x if isinstance(x, Expression) else number(x) for x in operands)
    symbols = frozenset().union(*(argument.symbols for argument in arguments))
    if not symbols:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(np.float64(x.value) for x in arguments)))
    return _trivial(operation, arguments) or _existing.setdefault(
        (operation, arguments), Expression(operation, arguments, symbols=symbols)
    )


def _trivial(operation: str, arguments: tuple[Expression, ...]) -> Expression | None:
    """The result where a zero or a one makes the operation needless."""
    first, last = arguments[0], arguments[-1]
    if operation in ("add", "subtract") and last is ZERO:
        return first
    if operation in ("multiply", "divide", "power") and last is ONE:
        return first
    if (operation == "add" and first is ZERO) or (operation == "multiply" and first is ONE):
        return last
    if operation == "multiply" and ZERO in arguments:
        return ZERO
    if operation == "power" and last is ZERO:
        return ONE
    if operation == "where" and arguments[1] is last:
        return last
    return None
