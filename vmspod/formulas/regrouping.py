"""Rewriting a formula as Σ_k c_k(x) g_k(x, t), with as few g_k as is easy to find.

A derived forcing holds the same few functions of time again and again. Collected, they take a
third of the operations at each time, since the c_k are computed only once.
"""

from vmspod.formulas.expression import ONE, ZERO, Expression

Terms = dict[Expression, Expression]  # g_k: c_k


def regrouped(expression: Expression) -> Expression:
    """The arguments of functions and conditions are left as written, to keep their rounding."""
    terms: dict[Expression, Terms] = {}
    for node in expression.nodes():
        terms[node] = _terms(node, [terms[argument] for argument in node.arguments])
    return _total(terms[expression])


def _terms(node: Expression, inner: list[Terms]) -> Terms:
    if "t" not in node.symbols:
        return {} if node is ZERO else {ONE: node}
    if node.operation in ("add", "subtract"):
        sign, (left, right) = 1 if node.operation == "add" else -1, inner
        if [ONE] in (list(left), list(right)):
            return {node: ONE}  # such as 1 - tanh²: multiplied out, it could cancel
        return left | {g: left.get(g, ZERO) + sign * c for g, c in right.items()}
    if node.operation == "multiply":
        left, right = inner
        for steady, other in ((left, right), (right, left)):
            if list(steady) == [ONE]:
                return {g: steady[ONE] * c for g, c in other.items()}
        (g, c), (h, d) = (_single(side) for side in inner)
        return {g * h: c * d}
    return {node: ONE}


def _single(terms: Terms) -> tuple[Expression, Expression]:
    return next(iter(terms.items())) if len(terms) == 1 else (_total(terms), ONE)


def _total(terms: Terms) -> Expression:
    return sum((c * g for g, c in terms.items()), ZERO)
