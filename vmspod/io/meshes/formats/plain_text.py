"""What the readers of simple text formats share."""

import re
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.io.failures import damaged
from vmspod.io.meshes.blocks import Block, as_indices, rows_by_number
from vmspod.io.text import utf8_or_latin1, without_bom


def text_of(path: Path, comment: str) -> str:
    """The file's text, without what follows the pattern `comment` on each line."""
    text = utf8_or_latin1(without_bom(path.read_bytes()))
    return re.sub(rf"(?m){comment}.*", "", text.replace("\r\n", "\n").replace("\r", "\n"))


def numbers_of(text: str) -> Array:
    """All the numbers in a text, which spaces or commas separate."""
    return np.array(text.replace(",", " ").split(), np.float64)


def table(numbers: Array, rows: int, columns: int, what: str) -> Array:
    """(rows, columns): the start of `numbers`. `what` names the rows in a message."""
    if not 0 <= rows * columns <= len(numbers):
        raise damaged(f"it holds fewer than the {rows} {what} that it declares")
    return numbers[: rows * columns].reshape(rows, columns)


def labelled_block(shape: str, rows: Array) -> Block:
    """Elements from rows of nodes that count from 1, each followed by the number of its group."""
    indices = as_indices(rows)
    groups = {str(number): members for number, members in rows_by_number(indices[:, -1]).items()}
    return Block(shape, indices[:, :-1] - 1, groups)
