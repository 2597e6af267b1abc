"""Text files in UTF-8 or UTF-16, or in UTF-32 with a byte-order mark."""

import codecs
from collections.abc import Collection
from pathlib import Path

from vmspod.base.errors import VmspodError

MAX_BYTES = 2_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_END_MARKS = "\x1a\0"  # which DOS programs and fixed-size records leave
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def without_bom(content: bytes) -> bytes:
    """The content as plain UTF-8 if it has a byte-order mark. Any other is left as it is."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def utf8_or_latin1(content: bytes) -> str:
    """The content as text: in UTF-8 if it is valid as that, and else in Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def read_text(path: Path, known_words: Collection[str] = (), max_bytes: int = MAX_BYTES) -> str:
    """The text of a file of at most `max_bytes`, with \\n for every line ending.

    A legacy code page does not say which it is. If the file holds some of `known_words` in one,
    it is read in that one. Otherwise the bytes that are no UTF-8 become UNDECODED.
    """
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise VmspodError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
    content = without_bom(content)
    text = content.decode(_encoding(content, known_words), errors="replace")
    text = text.replace("\ufeff", "").rstrip(_END_MARKS)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def _encoding(content: bytes, known_words: Collection[str]) -> str:
    """The encoding of content with no byte-order mark."""
    if b"\0" in content[:2]:  # in UTF-16, one of an ASCII character's two bytes is zero
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    telling_words = [word for word in known_words if not word.isascii()]
    if not telling_words or UNDECODED not in content.decode(errors="replace"):
        return "utf-8"

    def letters_found(encoding: str) -> int:
        text = content.decode(encoding, errors="replace")
        return sum(len(word) for word in telling_words if word in text)

    return max(["utf-8", *_CODE_PAGES], key=letters_found)
