"""The hashes that name stores and plans."""

import hashlib
import json
from functools import cache
from pathlib import Path

from vmspod.base.errors import VmspodError

# Raise this when a change alters what a DNS or POD store would hold. Old stores still open.
NUMERICS = 1
# A store of a lower revision may be spoilt by a fault that has since been corrected.
REVISION = 2


def digest(content: object) -> str:
    """Sixteen hexadecimal digits for anything that JSON can hold, in any order of its keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise VmspodError(f"{path}: cannot be read: {error.strerror}") from None


@cache
def source_digest(*without: str) -> str:
    """The digest of vmspod's own code: all of it, or all but the subpackages `without`."""
    top = Path(__file__).parents[1]
    files = sorted(top.rglob("*.py"))
    left_out = ("config", *without)
    return digest([file_digest(f) for f in files if f.relative_to(top).parts[0] not in left_out])
