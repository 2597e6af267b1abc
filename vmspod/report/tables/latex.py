"""Tables for a LaTeX article, which need no package but booktabs.

A wide table is split between its columns and a long one between its rows. Each part is a plain
tabular, so a file can be input inside a float, and outside one the pages break between the parts.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from vmspod.base.digits import digits_of
from vmspod.plot import labels
from vmspod.report.tables.table import Table, holds_text, number_format, number_text
from vmspod.study.models import reported

_PAGE_CHARACTERS = 69  # across an article's 345 pt, where the gap after a column counts as two
_PAGE_ROWS = 38
_PREAMBLE = r"\begingroup\small\setlength{\tabcolsep}{3.5pt}\medmuskip=1mu\relax"

# Styler's own escapes leave out some signs that would misprint, and all Greek, which pdflatex
# lacks as text. In braces, [ and * cannot become an argument of \\, nor ` part of a ligature.
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*`"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r'\texttt{"}'}
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _ESCAPES[_letter] = rf"{{$\{_name.title() if _letter.isupper() else _name}$}}"

_WORDS = {
    "mean_term": "mean term",
    "start_from": "start",
    "inner_product": "product",
    "difference_quotients": "quotients",
    "snapshot_every": "snapshot every",
    "above_rank": "above the rank",
    "slope_low": "from",
    "slope_high": "to",
}
# The values of the DNS's and the POD's settings, as they stand under the heading of their key
_SETTINGS: dict[object, str] = {"euler": "Euler", "bdf2": "BDF2", "supg": "SUPG", "dns": "DNS"}
_SETTINGS |= {"l2": "$L^2$", "h1": "$H^1$", "h1_semi": "$H^1$ semi", True: "yes", False: "no"}


def to_latex(tables: Sequence[Table], remark: str = "", is_steady: bool = False) -> str:
    """Set `tables` one below the other, each with a note on its constants, and then `remark`."""
    parts = [part for table in tables for part in _parts(table, is_steady)]
    if remark:
        parts.append(_note(escaped(remark)))
    body = "\n\\par\\bigskip\n".join(parts)
    return f"% Needs \\usepackage{{booktabs}}.\n{_PREAMBLE}\n{body}\n\\endgroup\n"


def escaped(text: str) -> str:
    """Return LaTeX that prints `text` as it is."""
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_ESCAPES)))


def _parts(table: Table, is_steady: bool) -> Iterator[str]:
    """Yield the tabulars that `table` is split into, each with its note."""
    constants = _constants(table)
    frame = table.frame.dropna(axis=1, how="all").drop(columns=list(constants), errors="ignore")
    if frame.empty:  # nothing was measured
        yield _note(_describe(constants, [], is_steady))
        return
    cells = pd.DataFrame({name: _cells(table, name) for name in frame})
    named_in_cells = frame.drop(columns="sweep", errors="ignore").to_numpy().ravel().tolist()
    for part in _split_columns(table, cells):
        names = [*(table.heading(name).name for name in part), *named_in_cells]
        note = _describe(constants, names, is_steady)
        for start in range(0, len(part), _PAGE_ROWS):
            tabular = _tabular(table, part[start : start + _PAGE_ROWS])
            yield f"{tabular}\\par\\nopagebreak\\smallskip\n{_note(note)}" if note else tabular


def _constants(table: Table) -> dict[str, Any]:
    """Collect the constants that `table` was given, and the columns that never change."""
    constants = dict(table.constants)
    for name, column in table.frame.items():
        is_constant = len(column) > 1 and column.notna().all() and column.nunique() == 1
        if is_constant and name not in table.headings and name not in table.readings:
            constants[name] = column.iloc[0]
    return constants


def _cells(table: Table, name: str) -> list[str]:
    """Return the LaTeX of each value in the column `name`."""
    values = table.frame[name]
    form = number_format(table.frame, name, table.readings)
    is_short = name in table.keys and all(map(_has_two_digits, values.dropna()))
    cells = []
    for value in values.astype(object):
        if labels.is_setting(name, value) or isinstance(value, bool):
            cells.append(_SETTINGS.get(value, value))
        elif isinstance(value, str):
            cells.append(_words(name, value))
        elif pd.isna(value):
            cells.append("")
        else:
            text = labels.number(value) if is_short else number_text(value, form)
            text = re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", text)
            cells.append("$" + text.replace("inf", r"\infty") + "$")
    return cells


def _has_two_digits(value: object) -> bool:
    return isinstance(value, float) and float(f"{value:.2g}") == value


def _words(column: str, text: str) -> str:
    """Set a cell of text. A sweep's name stays as it is, even where it is the name of a symbol."""
    if column == "model":
        return escaped(reported().labels.get(text, text))
    return escaped(text) if column == "sweep" else _symbols(text)


def _symbols(names: str) -> str:
    """Set one or more of our own `names` as their symbols. Any other name stays text."""
    words = names.split()
    if words and all(word in labels.SYMBOLS for word in words):
        return ", ".join(map(labels.name, words))
    return escaped(_WORDS.get(names, names))


def _split_columns(table: Table, cells: pd.DataFrame) -> list[pd.DataFrame]:
    """Split `cells` into parts that fit the page. Each starts with the keys; groups stay whole."""

    def width(names: list[str]) -> float:
        columns = ([_symbols(table.heading(name).name), *cells[name]] for name in names)
        return sum(2 + max(map(_characters, column)) for column in columns)

    keys = [name for name in cells if name in table.keys]
    results = [name for name in cells if name not in keys]
    if width(keys + results) > _PAGE_CHARACTERS and width(keys) > 0.6 * _PAGE_CHARACTERS:
        # There is no room to repeat the keys, so the rows get numbers.
        cells = cells.assign(**{"row no.": (cells.index + 1).astype(str)})
        keys, results = ["row no."], keys + results
    parts: list[list[str]] = [[]]
    for _, group in groupby(results, lambda name: table.heading(name).group or name):
        names = list(group)
        if parts[-1] and width(keys + parts[-1] + names) > _PAGE_CHARACTERS:
            parts.append([])
        parts[-1] += names
    return [cells[keys + part] for part in parts]


def _characters(latex: str) -> float:
    """Count the characters that `latex` prints, roughly. A capital or an m counts as wider."""
    printed = re.sub(r"\\([A-Za-z]+|.)", "x", latex.replace(r"\mathrm", ""))
    printed = re.sub(r"\{-|[$^_{} ]", "", printed)
    return len(printed) + 0.6 * len(re.findall("[A-Zmw]", printed))


def _tabular(table: Table, cells: pd.DataFrame) -> str:
    headings = [table.heading(name) for name in cells]
    is_text = [name in table.frame and holds_text(table.frame[name]) for name in cells]
    sides = "".join("l" if text else "r" for text in is_text)
    groups = [heading.group for heading in headings]
    names = [_symbols(heading.name) for heading in headings]
    columns = pd.MultiIndex.from_arrays([groups, names]) if any(groups) else names
    styler = cells.set_axis(columns, axis=1).style.hide()
    lines = styler.to_latex(
        column_format=f"@{{}}{sides}@{{}}", hrules=True, multicol_align="c"
    ).splitlines()
    if any(groups):
        lines.insert(lines.index(r"\toprule") + 2, _rules_under(groups))
    return r"\noindent" + "\n".join(lines)


def _rules_under(groups: list[str]) -> str:
    """Draw a short rule under each run of columns that have the same heading in `groups`."""
    rules = ""
    for group, columns in groupby(enumerate(groups, start=1), lambda column: column[1]):
        numbers = [number for number, _ in columns]
        if group:
            rules += rf"\cmidrule(l){{{numbers[0]}-{numbers[-1]}}}"
    return rules


def _describe(constants: Mapping[str, Any], names: list[Any], is_steady: bool) -> str:
    """Write the sentences under a table: its `constants`, and what the errors in `names` mean."""
    facts = []
    for key, value in constants.items():
        if key == "quantity" and value in labels.ERRORS:
            facts.append(labels.meaning(value, is_steady))
        elif key == "theory":
            facts.append(f"theoretical slope ${value}$")
        elif key == "against":
            facts.append(f"against {labels.name(value)}")
        elif key == "sweep":
            facts.append(f"Sweep {escaped(value)}")
        elif key == "model":
            facts.append(_words(key, value))
        elif isinstance(value, bool | np.bool_) and not labels.is_setting(key, value):
            facts.append(f"{_symbols(key)}: {_SETTINGS[bool(value)]}")
        elif key == "energy" or labels.is_setting(key, value):
            facts.append(labels.describe({key: value}))
        elif isinstance(value, str):
            facts.append(f"{_symbols(key)}: {_words(key, value)}")
        else:
            facts.append(f"{_symbols(key)}~=~${labels.number(value, digits_of(value, 4))}$")
    sentences = [", ".join(facts)] if facts else []
    for name in dict.fromkeys([*names, *constants]):
        if name in labels.ERRORS and name != constants.get("quantity"):
            sentences.append(f"{labels.name(name)}: {labels.meaning(name, is_steady)}")
    return " ".join(f"{sentence}." for sentence in sentences)


def _note(text: str) -> str:
    """Set a paragraph in small type. It is ragged, so that no line is overfull."""
    return rf"{{\footnotesize\rightskip=0pt plus 1fil\relax\noindent {text}\par}}"
