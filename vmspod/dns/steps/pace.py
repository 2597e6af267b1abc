"""The choice of a stride s from the prediction error: how far a new state lies from its forecast.

That error is the seventh difference ∇⁷u of states s steps apart, so it grows as s⁷. By the
remainder of interpolation, the polynomial errs at step n - 1 by ∇⁷u Π_{j=1..6} (1 - 1/(js)) / (7s).
That is the error in the change from one step to the next, and so the error that each step adds.
"""

from dataclasses import dataclass
from math import prod

from vmspod.dns.steps.history import DEGREE

_AIM = 0.75  # of the allowed error, when a stride is chosen
_LONGEST = 64
_WINDOW = 32  # strides between two looks at a longer one
_FACTORIZATION = 150  # what the factors for a new length cost, in strides
_FULL_BUDGET = 6 * _FACTORIZATION


@dataclass
class Pace:
    """The present stride, and what decides on the next. A stride of 0 means plain steps.

    All errors here are in units of the error that one step may add.

    New factors are paid from `budget`, to which each stride adds half its own cost. So a stride
    that is lengthened and taken back again and again cannot slow a run by more than half.
    """

    stride: int = 1
    budget: float = _FULL_BUDGET
    count: int = 0  # strides since the last look at a longer one
    worst: float = 0.0  # their largest prediction error

    def error_per_step(self, prediction_error: float, stride: int) -> float:
        """Return the error at any stride, given the prediction error at the present one."""
        constant = prod(1 - 1 / (j * stride) for j in range(1, DEGREE + 1)) / (DEGREE + 1)
        return constant * prediction_error * (stride / self.stride) ** (DEGREE + 1) / stride

    def best(self, prediction_error: float, longest: int) -> int:
        """Return the longest stride up to `longest` whose error is within the aim."""
        strides = range(2, longest + 1)
        return max(
            (s for s in strides if self.error_per_step(prediction_error, s) < _AIM), default=1
        )

    def change(self, stride: int) -> None:
        """Take another stride from now on, and pay for its factors."""
        self.stride = stride
        self.budget -= _FACTORIZATION
        self._start_window()

    def record(self, prediction_error: float, longest: int, steps_left: int) -> None:
        """Note a stride that succeeded, and lengthen the next if that pays."""
        self.count += 1
        self.worst = max(self.worst, prediction_error)
        self.budget = min(self.budget + 0.5, _FULL_BUDGET)
        if self.count == _WINDOW:
            longer = self.best(self.worst, min(2 * self.stride, longest, _LONGEST))
            strides_spared = steps_left / self.stride - steps_left / longer
            if strides_spared >= _FACTORIZATION and self.budget >= _FACTORIZATION:
                self.change(longer)
            self._start_window()

    def _start_window(self) -> None:
        self.count = 0
        self.worst = 0.0
