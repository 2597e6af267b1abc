"""How many digits a key gets in tables, figures and messages."""

from math import isclose

ROUNDING = 1e-14  # relative; that of a few operations, such as a multiple of dt


def digits_of(value: float, least: int) -> int:
    """Count the digits that print the key `value`: all that were typed, or else the `least`.

    A value with more than twelve digits was computed, as 1/150 and a tuned value are. One of up to
    seven may be off by rounding, as 3 * 0.1 is. Longer ones would be that near by chance.
    """
    for digits in range(least, 13):
        if isclose(float(f"{value:.{digits}g}"), value, rel_tol=ROUNDING if digits <= 7 else 0):
            return digits
    return least
