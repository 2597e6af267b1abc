"""`vmspod cache`: what the cache holds, whether it is intact, and what no study uses."""

import json
from pathlib import Path

from tabulate import tabulate

from vmspod.common.errors import VmspodError
from vmspod.storage.files import remove
from vmspod.storage.folder_lock import claim
from vmspod.storage.store import DamagedStore, Store


def stores(root: Path) -> list[Path]:
    """Finished stores, and those that an interrupted job left."""
    cache = root / "results" / "cache"
    return sorted([*cache.glob("*/[!.]*.zarr"), *cache.glob("*/[!.]*.partial")])


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file()) / 1e6


def users(root: Path) -> dict[str, list[str]]:
    """The studies whose last run used each store, by the store's name."""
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


def listing(root: Path, verbose: bool) -> str:
    """A table of the stores, each with its summary or, if `verbose`, with all its settings."""
    rows = []
    total = 0.0
    used = users(root)
    for path in stores(root):
        try:
            attributes = Store(path).attributes
            settings = json.dumps(attributes["settings"]) if verbose else attributes["summary"]
        except VmspodError:
            settings = "(unfinished)" if path.suffix == ".partial" else "(DAMAGED)"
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


def prune(root: Path, dry_run: bool) -> str:
    """Remove the stores that no study under results/ used in its last run."""
    if stores(root):
        claim(root)
    used = users(root)
    unused = {path: megabytes(path) for path in stores(root) if path.stem not in used}
    if not dry_run:
        for path in unused:
            remove(path)
    verb = "Would remove" if dry_run else "Removed"
    lines = [f"{verb} {path}" for path in unused]
    return "\n".join([*lines, f"{verb} {len(unused)} stores, {sum(unused.values()):.1f} MB."])
