"""A table as it is printed, the digits of its numbers, and its Markdown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vmspod.base.digits import digits_of
from vmspod.keys.columns import MEASURED_ERRORS, RESERVED

# Columns of modest numbers, which read better without an exponent.
_PLAIN_FORMATS = {
    "ratio": "#.3g",
    "speed-up": ",.0f",
    "theory": "g",
    "slope": ".2f",
    "slope_low": ".2f",
    "slope_high": ".2f",
}
_RESULTS = {*RESERVED, *MEASURED_ERRORS} - {"eps", "alpha_scale"}
_RESULT_STARTS = ("error_", "energy_ratio", "statistics_", "seconds_")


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


def number_format(frame: pd.DataFrame, name: str, readings: Sequence[str] = ()) -> str:
    """Choose the format of the floats in the column `name`, such as `.2e`.

    An error or a time gets three digits. A key gets all that were typed, and enough to tell its
    values apart. `readings` are the columns of physical values.
    """
    if name in readings:
        every = frame[[other for other in readings if other in frame]].astype(float).stack()
        return _reading_format(frame[name].dropna().astype(float), every)
    if name in _PLAIN_FORMATS:
        return _PLAIN_FORMATS[name]
    values = {value for value in frame[name].dropna() if isinstance(value, float)}
    if name == "alpha":  # it may be a key or a result
        return f".{max((digits_of(value, 3) for value in values), default=3) - 1}e"
    is_result = name in _RESULTS or name.startswith(_RESULT_STARTS) or name.endswith("_validation")
    if is_result or not name.isidentifier():
        return ".2e"
    digits = max((digits_of(value, 6) for value in values), default=6)
    while digits < 17 and len({f"{value:.{digits}g}" for value in values}) < len(values):
        digits += 1
    return f".{digits}g"


def _reading_format(values: pd.Series, every_reading: pd.Series) -> str:
    """Take four digits, and more for `values` that are large or close to `every_reading`.

    Each value has its own digits, so that a run that blew up takes none from the others.
    """
    size = values.abs().quantile(0.5, interpolation="lower")
    typical = every_reading.abs()[every_reading.abs().between(size / 1.1, size * 1.1)]
    spread = typical.max() - typical.min()
    digits = 4
    while digits < 6 and 0 < spread < size * 10.0 ** (2 - digits):
        digits += 1
    if 100 <= size < 1e7:  # it may be mostly an offset, as in kelvins or pascals
        digits = max(digits, len(f"{size:.0f}") + 2)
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
    cells = pd.DataFrame({name: _cells(frame, name, readings) for name in frame})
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


def _cells(frame: pd.DataFrame, name: str, readings: Sequence[str]) -> list[str]:
    form = number_format(frame, name, readings)
    return [
        markdown_text(value) if isinstance(value, str) else number_text(value, form)
        for value in frame[name].astype(object)
    ]
