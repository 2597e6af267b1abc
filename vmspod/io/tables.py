"""Users' CSV files, as people type them and as spreadsheets save them.

The header is the first row with the columns that the caller needs; what stands above it is a
title. Cells stay text until the caller says what a column holds. Where a file can be read in two
ways, the message names the line, the value and the fix.

The csv module splits the rows, and `float` reads the numbers. Neither is left to guess: the csv
module's sniffer fails below a title, and pandas takes 1,5 for 15 once it allows for thousands.
"""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.text import MAX_BYTES, UNDECODED, read_text

_DELIMITERS = ",;\t|"
_LONGEST_TITLE = 10_000  # lines
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of .xlsx and .ods, and of .xls
_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—"}
# Unicode's minus signs, the full-width forms of ASCII, and Fortran's exponent
_PLAIN_SIGNS = str.maketrans("−–d", "--e") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")

# A numeral's decimal mark and its separator of thousands. Either is empty if it has none.
_Marks = tuple[str, str]
_NO_MARKS = ("", "")


@dataclass(frozen=True)
class Table:
    """The rows under a header. Each list has one entry for each row."""

    path: Path
    lines: list[int]  # the line of the file on which each row starts
    columns: dict[str, list[str]]  # the cells of each named column, without padding

    def place(self, row: int, column: str) -> str:
        """Name a cell for a message."""
        return f"{self.path}: line {self.lines[row]}: {column}"

    def refuse_first(self, is_faulty: ArrayLike, column: str, fault: str) -> None:
        """Raise if any row `is_faulty`, with the first such cell of `column` and its `fault`."""
        for row in np.flatnonzero(is_faulty)[:1]:
            raise VmspodError(f"{self.place(row, column)}: '{self.columns[column][row]}' {fault}")

    def texts(self, column: str) -> list[str]:
        """Return a column of text. Refuse a cell that could not be decoded."""
        is_undecoded = [UNDECODED in cell for cell in self.columns[column]]
        self.refuse_first(is_undecoded, column, "is in a legacy encoding; save the file as UTF-8")
        return self.columns[column]

    def numbers(self, column: str) -> list[str]:
        """Return a column of numbers, as text that `float` reads and that has the file's digits.

        An empty cell stays empty, and a mark for a missing value, such as N/A, becomes `nan`.
        Only a numeral like 1,234 or 1.234 has two readings. The other numerals of its column show
        which is meant, or else those of the table.
        """
        cells = self.columns[column]
        if _are_plain(cells):
            return list(cells)  # as the lines below would, in a fifth of the time
        readings = [_readings(cell) for cell in cells]
        advice = "is no number; write one such as 0.125 or 1.25e-1"
        self.refuse_first([not each for each in readings], column, advice)
        shown = _marks_shown(readings)
        if not any(mark for mark, _ in shown) and any(len(each) > 1 for each in readings):
            shown = _marks_shown(map(_readings, chain(*self.columns.values())))
        if not any(mark or separator == "." for mark, separator in shown):
            shown.add((".", ""))  # where nothing tells, 1.234 is a decimal
        numbers = []
        for row, each in enumerate(readings):
            texts = list(each.values())
            if len(each) > 1:
                texts = [each[marks] for marks in each if _is_among(marks, shown)]
            if len(texts) != 1:
                decimal, whole = each.values()
                raise VmspodError(
                    f"{self.place(row, column)}: '{cells[row]}' could be {decimal} "
                    f"or {whole}; write {decimal}e0 or {whole}"
                )
            numbers += texts
        return numbers

    def floats(self, column: str) -> Array:
        """Return a column of numbers, with NaN for those that are missing."""
        return np.array([float(text or "nan") for text in self.numbers(column)])


def read_table(
    path: Path,
    required: Collection[str],
    optional: Collection[str] = (),
    known_cells: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read the table in `path`, which must have at least one row and all `required` columns.

    Required and optional columns get the caller's spelling, in whatever case the file has them.
    Any other named column keeps its own; of several with one such name, the first counts.
    These names and `known_cells`, texts that the table may hold, identify a legacy code page.
    """
    text = read_text(path, [*required, *optional, *known_cells], max_bytes)
    with path.open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_STARTS
    if is_workbook:
        raise VmspodError(
            f"{path}: it is a spreadsheet's workbook or an archive, not a CSV file. Save the sheet "
            "as CSV (in Excel, as 'CSV UTF-8'), or unpack the archive"
        )
    lines = text.replace("\0", "").split("\n")
    with about(str(path)):
        header_line, delimiter, header = _find_header(lines, required)
        with about(f"line {header_line}"):
            names = _column_names(header, {*required, *optional})
        rows = {}
        for line, cells in _rows(lines, header_line, delimiter):
            if cells != header:  # the header is repeated where two files were joined
                rows[line] = _fitted(cells, header, line, delimiter)
        if not rows:
            raise VmspodError(f"there are no rows under the header on line {header_line}")
    columns: dict[str, list[str]] = {}
    for index, name in enumerate(names):
        if name:
            columns.setdefault(name, [cells[index] for cells in rows.values()])
    return Table(path, list(rows), columns)


def _are_plain(cells: list[str]) -> bool:
    """Return True if `cells` are numerals as programs write them, and no point is in doubt."""
    if not all(map(_PLAIN.fullmatch, cells)):
        return False
    with_point = [cell for cell in cells if "." in cell]
    return not with_point or not all(map(_THOUSANDS.fullmatch, with_point))


def _readings(cell: str) -> dict[_Marks, str]:
    """Return each number that `cell` could be, as plain text, by the marks that it then uses."""
    text = cell.lower().translate(_PLAIN_SIGNS)
    if not text or text in _MISSING:
        return {_NO_MARKS: text and "nan"}
    splits = {"": text}
    if thousands := _THOUSANDS.fullmatch(text):
        splits[thousands[1]] = text.replace(thousands[1], "")
    readings = {}
    for separator, digits in splits.items():
        mark = "," if "," in digits else "." if "." in digits else ""
        plain = digits.replace(",", ".").removeprefix("+")
        with suppress(ValueError):
            float(plain.replace("_", "?"))  # which would pass over an underscore
            readings[mark, separator] = plain
    return readings


def _marks_shown(readings: Iterable[dict[_Marks, str]]) -> set[_Marks]:
    """Collect the marks of those numerals that have only one reading."""
    return {marks for each in readings if len(each) == 1 for marks in each}


def _is_among(marks: _Marks, shown: set[_Marks]) -> bool:
    """Return True if a numeral with one of the `shown` marks uses the one in `marks` alike."""
    mark, separator = marks
    return any(mark == other[0] if mark else separator == other[1] for other in shown)


def _find_header(lines: list[str], required: Collection[str]) -> tuple[int, str, list[str]]:
    """Return the number of the header's line, the delimiter that splits it, and its cells."""
    delimiters = _DELIMITERS
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)  # by Excel
    if declared and declared[1] != '"':
        delimiters = declared[1] + delimiters

    fewest_missing = list(required)
    nearest_line = None
    for number, line in enumerate(lines[:_LONGEST_TITLE], start=1):
        for delimiter in delimiters:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            header = _trimmed(cells)
            found = {_folded(_name_in(cell)) for cell in header}
            missing = [name for name in required if _folded(name) not in found]
            if not missing:
                return number, delimiter, header
            if len(missing) < len(fewest_missing):
                fewest_missing = missing
                nearest_line = number
    if nearest_line is None:
        raise VmspodError(f"it needs a header row with the columns {', '.join(required)}")
    raise VmspodError(f"line {nearest_line}: the header has no column {', '.join(fewest_missing)}")


def _name_in(cell: str) -> str:
    """Return a column's name, without the comment sign that NumPy puts before a header."""
    return unicodedata.normalize("NFKC", cell.removeprefix("#").strip())


def _folded(name: str) -> str:
    """Give one spelling to Alpha Scale, ALPHA-SCALE and alpha_scale."""
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _column_names(header: list[str], known: set[str]) -> list[str]:
    """Name each cell of `header`, in the spelling of the `known` name that it stands for."""
    given = [_name_in(cell) for cell in header]
    # Beside a column T, a column t is another quantity and no other spelling.
    symbols = {name.swapcase() for name in known.intersection(given) if len(name) == 1}
    names = [name if name in symbols else _known_spelling(name, known) for name in given]
    is_capitalized = any(
        name[:1].isupper() and spelling[:1].islower()
        for name, spelling in zip(given, names, strict=True)
    )
    for name in sorted(known.intersection(names)):
        twins = sorted(other for other in known if other != name and other.lower() == name.lower())
        if names.count(name) > 1:
            remedy = f"{name} and {twins[0]} are different columns" if twins else "remove one"
            raise VmspodError(f"two columns are named '{name}'; {remedy}")
        # In SWEEP,MODEL,R the last column may have been r, unless r has come before it.
        earlier = names[: names.index(name)]
        if is_capitalized and name.lower() in twins and name.lower() not in earlier:
            raise VmspodError(
                f"among capitalized names, '{name}' could be {name} or {name.lower()}; "
                "write each name in its own case"
            )
    return names


def _known_spelling(name: str, known: set[str]) -> str:
    matches = sorted(other for other in known if _folded(other) == _folded(name))
    if name in known or not matches:
        return name
    if len(matches) > 1:
        raise VmspodError(f"'{name}' could be {' or '.join(matches)}; write the one that is meant")
    return matches[0]


def _rows(lines: list[str], header_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the cells of each row under the header. Skip blanks and comments."""
    body = (f"{line}\n" for line in lines[header_line:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    line = header_line + 1
    try:
        for raw_cells in reader:
            # An open quote takes in the rest of the file, with the last line's end.
            if header_line + reader.line_num == len(lines) and _ends_in_line_break(raw_cells):
                raise VmspodError(f"line {line}: a quotation mark is never closed")
            cells = _trimmed(raw_cells)
            if cells and not _is_comment(cells):
                yield line, cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise VmspodError(f"line {line}: not valid CSV: {error}") from None


def _ends_in_line_break(cells: list[str]) -> bool:
    return bool(cells) and cells[-1].endswith("\n")


def _is_comment(cells: list[str]) -> bool:
    """Return True for a comment or Markdown's fence. A name like #1 starts neither."""
    return cells[0].startswith("# ") or (len(cells) == 1 and cells[0].startswith(("#", "```")))


def _trimmed(cells: list[str]) -> list[str]:
    """Strip the cells, and drop the empty ones at the end of the row."""
    trimmed = [unicodedata.normalize("NFC", cell.strip()) for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _fitted(cells: list[str], header: list[str], line: int, delimiter: str) -> list[str]:
    """Pad a row to the header's length. A longer row may have been split within a value."""
    if len(cells) > len(header):
        raise VmspodError(
            f"line {line}: '{cells[len(header)]}' lies beyond the header's {len(header)} columns; "
            f"name its column, or put quotes around a value that holds {delimiter!r}"
        )
    return cells + [""] * (len(header) - len(cells))
