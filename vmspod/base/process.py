"""Settings for a process: its memory, its caches, and the threads of its BLAS."""

import atexit
import gc
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import RLock

from threadpoolctl import ThreadpoolController


def tune_process() -> None:
    """Suit Python's garbage collector to a short process."""
    # By default a short job spends a fifth of its time on scanning the objects of its imports.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def forgo_hdf5_locks() -> None:
    """Let HDF5 open files on a file system without locks. Call this before h5py or VTK loads.

    No lock is needed: inputs are only read, and outputs get their names when they are whole.
    """
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"


def find_room_for_caches() -> None:
    """Where the home folder is read-only, keep the libraries' caches in the working folder.

    Snakemake cannot start without its cache, Numba would compile anew in each job, and Matplotlib
    would search for fonts anew and warn.
    """
    spare = Path(".snakemake/cache").absolute()
    caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    if not _is_writable(caches):
        os.environ["XDG_CACHE_HOME"] = str(spare)
    settings = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not _is_writable(settings):
        os.environ.setdefault("MPLCONFIGDIR", str(spare / "matplotlib"))


def _is_writable(name: str) -> bool:
    """Found by trying, since permission bits do not tell of quotas or a file server's rules."""
    try:
        folder = Path(name).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # the second where the user has no home folder
        return False
    return True


# The limit is the whole process's, so two threads at once could each restore the other's.
_LOCK = RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block, and restore the caller's setting after it."""
    with _LOCK, _libraries().limit(limits=1):
        yield


@cache
def _libraries() -> ThreadpoolController:
    """NumPy's and SciPy's BLAS libraries. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own beside NumPy's)

    return ThreadpoolController().select(user_api="blas")
