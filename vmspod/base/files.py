"""Files that are either whole or absent, and locks that die with their holder."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from vmspod.base.errors import VmspodError


def remove(path: Path) -> None:
    """Delete a file or a folder, if there is one."""
    if path.is_dir() and not path.is_symlink():
        # A folder that is killed while being deleted must not keep its name.
        doomed = path.with_name(f".{path.name}.removed")
        shutil.rmtree(doomed, ignore_errors=True)
        shutil.rmtree(path.rename(doomed))
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder to. It becomes `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        if path.is_dir():
            remove(path)
        draft.replace(path)
    finally:
        remove(draft)


def link(source: Path, target: Path) -> None:
    """Give the file `source` the further name `target`. A file system with no links gets a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def lock(path: Path, wait: bool) -> IO[str] | None:
    """Lock `path` until the result is closed or the process dies.

    If another process holds the lock, `wait` for it, or else return None.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a")
    try:
        import fcntl  # which Windows lacks

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        return None
    except (OSError, ImportError):
        # Cluster file systems without locks answer with ENOSYS, ENOLCK, EOPNOTSUPP or, on a Cray,
        # the kernel's own 524. Running unguarded beats not running.
        pass
    return file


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
