"""exp and tanh in compiled loops that vectorize, right to a few units in the last place.

Fronts and hills are made of these two. Without AVX-512, NumPy takes 9 and 17 ns for each value,
which is most of what a load costs.
"""

from collections.abc import Callable
from math import copysign, factorial, log

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.compiling import compiled
from vmspod.formulas import expression

# log 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
_LOG2_HIGH = 0.6931471803691238
_LOG2_LOW = 1.9082149292705877e-10
_TAYLOR = tuple((1 / factorial(n), 1 / factorial(n + 1)) for n in range(12, 0, -2))
# Beyond these arguments, the values do not change.
_EXP_SETTLES = 750.0
_TANH_SETTLES = 20.0

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_compiled = compiled(**_OPTIONS)
_compiled_on_import = compiled("void(f8[::1], f8[::1])", **_OPTIONS)  # so forks inherit the code


@_compiled
def _reduced(x: float) -> tuple[float, float]:
    """Return the integer k and the small m in exp x = 2^k (1 + m)."""
    k = np.rint(x * (1 / log(2)))
    z = x - k * _LOG2_HIGH - k * _LOG2_LOW
    total = 0.0
    for even, odd in _TAYLOR:  # two terms at a time, which halves the chain of waiting
        total = total * (z * z) + (even + odd * z)
    return k, z + z * z * total


@_compiled
def _power_of_two(k: float) -> np.floating:
    """Return 2^k. Adding 2^52 puts the biased exponent in the lowest bits, to be shifted."""
    return np.int64(np.float64(k + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)


@_compiled
def _capped(x: float, most: float) -> float:
    """Cut x to [-most, most]. NaN passes."""
    if x > most:
        return most
    if x < -most:
        return -most
    return x


@_compiled_on_import
def _exp(x: Array, values: Array) -> None:
    for i in range(len(x)):
        k, m = _reduced(_capped(x[i], _EXP_SETTLES))
        half = np.rint(k / 2)  # 2^k itself may be out of range
        values[i] = (1 + m) * _power_of_two(half) * _power_of_two(k - half)


@_compiled_on_import
def _tanh(x: Array, values: Array) -> None:
    for i in range(len(x)):
        k, m = _reduced(2 * abs(_capped(x[i], _TANH_SETTLES)))
        growth = _power_of_two(k) * m + (_power_of_two(k) - 1)  # exp 2|x| - 1
        values[i] = copysign(growth / (growth + 2), x[i])


def _elementwise(loop: Callable[[Array, Array], None]) -> Callable[[Array], Array]:
    def function(x: Array) -> Array:
        values = np.empty(np.shape(x))
        loop(np.ravel(x), values.reshape(-1))
        return values

    return function


OPERATIONS = expression.OPERATIONS | {"exp": _elementwise(_exp), "tanh": _elementwise(_tanh)}
