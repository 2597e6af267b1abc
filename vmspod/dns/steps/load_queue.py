"""The loads of a DNS, computed just ahead of the steps that need them."""

from collections import deque
from collections.abc import Iterator

from vmspod.base.arrays import Array
from vmspod.dns.systems.loads import Panel

_LOADS_AT_ONCE = 16


class LoadQueue:
    """Hands out the loads of some panels, and forgets those before the steps asked for."""

    def __init__(self, panels: Iterator[Panel]) -> None:
        self._coming = panels
        self._panels: deque[Panel] = deque()
        self._loads: dict[tuple[int, int], Array] = {}  # by step and stride

    def longest_stride(self, steps: range) -> int:
        """The stride that samples each panel twice for each of its vectors; 1 on a plain panel."""
        panels = self._covering(steps)
        return max(1, min(len(panel.weights) // (2 * len(panel.vectors)) for panel in panels))

    def at_end_of(self, steps: range, stride: int = 1) -> Array:
        """F at the last of `steps`. Those that follow at this stride are computed with it."""
        step = steps[-1]
        panel = self._covering(steps)[-1]
        if (step, stride) not in self._loads:
            # The batches do not depend on where a run resumed, so neither does their rounding.
            strides_before, phase = divmod(step - panel.steps.start, stride)
            first = strides_before - strides_before % _LOADS_AT_ONCE
            rows = range(phase, len(panel.weights), stride)[first : first + _LOADS_AT_ONCE]
            keys = [(panel.steps.start + row, stride) for row in rows]
            self._loads.clear()  # to free their memory before the next are made
            self._loads = dict(zip(keys, panel.weights[rows] @ panel.vectors, strict=True))
        return self._loads[step, stride]

    def _covering(self, steps: range) -> list[Panel]:
        """The panels that hold `steps`."""
        panels = self._panels
        while True:
            while panels and panels[0].steps.stop <= steps.start:
                panels.popleft()
            if panels and panels[-1].steps.stop >= steps.stop:
                return [panel for panel in panels if panel.steps.start < steps.stop]
            panels.append(next(self._coming))
