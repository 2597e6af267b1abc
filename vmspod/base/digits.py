"""How many digits a key gets in tables, figures and messages."""

from math import isclose

ROUNDING = 1e-14  # relative; that of a few operations, such as a multiple of dt
RANGE_DIGITS = 10  # to which the values of a linear or log range are rounded
_SHOWN_OF_A_RANGE = 5


def digits_of(value: float, least: int) -> int:
    """Count the digits that print the key `value`: all that were typed, or else the `least`.

    A value with more than twelve digits was computed, as 1/150 and a tuned value are. One of up to
    seven may be off by rounding, as 3 * 0.1 is. Longer ones would be that near by chance. A value
    with nine or ten comes from a range and gets five, unless it is nearly round, as 0.999999999 is.
    """
    for digits in range(least, 13):
        if isclose(float(f"{value:.{digits}g}"), value, rel_tol=ROUNDING if digits <= 7 else 0):
            is_nearly_round = isclose(float(f"{value:.3g}"), value, rel_tol=1e-7)
            is_of_a_range = digits in (RANGE_DIGITS - 1, RANGE_DIGITS) and not is_nearly_round
            return max(least, _SHOWN_OF_A_RANGE) if is_of_a_range else digits
    return least
