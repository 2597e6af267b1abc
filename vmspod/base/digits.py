"""How many digits a key gets in tables, figures and messages."""


def digits_of(value: float, least: int) -> int:
    """Count the digits that print the key `value`: all that were typed, or else the `least`.

    A value with more than twelve digits was computed, as 1/150 and a tuned value are.
    """
    typed = (digits for digits in range(least, 13) if float(f"{value:.{digits}g}") == value)
    return next(typed, least)
