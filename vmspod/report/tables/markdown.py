"""Tables as Markdown, which also reads well on a terminal."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import pandas as pd

from vmspod.plot import labels
from vmspod.report.tables.table import ORDER, Marked, Table, holds_text, number_text
from vmspod.report.tables.wording import Wording
from vmspod.study.models import reported


def markdown_text(text: str) -> str:
    """Escape what Markdown would take for markup. An underscore within a word is none."""
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


class _Markdown(Wording):
    """Words in Markdown, where a column has the name that it has in runs.csv."""

    equals = " = "
    space = " "

    def text(self, text: str) -> str:
        return markdown_text(text)

    def phrase(self, words: str) -> str:
        return re.sub(r"[$^]", "", words)

    def symbol(self, key: str) -> str:
        return "order" if key == ORDER else markdown_text(key)

    def number(self, value: float, digits: int) -> str:
        return f"{value:.{digits}g}"


_WORDING = _Markdown()


def to_markdown(frame: pd.DataFrame, readings: Sequence[str] = ()) -> str:
    """Set `frame` under the names of its columns. `readings` are those of physical values."""
    return _pipe_table(Table(frame, readings=readings), list(map(markdown_text, frame.columns)))


def to_paragraphs(tables: Sequence[Table], remark: str, is_steady: bool) -> str:
    """Set `tables` and then `remark`. Neighbours with no caption and like readings are joined."""
    paragraphs = []
    for _, alike in groupby(tables, lambda t: t.readings if t.caption is None else id(t)):
        table, *others = alike
        frame = pd.concat([each.frame for each in (table, *others)])
        note = ""
        if table.caption is not None:
            constants = table.all_constants()
            if not constants.keys() >= set(frame):
                frame = frame.drop(columns=list(constants), errors="ignore")
            note = _WORDING.note(table, constants, frame, is_steady)
            frame = frame.replace({"model": reported().labels})
        headings = [_heading(table, name) for name in frame]
        paragraphs += [_pipe_table(replace(table, frame=frame), headings), note]
    return "\n\n".join(filter(None, [*paragraphs, markdown_text(remark)])) + "\n"


def _heading(table: Table, column: str) -> str:
    group, name = table.heading(column)
    if isinstance(group, str):  # it is LaTeX, and the name of the column says the same
        return _WORDING.heading(column if group else name)
    return labels.joined(_WORDING.heading(group), _WORDING.heading(name))


def _pipe_table(table: Table, headings: list[str]) -> str:
    frame = table.frame
    cells = pd.DataFrame({name: _cells(table, name) for name in frame})
    sides = ["left" if holds_text(frame[name]) else "right" for name in frame]
    return str(
        cells.to_markdown(
            index=False,
            headers=headings,
            tablefmt="pipe",
            disable_numparse=True,
            colalign=sides if len(frame) else None,
        )
    )


def _cells(table: Table, name: str) -> list[str]:
    form = table.format_of(name)

    def cell(value: object) -> str:
        if isinstance(value, Marked):
            bold = "**" * value.is_best
            return bold + cell(value.error) + bold + "†" * value.is_useless
        return markdown_text(value) if isinstance(value, str) else number_text(value, form)

    return list(map(cell, table.frame[name].astype(object)))
