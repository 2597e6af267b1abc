"""The choice of a stride from how far each new state lies from its prediction.

That miss is about the seventh difference of the states, so it grows as the stride to the seventh.
"""

from dataclasses import dataclass
from math import prod

from vmspod.fem.history import DEGREE

_AIM = 0.75  # of the allowed error, when a stride is chosen
_LONGEST = 64
_STRIDES_PER_FACTORIZATION = 150


@dataclass
class Pace:
    """Misses are in units of the error that one step may add."""

    stride: int = 1
    patience: int = 32  # strides between two looks at a longer one
    count: int = 0
    worst_miss: float = 0.0

    def excess(self, miss: float, stride: int) -> float:
        """The error of a stride over what it may add, given a miss at the present stride."""
        constant = prod(1 - 1 / (j * stride) for j in range(1, DEGREE + 1)) / (DEGREE + 1)
        return constant * miss * (stride / self.stride) ** (DEGREE + 1) / stride

    def best(self, miss: float, longest: int) -> int:
        return max([1, *(s for s in range(2, longest + 1) if self.excess(miss, s) < _AIM)])

    def set_back(self, stride: int) -> None:
        """Each stride needs its own factors, so each setback makes the next attempt wait longer."""
        self.stride, self.patience, self.count, self.worst_miss = stride, 2 * self.patience, 0, 0.0

    def record(self, miss: float, longest: int, steps_left: int) -> None:
        """Note a stride that succeeded, and lengthen the next if that pays."""
        self.count, self.worst_miss = self.count + 1, max(self.worst_miss, miss)
        if self.count >= self.patience:
            longer = self.best(self.worst_miss, min(2 * self.stride, longest, _LONGEST))
            if steps_left / self.stride - steps_left / longer > _STRIDES_PER_FACTORIZATION:
                self.stride = longer
            self.count, self.worst_miss = 0, 0.0
