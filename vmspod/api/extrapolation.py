"""Whether a ROM extrapolates: whether a parameter lies outside the range of its training cases."""

from collections.abc import Mapping
from math import isclose

from vmspod.base.digits import digits_of

Ranges = Mapping[str, tuple[float, float]]  # the least and the greatest value of each parameter


def names_outside(trained: Ranges, values: Mapping[str, float]) -> list[str]:
    """List the parameters whose `values` lie outside their `trained` ranges, beyond rounding."""
    return [
        name
        for name, (low, high) in trained.items()
        if name in values and not isclose(values[name], min(max(values[name], low), high))
    ]


def seen_by_the_basis(name: str, trained: Ranges) -> str:
    """Describe the `trained` range of one parameter, as in `U from 1 to 2` or `U = 1 alone`."""
    low, high = (f"{end:.{digits_of(end, 6)}g}" for end in trained[name])
    return f"{name} = {low} alone" if low == high else f"{name} from {low} to {high}"


def extrapolation_warnings(trained: Ranges, values: Mapping[str, float]) -> list[str]:
    """Warn of each parameter outside its range. The text omits its value, so a loop warns once."""
    return [
        f"the ROM extrapolates: {name} is outside its training range, since the basis has seen "
        f"{seen_by_the_basis(name, trained)}. Check it against a DNS there, or train on more values"
        for name in names_outside(trained, values)
    ]
