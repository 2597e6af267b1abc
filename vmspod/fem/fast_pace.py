"""The choice of a stride s from the miss: how far each new state lies from its prediction.

The miss is the seventh difference ∇⁷u of states s steps apart, so it grows as s⁷. By the remainder
of interpolation, the polynomial errs at step n - 1 by ∇⁷u Π_{j=1..6} (1 - 1/(js)) / (7s). That is
the error in the change from one step to the next, and so the error that each step adds.
"""

from dataclasses import dataclass
from math import prod

from vmspod.fem.history import DEGREE

_AIM = 0.75  # of the allowed error, when a stride is chosen
_LONGEST = 64
_WINDOW = 32  # strides between two looks at a longer one
_FACTORIZATION = 150  # what the factors for a new length cost, in strides
_MOST_SAVINGS = 6 * _FACTORIZATION


@dataclass
class Pace:
    """Misses are in units of the error that one step may add. A stride of 0 means plain steps.

    New factors are paid from `savings`, to which each stride adds half its own cost. So a stride
    that is lengthened and taken back again and again cannot slow a run by more than half.
    """

    stride: int = 1
    savings: float = _MOST_SAVINGS
    count: int = 0
    worst_miss: float = 0.0

    def error_per_step(self, miss: float, stride: int) -> float:
        """At any stride, given a miss at the present one."""
        constant = prod(1 - 1 / (j * stride) for j in range(1, DEGREE + 1)) / (DEGREE + 1)
        return constant * miss * (stride / self.stride) ** (DEGREE + 1) / stride

    def best(self, miss: float, longest: int) -> int:
        return max([1, *(s for s in range(2, longest + 1) if self.error_per_step(miss, s) < _AIM)])

    def change(self, stride: int) -> None:
        self.stride, self.count, self.worst_miss = stride, 0, 0.0
        self.savings -= _FACTORIZATION

    def record(self, miss: float, longest: int, steps_left: int) -> None:
        """Note a stride that succeeded, and lengthen the next if that pays."""
        self.count, self.worst_miss = self.count + 1, max(self.worst_miss, miss)
        self.savings = min(self.savings + 0.5, _MOST_SAVINGS)
        if self.count == _WINDOW:
            longer = self.best(self.worst_miss, min(2 * self.stride, longest, _LONGEST))
            spared = steps_left / self.stride - steps_left / longer
            if min(spared, self.savings) >= _FACTORIZATION:
                self.change(longer)
            self.count, self.worst_miss = 0, 0.0
