"""Tables that fit the page of a LaTeX article, and need no package but booktabs.

A wide table is split between its columns and a long one between its rows. Each part is a plain
tabular, so a file can be input inside a float, and outside one the pages break between the parts.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from vmspod.keys.models import reported
from vmspod.plot import labels
from vmspod.report.tables import latex_text
from vmspod.report.tables.table import Table, holds_text, number_format, number_text

_PAGE_WIDTH = 345.0  # points, in the class article at 10 pt
_GAP = 7.0  # points between two columns
_PAGE_LINES = 38
_SETTINGS = rf"\small\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}\medmuskip=1mu\relax"

Cell = list[str]  # its lines, in LaTeX


@dataclass(frozen=True)
class _Column:
    name: str
    group: str
    heading: Cell
    cells: list[Cell]
    side: str  # l or r

    @property
    def width(self) -> float:
        lines = {line for cell in [self.heading, *self.cells] for line in cell}
        return max(map(latex_text.width, lines))


def to_latex(tables: Sequence[Table], remark: str = "") -> str:
    """The `tables` one below the other, each with a note on its constants, and then `remark`."""
    parts = [part for table in tables for part in _parts(table)]
    if remark:
        parts.append(_note(latex_text.escaped(remark)))
    body = "\n\\par\\bigskip\n".join(parts)
    return f"% Needs \\usepackage{{booktabs}}.\n\\begingroup{_SETTINGS}\n{body}\n\\endgroup\n"


def _parts(table: Table) -> Iterator[str]:
    """The tabulars that a table is split into, each with its note."""
    constants = _constants(table)
    names = [name for name in table.frame.dropna(axis=1, how="all") if name not in constants]
    if not names:  # nothing was measured
        yield _note(_describe(constants, []))
        return
    keys = [_column(table, name) for name in names if name in table.keys]
    results = [_column(table, name) for name in names if name not in table.keys]
    cells = table.frame.drop(columns="sweep", errors="ignore").to_numpy().ravel()
    named_in_cells = [cell for cell in cells if isinstance(cell, str)]
    for columns in _split_columns(keys, results):
        note = _describe(constants, [*(column.name for column in columns), *named_in_cells])
        for rows in _split_rows(columns):
            tabular = _tabular(columns, rows)
            yield f"{tabular}\\par\\nopagebreak\\smallskip\n{_note(note)}" if note else tabular


def _constants(table: Table) -> dict[str, Any]:
    """What the table was given, and the value of each column that never changes."""
    constants = dict(table.constants)
    for name, column in table.frame.items():
        is_constant = len(column) > 1 and column.notna().all() and column.nunique() == 1
        if is_constant and name not in table.headings and name not in table.readings:
            constants[name] = column.iloc[0]
    return constants


def _column(table: Table, name: str) -> _Column:
    values = table.frame[name]
    heading = table.heading(name)
    form = number_format(values, table.readings)
    is_short = name in table.keys and all(map(_is_short, values.dropna()))
    cells = []
    for value in values.astype(object):
        if labels.is_setting(name, value) and name != "mean_term":
            cells.append([latex_text.SETTINGS.get(value, value)])
        elif isinstance(value, str):
            cells.append(_words(name, value))
        elif is_short and not pd.isna(value):
            cells.append([f"${labels.number(value)}$"])
        else:
            cells.append([latex_text.number(number_text(value, form))])
    side = "l" if holds_text(values) else "r"
    return _Column(heading.name, heading.group, latex_text.name_lines(heading.name), cells, side)


def _is_short(value: object) -> bool:
    """Whether two digits give a number exactly, as they do for most values of a grid."""
    return isinstance(value, float) and float(f"{value:.2g}") == value


def _words(column: str, text: str) -> Cell:
    """A cell of text. A sweep's name stays as it is, even where it is the name of a symbol."""
    if column == "model":
        return latex_text.text_lines(reported().labels.get(text, text))
    return latex_text.text_lines(text) if column == "sweep" else latex_text.name_lines(text)


def _groups(columns: list[_Column]) -> list[list[_Column]]:
    """The runs of columns under one heading. A column with none stands alone."""
    groups: list[list[_Column]] = []
    for column in columns:
        if groups and column.group and column.group == groups[-1][0].group:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def _width(columns: list[_Column]) -> float:
    total = -_GAP
    for group in _groups(columns):
        members = sum(column.width + _GAP for column in group)
        total += max(members, latex_text.width(group[0].group) + _GAP)
    return total


def _split_columns(keys: list[_Column], results: list[_Column]) -> list[list[_Column]]:
    """Parts that fit the page, each starting with the keys. Groups stay whole."""
    if _width(keys + results) <= _PAGE_WIDTH:
        return [keys + results]
    if _width(keys) > 0.65 * _PAGE_WIDTH:  # no room to repeat them, so the rows get numbers
        numbers = [[str(row + 1)] for row in range(len(keys[0].cells))]
        results = keys + results
        keys = [_Column("row", "", ["row"], numbers, "r")]
    parts = [list(keys)]
    for group in _groups(results):
        if _width(parts[-1] + group) > _PAGE_WIDTH:
            parts.append(list(keys))
        parts[-1] += group
    return parts


def _split_rows(columns: list[_Column]) -> list[range]:
    """Runs of rows that each fill a page at most."""
    count = len(columns[0].cells)
    tallest = max(len(cell) for column in columns for cell in column.cells)
    size = max(_PAGE_LINES // tallest, 1)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _tabular(columns: list[_Column], rows: range) -> str:
    sides = "".join(column.side for column in columns)
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule"]
    if any(column.group for column in columns):
        lines += _group_headings(columns)
    lines += [_row([column.heading for column in columns]), r"\midrule"]
    lines += [_row([column.cells[row] for column in columns]) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _group_headings(columns: list[_Column]) -> list[str]:
    """A row of headings, and a short rule under each."""
    headings = []
    rules = []
    first = 1
    for group in _groups(columns):
        if group[0].group:
            headings.append([rf"\multicolumn{{{len(group)}}}{{c}}{{{group[0].group}}}"])
            rules.append(rf"\cmidrule(l){{{first}-{first + len(group) - 1}}}")
        else:
            headings.append([""])
        first += len(group)
    return [_row(headings), "".join(rules)]


def _row(cells: list[Cell]) -> str:
    return " & ".join(map(_stacked, cells)) + r" \\"


def _stacked(lines: Cell) -> str:
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[t]{@{}l@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _describe(constants: Mapping[str, Any], names: list[str]) -> str:
    """The sentences under a table: its constants, and what its symbols for errors mean."""
    facts = []
    for key, value in constants.items():
        symbol = r"\allowbreak{}".join(latex_text.name_lines(key))
        if key == "quantity" and value in labels.ERRORS:
            facts.append(labels.ERRORS[value])
        elif key == "theory":
            facts.append(f"theoretical slope ${value}$")
        elif key == "against":
            facts.append(f"against {labels.name(value)}")
        elif key == "sweep":
            pieces = [latex_text.escaped(value[k : k + 20]) for k in range(0, len(value), 20)]
            facts.append("Sweep " + r"\allowbreak{}".join(pieces))
        elif key == "model":
            facts.append(latex_text.escaped(reported().labels[value]))
        elif key == "energy" or labels.is_setting(key, value):
            facts.append(labels.describe({key: value}))
        elif isinstance(value, str):
            facts.append(f"{symbol}: {' '.join(_words(key, value))}")
        else:
            facts.append(f"{symbol}~=~${labels.number(float(value))}$")
    sentences = [", ".join(facts)] if facts else []
    for name in dict.fromkeys([*names, *constants]):
        if name in labels.ERRORS and name != constants.get("quantity"):
            sentences.append(f"{labels.name(name)}: {labels.ERRORS[name]}")
    return " ".join(f"{sentence}." for sentence in sentences)


def _note(text: str) -> str:
    """A paragraph in small type. It is ragged, so that no line is overfull."""
    return rf"{{\footnotesize\rightskip=0pt plus 1fil\relax\noindent {text}\par}}"
