"""Paths that stand for several files.

A pattern such as `u*.vtu` names the numbered files of one series. A path such as `runs/U{U}/u.pvd`
names one file for each value of some parameters.
"""

import re
from collections.abc import Mapping
from math import isclose
from pathlib import Path

from vmspod.base.errors import VmspodError, described, suggestion

NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_VALUE = r"[-+]?(?:\d+(?:[.p]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"  # 0p5 is a way to avoid a dot
# A name with the very value goes before one with five or more of its digits, as 1/70 needs.
_TOLERANCES = (1e-12, 5e-5)


def is_pattern(path: Path) -> bool:
    """Return True if `path` has wildcards, and no file has that very name."""
    return any(sign in str(path) for sign in "*?") and not path.exists()


def numbers_in(name: str) -> list[float]:
    """List the numbers in a name. As a key, they sort u2 before u10, and u0.25 before u0.5."""
    return [float(number) for number in NUMBER.findall(name)]


def expanded(path: Path) -> list[Path]:
    """List a pattern's files in the order of their numbers. Any other `path` stands alone."""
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


def placeholders(path: str) -> list[str]:
    """List the names that `path` has in braces."""
    return list(dict.fromkeys(_PLACEHOLDER.findall(path)))


def with_values(folder: Path, path: str, values: Mapping[str, float]) -> Path:
    """Return `folder / path` with each {name} replaced by its value, as spelt on the disk."""
    if not placeholders(path) or (folder / path).exists():
        return folder / path
    for name in placeholders(path):
        if name not in values:
            raise VmspodError(f"{{{name}}} is no parameter. {suggestion(name, values)}")
    found = folder
    for part in Path(path).parts:
        found /= _spelt(found, part, values) if placeholders(part) else part
    return found


def _spelt(folder: Path, part: str, values: Mapping[str, float]) -> str:
    """Fill in one part of a path, as an entry of `folder` spells it. Wildcards stay."""
    texts, names = _PLACEHOLDER.split(part)[::2], _PLACEHOLDER.findall(part)
    literals = [re.escape(text).replace(r"\*", ".*?").replace(r"\?", ".") for text in texts]
    pattern = re.compile(f"({_VALUE})".join(literals))
    matches = [pattern.fullmatch(entry.name) for entry in sorted(folder.glob("*"))]
    known = {
        "".join(map("".join, zip(texts, [*match.groups(), ""], strict=True))): match.groups()
        for match in matches
        if match
    }
    wanted = described({name: values[name] for name in names})
    for tolerance in _TOLERANCES:
        fitting = [
            spelling
            for spelling, numbers in known.items()
            if all(
                isclose(float(number.replace("p", ".")), values[name], rel_tol=tolerance)
                for name, number in zip(names, numbers, strict=True)
            )
        ]
        if len(fitting) > 1:
            raise VmspodError(f"{folder}: both {fitting[0]} and {fitting[1]} stand for {wanted}")
        if fitting:
            return fitting[0]
    raise VmspodError(
        f"{folder / part}: there is none for {wanted}, but only {', '.join(known) or 'other names'}"
        ". To predict with no snapshots, give the grid `reference: false`"
    )
