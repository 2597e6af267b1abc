"""A formula as a polynomial in some of its symbols, such as a forcing in the fields."""

from collections.abc import Callable, Collection
from math import inf
from typing import NamedTuple

from vmspod.formulas.expression import ONE, ZERO, Expression, call

Monomial = tuple[str, ...]  # the sorted names of its factors


def degree(expression: Expression, names: Collection[str]) -> float:
    """Return the degree of a formula as a polynomial in `names`, or infinity if it is none."""
    degrees: dict[Expression, float] = {}
    for node in expression.nodes():
        inner = [degrees[argument] for argument in node.arguments]
        if node.symbols.isdisjoint(names):
            degrees[node] = 0
        elif node.operation == "symbol":
            degrees[node] = 1
        elif node.operation == "multiply":
            degrees[node] = sum(inner)
        elif node.operation in ("add", "subtract"):
            degrees[node] = max(inner)
        elif node.operation == "divide" and not inner[1]:
            degrees[node] = inner[0]
        elif node.operation == "where" and not inner[0]:
            degrees[node] = max(inner)
        elif node.operation == "power" and node.arguments[1].value == 2:
            degrees[node] = 2 * inner[0]
        else:
            degrees[node] = inf
    return degrees[expression]


class Expanded(NamedTuple):
    """Σ coefficient · monomial over `terms` of degree two at most, plus a `rest`."""

    terms: dict[Monomial, Expression]
    rest: Expression = ZERO

    @property
    def degree(self) -> float:
        return max(map(len, self.terms), default=0) if self.rest is ZERO else inf


def expanded(expression: Expression, names: Collection[str]) -> Expanded:
    """Split a formula into its constant, linear and quadratic terms in `names`, and the rest."""
    found: dict[Expression, Expanded] = {}
    for node in expression.nodes():
        found[node] = _expanded(node, [found[argument] for argument in node.arguments], names)
    terms, rest = found[expression]
    return Expanded({monomial: c for monomial, c in terms.items() if c is not ZERO}, rest)


def _expanded(node: Expression, inner: list[Expanded], names: Collection[str]) -> Expanded:
    """Expand `node`, given the expansions of its arguments."""
    if node.symbols.isdisjoint(names):
        return Expanded({(): node})
    is_known = [argument.symbols.isdisjoint(names) for argument in node.arguments]
    match node.operation, node.arguments:
        case "symbol", _:
            return Expanded({tuple(node.symbols): ONE})
        case "add" | "subtract", _:
            return _termwise(lambda a, b: call(node.operation, a, b), *inner)
        case "multiply" | "divide", (_, known) if is_known[1]:
            return _termwise(lambda a: call(node.operation, a, known), inner[0])
        case "multiply", (known, _) if is_known[0]:
            return _termwise(lambda b: known * b, inner[1])
        case "where", (condition, _, _) if is_known[0]:
            return _termwise(lambda yes, no: call("where", condition, yes, no), *inner[1:])
        case "multiply", _ if inner[0].degree + inner[1].degree <= 2:
            return _product(*inner)
        case "power", (_, exponent) if exponent.value == 2 and inner[0].degree <= 1:
            return _product(inner[0], inner[0])
    return Expanded({}, node)


def _termwise(linear: Callable[..., Expression], *operands: Expanded) -> Expanded:
    """Apply a `linear` function to the coefficients of each monomial, and to the rests."""

    def applied(parts: list[Expression]) -> Expression:
        return ZERO if all(part is ZERO for part in parts) else linear(*parts)

    monomials = dict.fromkeys(monomial for each in operands for monomial in each.terms)
    terms = {m: applied([each.terms.get(m, ZERO) for each in operands]) for m in monomials}
    return Expanded(terms, applied([each.rest for each in operands]))


def _product(left: Expanded, right: Expanded) -> Expanded:
    terms: dict[Monomial, Expression] = {}
    for first, c in left.terms.items():
        for second, d in right.terms.items():
            monomial = tuple(sorted(first + second))
            terms[monomial] = terms.get(monomial, ZERO) + c * d
    return Expanded(terms)
