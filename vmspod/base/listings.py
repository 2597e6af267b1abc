"""Which files vmspod wrote, in a folder where users keep their own too.

The folder's listing has the digest of each file as vmspod left it. A file that is not listed, or
that has changed since, is the user's. A file that a run has claimed has no digest until it ends.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from math import inf
from pathlib import Path

from vmspod.base.digests import file_digest
from vmspod.base.files import lock, write_text

BESIDE = ".vmspod"  # stands before the suffix of a file whose usual name is taken by the user's
_TOUCHED_WITHIN = 60  # seconds after its job has ended, Snakemake has set the time of a result

Entries = dict[Path, str | None]


def usual_name(name: str) -> str:
    """Return `name` without the mark that it gets when a user's file has its usual name."""
    return name.replace(f"{BESIDE}.", ".")


class Listing:
    """The listing of `folder`, as it was when this object first read it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = folder / ".files.json"
        self._is_users: dict[Path, bool] = {}

    @cached_property
    def _entries(self) -> Entries:
        try:
            digests = json.loads(self._file.read_bytes())
        except (OSError, ValueError):
            return {}
        if isinstance(digests, list):  # results of release 0.2 have only the names
            with suppress(OSError, ValueError):
                fields = json.loads((self.folder / ".fields.json").read_bytes())
                digests += [f"fields/{name}" for name in fields]
            digests = dict.fromkeys(self._not_saved_since_the_run(digests))
        inside = (name for name in digests if not {"..", "/"} & set(Path(name).parts))
        return {self.folder / name: digests[name] for name in inside}

    def _not_saved_since_the_run(self, names: list[str]) -> list[str]:
        """Leave out those of `names` that are newer than the last job's log, and so the user's."""
        logs = (log.stat().st_mtime for log in self.folder.glob("logs/**/*.log"))
        end = max(logs, default=inf) + _TOUCHED_WITHIN
        files = (name for name in names if (self.folder / name).is_file())
        return [name for name in files if (self.folder / name).stat().st_mtime <= end]

    @property
    def files(self) -> list[Path]:
        """The listed files that exist. A user may have changed some of them."""
        return [path for path in self._entries if path.is_file()]

    @property
    def claimed(self) -> list[Path]:
        """The files that a run may be writing."""
        return [path for path, digest in self._entries.items() if digest is None]

    def is_users(self, path: Path) -> bool:
        """Return True if there is something at `path` that vmspod did not write."""
        if path not in self._is_users:
            digest = self._entries.get(path, "")
            is_ours = path.is_file() and (digest is None or digest == file_digest(path))
            self._is_users[path] = path.exists() and not is_ours
        return self._is_users[path]

    def free_paths(self, stem: Path, *suffixes: str) -> list[Path]:
        """Return `stem` with each of `suffixes`, and with BESIDE if a user's file is in the way."""
        name = stem.name
        while any(self.is_users(stem.with_name(f"{name}.{suffix}")) for suffix in suffixes):
            name += BESIDE
        return [stem.with_name(f"{name}.{suffix}") for suffix in suffixes]

    def claim(self, paths: Iterable[Path]) -> None:
        """Note that vmspod is about to write `paths`, none of which is the user's."""
        with self._editing() as entries:
            entries |= dict.fromkeys(paths)

    def seal(self) -> None:
        """Note the digests of the claimed files, and forget the files that do not exist."""
        with self._editing() as entries:
            for path, digest in list(entries.items()):
                if not path.is_file():
                    del entries[path]
                elif digest is None:
                    entries[path] = file_digest(path)

    @contextmanager
    def _editing(self) -> Iterator[Entries]:
        """Yield the present entries and then save them, while other jobs wait to do the same."""
        guard = lock(self._file.with_suffix(".lock"), wait=True)
        assert guard is not None
        with guard:
            entries = Listing(self.folder)._entries
            yield entries
            names = (path.relative_to(self.folder).as_posix() for path in entries)
            write_text(self._file, json.dumps(dict(zip(names, entries.values(), strict=True))))
