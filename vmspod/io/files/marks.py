"""Files that an editor has saved with a byte-order mark, which other libraries' readers reject."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from vmspod.io.text import without_bom


@contextmanager
def without_mark(path: Path) -> Iterator[Path]:
    """The file, or a temporary copy in plain UTF-8."""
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
