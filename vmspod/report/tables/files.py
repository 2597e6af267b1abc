"""Write tables."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from vmspod.base.files import replacing, write_text
from vmspod.report.tables.latex import to_latex
from vmspod.report.tables.markdown import to_paragraphs
from vmspod.report.tables.table import Table

_NUMBER = "%.10g"
# Where a spreadsheet would see a formula begin. Some also split cells at semicolons or tabs.
_FORMULA = r"""(?=['"\s]*[-=+@])"""
_CELL_START = r"(^|[;\t\r\n])"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write `frame` atomically, with ten significant digits and with no index.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    formatted = frame.copy(deep=False)
    for place, (_, column) in enumerate(frame.items()):
        if column.dtype == np.float64:
            formatted.isetitem(place, _as_text(column))
        elif not pd.api.types.is_numeric_dtype(column):
            formatted.isetitem(place, _with_texts(column, _guarded))
    formatted = formatted.rename(columns=_guarded)
    with replacing(path) as draft:
        formatted.to_csv(draft, index=False, float_format=_NUMBER)


def read_csv(path: Path) -> pd.DataFrame:
    """Read the frame that `write_csv` was given."""
    texts = dict.fromkeys(["sweep", "tuned"], str)  # a sweep can be called 007
    frame = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = _with_texts(frame[name], _unguarded)
    return frame.rename(columns=_unguarded)


def as_written(value: object) -> object:
    """Round a float as `write_csv` does, so that it equals what `read_csv` returns."""
    return float(_NUMBER % value) if isinstance(value, float) else value


def _guarded(text: str) -> str:
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def _unguarded(text: str) -> str:
    return re.sub(_CELL_START + "'" + _FORMULA, r"\1", text)


def _with_texts(column: pd.Series, change: Callable[[str], str]) -> pd.Series:
    """Apply `change` to each text in `column`."""
    texts = [value for value in column.unique() if isinstance(value, str)]
    changed = {text: change(text) for text in texts if change(text) != text}
    return column.replace(changed) if changed else column


def _as_text(column: pd.Series) -> pd.Series:
    """Format a column of floats, and each distinct number in it only once.

    pandas would format every entry, which is slow where a run's keys repeat at all its times.
    """
    codes, bits = pd.factorize(column.to_numpy().view(np.int64))  # as bits, -0.0 is not 0.0
    numbers = bits.view(np.float64)
    texts = np.array([_NUMBER % number for number in numbers.tolist()], dtype=object)
    texts[np.isnan(numbers)] = ""
    return pd.Series(texts[codes], index=column.index, dtype=object)


def write_table(
    frame: pd.DataFrame,
    printed: Sequence[Table],
    paths: list[Path],
    remark: str = "",
    is_steady: bool = False,
) -> None:
    """Write `frame` as CSV, and the `printed` tables with a `remark` as Markdown and LaTeX.

    `paths` are those of the three files, in that order. `is_steady` decides how errors are named.
    """
    csv, markdown, latex = paths
    write_csv(frame, csv)
    write_text(markdown, to_paragraphs(printed, remark, is_steady))
    write_text(latex, to_latex(printed, remark, is_steady))
