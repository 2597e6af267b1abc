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


@compiled(inline="always")
def _is_gap(letter: int) -> bool:
    return (letter <= _BLANK) | (letter == _OPEN) | (letter == _CLOSE)


@compiled(error_model="numpy")
def _parse(text: np.ndarray, powers: Array, values: Array) -> int:
    """Fill `values` from `text`, which ends in a blank. Return their count, or -1."""
    k = count = 0
    while k < len(text):
        if _is_gap(text[k]):
            k += 1
            continue
        is_negative = text[k] == _MINUS
        k = first = k + is_negative
        digits, point = 0, -1
        while digits < 10**15:
            if _ZERO <= text[k] < _ZERO + 10:
                digits = 10 * digits + (text[k] - _ZERO)
            elif text[k] == _POINT and point < 0 and k > first:
                point = k
            else:
                break
            k += 1
        exponent = 0 if point < 0 else point + 1 - k
        if k > first and text[k] == _E:
            sign, size = text[k + 1], 0
            k = first = k + 1 + (sign in (_PLUS, _MINUS))
            while _ZERO <= text[k] < _ZERO + 10:
                size = min(10 * size + (text[k] - _ZERO), 999)
                k += 1
            exponent += -size if sign == _MINUS else size
        if k == first or digits >= 10**15 or not _is_gap(text[k]):
            return -1
        number = float(digits)
        while exponent:
            step = min(abs(exponent), len(powers) - 1)
            number = number * powers[step] if exponent > 0 else number / powers[step]
            exponent -= step if exponent > 0 else -step
        values[count] = -number if is_negative else number
        count += 1
    return count
