"""What earlier releases have left on users' disks, in the form that today's code reads.

Both earlier releases call themselves 0.1.0. planning/superseded.py finds those of their stores
that hold wrong results.
"""

from collections.abc import Mapping
from typing import Any


def upgraded_export(header: dict[str, Any]) -> dict[str, Any]:
    """The header of an exported ROM. Version 1 does not say whether its data are steady."""
    if header["version"] > 1:
        return header
    reason = "vmspod 0.1.0 did not record whether its data are steady; export it again"
    added = {"closed": False, "signals": {}, "fixed_because": reason, "warnings": []}
    return header | {"rom": header["rom"] | added}


def upgraded_unknowns(unknowns: Mapping[str, int], degree: int) -> dict[str, int]:
    """A plan's unknowns by "REFINE DEGREE". The first plans had one degree, and no word of it."""
    return {key if " " in key else f"{key} {degree}": count for key, count in unknowns.items()}
