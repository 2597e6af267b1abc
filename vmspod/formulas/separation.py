"""Writing a formula as Σ_k g_k(t) c_k(x), where it has that form."""

from vmspod.formulas.expression import ONE, ZERO, Expression

_MOST_TERMS = 16

Separated = dict[Expression, Expression]  # the c_k of each g_k


def separated(expression: Expression) -> Separated | None:
    """The terms of `expression`, or None if no such form is found.

    Each g_k depends on t alone or is ONE, and no c_k depends on t.
    """
    found: dict[Expression, Separated | None] = {}
    for node in expression.nodes():
        found[node] = _separated(node, [found[argument] for argument in node.arguments])
    return found[expression]


def _separated(node: Expression, inner: list[Separated | None]) -> Separated | None:
    """The terms of `node`, given those of its arguments."""
    if "t" not in node.symbols:
        return {ONE: node}
    if node.symbols == {"t"} and not _is_multiple(node):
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
    """Whether `node` is a number times a function.

    The number belongs in c_k, so that the g_k are the same for every value of a parameter.
    """
    if node.operation == "divide":
        return not node.arguments[1].symbols
    return node.operation == "multiply" and not all(factor.symbols for factor in node.arguments)
