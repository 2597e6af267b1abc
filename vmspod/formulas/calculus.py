"""Derivatives, by the chain rule on the expression graph.

SymPy is the oracle of the tests but is not used here. It rewrites exp((x - 1)/0.001) as
exp(-1000) exp(1000 x), which evaluates to NaN, and its derivatives can grow without bound.
On the graph a derivative is at most a few times the size of its formula.
"""

from collections.abc import Callable
from math import inf, pi, sqrt

from vmspod.formulas.expression import ONE, ZERO, Expression, call

# h'(z), given z and h(z)
SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
    "exp": lambda z, h: h,
    "log": lambda z, h: 1 / z,
    "sin": lambda z, h: call("cos", z),
    "cos": lambda z, h: -call("sin", z),
    "sinh": lambda z, h: call("cosh", z),
    "cosh": lambda z, h: call("sinh", z),
    "tanh": lambda z, h: 1 - h * h,
    "asin": lambda z, h: (1 - z * z) ** -0.5,
    "atan": lambda z, h: 1 / (1 + z * z),
    "erf": lambda z, h: 2 / sqrt(pi) * call("exp", -(z * z)),
    "floor": lambda z, h: ZERO,
    "positive": lambda z, h: ZERO,
}


def derivative(expression: Expression, name: str) -> Expression:
    """The partial derivative by the symbol `name`; piecewise where the formula is."""
    slopes: dict[Expression, Expression] = {}
    for node in expression.nodes():
        if name not in node.symbols:
            slopes[node] = ZERO
        elif node.operation == "symbol":
            slopes[node] = ONE
        else:
            slopes[node] = _chain_rule(node, [slopes[argument] for argument in node.arguments])
    return slopes[expression]


def _chain_rule(node: Expression, slopes: list[Expression]) -> Expression:
    u, v = node.arguments[0], node.arguments[-1]
    du, dv = slopes[0], slopes[-1]
    match node.operation:
        case "add":
            return du + dv
        case "subtract":
            return du - dv
        case "multiply" if u is v:
            return 2 * du * u
        case "multiply":
            return du * v + u * dv
        case "divide":
            return (du - node * dv) / v
        case "power":
            return v * du * u ** (v - 1)
        case "atan2":
            return (du * v - u * dv) / (u * u + v * v)
        case "where":
            return call("where", u, slopes[1], dv)
    return SLOPES[node.operation](u, node) * du


def polynomial_degree(expression: Expression, name: str) -> float:
    """An upper bound on the degree in `name`; infinite if this may be no polynomial in it."""
    degrees: dict[Expression, float] = {}
    for node in expression.nodes():
        inner = [degrees[argument] for argument in node.arguments]
        if name not in node.symbols:
            degrees[node] = 0
        elif node.operation == "symbol":
            degrees[node] = 1
        elif node.operation == "multiply":
            degrees[node] = sum(inner)
        elif (
            node.operation in ("add", "subtract")
            or (node.operation == "divide" and inner[1] == 0)
            or (node.operation == "where" and inner[0] == 0)
        ):
            degrees[node] = max(inner)
        else:
            degrees[node] = inf
    return degrees[expression]
