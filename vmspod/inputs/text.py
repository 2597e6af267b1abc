"""Text files in UTF-8 or UTF-16, or in UTF-32 with a byte-order mark."""

import codecs
from pathlib import Path

from vmspod.errors import VmspodError

MAX_BYTES = 2_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def without_bom(content: bytes) -> bytes:
    """UTF-8 if a byte-order mark names the encoding; else the same bytes, which may be binary."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def read_text(path: Path) -> str:
    """A small file. Bytes of a legacy code page become U+FFFD."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise VmspodError(f"{path}: the file is larger than the limit of {MAX_BYTES:,} bytes")
    data, encoding = without_bom(data), "utf-8"
    if 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
