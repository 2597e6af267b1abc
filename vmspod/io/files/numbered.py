"""Numbered files, which a study names by a pattern such as `u*.vtu`."""

import re
from pathlib import Path

from vmspod.base.errors import VmspodError

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")


def is_pattern(path: Path) -> bool:
    """Whether the path has wildcards, and is not the very name of a file."""
    return any(sign in str(path) for sign in "*?") and not path.exists()


def numbers_in(name: str) -> list[float]:
    """The key that sorts u2 before u10, and u0.25 before u0.5."""
    return [float(number) for number in NUMBER.findall(name)]


def expanded(path: Path) -> list[Path]:
    """The files that a pattern names, in the order of their numbers, or else the path itself."""
    if not is_pattern(path):
        return [path]
    folder = next(parent for parent in path.parents if not is_pattern(parent))
    files = sorted(folder.glob(str(path.relative_to(folder))))
    if not files:
        raise VmspodError(f"{path}: no file matches this pattern")
    for file in files:
        if NUMBER.split(str(file)) != NUMBER.split(str(files[0])):
            raise VmspodError(
                f"{path}: it matches {files[0].name} and {file.name}, whose names differ in more "
                "than their numbers, so they may not be one series. Narrow the pattern, as in "
                "u[0-9]*.vtu"
            )
    return sorted(files, key=lambda file: numbers_in(str(file)))
