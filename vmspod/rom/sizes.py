"""How many modes a ROM has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError


@dataclass(frozen=True, order=True)
class Size:
    """A number of modes: at least r, and enough for a share `energy` of the eigenvalues' sum."""

    r: int = 0
    energy: float = 0.0

    def __or__(self, other: Size) -> Size:
        """The size that is enough for both."""
        return Size(max(self.r, other.r), max(self.energy, other.energy))

    def __bool__(self) -> bool:
        return bool(self.r or self.energy)


def modes_for(size: Size, eigenvalues: Array) -> int:
    """Return the number of modes that `size` means on a basis. A given r may be above the rank."""
    if not size.energy:
        return size.r
    # What is left out is summed from its small end, so that a share near 1 keeps its digits.
    left_out = np.cumsum(eigenvalues[::-1])[::-1]
    enough = int((left_out > (1 - size.energy) * eigenvalues.sum()).sum())
    return max(size.r, enough, 1)


def check_rank(size: Size, eigenvalues: Array, case: str) -> None:
    """Raise if the basis of the described `case` has fewer modes than `size` asks for."""
    rank = len(eigenvalues)
    r = modes_for(size, eigenvalues)
    if r > rank:
        advice = "Lower r, which needs no new DNS or POD" if rank else "The snapshots do not vary"
        raise VmspodError(
            f"r: {r} is above the rank of the snapshots, which is {rank} for {case}. {advice}"
        )
