"""Derivatives, by the chain rule on the expression graph.

SymPy is the oracle of the tests but is not used here. It rewrites exp((x - 1)/0.001) as
exp(-1000) exp(1000 x), which evaluates to NaN, and its derivatives can grow without bound.
On the graph a derivative is at most a few times the size of its formula.
"""

from collections.abc import Callable
from math import pi, sqrt

from vmspod.formulas.expression import ONE, ZERO, Expression, call

# The derivative h'(z) of each function h of one argument, given z and h(z).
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
    """Return the partial derivative by the symbol `name`; piecewise where the formula is."""
    slopes: dict[Expression, Expression] = {}
    for node in expression.nodes():
        if name not in node.symbols:
            slopes[node] = ZERO
        elif node.operation == "symbol":
            slopes[node] = ONE
        elif node.source is not None:
            slopes[node] = node.source.derivative(name)
        else:
            slopes[node] = _chain_rule(node, [slopes[argument] for argument in node.arguments])
    return slopes[expression]


def _chain_rule(node: Expression, slopes: list[Expression]) -> Expression:
    """Return the derivative of `node`, given the derivatives of its arguments."""
    if node.operation in SLOPES:
        return SLOPES[node.operation](node.arguments[0], node) * slopes[0]
    if node.operation == "where":
        condition = node.arguments[0]
        return call("where", condition, slopes[1], slopes[2])

    u, v = node.arguments
    du, dv = slopes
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
        case "power":  # whose exponent v is a number
            return v * du * u ** (v - 1)
        case "atan2":
            return (du * v - u * dv) / (u * u + v * v)
    raise NotImplementedError(f"the operation {node.operation} has no derivative")
