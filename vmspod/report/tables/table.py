"""A table as it is printed, the digits of its numbers, and its Markdown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vmspod.keys.columns import MEASURED_ERRORS, RESERVED

# Columns of modest numbers, which read better without an exponent.
_PLAIN_FORMATS = {
    "alpha_scale": "g",
    "ratio": "#.3g",
    "speed-up": ",.0f",
    "theory": "g",
    "slope": ".2f",
    "slope_low": ".2f",
    "slope_high": ".2f",
}
_RESULTS = {*RESERVED, *MEASURED_ERRORS} - {"eps"}


class Heading(NamedTuple):
    """A column's `name`, such as `error`, under the LaTeX heading of its `group`."""

    group: str
    name: str


@dataclass(frozen=True)
class Table:
    """The rows in `frame`, and what LaTeX needs to lay them out.

    `keys` are the columns that tell the rows apart; each part of a split table repeats them.
    `headings` has the columns that belong to a group, and `constants` what holds for all rows.
    `readings` are the columns of physical values, which need more digits than errors do.
    """

    frame: pd.DataFrame
    keys: Sequence[str] = ()
    headings: Mapping[str, Heading] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    readings: Sequence[str] = ()

    def heading(self, column: str) -> Heading:
        return self.headings.get(column, Heading("", column))


def holds_text(column: pd.Series) -> bool:
    return any(isinstance(value, str | bool | np.bool_) for value in column)


def number_format(column: pd.Series, readings: Sequence[str] = ()) -> str:
    """Choose the format of a column's floats, such as `.2e`.

    A result gets three digits, and a grid key as many as it takes to tell its values apart.
    `readings` are the columns of physical values.
    """
    name = str(column.name)
    if name in readings:
        return _reading_format(column.dropna().astype(float))
    if name == "energy" and column.dropna().between(0.5, 1).all():
        return ".12g"  # a share such as 0.9999 needs all its nines
    if name in _PLAIN_FORMATS:
        return _PLAIN_FORMATS[name]
    if name in _RESULTS or not name.isidentifier():
        return ".2e"
    values = {value for value in column.dropna() if isinstance(value, float)}
    if name != "eps" and all(value.is_integer() and abs(value) < 1e5 for value in values):
        return ".0f"  # as a Reynolds number is written
    for decimals in range(2, 9):
        if len({f"{value:.{decimals}e}" for value in values}) == len(values):
            return f".{decimals}e"
    return ".9e"


def _reading_format(values: pd.Series) -> str:
    """Take four digits, or up to six where `values` share their first ones, as temperatures do.

    Each value has its own digits, so that a run that blew up takes none from the others.
    """
    size = values.abs().quantile(0.5, interpolation="lower")
    typical = values[values.abs().between(size / 1.1, size * 1.1)]
    spread = typical.max() - typical.min()
    digits = 4
    while digits < 6 and 0 < spread < size * 10.0 ** (2 - digits):
        digits += 1
    return f"#.{digits}g"


def number_text(value: object, form: str) -> str:
    """Print a float in the format `form`, a Decimal with its own digits, and NaN as nothing."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Decimal):
        return f"{float(value):.{max(len(value.as_tuple().digits) - 1, 0)}e}"
    if isinstance(value, float):
        return format(value, form).removesuffix(".")
    return str(value)


def markdown_text(text: str) -> str:
    """Escape what Markdown would take for markup. An underscore within a word is none."""
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def to_markdown(frame: pd.DataFrame, readings: Sequence[str] = ()) -> str:
    """Set `frame` as a pipe table with numbers to the right, which also reads well on a terminal.

    `readings` are the columns of physical values.
    """
    cells = pd.DataFrame({name: _cells(frame[name], readings) for name in frame})
    sides = ["left" if holds_text(frame[name]) else "right" for name in frame]
    return str(
        cells.to_markdown(
            index=False,
            headers=[markdown_text(name) for name in frame.columns],
            tablefmt="pipe",
            disable_numparse=True,
            colalign=sides if len(frame) else None,
        )
    )


def _cells(column: pd.Series, readings: Sequence[str]) -> list[str]:
    form = number_format(column, readings)
    return [
        markdown_text(value) if isinstance(value, str) else number_text(value, form)
        for value in column.astype(object)
    ]
