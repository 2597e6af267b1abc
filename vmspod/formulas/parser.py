"""Formula text to expressions. Python's parser supplies the tree; a whitelist reads it.

Each function and operator is written in the few operations that expressions have.
A condition is worth 1 where it holds and 0 elsewhere. All conditions are built from `positive`,
which is 1 where its argument is above 0. So derivatives and discs need no rules for them.
"""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from itertools import pairwise

from vmspod.base.errors import VmspodError, suggestion
from vmspod.formulas.expression import Expression, call, number

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200
COMMA_HINT = "Inside [...] or {...}, put a formula that has commas in quotes."


# What word processors and papers put in place of the plain signs.
_SPELLINGS = {
    "^": "**",
    "²": "**2",
    "³": "**3",
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "π": "pi",
    "≤": "<=",
    "≥": ">=",
}
_RAISED_NUMBER = re.compile(r"(?<![\w.])([0-9.]+)([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")


def _plain(text: str) -> str:
    """Return the formula on one line, in the signs that Python's parser knows."""

    def power(match: re.Match[str]) -> str:
        return f"{match[1]}**{unicodedata.normalize('NFKC', match[2])}"

    # Powers come first, since normalizing alone would turn 10⁴ into 104.
    text = _RAISED_NUMBER.sub(power, text).translate(str.maketrans(_SPELLINGS))
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _new_tree(text: str) -> ast.expr:
    """Parse `text` into Python's syntax tree. Raise if it is beyond the limits."""
    if len(text) > MAX_CHARACTERS:
        raise VmspodError(f"the formula has {len(text)} characters; the limit is {MAX_CHARACTERS}")
    if "#" in text:
        raise VmspodError("'#' is not allowed in a formula")
    plain = _plain(text)
    too_deep = VmspodError(f"the formula nests deeper than the limit of {MAX_DEPTH} operations")
    try:
        tree = ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        if plain.count("(") != plain.count(")"):
            cause += f". {COMMA_HINT}"
        raise VmspodError(f"cannot read '{plain[:80]}' as a formula: {cause}") from None
    except (RecursionError, MemoryError):
        raise too_deep from None
    if _depth(tree) > MAX_DEPTH:
        raise too_deep
    return tree


_tree = cache(_new_tree)  # for the callers that do not change the tree


def _depth(tree: ast.AST) -> int:
    """Return the number of levels, counted without recursion."""
    depth = 0
    level = [tree]
    while level:
        depth += 1
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


@cache
def canonical(text: str) -> str:
    """Respell `text`, so that spacing, brackets and the spelling of numbers do not matter."""
    tree = _new_tree(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = _number(node.value)
    return ast.unparse(tree)


def parse(text: str, names: Mapping[str, Expression]) -> Expression:
    """Return the expression of `text`, in which each of `names` stands for its value."""
    used = tuple((name, names.get(name)) for name in _symbols(text))
    if all(value is not None and not value.arguments and not value.source for _, value in used):
        return _remembered(text, used)
    return _read(_tree(text), {"pi": number(math.pi), **names})


@lru_cache(maxsize=512)
def _remembered(text: str, names: tuple[tuple[str, Expression], ...]) -> Expression:
    """Read a formula in numbers and symbols. A case is read anew each time its system is built."""
    return _read(_tree(text), {"pi": number(math.pi), **dict(names)})


@cache
def _symbols(text: str) -> list[str]:
    return sorted(names_in(text) - {"pi"})


def constant(text: str) -> float:
    """Return the value of a formula of numbers, pi and functions. It may be NaN or infinite."""
    unknown = sorted(names_in(text) - {"pi"})
    if unknown:
        raise VmspodError(
            f"'{text[:80]}' uses '{unknown[0]}', but only numbers, pi and functions can stand here"
        )
    return parse(text, {}).value


def names_in(text: str) -> set[str]:
    """Return the names that `text` is written with, even if its value does not depend on them."""
    nodes = list(ast.walk(_tree(text)))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}


def _read(node: ast.expr, names: Mapping[str, Expression]) -> Expression:
    """Return the expression of a syntax tree. Any syntax that has no case here is refused."""
    match node:
        case ast.Constant(value):
            return number(_number(value))
        case ast.Name(name) if name in names:
            return names[name]
        case ast.Name(name):
            raise VmspodError(f"unknown symbol '{name}'. {suggestion(name, names)}")
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_read(operand, names))
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_read(left, names), _read(right, names))
        case ast.BoolOp(sign, operands):
            return reduce(OPERATORS[type(sign)], [_read(item, names) for item in operands])
        case ast.Compare(left, signs, others) if all(type(s) in OPERATORS for s in signs):
            # A chain such as 0 < x < 1 holds where each of its links does.
            values = [_read(item, names) for item in [left, *others]]
            links = zip(signs, pairwise(values), strict=True)
            return reduce(operator.mul, [OPERATORS[type(sign)](a, b) for sign, (a, b) in links])
        case ast.Call(ast.Name(name), operands, []):
            return _function(name, len(operands))(*[_read(item, names) for item in operands])
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as sign, right):
            # Without brackets, x < 1 & y < 1 would silently mean x < (1 & y) < 1.
            if not all(_is_condition(side) for side in (left, right)):
                raise VmspodError("write 'and' and 'or' in place of '&' and '|'")
            join = both if isinstance(sign, ast.BitAnd) else either
            return join(_read(left, names), _read(right, names))
    raise VmspodError(f"'{ast.unparse(node)[:80]}' is not allowed in a formula")


def _is_condition(node: ast.expr) -> bool:
    joined = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
    return joined or isinstance(node, ast.Compare | ast.BoolOp)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise VmspodError(f"{value!r} is not allowed in a formula")
    if abs(value) > 1e308:
        raise VmspodError("a number in the formula is too large for floating point")
    return float(value)


def _function(name: str, count: int) -> Callable[..., Expression]:
    if name not in FUNCTIONS:
        raise VmspodError(f"unknown function '{name}'. {suggestion(name, FUNCTIONS)}")
    expected, function = FUNCTIONS[name]
    fits = count >= 2 if expected is None else count == expected
    if not fits:
        raise VmspodError(f"{name} takes {expected or 'two or more'} argument(s), not {count}")
    return function


def _greater(a: Expression, b: Expression) -> Expression:
    return call("positive", a - b)


def _is_nonzero(a: Expression) -> Expression:
    if a.operation == "multiply":  # so that a chain of `and` keeps its factors in t and in space
        return both(*a.arguments)
    return call("positive", a) + call("positive", -a)


def both(a: Expression, b: Expression) -> Expression:
    """Return the condition `a and b`."""
    return _is_nonzero(a) * _is_nonzero(b)


def either(a: Expression, b: Expression) -> Expression:
    """Return the condition `a or b`."""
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
