"""A data frame as a Markdown table."""

import re
from collections.abc import Sequence

import pandas as pd

from vmspod.report.tables.table import holds_text, number_format, number_text


def markdown_text(text: str) -> str:
    """Escape what Markdown would take for markup. An underscore within a word is none."""
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def to_markdown(frame: pd.DataFrame, readings: Sequence[str] = ()) -> str:
    """A pipe table with numbers to the right. It also reads well on a terminal.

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
