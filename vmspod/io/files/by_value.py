"""Paths such as `runs/U{U}/u.pvd`, which name a file for each value of some parameters."""

import re
from collections.abc import Mapping
from math import isclose
from pathlib import Path

from vmspod.base.errors import VmspodError, suggestion

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_VALUE = r"[-+]?(?:\d+(?:[.p]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"  # 0p5 is a way to avoid a dot
# A name with the very value goes before one with five or more of its digits, as 1/70 needs.
_TOLERANCES = (1e-12, 5e-5)


def placeholders(path: str) -> list[str]:
    """The names in braces."""
    return list(dict.fromkeys(_PLACEHOLDER.findall(path)))


def with_values(folder: Path, path: str, values: Mapping[str, float]) -> Path:
    """The path from `folder`, with each value spelt as it is on the disk."""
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
    """One part of a path. Its wildcards stay as they are."""
    texts, names = _PLACEHOLDER.split(part)[::2], _PLACEHOLDER.findall(part)
    literals = [re.escape(text).replace(r"\*", ".*?").replace(r"\?", ".") for text in texts]
    pattern = re.compile(f"({_VALUE})".join(literals))
    matches = [pattern.fullmatch(entry.name) for entry in sorted(folder.glob("*"))]
    known = {
        "".join(map("".join, zip(texts, [*match.groups(), ""], strict=True))): match.groups()
        for match in matches
        if match
    }
    wanted = ", ".join(f"{name} = {values[name]:g}" for name in dict.fromkeys(names))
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
