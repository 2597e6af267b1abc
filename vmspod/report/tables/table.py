"""A table as it is printed, and the digits of its numbers."""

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
_RESULT_STARTS = ("error_", "difference_to_next", "energy_ratio", "statistics_", "seconds_")


ORDER = "observed order"  # the name of a column that stays beside the error before it


class Heading(NamedTuple):
    """A column's `name`, such as `error`, under the LaTeX heading of its `group`.

    Either may instead be the values that the column is about, such as a model and its keys.
    """

    group: str | Mapping[str, Any]
    name: str | Mapping[str, Any]


@dataclass(frozen=True)
class Marked:
    """An error that is printed in bold if it `is_best`, and with a dagger if it `is_useless`."""

    error: float
    is_best: bool
    is_useless: bool


@dataclass(frozen=True)
class Table:
    """The rows in `frame`, and what is needed to lay them out.

    Attributes:
        keys: The columns that tell the rows apart. Each part of a split table repeats them.
        headings: Those of the columns that are not headed by their own names.
        constants: What holds for all rows.
        readings: The columns of physical values, which need more digits than errors do.
        blocks: The columns whose values LaTeX sets as a title above the rows that share them.
        caption: Sentences of our own that begin the note under the table. With None, Markdown
            gets no note, and keeps the names that the CSV file has.
        formats: Those of the columns for which `number_format` does not choose.
    """

    frame: pd.DataFrame
    keys: Sequence[str] = ()
    headings: Mapping[str, Heading] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    readings: Sequence[str] = ()
    blocks: Sequence[str] = ()
    caption: str | None = None
    formats: Mapping[str, str] = field(default_factory=dict)

    def heading(self, column: str) -> Heading:
        return self.headings.get(column, Heading("", column))

    def all_constants(self) -> dict[str, Any]:
        """Return `constants`, and the value of each plain column that never changes."""
        constants = dict(self.constants)
        for name, column in self.frame.items():
            is_constant = len(column) > 1 and column.notna().all() and column.nunique() == 1
            is_laid_out = name in self.headings or name in self.readings
            if is_constant and not is_laid_out and not isinstance(column.iloc[0], Marked):
                constants[name] = column.iloc[0]
        return constants

    def format_of(self, column: str) -> str:
        return self.formats.get(column) or number_format(self.frame, column, self.readings)


def holds_text(column: pd.Series) -> bool:
    """Return True if `column` has words, and no numbers among them."""
    values = column.dropna()
    return len(values) > 0 and all(isinstance(value, str | bool | np.bool_) for value in values)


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
