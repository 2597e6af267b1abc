"""Lists of the files that vmspod wrote in a folder where users keep their own too."""

import json
from collections.abc import Iterable
from pathlib import Path

from vmspod.base.files import lock, write_text


def listed_files(listing: Path, folder: Path) -> list[Path]:
    """Return the files of `folder` that the JSON file `listing` names, and none elsewhere."""
    try:
        names = json.loads(listing.read_bytes())
    except (OSError, ValueError):
        return []
    paths = [folder / name for name in names]
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve())]


def add_files(listing: Path, paths: Iterable[Path]) -> None:
    """Add `paths` to the `listing` of its own folder, which other jobs may be adding to."""
    folder = listing.parent
    guard = lock(listing.with_suffix(".lock"), wait=True)
    assert guard is not None
    with guard:
        every = [*listed_files(listing, folder), *paths]
        names = dict.fromkeys(path.relative_to(folder).as_posix() for path in every)
        write_text(listing, json.dumps(list(names)))
