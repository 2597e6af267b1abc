"""`vmspod cache`: what the cache holds, whether it is intact, and what no study uses."""

import json
import re
from pathlib import Path

from tabulate import tabulate

from vmspod.base.copies import FOLDER, all_copies, case_of, is_as_its_run_left_it, lock_of
from vmspod.base.errors import VmspodError
from vmspod.base.files import claim, lock, remove, write_text
from vmspod.base.store import DamagedStore, Store

_DIGEST = re.compile(r"(?:^|_)[0-9a-f]{16}(?:_|$)")  # in the name of all that vmspod puts there
_NO_STORES = {".partial": "(unfinished)", ".copy": "(a solver's own files)"}


def stores(root: Path) -> list[Path]:
    """List the finished stores, those that an interrupted job left, and a solver's copies."""
    cache = root / "results" / "cache"
    paths = [*cache.glob("*/[!.]*.zarr"), *cache.glob("*/[!.]*.partial"), *all_copies(cache)]
    return sorted(path for path in paths if path.is_dir() and _DIGEST.search(path.stem))


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) / 1e6


def users(root: Path) -> dict[str, list[str]]:
    """Map each store's name to the studies whose last run used it."""
    found: dict[str, list[str]] = {}
    for record in sorted((root / "results").glob("*/.stores.json")):
        try:
            names = json.loads(record.read_bytes())
        except ValueError:
            raise VmspodError(
                f"{record} is damaged; delete its folder's .plan file and rerun"
            ) from None
        for name in names:
            found.setdefault(name, []).append(record.parent.name)
    return found


def add_users(results: Path, names: list[str]) -> None:
    """Note that the study of a results folder is about to use these stores too."""
    earlier = [
        name for name, studies in users(results.parents[1]).items() if results.name in studies
    ]
    write_text(results / ".stores.json", json.dumps(sorted({*earlier, *names})))


def listing(root: Path, verbose: bool) -> str:
    """Tabulate the stores, each with its summary or, if `verbose`, with all its settings."""
    rows = []
    total = 0.0
    used = users(root)
    for path in stores(root):
        try:
            attributes = Store(path).attributes
            settings = json.dumps(attributes["settings"]) if verbose else attributes["summary"]
        except VmspodError:
            settings = _NO_STORES.get(path.suffix, "(DAMAGED)")
        name = f"{path.parent.name}/{path.name}"
        size = megabytes(path)
        total += size
        rows.append([name, size, ", ".join(used.get(path.stem, ["-"])), settings])
    if not rows:
        return f"There are no stores under {root / 'results' / 'cache'}."
    table = tabulate(rows, ["store", "MB", "used by", "settings"], floatfmt=".1f")
    return f"{table}\n{len(rows)} stores, {total:.1f} MB"


def verify(root: Path, repair: bool) -> str:
    """Read every chunk. With `repair`, damaged stores are removed for the next run to rebuild."""
    finished = [path for path in stores(root) if path.suffix == ".zarr"]
    if repair and finished:
        claim(root)
    damaged = {}
    for path in finished:
        try:
            Store(path).verify()
        except DamagedStore as error:
            damaged[path] = str(error)
    if damaged and not repair:
        raise VmspodError("\n".join(damaged.values()))
    for path in damaged:
        remove(path)
    lines = [f"Removed the damaged store {path}." for path in damaged]
    return "\n".join([*lines, f"{len(finished) - len(damaged)} stores are intact."])


def prune(root: Path, dry_run: bool, solver_runs: bool = False) -> str:
    """Remove the stores that no study under results/ used in its last run.

    A user's solver may have run for days, so what it made goes only with `solver_runs`: the unused
    stores, and the copies that are unused or imported. A folder with files of the user's stays.
    """
    if stores(root):
        claim(root)
    used = users(root)
    unused = [path for path in stores(root) if not _is_needed(path, used)]
    spared = [path for path in unused if path.parent.name == FOLDER and not solver_runs]
    altered = [path for path in unused if path not in spared and _has_users_files(path)]
    sizes = {path: megabytes(path) for path in unused if path not in (*spared, *altered)}
    if not dry_run:
        for path in sizes:
            remove(path)
    verb = "Would remove" if dry_run else "Removed"
    lines = [f"{verb} {path}" for path in sizes]
    lines += [f"Kept {path}, which has changed since it was written." for path in altered]
    if spared:
        size = sum(map(megabytes, spared))
        lines.append(f"Kept {size:.1f} MB of your solver's runs, which --solver-runs would free.")
    return "\n".join([*lines, f"{verb} {len(sizes)} stores, {sum(sizes.values()):.1f} MB."])


def _has_users_files(path: Path) -> bool:
    """Return True if a store or a solver's copy holds anything that its job did not leave there."""
    if path.suffix == ".copy":
        return not is_as_its_run_left_it(path)
    try:
        written = {"zarr.json", ".snakemake_timestamp", *Store(path).attributes["files"]}
    except DamagedStore:  # or unfinished
        return False
    files = {file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()}
    return not files <= written


def _is_needed(path: Path, used: dict[str, list[str]]) -> bool:
    if path.suffix != ".copy":
        return path.stem in used
    guard = lock(lock_of(path), wait=False)
    if guard is None:  # its solver is at work
        return True
    guard.close()
    runs = [name for name in used if case_of(name) == case_of(path.stem)]
    return not all(path.with_name(f"{run}.zarr").exists() for run in runs)
