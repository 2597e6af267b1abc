"""What the readers of text formats share: decoding, comments and tables of numbers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from vmspod.base.arrays import Array
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import Block, as_indices, rows_by_number
from vmspod.io.text import utf8_or_latin1, without_bom


def text_of(path: Path, comment: str) -> str:
    """Read the file's text, without what follows the pattern `comment` on each line."""
    text = utf8_or_latin1(without_bom(path.read_bytes()))
    return re.sub(rf"(?m){comment}.*", "", text.replace("\r\n", "\n").replace("\r", "\n"))


def numbers_of(text: str) -> Array:
    """Parse all the numbers in `text`, which spaces or commas separate."""
    return np.array(text.replace(",", " ").split(), np.float64)


def table(numbers: Array, rows: int, columns: int, what: str) -> Array:
    """Take a table (rows, columns) from the start of `numbers`. Messages call its rows `what`."""
    if not 0 <= rows * columns <= len(numbers):
        raise damaged(f"it holds fewer than the {rows} {what} that it declares")
    return numbers[: rows * columns].reshape(rows, columns)


def labelled_block(shape: str, rows: Array) -> Block:
    """Make elements from rows of nodes that count from 1, each followed by its group's number."""
    indices = as_indices(rows)
    groups = {str(number): members for number, members in rows_by_number(indices[:, -1]).items()}
    return Block(shape, indices[:, :-1] - 1, groups)


@contextmanager
def without_mark(path: Path) -> Iterator[Path]:
    """Yield `path`, or a temporary copy without the byte-order mark that libraries reject."""
    with path.open("rb") as file:
        start = file.read(8)
    # An XML parser reads the mark itself, and holds the file to the encoding that it declares.
    if without_bom(start) == start or without_bom(start).startswith(b"<"):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(without_bom(path.read_bytes()))
        yield copy
