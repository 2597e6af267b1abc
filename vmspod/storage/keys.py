"""The hashes that name stores and plans."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from vmspod.errors import VmspodError

# Raise this when a change alters what a DNS or POD store would hold. Old stores still open.
NUMERICS = 1


def digest(content: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None


@cache
def source_digest(*packages: str) -> str:
    """Of vmspod's own code: these subpackages, or all of it."""
    top = Path(__file__).parents[1]
    files = [file for name in packages or [""] for file in sorted((top / name).rglob("*.py"))]
    return digest([file_digest(file) for file in files if file.parent.name != "config"])
