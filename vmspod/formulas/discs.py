"""Disc arithmetic: how far an operation's value can move while its arguments stay in discs.

A disc (c, r) holds the complex numbers within r of the real number c. Each rule returns a
radius about the value at the centres, or infinity (or NaN) if the operation may fail to be
analytic on the discs.
"""

from collections.abc import Callable

import numpy as np

from vmspod.formulas.expression import Values

Disc = tuple[Values, Values]  # the centres and the radii


def _room(distance: Values, r: Values) -> Values:
    """Return the gap between a disc of radius r and a singularity at `distance` from its centre.

    It is zero if the disc reaches the singularity, so that dividing by it gives infinity.
    """
    return np.maximum(distance - r, 0.0)


def _tanh(c: Values, r: Values) -> Values:
    # tanh(c + w) - tanh c = sinh w / (cosh(c + w) cosh c), and |cosh(x + iy)|² = sinh²x + cos²y.
    # Written with decaying exponentials, so that a steep front does not overflow.
    reach = np.exp(r - np.abs(c))
    decay = np.minimum(reach, 1.0)  # exp(-x) at the least x in the disc
    cosine = np.where(r < np.pi / 2, np.cos(r), 0.0)
    numerator = -2 * np.expm1(-2 * r) * reach * decay
    return numerator / np.sqrt((1 - decay**2) ** 2 + (2 * cosine * decay) ** 2)


def _power(c: Values, r: Values, exponent: float) -> Values:
    """Return the binomial series of (c + w)^p, bounded term by term for |w| ≤ r."""
    size = np.abs(c)
    if exponent >= 0 and exponent == round(exponent):
        return (size + r) ** exponent - size**exponent
    growth = (size / _room(size, r)) ** abs(exponent) - 1
    return np.where(r == 0, 0.0, size**exponent * growth)


def _constant_within(distance: Values, r: Values) -> Values:
    """Return the radius of a step function whose nearest jump is at this distance."""
    return np.where((r < distance) | (r == 0), 0.0, np.inf)


# The radius of h on the disc (c, r), for each function h of one argument.
_FUNCTIONS: dict[str, Callable[[Values, Values], Values]] = {
    "exp": lambda c, r: -np.exp(c + r) * np.expm1(-r),
    "log": lambda c, r: r / _room(c, r),
    "sin": lambda c, r: np.expm1(r),
    "cos": lambda c, r: np.expm1(r),
    "sinh": lambda c, r: np.cosh(c) * np.expm1(r),
    "cosh": lambda c, r: np.cosh(c) * np.expm1(r),
    "tanh": _tanh,
    "asin": lambda c, r: r / _room(1 - np.abs(c), r),
    "atan": lambda c, r: r / _room(np.hypot(c, 1), r) ** 2,
    "erf": lambda c, r: r * 2 / np.sqrt(np.pi) * np.exp(2 * r * r - (np.abs(c) - r) ** 2),
    "floor": lambda c, r: _constant_within(np.abs(c - np.round(c)), r),
    "positive": lambda c, r: _constant_within(np.abs(c), r),
}


def radius_of(operation: str, value: Values, discs: list[Disc]) -> Values:
    """Bound the radius of an operation's result around `value`, from its arguments' `discs`."""
    if operation in _FUNCTIONS:
        return _FUNCTIONS[operation](*discs[0])
    if operation == "where":
        (condition, condition_radius), (_, radius_if_true), (_, radius_if_false) = discs
        chosen = np.where(condition != 0, radius_if_true, radius_if_false)
        return np.where(condition_radius == 0, chosen, np.inf)

    (a, r), (b, s) = discs
    match operation:
        case "add" | "subtract":
            return r + s
        case "multiply":
            return r * np.abs(b) + s * (np.abs(a) + r)
        case "divide":
            return (r + s * np.abs(value)) / _room(np.abs(b), s)
        case "power":
            return _power(a, r, b)
        case "atan2":
            return np.inf
    raise NotImplementedError(f"the operation {operation} has no rule for discs")
