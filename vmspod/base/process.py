"""Settings for the processes of a run: their memory and their caches."""

import atexit
import gc
import os
import tempfile
from pathlib import Path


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
