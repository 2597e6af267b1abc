"""Lists of the files that vmspod wrote in a folder where users keep their own too."""

import json
from pathlib import Path


def listed_files(listing: Path, folder: Path) -> list[Path]:
    """The files of `folder` that a JSON list names. A name that leads elsewhere is ignored."""
    try:
        names = json.loads(listing.read_bytes())
    except (OSError, ValueError):
        return []
    paths = [folder / name for name in names]
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve())]
