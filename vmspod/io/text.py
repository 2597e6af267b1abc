"""Users' text files, in any of the encodings that editors and spreadsheets save."""

import codecs
from collections.abc import Collection
from math import inf
from pathlib import Path

from charset_normalizer import from_bytes

from vmspod.base.errors import VmspodError

MAX_BYTES = 2_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_END_MARKS = "\x1a\0"  # which DOS programs and fixed-size records leave
_ENCODINGS = ["utf_8", "utf_16_le", "utf_16_be", "gbk", "mac_roman"]
_ENCODINGS += [f"cp{number}" for number in (*range(1250, 1258), 850, 874, 932, 949, 950)]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def without_bom(content: bytes) -> bytes:
    """Convert `content` to plain UTF-8 if it has a byte-order mark, and else return it as it is."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def utf8_or_latin1(content: bytes) -> str:
    """Decode `content` as UTF-8 if it is valid as that, and else as Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def read_text(path: Path, known_words: Collection[str] = (), max_bytes: int = MAX_BYTES) -> str:
    """Read a file of at most `max_bytes`, with \\n for every line ending.

    A few accents are too little to tell one legacy code page from another. So of the encodings
    that fit the file, the one that shows the most of `known_words` is taken. If no word tells,
    the bytes that are not Unicode become UNDECODED.
    """
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise VmspodError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
    content = without_bom(content)
    fitting = from_bytes(content, threshold=inf, cp_isolation=_ENCODINGS)
    encodings = dict.fromkeys(["utf_8", *(match.encoding for match in fitting)])
    text = max(
        (content.decode(encoding, "replace").rstrip(_END_MARKS) for encoding in encodings),
        key=lambda text: (sum(len(word) for word in known_words if word in text), "\0" not in text),
    )
    text = text.replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")
