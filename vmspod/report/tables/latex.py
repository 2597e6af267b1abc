"""Tables for a LaTeX article, which need no package but booktabs.

A wide table is split between its columns and a long one between its rows. Each part is a plain
tabular, so a file can be input inside a float, and outside one the pages break between the parts.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from typing import Any

import numpy as np
import pandas as pd

from vmspod.plot import labels
from vmspod.report.tables.table import ORDER, Marked, Table, holds_text, number_text
from vmspod.report.tables.wording import Wording
from vmspod.study.models import reported

# Widths are in characters of 5 pt.
_GAP = 1.4  # after a column
_PAGE_CHARACTERS = 69 + _GAP  # across an article; the last column has no gap
_PAGE_ROWS = 38
_HEADING_CHARACTERS = 14  # in a line of a heading that is wrapped
_NEW_LINE = r"\vphantom{Ap}\\"
_PREAMBLE = r"\begingroup\small\setlength{\tabcolsep}{3.5pt}\medmuskip=1mu\relax"

# Styler's own escapes leave out some signs that would misprint, and all Greek, which pdflatex
# lacks as text. In braces, [ and * cannot become an argument of \\, nor ` part of a ligature.
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*`"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r'\texttt{"}'}
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _ESCAPES[_letter] = rf"{{$\{_name.title() if _letter.isupper() else _name}$}}"
_ESCAPES |= {
    sign: f"$^{{{plain}}}$" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)
}
_ESCAPES |= {sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_ESCAPES |= {"\N{MINUS SIGN}": "$-$", "\N{DOT OPERATOR}": r"$\cdot$"}

_WORDS = {
    ORDER: "order",
    "statistics_floor": "floor",
    "statistics_floor_test": "floor",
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


class _Latex(Wording):
    """Words in LaTeX, where a column has its symbol."""

    equals = "~=~"
    space = "~"

    def text(self, text: str) -> str:
        return escaped(text)

    def phrase(self, words: str) -> str:
        return words.replace("†", r"$\dagger$")

    def symbol(self, key: str) -> str:
        words = key.split()  # the column `tuned` lists several keys
        if words and all(word in labels.SYMBOLS for word in words):
            return ", ".join(f"${labels.SYMBOLS[word]}$" for word in words)
        if found := re.fullmatch("([A-Za-z])_(min|max|mean|final)", key):
            return rf"${found[1]}_{{\mathrm{{{found[2]}}}}}$"
        return escaped(_WORDS.get(key, key))

    def number(self, value: float, digits: int) -> str:
        return f"${labels.number(value, digits)}$"


_WORDING = _Latex()


@dataclass(frozen=True)
class _Column:
    """A column as LaTeX: its `cells`, under the `lines` of its heading and that of its `group`."""

    group: str
    lines: list[str]
    cells: list[str]
    side: str = "r"

    @cached_property
    def width(self) -> float:
        return _GAP + max(map(_characters, {*self.lines, *self.cells}))


def _parts(table: Table, is_steady: bool) -> Iterator[str]:
    """Yield the tabulars that `table` is split into, each with its note."""
    constants = table.all_constants()
    blocks = [name for name in table.blocks if name in table.frame and name not in constants]
    left_out = [*constants, *blocks]
    frame = table.frame.dropna(axis=1, how="all").drop(columns=left_out, errors="ignore")
    if frame.empty:  # nothing was measured
        yield _note(_WORDING.note(table, constants, frame, is_steady))
        return
    titles = [
        _WORDING.facts(row.to_dict()) for _, row in table.frame[blocks].astype(object).iterrows()
    ]
    # Headings are wrapped, and then powers of ten are shortened, only if that saves a part.
    layouts = []
    for tight in [(False, False), (True, False), (True, True)]:
        layouts.append(_split(table, {name: _column(table, name, *tight) for name in frame}))
        if len(layouts[-1]) == 1:
            break
    parts = min(layouts, key=len)
    for part in parts:
        shown = [name for name in part if name in frame]
        note = _WORDING.note(table, constants, frame[shown], is_steady)
        # A row with no result in this part is left out of it, and a title takes two rows' room.
        results = frame[[name for name in shown if name not in table.keys] or shown]
        rows = np.flatnonzero(results.notna().any(axis=1) | (len(parts) == 1))
        length = (
            _PAGE_ROWS * len(rows) // (len(rows) + 2 * len({titles[row] for row in rows} - {""}))
        )
        for start in range(0, len(rows), length):
            tabular = _tabular(list(part.values()), titles, rows[start : start + length].tolist())
            yield f"{tabular}\\par\\nopagebreak\\smallskip\n{_note(note)}" if note else tabular


def _column(table: Table, name: str, wraps: bool, is_short: bool) -> _Column:
    """Set the column `name`. It `wraps` its heading, and has 1e-3 for a power if it `is_short`."""
    group, subject = table.heading(name)
    heading = _WORDING.heading(subject)
    values = table.frame[name]
    form = table.format_of(name)
    is_round = name in table.keys and all(map(_has_two_digits, values.dropna()))
    power = r"\mathrm{{e}}{{{}}}" if is_short else r"\times 10^{{{}}}"

    def formula(value: Any) -> str:
        if isinstance(value, Marked):
            number = formula(value.error)
            if value.is_best:
                number = rf"\mathbf{{{number}}}".replace("mathrm", "mathbf")
            return r"{}^\dagger " * value.is_useless + number
        text = labels.number(value) if is_round else number_text(value, form)
        text = re.sub(r"e([-+]\d+)", lambda found: power.format(int(found[1])), text)
        return text.replace("inf", r"\infty").replace(r"\mathrm{e}{-", r"\mathrm{e}{\mbox{-}")

    def cell(value: Any) -> str:
        if labels.is_setting(name, value) or isinstance(value, bool):
            return _SETTINGS.get(value, value)
        if isinstance(value, str):
            return _words(name, value)
        return "" if pd.isna(value) else f"${formula(value)}$"

    return _Column(
        group if isinstance(group, str) else _WORDING.facts(group),
        _wrapped(heading) if wraps else [heading],
        list(map(cell, values.astype(object))),
        "l" if holds_text(values) else "r",
    )


def _wrapped(heading: str) -> list[str]:
    """Break `heading` into short lines, at spaces outside its formulas."""
    lines: list[str] = []
    for word in re.findall(r"(?:\\.|\$[^$]*\$|\S)+", heading):
        if lines and _characters(f"{lines[-1]} {word}") < _HEADING_CHARACTERS:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def _has_two_digits(value: object) -> bool:
    return isinstance(value, float) and float(f"{value:.2g}") == value


def _words(column: str, text: str) -> str:
    """Set a cell of text. A sweep's name stays as it is, even where it is the name of a symbol."""
    if column == "model":
        return escaped(reported().labels.get(text, text))
    return escaped(text) if column == "sweep" else _WORDING.heading(text)


def _split(table: Table, columns: dict[str, _Column]) -> list[dict[str, _Column]]:
    """Split `columns` into parts that fit the page. Each starts with the keys."""

    def width(names: list[str]) -> float:
        return sum(
            max(_GAP + _characters(group), sum(column.width for column in own))
            for group, own in groupby((columns[name] for name in names), lambda c: c.group)
        )

    keys = [name for name in columns if name in table.keys]
    results = [name for name in columns if name not in keys]
    if width(keys + results) > _PAGE_CHARACTERS and width(keys) > 0.6 * _PAGE_CHARACTERS:
        # There is no room to repeat the keys, so the rows get numbers.
        numbers = [str(row + 1) for row in range(len(table.frame))]
        columns = columns | {"row no.": _Column("", ["row no."], numbers)}
        keys, results = ["row no."], keys + results
    # An error stays with its order, and a group stays whole if it fits.
    pairs: list[list[str]] = []
    for name in results:
        if table.heading(name).name != ORDER:
            pairs.append([])
        pairs[-1].append(name)
    parts: list[list[str]] = [[]]
    for _, found in groupby(pairs, lambda pair: columns[pair[0]].group or pair):
        group = list(found)
        if parts[-1] and width([*keys, *parts[-1], *chain(*group)]) > _PAGE_CHARACTERS:
            parts.append([])
        for pair in group:
            if parts[-1] and width(keys + parts[-1] + pair) > _PAGE_CHARACTERS:
                parts.append([])
            parts[-1] += pair
    return [{name: columns[name] for name in keys + part} for part in parts]


def _characters(latex: str) -> float:
    """Estimate the width of `latex`. A capital or a symbol is wide, and a point is narrow."""
    printed = re.sub(r"\\(mathrm|mathbf|mbox)", "", latex)
    printed = re.sub(r"[$^_{}]", "", re.sub(r"\\([A-Za-z]+ ?|.)", "X", printed))
    wide, narrow = (len(re.findall(signs, printed)) for signs in ("[A-Zmw=%]", "[-.,il ~]"))
    width = 0.95 * len(printed) + 0.55 * wide - 0.35 * narrow
    return 1.1 * width if "mathbf" in latex else width


def _tabular(columns: list[_Column], titles: list[str], rows: list[int]) -> str:
    """Set some `rows` of `columns`. Each row has one of `titles`, which is set where it changes."""
    groups = [column.group for column in columns]
    names = [
        rf"\shortstack[{each.side}]{{{_NEW_LINE.join(each.lines)}}}"
        if each.lines[1:]
        else each.lines[0]
        for each in columns
    ]
    head = pd.MultiIndex.from_arrays([groups, names]) if any(groups) else names
    cells = pd.DataFrame([[column.cells[row] for column in columns] for row in rows], columns=head)
    sides = "".join(column.side for column in columns)
    lines = (
        cells.style.hide()
        .to_latex(column_format=f"@{{}}{sides}@{{}}", hrules=True, multicol_align="c")
        .splitlines()
    )
    first = place = lines.index(r"\midrule") + 1
    for title, alike in groupby(titles[row] for row in rows):
        if title:
            side = "l" if _characters(title) < 0.9 * _PAGE_CHARACTERS else r"p{0.95\linewidth}"
            above = rf"\multicolumn{{{len(columns)}}}{{@{{}}{side}@{{}}}}{{{title}}} \\"
            gap = [r"\addlinespace"] if place > first else []
            lines[place] = "\n".join([*gap, above, lines[place]])
        place += len(list(alike))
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


def _note(text: str) -> str:
    """Set a paragraph in small type. It is ragged, so that no line is overfull."""
    return rf"{{\footnotesize\rightskip=0pt plus 1fil\relax\noindent {text}\par}}"
