"""Writing a formula as a sum of products, so that what does not depend on t is computed once.

`separated` finds the form Σ_k g_k(t) c_k(x), where a formula has it. `regrouped` writes any formula
as Σ_k c_k(x) g_k(x, t). A derived forcing holds the same few functions of time again and again, and
collected they take a third of the operations at each time. `factors_in_parameters` finds the θ_k of
the form Σ_k θ_k(μ) c_k(x, t), for parameters μ.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from vmspod.formulas.expression import CASE, ONE, ZERO, Expression, Source, Values

_MOST_TERMS = 16
_MOST_FACTORS = 64

Separated = dict[Expression, Expression]  # the c_k of each g_k

Terms = dict[Expression, Expression]  # the coefficient c_k of each g_k


def separated(expression: Expression) -> Separated | None:
    """Return the terms of `expression`, or None if no such form is found.

    Each g_k depends on t alone or is ONE, and no c_k depends on t.
    """
    found: dict[Expression, Separated | None] = {}
    for node in expression.nodes():
        found[node] = _separated(node, [found[argument] for argument in node.arguments])
    return found[expression]


def _separated(node: Expression, inner: list[Separated | None]) -> Separated | None:
    """Return the terms of `node`, given those of its arguments."""
    if "t" not in node.symbols:
        return {ONE: node}
    if node.symbols <= {"t", CASE} and not _is_multiple(node):
        return {node: ONE}
    if len(inner) != 2 or inner[0] is None or inner[1] is None:
        return None
    left = inner[0].items()
    right = inner[1].items()
    if node.operation == "add":
        terms = [*left, *right]
    elif node.operation == "subtract":
        terms = [*left, *((g, -c) for g, c in right)]
    elif node.operation == "multiply":
        terms = [(g * h, c * d) for g, c in left for h, d in right]
    elif node.operation == "divide" and len(right) == 1:
        terms = [(g / h, c / d) for g, c in left for h, d in right]
    else:
        return None
    total: Separated = {}
    for g, c in terms:
        total[g] = total.get(g, ZERO) + c
    return total if len(total) <= _MOST_TERMS else None


def _is_multiple(node: Expression) -> bool:
    """Return whether `node` is a number times a function.

    The number belongs in c_k, so that the g_k are the same for every value of a parameter.
    """
    if node.operation == "divide":
        return not node.arguments[1].symbols
    return node.operation == "multiply" and not all(factor.symbols for factor in node.arguments)


def summands(expression: Expression) -> list[Expression]:
    """Return the terms of a sum, each but for its sign and any constant factor."""
    found: dict[Expression, None] = {}
    waiting = {expression: None}
    while waiting:
        node, _ = waiting.popitem()
        if node.operation in ("add", "subtract") or _is_multiple(node):
            waiting |= dict.fromkeys(node.arguments)
        elif node.symbols:
            found[node] = None
    return list(found)


def regrouped(expression: Expression) -> Expression:
    """Return an expression of equal value, in which terms with the same g_k are collected.

    The arguments of functions and conditions are left as written, to keep their rounding.
    """
    terms: dict[Expression, Terms] = {}
    for node in expression.nodes():
        terms[node] = _terms(node, [terms[argument] for argument in node.arguments])
    return _total(terms[expression])


def _terms(node: Expression, of_arguments: list[Terms]) -> Terms:
    """Return the terms of `node`, given those of its arguments."""
    if node is ZERO:
        return {}
    if "t" not in node.symbols:
        return {ONE: node}
    if node.operation in ("add", "subtract"):
        left, right = of_arguments
        if _is_steady(left) or _is_steady(right):
            return {node: ONE}  # such as 1 - tanh²: multiplied out, it could cancel
        sign = 1 if node.operation == "add" else -1
        return left | {g: left.get(g, ZERO) + sign * c for g, c in right.items()}
    if node.operation == "multiply":
        return _product(*of_arguments)
    return {node: ONE}


def _product(left: Terms, right: Terms) -> Terms:
    """Multiply two sums. A steady factor goes into each c_k, and two unsteady sums stay whole."""
    if _is_steady(left):
        return {g: left[ONE] * c for g, c in right.items()}
    if _is_steady(right):
        return {g: right[ONE] * c for g, c in left.items()}
    left_g, left_c = _as_one_term(left)
    right_g, right_c = _as_one_term(right)
    return {left_g * right_g: left_c * right_c}


def _is_steady(terms: Terms) -> bool:
    return list(terms) == [ONE]


def _as_one_term(terms: Terms) -> tuple[Expression, Expression]:
    """Return the g and c whose product is the sum of `terms`."""
    if len(terms) == 1:
        return next(iter(terms.items()))
    return _total(terms), ONE


def _total(terms: Terms) -> Expression:
    return sum((c * g for g, c in terms.items()), ZERO)


@dataclass(frozen=True)
class Parameter(Source):
    """A parameter as a leaf of a formula. It has a value for each case."""

    name: str
    symbols = frozenset({CASE})

    def values(self, symbols: Mapping[str, Values]) -> Values:
        return symbols[self.name]

    def derivative(self, name: str) -> Expression:
        return ZERO


def parameters_in(*expressions: Expression) -> set[str]:
    """Return the names of the parameters that are leaves of `expressions`."""
    sources = (source for expression in expressions for source in expression.sources())
    return {source.name for source in sources if isinstance(source, Parameter)}


def factors_in_parameters(expression: Expression) -> tuple[list[Expression], set[str]]:
    """Return the θ_k of `expression`, and the parameters that keep it from having that form.

    The θ_k are of use only if there are no such parameters.
    """
    found: dict[Expression, list[Expression]] = {}
    inseparable: set[str] = set()
    for node in expression.nodes():
        factors = _factors(node, [found[argument] for argument in node.arguments])
        if factors is None or len(factors) > _MOST_FACTORS:
            inseparable |= parameters_in(node)
            factors = [ONE]
        found[node] = list(dict.fromkeys(factors))
    return found[expression], inseparable


def _factors(node: Expression, inner: list[list[Expression]]) -> list[Expression] | None:
    """Return the θ_k of `node`, given those of its arguments."""
    if CASE not in node.symbols:
        return [] if node is ZERO else [ONE]
    if node.symbols == {CASE}:
        return [node]
    match node.operation, node.arguments:
        case "add" | "subtract", _:
            return inner[0] + inner[1]
        case "multiply", _:
            return [g * h for g in inner[0] for h in inner[1]]
        case "divide", _ if len(inner[1]) == 1:
            return [g / inner[1][0] for g in inner[0]]
        case "power", (_, exponent) if exponent.value == 2:
            return [g * h for k, g in enumerate(inner[0]) for h in inner[0][k:]]
        case "where", (condition, _, _) if CASE not in condition.symbols:
            return inner[1] + inner[2]
    return None
