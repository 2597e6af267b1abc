"""One run at a time in a working folder. The system frees the lock when its holder dies."""

from pathlib import Path
from typing import IO

from vmspod.base.errors import VmspodError
from vmspod.base.files import lock

_held: dict[Path, IO[str]] = {}


def claim(root: Path) -> None:
    """Hold the working folder `root` for the rest of this process. Raise if it is in use."""
    root = root.resolve()
    if root not in _held:
        file = lock(root / "results" / "cache" / ".lock", wait=False)
        if file is None:
            raise VmspodError(
                f"{root} is in use: another vmspod run is in progress there. "
                "Wait for it, or run in another folder"
            )
        _held[root] = file
