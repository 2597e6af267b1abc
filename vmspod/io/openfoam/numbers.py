"""A compiled reader of the numbers in a long list of text, which NumPy parses far more slowly."""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.compiling import compiled

_POWERS = np.array([float(10**k) for k in range(23)])  # all that a double holds exactly
_ZERO, _POINT, _PLUS, _MINUS, _E, _BLANK, _OPEN, _CLOSE = b"0.+-e ()"


def plain_numbers(text: bytes) -> Array | None:
    """Read the decimals between the blanks and brackets of `text`, if it has nothing else.

    Each may have 15 digits. It is rounded correctly if its last digit stands for 1e-22 to 1e22
    (Clinger, PLDI 1990), and may otherwise be off in its last few bits.
    """
    values = np.empty(len(text) // 2 + 1)
    count = _parse(np.frombuffer(text + b" ", np.uint8), _POWERS, values)
    return None if count < 0 else values[:count]


@compiled()
def _is_gap(letter: int) -> bool:
    return letter <= _BLANK or letter in (_OPEN, _CLOSE)


@compiled()
def _digits(text: np.ndarray, k: int, number: float) -> tuple[int, float]:
    """Append to `number` the digits from position `k` on, and return where they end."""
    while _ZERO <= text[k] < _ZERO + 10:
        number = 10 * number + (text[k] - _ZERO)
        k += 1
    return k, number


@compiled()
def _parse(text: np.ndarray, powers: Array, values: Array) -> int:
    """Fill `values` from `text`, which ends in a blank. Return their count, or -1."""
    k = count = 0
    while k < len(text):
        if _is_gap(text[k]):
            k += 1
            continue
        is_negative = text[k] == _MINUS
        first = k + is_negative
        k, number = _digits(text, first, 0.0)
        exponent = 0
        if k > first and text[k] == _POINT:
            point = k + 1
            k, number = _digits(text, point, number)
            exponent = point - k
        if k > first and text[k] == _E:
            sign = text[k + 1]
            first = k + 1 + (sign in (_PLUS, _MINUS))
            k, size = _digits(text, first, 0.0)
            exponent += int(min(size, 999.0)) * (-1 if sign == _MINUS else 1)
        if k == first or number >= 1e15 or not _is_gap(text[k]):
            return -1
        while exponent:
            step = min(abs(exponent), len(powers) - 1)
            number = number * powers[step] if exponent > 0 else number / powers[step]
            exponent -= step if exponent > 0 else -step
        values[count] = -number if is_negative else number
        count += 1
    return count
