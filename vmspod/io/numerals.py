"""Numbers as tables spell them, such as 0,125 or 1 234.5 or 1.25D-1, turned into plain text.

Only a numeral like 1,234 or 1.234 has two readings. The others in its table show which is meant.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from vmspod.base.errors import VmspodError

_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—"}
_NUMERAL = re.compile(
    r"""
    (?P<sign>[+-]?)
    (?=[.,]?[0-9])
    (?P<whole>
        [0-9]*
        | [1-9][0-9]{0,2} (?P<separator>[.,'’\ ]) [0-9]{3} (?:(?P=separator)[0-9]{3})*
    )
    (?: (?!(?P=separator)) (?P<mark>[.,]) (?P<fraction>[0-9]*) )?
    (?: [ed] (?P<exponent>[+-]?[0-9]+) )?
    """,
    re.VERBOSE,
)
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")


@dataclass(frozen=True)
class Convention:
    """How a table uses points and commas in its numbers."""

    decimal_marks: frozenset[str]
    separators: frozenset[str]  # between thousands

    @classmethod
    def shown_by(cls, cells: Iterable[str]) -> Self:
        """The convention of those `cells` that are numerals with only one reading."""
        texts = [text for text in map(_tidied, cells) if not _TWO_READINGS.fullmatch(text)]
        numerals = [numeral for numeral in map(_NUMERAL.fullmatch, texts) if numeral]
        return cls(
            frozenset(numeral["mark"] for numeral in numerals if numeral["mark"]),
            frozenset(numeral["separator"] for numeral in numerals if numeral["separator"]),
        )


def are_plain(cells: list[str]) -> bool:
    """Whether `plain_number` would leave a whole column as it is. This is far quicker to tell."""
    if not all(map(_PLAIN.fullmatch, cells)):
        return False
    with_point = [cell for cell in cells if "." in cell]
    return not with_point or not all(map(_TWO_READINGS.fullmatch, with_point))


def plain_number(cell: str, convention: Convention) -> str:
    """`cell` as `float` reads it, with the same digits. Empty stays empty; missing is `nan`."""
    text = _tidied(cell)
    if text in _MISSING:
        return "nan"
    if not text or text.lstrip("+-") in ("inf", "infinity"):
        return text
    ambiguous = _TWO_READINGS.fullmatch(text)
    if ambiguous:
        return _settled(text, ambiguous["mark"], convention).removeprefix("+")
    numeral = _NUMERAL.fullmatch(text)
    if not numeral:
        raise VmspodError(f"'{cell}' is no number; write one such as 0.125 or 1.25e-1")

    plain = numeral["sign"].removeprefix("+") + (re.sub(r"\D", "", numeral["whole"]) or "0")
    if numeral["fraction"]:
        plain += f".{numeral['fraction']}"
    if numeral["exponent"]:
        plain += f"e{numeral['exponent']}"
    return plain


def _tidied(cell: str) -> str:
    """In lower case, with plain digits, minus signs and spaces."""
    # Normalizing every character would turn 10⁴ into 104.
    narrow = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return re.sub(r"\s", " ", re.sub("[−–]", "-", narrow.lower()))


def _settled(text: str, mark: str, convention: Convention) -> str:
    """The reading of a numeral like 1,234 that the rest of the table supports."""
    as_decimal = text.replace(mark, ".")
    as_thousands = text.replace(mark, "")
    if mark in convention.separators:
        if mark not in convention.decimal_marks:
            return as_thousands
    elif mark in convention.decimal_marks or (mark == "." and not convention.decimal_marks):
        return as_decimal
    raise VmspodError(
        f"'{text}' could be {as_decimal} or {as_thousands}; write {as_decimal}e0 or {as_thousands}"
    )
