"""The hashes that name stores and plans, and that tie a result to its input files."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from vmspod.base.errors import VmspodError, about

# Raise this when a change alters what a DNS or POD store would hold. Old stores still open.
NUMERICS = 1
# A store of a lower revision may be spoilt by a fault that has since been corrected.
REVISION = 3


def digest(content: object) -> str:
    """Sixteen hexadecimal digits for anything that JSON can hold, in any order of its keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None


@cache
def source_digest(*without: str) -> str:
    """The digest of vmspod's own code: all of it, or all but the subpackages `without`."""
    top = Path(__file__).parents[1]
    files = sorted(top.rglob("*.py"))
    left_out = ("config", *without)
    return digest([file_digest(f) for f in files if f.relative_to(top).parts[0] not in left_out])


class InputFiles:
    """The files behind the study key `key`, which must stay as they were when they were first read.

    `find` lists the files. `digests` are those that a saved plan has recorded for them.
    """

    def __init__(
        self, key: str, find: Callable[[], list[Path]], digests: list[str] | None = None
    ) -> None:
        self._key = key
        self._find = find
        self._digests = digests
        self._is_guarded = False
        self._stamps: dict[Path, tuple[int, int] | None] = {}

    @property
    def paths(self) -> list[Path]:
        """The files, as they were listed when they were first read."""
        return list(self._stamps) or self._find()

    @property
    def stamps(self) -> list[list[int]]:
        """The size and the time of each file, at the last check."""
        return [list(stamp or ()) for stamp in self._stamps.values()]

    def trust(self, stamps: list[list[int]]) -> None:
        """Take the files to have their recorded digests, if they still have these `stamps`."""
        with about(self._key):
            self._stamps = {file: _stamp(file) for file in self._find()}
        if self.stamps != stamps:
            self._stamps = {}

    def recorded(self, digest_of: Callable[[Path], str] = file_digest) -> list[str]:
        """Return the SHA-256 of each file. They are computed once, when they are first needed."""
        if self._digests is None:
            self.check()
            with about(self._key):
                self._digests = list(map(digest_of, self._stamps))
        return self._digests

    def check(self) -> None:
        """Raise if a file has changed. Its bytes are read only if its size or its time is new."""
        with about(self._key):
            stamps = {file: _stamp(file) for file in self._stamps or self._find()}
        is_first_sight = not self._stamps and self._digests is None
        if stamps != self._stamps and not is_first_sight and self._hashed(stamps) != self._digests:
            changed = [file for file in stamps if stamps[file] != self._stamps.get(file)]
            raise VmspodError(
                f"{self._key}: the file has changed since it was first read, so it no longer goes "
                f"with these results. Restore {changed[0]}, or compute them again"
            )
        self._stamps = stamps

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Guard a block that reads the files, against a change before it or during it.

        Guards within it cost nothing, so a pass over many files need not look at all for each.
        """
        if self._is_guarded:
            yield
            return
        self.check()
        self._is_guarded = True
        try:
            yield
        finally:
            self._is_guarded = False
        self.check()

    def _hashed(self, files: Iterable[Path]) -> list[str]:
        with about(self._key):
            return list(map(file_digest, files))


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
