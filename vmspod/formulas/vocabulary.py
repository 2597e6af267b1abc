"""The functions and operators of formulas, written in the few operations that expressions have.

A condition is worth 1 where it holds and 0 elsewhere. All conditions are built from `positive`,
which is 1 where its argument is above 0. So derivatives and discs need no rules for them.
"""

import ast
import math
import operator
from collections.abc import Callable
from functools import reduce

from vmspod.formulas.expression import Expression, call


def _greater(a: Expression, b: Expression) -> Expression:
    return call("positive", a - b)


def _is_nonzero(a: Expression) -> Expression:
    return call("positive", a) + call("positive", -a)


def both(a: Expression, b: Expression) -> Expression:
    """The condition `a and b`."""
    return _is_nonzero(a) * _is_nonzero(b)


def either(a: Expression, b: Expression) -> Expression:
    """The condition `a or b`."""
    return _is_nonzero(_is_nonzero(a) + _is_nonzero(b))


def _max(a: Expression, b: Expression) -> Expression:
    return call("where", _greater(a, b), a, b)


def _min(a: Expression, b: Expression) -> Expression:
    return call("where", _greater(a, b), b, a)


def _primitive(name: str) -> Callable[..., Expression]:
    return lambda *arguments: call(name, *arguments)


_PRIMITIVES = ["exp", "log", "sin", "cos", "sinh", "cosh", "tanh", "asin", "atan", "erf", "floor"]

# For each name, the number of arguments (None for two or more) and what builds the expression.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expression]]] = {
    **{name: (1, _primitive(name)) for name in _PRIMITIVES},
    "sqrt": (1, lambda z: z**0.5),
    "tan": (1, lambda z: call("sin", z) / call("cos", z)),
    "acos": (1, lambda z: math.pi / 2 - call("asin", z)),
    "atan2": (2, _primitive("atan2")),
    "sign": (1, lambda z: call("positive", z) - call("positive", -z)),
    "abs": (1, lambda z: _max(z, -z)),
    "min": (None, lambda *values: reduce(_min, values)),
    "max": (None, lambda *values: reduce(_max, values)),
    "where": (3, _primitive("where")),
}

OPERATORS: dict[type[ast.AST], Callable[..., Expression]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: lambda a, b: a - b * call("floor", a / b),
    ast.UAdd: lambda a: a,
    ast.USub: operator.neg,
    ast.Not: lambda a: 1 - _is_nonzero(a),
    ast.And: both,
    ast.Or: either,
    ast.Gt: _greater,
    ast.Lt: lambda a, b: _greater(b, a),
    ast.GtE: lambda a, b: 1 - _greater(b, a),
    ast.LtE: lambda a, b: 1 - _greater(a, b),
    ast.NotEq: lambda a, b: _is_nonzero(a - b),
    ast.Eq: lambda a, b: 1 - _is_nonzero(a - b),
}
