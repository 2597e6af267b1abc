"""The copies of a solver's template. They lie beside the stores that are imported from them."""

from pathlib import Path

FOLDER = "solver"  # in the cache
LOG = "solver.log"  # in a copy
FINISHED = ".finished"  # in a copy whose command has ended with status 0


def case_of(run: str) -> str:
    """Cut the name of a store or a copy to the part for its template, command and values."""
    return run.rpartition("_")[0]


def copy_for(store: Path, ranks: int) -> Path:
    """Name the copy for `store`. A solver cannot restart on other `ranks`, so they enter it."""
    return store.with_name(f"{case_of(store.stem)}_ranks{ranks}.copy")


def finished_copies(store: Path) -> list[Path]:
    marks = store.parent.glob(f"{case_of(store.stem)}_ranks*.copy/{FINISHED}")
    return [mark.parent for mark in sorted(marks)]


def lock_of(path: Path) -> Path:
    """Name the lock that a running solver holds, given the `path` of its store or its copy."""
    return path.parent / ".locks" / case_of(path.stem)


def all_copies(cache: Path) -> list[Path]:
    return sorted((cache / FOLDER).glob("[!.]*.copy"))


def is_as_its_run_left_it(copy: Path) -> bool:
    """Return True unless anything in `copy` was changed or added after its command ended."""
    marks = [copy / name for name in (LOG, FINISHED) if (copy / name).exists()]
    end = max((mark.stat().st_mtime_ns for mark in marks), default=0)
    return all(path.lstat().st_mtime_ns <= end for path in [copy, *copy.rglob("*")])
